"""The exact C++ engine."""

from typing import Any

import numpy as np

from flexid import _core
from flexid.dispatch.days import PriceDays
from flexid.model.kind import Kind
from flexid.model.mechanisms import Dynamic, Mechanism, rolling_steps
from flexid.support.arrays import Floats


class NativeEngine:
    def __init__(self, days: PriceDays, mechanism: Mechanism) -> None:
        self.days, self.mechanism = days, mechanism
        temperature, weekdays = days.inputs.get("temperature"), days.weekdays()
        self.kernels = _core.Dispatcher(
            _packed(days.prices),
            days.lengths.astype(np.intc),
            days.lead,
            days.step_hours,
            *plan_terms(mechanism, days.step_hours),
            clock=_packed(days.clock()) if "hour_of_day" in days.inputs else None,
            temperature=None if temperature is None else _packed(temperature),
            weekdays=None if weekdays is None else weekdays[:, 1].astype(np.intc),
            adjacent_weekdays=None if weekdays is None else weekdays[:, ::2].astype(np.intc),
        )

    def power(self, kind: Kind[Any], rows: Floats, threads: int = 1) -> Floats:
        return kind.dispatcher.native(self, _packed(rows), threads, detailed=False)[0]

    def plans(self, kind: Kind[Any], rows: Floats, threads: int = 1) -> Floats:
        return kind.dispatcher.native(self, _packed(rows), threads, detailed=True)


def plan_terms(mechanism: Mechanism, step_hours: float) -> tuple[_core.PlanKind, int, int, int]:
    """The mechanism as the kernels take it."""
    if isinstance(mechanism, Dynamic):
        return _core.PlanKind.rolling, *rolling_steps(mechanism, step_hours)
    return _core.PlanKind.cyclic if mechanism.end == "cyclic" else _core.PlanKind.free_end, 0, 0, 0


def _packed(values: Floats) -> Floats:
    return np.ascontiguousarray(values, dtype=float)
