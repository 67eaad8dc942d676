"""What a user asks of a fit.

Each option is declared once, here. `flexid.fit`, the command line, the portfolio, the estimator, a
model's record and a checkpoint's identity all follow `declarations()`. The command line loads this
module to start, so it imports no numpy.
"""

# `declare` returns a dataclass field.
# ruff: noqa: RUF009

import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, Self

from flexid.dispatch import ENGINES
from flexid.estimation.limits import Limits, UserLimits
from flexid.model.baseline import BASELINE_KINDS
from flexid.model.checks import require, require_known
from flexid.model.components import ADJUSTABLES, KINDS, STORAGES
from flexid.model.connection import Connection
from flexid.model.kind import Kind, Needs, is_named_like
from flexid.model.mechanisms import Dynamic, Mechanism, Static
from flexid.support.errors import InputError

if TYPE_CHECKING:
    from flexid.model.spec import ModelSpec

MOST_COMPONENTS = 500
DEFAULT_EVALUATIONS = 300

_SWITCH = ("auto", "on", "off")

Count = int | Literal["auto"]
#: Takes an option's name and a value for it. Returns the value in its usual type, or raises.
Check = Callable[[str, Any], Any]


@dataclass(frozen=True)
class Declaration:
    """The type of `default` decides the flag's: a switch, a number, a text or a repeated text."""

    default: Any
    help: str
    check: Check = lambda _, value: value
    to_json: Callable[[Any], Any] = lambda value: value
    choices: tuple[str, ...] = ()
    metavar: str | None = None
    #: The flag, where it is not the option's name.
    flag: str | None = None
    #: Whether it names a column or a file, which an estimator on bare arrays cannot use.
    names_data: bool = False

    def checked(self, name: str, value: Any) -> Any:
        if self.choices:
            require_known(value, self.choices, name)
        return bool(value) if isinstance(self.default, bool) else self.check(name, value)


def declare(default: Any, text: str, **details: Any) -> Any:
    """A dataclass field that carries its declaration."""
    return field(default=default, metadata={"declaration": Declaration(default, text, **details)})


def whole_number(least: int, most: int, *, or_auto: bool = False) -> Check:
    def check(name: str, value: Any) -> Any:
        if or_auto and isinstance(value, str) and value == "auto":
            return value
        prefix = '"auto" or ' * or_auto
        require(
            isinstance(value, Integral)
            and not isinstance(value, bool)
            and least <= int(value) <= most,
            f"{name} must be {prefix}a whole number from {least} to {most}, not {value!r}",
        )
        return int(value)

    return check


def optional_amount(name: str, value: Any) -> float | None:
    if value is None:
        return None
    with suppress(TypeError, ValueError):
        if not isinstance(value, bool) and 0 <= float(value) < math.inf:
            return float(value)
    raise InputError(f"{name} must be a number of 0 or more, not {value!r}")


def as_mapping(_: str, entries: Any) -> dict[str, Any]:
    return dict(entries or {})


def as_names(_: str, names: Any) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names or ())


def as_mechanism(name: str, mechanism: Any) -> Mechanism | None:
    if mechanism is None or isinstance(mechanism, Mechanism):
        return mechanism
    named = {"auto": None, "static": Static(), "dynamic": Dynamic()}
    require_known(mechanism, named, name)
    return named[mechanism]


def values_to_json(values: Mapping[str, float]) -> dict[str, float]:
    return {name: float(value) for name, value in values.items()}


def bounds_to_json(bounds: Mapping[str, tuple[float, float]]) -> dict[str, list[float | None]]:
    """With None for an open end, since JSON has no infinity."""
    return {
        name: [float(end) if math.isfinite(end) else None for end in ends]
        for name, ends in bounds.items()
    }


