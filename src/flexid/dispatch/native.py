"""The exact C++ engine."""

import numpy as np

from flexid import _core
from flexid.dispatch.days import PriceDays
from flexid.model.mechanisms import Dynamic, Mechanism, rolling_steps
from flexid.support.arrays import Floats


class NativeEngine:
    def __init__(self, days: PriceDays, mechanism: Mechanism) -> None:
        if isinstance(mechanism, Dynamic):
            kind, steps = _core.PlanKind.rolling, rolling_steps(mechanism, days.step_hours)
        else:
            cyclic = mechanism.end == "cyclic"
            kind, steps = _core.PlanKind.cyclic if cyclic else _core.PlanKind.free_end, (0, 0, 0)
        self._dispatcher = _core.Dispatcher(
            _packed(days.prices),
            days.lengths.astype(np.intc),
            days.lead,
            days.step_hours,
            kind,
            *steps,
        )

    def storage_power(self, rows: Floats, threads: int = 1) -> Floats:
        return self._dispatcher.storage_power(_packed(rows), threads)

    def storage_flows(self, rows: Floats, threads: int = 1) -> Floats:
        return self._dispatcher.storage_flows(_packed(rows), threads)

    def adjustable_power(self, rows: Floats, threads: int = 1) -> Floats:
        return self._dispatcher.adjustable_power(_packed(rows), threads)


def _packed(values: Floats) -> Floats:
    return np.ascontiguousarray(values, dtype=float)
