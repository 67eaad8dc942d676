"""What is behind the meter, as an operator would put it.

The words claim no more than a meter can show. It cannot tell a battery from a cold store, or count
the units of a fleet. A fitted model's hours and comfort band are stated only where a diagnosis has
pinned them down.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from flexid.data.series import SECONDS_PER_DAY
from flexid.dispatch import totals
from flexid.dispatch.baseline import annual_waves, resampled
from flexid.dispatch.conditions import Conditions, is_number
from flexid.dispatch.tables import MOST_LISTED
from flexid.model.baseline import Baseline
from flexid.model.components import DEFERRABLES, KINDS, STORAGES, Adjustable, Deferrable, Storage
from flexid.model.deferrable import daily_energy, stay_in_words
from flexid.model.kind import Kind
from flexid.model.planning import TRUE_PRICES
from flexid.model.spec import ModelSpec
from flexid.model.wording import amount, clock_time, energy_unit, listed, rounded_down
from flexid.support.arrays import Floats

#: A fleet's energy is stated for this duration, since days of prices seldom probe a longer one.
FLEET_HOURS = 4
#: More loads of a kind than this are not described one by one.
_MOST_DETAILED = 3
#: An adjustable load that moves by less than this share of its power is called steady.
_STEADY = 0.1
#: A stay this long has no hours worth naming.
_ALL_DAY_HOURS = 23
#: A power below this share of another is not worth a mention beside it.
_NEGLIGIBLE = 0.02
#: The power that a meter reaches is told where it is this many times the model's.
_FAR_BEYOND = 1.3


@dataclass(frozen=True)
class Description:
    sentence: str
    #: Further sentences: how the load plans, when it was in service, and what the sizes mean.
    details: tuple[str, ...]


class Judged(Protocol):
    """A diagnosis's finding, as far as words depend on it."""

    @property
    def verdict(self) -> str: ...
    @property
    def value(self) -> float: ...
    @property
    def low(self) -> float: ...
    @property
    def high(self) -> float: ...


@dataclass(frozen=True)
class Claims:
    """Which of a model's numbers may be stated."""

    model: ModelSpec
    #: By name, such as "storages[0].p_max". It is empty without a diagnosis.
    findings: Mapping[str, Judged]

    def unsure(self, kind: Kind[Any], index: int) -> set[str]:
        """The fields of one component that words must leave out."""
        unsure = set()
        for field in kind.fields:
            found = self.findings.get(name := f"{kind.key}[{index}].{field}")
            if field not in kind.elusive:
                is_sure = not self.is_open(name)
            elif found:
                span = max(found.high, found.value) - min(found.low, found.value)
                is_sure = found.verdict == "identified" and span <= kind.elusive[field]
            else:
                is_sure = not self.model.record
            unsure |= set() if is_sure else {field}
        return unsure

    def is_open(self, name: str) -> bool:
        found = self.findings.get(name)
        return found is not None and found.verdict not in ("identified", "effective")

    def size(self, name: str, value: float, unit: str | None) -> tuple[str, str]:
        """A hedge and an amount: the model's own size, or a floor if the data leaves it open."""
        if not self.is_open(name):
            return "about", amount(value, unit)
        floor = max(self.findings[name].low, -self.findings[name].high)
        if floor > 0:
            return "at least", rounded_down(floor, unit)
        return "perhaps", amount(value, unit)


