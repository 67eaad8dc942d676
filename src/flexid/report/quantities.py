"""The names of parameters in plain words, and their units."""

import re

from flexid.analysis.identifiability.tradeoffs import TradeOff
from flexid.data.series import Units
from flexid.model.components import KINDS
from flexid.model.spec import ModelSpec
from flexid.model.wording import amount, energy_unit, listed

#: By field, or by kind and field where the meaning differs: its words, and its kind of unit.
_FIELDS = {
    "p_min": ("lowest power", "power"),
    "p_max": ("highest power", "power"),
    "storages.p_min": ("discharging power", "power"),
    "storages.p_max": ("charging power", "power"),
    "e_min": ("lowest energy", "energy"),
    "e_max": ("highest energy", "energy"),
    "e_init": ("energy at the start of a day", "energy"),
    "usable_energy": ("usable energy", "energy"),
    "room_above": ("room to charge at the start", "energy"),
    "room_below": ("room to discharge at the start", "energy"),
    "retention": ("share of energy kept for an hour", ""),
    "efficiency": ("one-way efficiency", ""),
    "discharge_cost": ("cost of discharging", "price"),
    "discharge_cost_quadratic": ("cost of fast discharging", ""),
    "ramp_down": ("fastest fall", "ramp"),
    "ramp_up": ("fastest rise", "ramp"),
    "inner_cost": ("cost of leaving the preferred power", ""),
    "p_expected": ("preferred power", "power"),
    "energy": ("energy demand", "energy"),
    "start_hour": ("start", "hours"),
    "end_hour": ("end", "hours"),
    "quadratic_cost": ("cost of fast charging", ""),
    "time_constant_hours": ("time constant", "hours"),
    "charge_power": ("charging power", "power"),
    "discharge_power": ("discharging power", "power"),
}
#: Below this a joint move changes nothing at all.
_FLAT = 1e-6
_NAME = re.compile(rf"\b(?:(?:{'|'.join(kind.key for kind in KINDS)})\[\d+\]|total)\.\w+")


def plain_name(name: str, model: ModelSpec) -> str:
    """Such as "highest energy of storage 2", for storages[1].e_max."""
    owner, words, _ = _parsed(name)
    key, _, index = owner.rstrip("]").partition("[")
    kind = next((kind for kind in KINDS if kind.key == key), None)
    if kind is None or not index or model.component_count == 1:
        return words
    if len(model.parts(kind)) == 1:
        return f"{words} of the {kind.noun}"
    return f"{words} of {kind.noun} {int(index) + 1}"


def in_plain_words(text: str, model: ModelSpec) -> str:
    """With words in place of the names of parameters."""
    return _NAME.sub(lambda name: f"the {plain_name(name[0], model)}", text)


def unit_of(name: str, units: Units) -> str:
    known = {
        "power": units.power,
        "energy": energy_unit(units.power),
        "price": units.price,
        "ramp": units.power and f"{units.power}/h",
        "hours": "h",
    }
    return known.get(_parsed(name)[2]) or ""


def trade_off(trade: TradeOff, model: ModelSpec, units: Units) -> str:
    moves = [
        f"the {plain_name(name, model)} {'rises' if change > 0 else 'falls'} by "
        f"{amount(abs(change), unit_of(name, units))}"
        for name, change in trade.direction.items()
    ]
    effect = "does not change" if trade.stiffness < _FLAT else "hardly changes"
    return f"The prediction {effect} if {listed(moves)}."


def _parsed(name: str) -> tuple[str, str, str]:
    owner, _, field = name.rpartition(".")
    if field.startswith("energy_within_"):
        return owner, f"energy within {field.removeprefix('energy_within_')[:-1]} h", "energy"
    fallback = _FIELDS.get(field, (field.replace("_", " "), ""))
    return owner, *_FIELDS.get(f"{owner.partition('[')[0]}.{field}", fallback)