@dataclass(frozen=True, kw_only=True)
class Options:
    """All that decides a fit's result, besides the data. `flexid.fit` explains each field."""

    #: The options that come with the kinds: a number of each, and a column for each input.
    of_kinds: Mapping[str, Any] = field(default_factory=dict)
    inner_cost: bool = declare(False, "Give adjustable loads an inner cost.")
    losses: bool = declare(False, "Fit efficiency and discharge costs.")
    fix: Mapping[str, float] = declare(
        None,
        "Fix a parameter: retention=1.",
        check=as_mapping,
        to_json=values_to_json,
        metavar="NAME=VALUE",
    )
    bound: Limits = declare(
        None,
        "Bound a parameter: e_max=0:500.",
        check=as_mapping,
        to_json=bounds_to_json,
        metavar="NAME=LOW:HIGH",
    )
    mechanism: Mechanism | None = declare(
        None,
        "One plan a day, or a rolling plan [default: chosen on held-out days].",
        check=as_mechanism,
        to_json=lambda mechanism: mechanism and str(mechanism),
    )
    baseline: str = declare(
        "auto",
        "The load that ignores prices. column is the data's fixed column.",
        choices=("auto", *BASELINE_KINDS),
    )
    baseline_terms: tuple[str, ...] = declare(
        (),
        "A column, such as a temperature, that enters the baseline linearly. May be repeated.",
        check=as_names,
        to_json=list,
        metavar="COLUMN",
        flag="baseline-term",
        names_data=True,
    )
    forecast_column: str | None = declare(
        None, "The prices that the load planned on.", metavar="COLUMN", names_data=True
    )
    solar_column: str | None = declare(
        None, "The site's solar generation.", metavar="NAME", names_data=True
    )
    export_price_column: str | None = declare(
        None, "The price that the site's exports earn.", metavar="NAME", names_data=True
    )
    import_limit: float | None = declare(
        None,
        "The most power that the connection may take [default: learned from the meter].",
        check=optional_amount,
        metavar="POWER",
    )
    export_limit: float | None = declare(
        None,
        "The most power that it may feed in [default: learned from the meter].",
        check=optional_amount,
        metavar="POWER",
    )
    holidays: str | None = declare(
        None,
        "Count the public holidays of this country as Sundays: DE, or DE-BY.",
        metavar="COUNTRY",
        names_data=True,
    )
    planning: str = declare(
        "auto",
        "Let components plan on forecasts and habits. auto does if the fit chooses the storages.",
        choices=_SWITCH,
    )
    availability: str = declare(
        "auto",
        "Look for outages, growth and a drifting baseline. auto is as for planning.",
        choices=_SWITCH,
    )
    robust: bool = declare(False, "Discount meter spikes.")
    method: str = declare("auto", "fabo is the paper's plain algorithm.", choices=("auto", "fabo"))
    evaluations: int = declare(
        DEFAULT_EVALUATIONS,
        f"FABO's budget. auto scales its stages in proportion [default: {DEFAULT_EVALUATIONS}].",
        check=whole_number(1, 10**6),
        metavar="N",
    )
    engine: str = declare(
        "auto",
        "The solver. auto is the native engine, and HiGHS checks a fit's result.",
        choices=ENGINES,
    )
    seed: int = declare(
        0, "The random seed [default: 0].", check=whole_number(0, 2**63 - 1), metavar="S"
    )
    start_from: "ModelSpec | None" = declare(
        None,
        "Update this model instead of starting afresh.",
        to_json=lambda model: model is not None,
        names_data=True,
    )

    def __post_init__(self) -> None:
        of_kinds = {
            name: declaration.checked(name, self.of_kinds.get(name, declaration.default))
            for name, declaration in _kinds_declarations().items()
        }
        object.__setattr__(self, "of_kinds", of_kinds)
        for name, declaration in _own_declarations().items():
            object.__setattr__(self, name, declaration.checked(name, getattr(self, name)))
        require(
            self.method != "fabo" or self.start_from is None,
            "the fabo method starts afresh; use the auto method to start from a model",
        )
        require(
            self.planning != "on" or self.storages in (1, "auto"),
            "planning prices are fitted for one storage, or for a number that the fit chooses",
        )
        require(
            self.method != "fabo" or "on" not in (self.planning, self.availability),
            "the fabo method fits the paper's model, with no planning prices and no availability",
        )
        require(
            not self.constrains_storage
            or (self.storages in (0, 1, "auto") and self.method != "fabo"),
            "an export price or a limit is fitted for one storage, or for a number that the fit "
            "chooses, and not by the fabo method",
        )
        self.limits()

    @classmethod
    def of(cls, **keywords: Any) -> Self:
        """From any of the `declarations`. An update reads the columns that its model did."""
        if earlier := keywords.get("start_from"):
            inherited = {
                "baseline_terms": tuple(earlier.baseline.terms),
                "forecast_column": earlier.forecast_column,
                **{name: _recorded(earlier, name) for name in ("import_limit", "export_limit")},
                "solar_column": earlier.connection and earlier.connection.solar_column,
                "export_price_column": earlier.connection
                and earlier.connection.export_price_column,
                **{
                    f"{name}_column": earlier.input_columns.get(name, name)
                    for name in earlier.needs.column_inputs
                },
            }
            unsaid = (
                name for name in inherited if not keywords.get(name) and keywords.get(name) != 0
            )
            keywords |= {name: inherited[name] for name in unsaid}
        keywords["forecast_column"] = keywords.get("forecast_column") or None
        of_kinds = {name: keywords.pop(name) for name in _kinds_declarations() if name in keywords}
        return cls(of_kinds=of_kinds, **keywords)

    def keywords(self) -> dict[str, Any]:
        """For `flexid.fit`, and for `of`."""
        return {**self.of_kinds, **{name: getattr(self, name) for name in _own_declarations()}}

    def to_json(self) -> dict[str, Any]:
        declared = declarations()
        return {name: declared[name].to_json(value) for name, value in self.keywords().items()}

    def count(self, kind: Kind[Any]) -> Count:
        """How many of the kind. A given number of storages is the paper's model, with no others."""
        count: Count | None = self.of_kinds[kind.key]
        if count is not None:
            return count
        return "auto" if self.start_from and self.start_from.parts(kind) else 0

    def made_of(self, kinds: Collection[Kind[Any]], count: Count = "auto") -> Self | None:
        """For a candidate with `count` of each of those kinds, and none of any other.

        The user's numbers stay. None if it would have no use for the user's values or bounds.
        """
        counts = {
            kind.key: count if kind in kinds and self._may_have(kind) else 0 for kind in KINDS
        }
        counts |= {key: n for key in counts if isinstance(n := self.of_kinds[key], int)}
        if any(counts[kind.key] == 0 for kind in self.limits().named_kinds):
            return None
        planning = self.planning if counts[STORAGES.key] else "off"
        return replace(self, of_kinds={**self.of_kinds, **counts}, planning=planning)

    def allows_only(self, kind: Kind[Any]) -> bool:
        """Whether one component of the kind, planning in its own way, meets the options."""
        alone = self.made_of([kind], count=1)
        constrained = self.fix or self.bound or self.mechanism not in (None, Static())
        plain = self.baseline == "auto" and not self.forecast_column and self.engine != "highs"
        return bool(
            alone and alone.kinds == [kind] and alone.count(kind) == 1 and plain and not constrained
        )

    def _may_have(self, kind: Kind[Any]) -> bool:
        """Unasked, only where the fit chooses the storages too, and has the kind's columns."""
        has_inputs = all(map(self._column_of, kind.most_needs.column_inputs))
        return self.count(kind) != 0 or (
            self.of_kinds[kind.key] is None and self.is_open and has_inputs
        )

    def _column_of(self, name: str) -> str | None:
        """The column that the user named for an input, or a baseline term that is called so."""
        terms = (term for term in self.baseline_terms if is_named_like(name, term))
        return self.of_kinds[f"{name}_column"] or next(terms, None)

    @property
    def is_open(self) -> bool:
        """A given number of storages is the paper's model, and so is an update of such a fit."""
        was_open = not self.start_from or _recorded(self.start_from, "storages") in (None, "auto")
        return was_open and self.storages == "auto" and self.method != "fabo"

    def wants(self, extension: Literal["planning", "availability"]) -> bool:
        return {"on": True, "off": False, "auto": self.is_open}[getattr(self, extension)]

    @property
    def updated_model(self) -> "ModelSpec | None":
        """An update adds no storages, so a model with next to no response is searched afresh."""
        earlier = self.start_from
        responds = earlier and earlier.component_count > len(earlier.adjustables)
        return earlier if responds or self.storages != "auto" else None

    @property
    def temperature(self) -> str | None:
        """The column of outdoor temperatures that the fit reads."""
        return self.input_columns.get("temperature") or self._column_of("temperature")

    @property
    def chooses_mechanism(self) -> bool:
        """Only storages and adjustable loads have one."""
        return not self.mechanism and bool({STORAGES, ADJUSTABLES} & set(self.kinds))

    @property
    def terms(self) -> tuple[str, ...]:
        """The columns that enter the baseline."""
        return tuple(dict.fromkeys([*self.baseline_terms, *filter(None, [self.solar_column])]))

    @property
    def connection(self) -> Connection:
        """What the user has said of it."""
        return Connection(
            solar_column=self.solar_column,
            export_price_column=self.export_price_column,
            import_limit=self.import_limit,
            export_limit=self.export_limit,
        )

    @property
    def constrains_storage(self) -> bool:
        """Whether there is an export price or a limit. Solar alone is just a baseline term."""
        return replace(self.connection, solar_column=None) != Connection()

    @property
    def kinds(self) -> list[Kind[Any]]:
        return [kind for kind in KINDS if self.count(kind) != 0]

    @property
    def asks_for_components(self) -> bool:
        return any(self.count(kind) not in (0, "auto") for kind in KINDS)

    @property
    def storages(self) -> Count:
        return self.count(STORAGES)

    def limits(self) -> UserLimits:
        return UserLimits(self.fix, self.bound, {kind.key: self.count(kind) for kind in KINDS})

    @property
    def input_columns(self) -> dict[str, str]:
        """For each input that the fit's kinds read, its column: by default, the input's name."""
        needs = Needs.of_all(kind.most_needs for kind in self.kinds)
        return {name: self._column_of(name) or name for name in needs.column_inputs}

    @property
    def columns(self) -> tuple[str, ...]:
        own = (*filter(None, [self.forecast_column, self.export_price_column]), *self.terms)
        inputs = (self.made_of(KINDS) or self).input_columns.values()
        return own + tuple(name for name in inputs if name not in own)

    @property
    def effort(self) -> float:
        return self.evaluations / DEFAULT_EVALUATIONS


def _recorded(model: "ModelSpec", name: str) -> Any:
    """An option of the fit that made it."""
    options = model.record.get("options")
    return options.get(name) if isinstance(options, Mapping) else None


def declarations() -> dict[str, Declaration]:
    return _kinds_declarations() | _own_declarations()


def _own_declarations() -> dict[str, Declaration]:
    return {each.name: each.metadata["declaration"] for each in fields(Options) if each.metadata}


def _kinds_declarations() -> dict[str, Declaration]:
    number = whole_number(0, MOST_COMPONENTS, or_auto=True)

    def optional(name: str, value: Any) -> Any:
        return None if value is None else number(name, value)

    declared = {
        kind.key: Declaration(
            "auto" if kind.format == 1 else None,
            f"How many {kind.noun}s.",
            number if kind.format == 1 else optional,
            metavar="N|auto",
        )
        for kind in KINDS
    }
    for name in Needs.of_all(kind.most_needs for kind in KINDS).column_inputs:
        text = f"The column that holds the {name}."
        declared[f"{name}_column"] = Declaration(None, text, metavar="NAME", names_data=True)
    return declared