def in_words(
    model: ModelSpec, power_unit: str | None = None, findings: Mapping[str, Judged] | None = None
) -> Description:
    """`power_unit` defaults to that of the model's fit. `findings` are a diagnosis's, by name."""
    claims = Claims(model, findings or {})
    conditions = Conditions.of_model(model)
    unit, step = power_unit or conditions.power_unit, conditions.step_hours or 1.0
    kinds = [kind for kind in KINDS if model.parts(kind)]
    rest = _rest(model, unit, bool(conditions.has_fixed))
    if not kinds:
        opening = "nothing responds to prices"
        if model.record.get("evidence") == "unknown":
            opening = "the data cannot tell whether the load responds to prices"
        elif model.record:
            opening = "no response to prices was found"
        sentence = _sentence(opening + f": the model is {rest}" * bool(rest))
        return Description(sentence, tuple(map(_sentence, _site_details(model, unit))))
    groups = [_group(kind, claims, unit, step) for kind in kinds]
    if model.record.get("named") is False:
        groups = [_unnamed(model, unit)]
    flexible = "; ".join(groups[:-1]) + "; and " * (len(groups) > 1) + groups[-1]
    beside = f"{',' if len(groups) == 1 else ';'} beside {rest}" if rest else ""
    doubt = "the data does not prove a response to prices. The best guess is "
    sentence = doubt * (model.record.get("responsive") is False) + flexible + beside
    return Description(_sentence(sentence), tuple(map(_sentence, _details(claims, unit))))


def _rest(model: ModelSpec, unit: str | None, has_fixed: bool) -> str:
    """The baseline. Empty if there is nothing to say."""
    baseline, terms = model.baseline, dict(model.baseline.terms)
    solar = model.connection.solar_column if model.connection else None
    # Where the meter does not fall as the sun rises, the panels are not behind it.
    has_solar = solar is not None and terms[solar] < 0 and terms.pop(solar)
    if terms:
        load = f"a load that follows {listed([repr(name) for name in terms])}"
    elif baseline.profiles:
        load = _routine(model, unit)
    else:
        load = "the known fixed load" if baseline.kind == "column" and has_fixed else ""
    return " and ".join(filter(None, ["solar generation" * bool(has_solar), load]))


def _routine(model: ModelSpec, unit: str | None) -> str:
    values = _baseline_values(model.baseline)
    low, high = values.min(), values.max()
    if max(-low, high) <= _NEGLIGIBLE * sum(_power_limits(model)):
        return ""
    low = 0.0 if abs(low) < _NEGLIGIBLE * high else low
    span = f"{amount(low, None)} to " * (amount(low, None) != amount(high, None)) or "about "
    load = f"{'net ' * int(low < 0)}load of {span}{amount(high, unit)}"
    # A routine may itself be an answer to a tariff, so more is said only on evidence.
    ignores = model.record.get("evidence", "none") == "none"
    return f"a {load} that ignores prices" if ignores else f"a routine {load}"


def _baseline_values(baseline: Baseline) -> Floats:
    """At every time of the week and of the year, after the last drift."""
    profiles = np.array(baseline.profiles)
    values = profiles[:7]
    if baseline.kind == "seasonal":
        waves = annual_waves(np.arange(0, 365, 7) * SECONDS_PER_DAY)
        values = values + (waves.T @ profiles[7:])[:, None]
    if baseline.drift:
        last = np.array([*baseline.drift.values()][-1:])
        slots = np.lcm(last.shape[1], profiles.shape[1])
        values = resampled(values.reshape(-1, profiles.shape[1]), slots) + resampled(last, slots)
    return values


def _power_limits(model: ModelSpec) -> tuple[float, float]:
    """The most that the components together take, and give back."""
    low, high = np.hstack([kind.power_limits(kind.rows(model.parts(kind))) for kind in KINDS])
    return float(high.sum()), -float(low.sum())


def _unnamed(model: ModelSpec, unit: str | None) -> str:
    moved = model.record.get("moved_energy")
    if not is_number(moved):
        return "a load that moves energy from dear to cheap hours"
    energy = f"{'' if unit else 'an energy of '}about {amount(moved, energy_unit(unit))}"
    return f"a load that moves {energy} a day from dear to cheap hours"


def _group(kind: Kind[Any], claims: Claims, unit: str | None, step_hours: float) -> str:
    parts = claims.model.parts(kind)
    if isinstance(parts[0], Storage):
        return _storages(claims, unit, step_hours)
    low, high = (float(limits.sum()) for limits in kind.power_limits(kind.rows(parts)))
    one = len(parts) == 1
    if isinstance(parts[0], Adjustable):
        if high - low <= _STEADY * abs(high):
            return f"a steady load of about {amount(high, unit)}"
        if any({"p_min", "p_max"} & claims.unsure(kind, index) for index in range(len(parts))):
            return "load that falls as prices rise"
        return (
            f"load that falls from up to {amount(high, unit)} to {amount(low, unit)} as prices rise"
        )
    if isinstance(load := parts[0], Deferrable) and one and load.probability < 1:
        words = kind.in_words(load, unit, claims.unsure(kind, 0))
        return f"a load that runs on some days only, such as a vehicle, taking {words}"
    if isinstance(parts[0], Deferrable):
        return f"load that can wait, such as vehicles or a batch process, {_taking(claims, unit)}"
    if one and "p_max" in claims.unsure(kind, 0):
        return kind.in_words(parts[0], unit, kind.fields) or f"1 {kind.noun}"
    counted = f"{len(parts)} {kind.noun}{'s' * (not one)} of up to {amount(high, unit)}"
    total = kind.total_in_words(parts, unit) or counted
    return total.removesuffix(" in all") if one else total


def _storages(claims: Claims, unit: str | None, step_hours: float) -> str:
    """Several are stated by the power that they hold for a step, and their energy in a time."""
    first, *others = storages = claims.model.storages
    subject, within = "a battery or other storage", ""
    sizes = {
        "storages[0].p_max": first.p_max,
        "storages[0].p_min": -first.p_min,
        "storages[0].usable_energy": first.e_max - first.e_min,
    }
    if others or "total.charge_power" in claims.findings:
        subject = "equipment that answers prices like a battery"
        rows, within = STORAGES.rows(storages), f" within {FLEET_HOURS} hours"
        sizes = {
            "total.charge_power": totals.charge_power(step_hours, rows).sum(),
            "total.discharge_power": totals.discharge_power(step_hours, rows).sum(),
            f"total.energy_within_{FLEET_HOURS}h": totals.energy_within(FLEET_HOURS, rows).sum(),
        }
    hedges, amounts = zip(
        *map(claims.size, sizes, sizes.values(), (unit, unit, energy_unit(unit))), strict=True
    )
    # One "about" serves the amounts that follow it.
    taken, given, stored = (
        words if before == hedge == "about" else f"{hedge} {words}"
        for before, hedge, words in zip(("", *hedges), hedges, amounts, strict=False)
    )
    if unit:
        return f"{subject} of {taken} in, {given} out and {stored}{within}"
    return (
        f"{subject}, with a power of {taken} in and {given} out and an energy of {stored}{within}"
    )


def _taking(claims: Claims, unit: str | None) -> str:
    loads = claims.model.deferrables
    unsure = [claims.unsure(DEFERRABLES, index) for index in range(len(loads))]
    daily = list(map(daily_energy, loads))
    hedge = "perhaps" if len(loads) == 1 and "energy" in unsure[0] else "about"
    energy = amount(sum(daily), energy_unit(unit))
    words = f"taking {'' if unit else 'an energy of '}{hedge} {energy} a day"
    stays = defaultdict[str, float](float)
    for load, fields, share in zip(loads, unsure, daily, strict=True):
        if load.hours < _ALL_DAY_HOURS:
            stays[stay_in_words(load, fields)] += share
    for hours, share in stays.items():
        if hours and share > sum(daily) / 2:
            words += f", {'mostly ' * (len(loads) > 1)}{hours}"
    if any("p_max" in fields for fields in unsure):
        return words
    if any(load.quadratic_cost for load in loads):
        return words  # It spreads its charging, and may never come near its limit of power.
    # Stays that do not overlap do not add their power.
    since = (np.arange(0, 24, 1 / 12)[:, None] - [load.start_hour for load in loads]) % 24
    most = ((since < [load.hours for load in loads]) @ np.array([x.p_max for x in loads])).max()
    return f"{words}, at {'' if unit else 'a power of '}up to {amount(most, unit)}"


def _details(claims: Claims, unit: str | None) -> Iterator[str]:
    model, undiagnosed = claims.model, list[str]()
    is_named = model.record.get("named") is not False
    if not is_named:
        yield "the data does not show what kind of equipment does this"
    for kind in KINDS if is_named else ():
        parts = model.parts(kind)
        for index, part in enumerate(parts if len(parts) <= _MOST_DETAILED else ()):
            if words := kind.in_words(part, unit, claims.unsure(kind, index)):
                yield f"{kind.noun}{f' {index + 1}' * (len(parts) > 1)}: {words}"
        if parts and model.record and not claims.findings and model.component_count <= MOST_LISTED:
            undiagnosed += kind.elusive
    if undiagnosed:
        yield f"readings often leave {listed(undiagnosed)} open; a diagnosis tells whether these do"
    yield from _site_details(model, unit)
    # A diagnosis that has its own figure from the meter states that one alone.
    if all(found.verdict != "at least" for found in claims.findings.values()):
        yield from _reached(model, unit)
    plannings = set(model.needs.plannings)
    if len(plannings) > 1:
        yield "it follows prices loosely, as if partly on forecasts and habits"
    elif plannings != {TRUE_PRICES}:
        yield f"it {next(iter(plannings))}"
    if by_hour := model.availability.by_hour:
        most, least = (by_hour.index(pick(by_hour)) for pick in (max, min))
        yield (
            f"the share of it that heeds prices is largest around {clock_time(most)} and smallest "
            f"around {clock_time(least)}, though what it can cut also depends on what it is doing"
        )
    if phrases := model.availability.phrases():
        told = [f"was {each}" if each.startswith(("out", "between")) else each for each in phrases]
        yield f"the flexible part {listed(told)}. The sizes are those of its latest days in service"
    if model.baseline.drift:
        yield "its routine drifts over time"
    if model.record and model.component_count > MOST_LISTED:
        yield (
            f"the model's {model.component_count} components stand in for one another, and do not "
            "count the equipment. The sizes are effective: they reproduce the response to prices, "
            "and may be far from the nameplates"
        )
    elif model.record and is_named and len(model.storages) > 1:
        yield (
            f"these are the limits of the model's {len(model.storages)} storages together, which "
            "need not be separate equipment, and the load may never reach them"
        )


def _site_details(model: ModelSpec, unit: str | None) -> Iterator[str]:
    if grid := model.connection:
        if model.storages and (grid.export_price_column or grid.export_price is not None):
            yield "the storage serves the site's own load first, where exports earn less"
        limits = [
            f"{amount(limit, unit, 3)} of {way}" if limit else f"no {way}"
            for way, limit in (("import", grid.import_limit), ("export", grid.export_limit))
            if limit is not None
        ]
        if limits:
            yield f"the grid connection allows {listed(limits)}"
    if holidays := model.holidays:
        yield f"holidays{f' in {holidays.country}' * bool(holidays.country)} count as Sundays"


def _reached(model: ModelSpec, unit: str | None) -> Iterator[str]:
    reached = model.record.get("reached_power")
    # An occasional load's limits are those of its mean, and its own words give its power.
    if not isinstance(reached, list | tuple) or any(x.probability < 1 for x in model.deferrables):
        return
    beyond = [
        (f"{amount(seen, unit, 3)} {way}", f"{amount(effective, unit)} {way}")
        for seen, effective, way in zip(reached, _power_limits(model), ("in", "out"), strict=False)
        if is_number(seen) and seen > _FAR_BEYOND * effective > 0
    ]
    if beyond:
        seen, effective = map(listed, zip(*beyond, strict=True))
        yield (
            f"at full power the meter shows about {seen}. Prices do not tell just when, so the "
            f"model's effective power is {effective}"
        )


def _sentence(words: str) -> str:
    return f"{words[0].upper()}{words[1:]}."
