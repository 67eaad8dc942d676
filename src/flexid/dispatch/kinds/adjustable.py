"""How an adjustable load runs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from flexid.dispatch.kinds.base import (
    Block,
    Constraints,
    Dispatch,
    Horizon,
    Leeway,
    Offer,
    Variable,
)
from flexid.model.adjustable import Adjustable
from flexid.support.arrays import Bools, Floats

if TYPE_CHECKING:
    from flexid.dispatch.highs.chains import ComponentChain
    from flexid.dispatch.native import NativeEngine


class AdjustableDispatch(Dispatch[Adjustable]):
    def native(self, engine: "NativeEngine", rows: Floats, threads: int, detailed: bool) -> Floats:
        return engine.kernels.adjustable_power(rows, threads)[None]

    def chain(self, row: Floats, step_hours: float) -> "ComponentChain":
        from flexid.dispatch.highs.adjustable import AdjustableChain

        return AdjustableChain(row, step_hours)

    def block(self, name: str, component: Adjustable, horizon: Horizon) -> Block:
        load, expected = component, component.p_expected or 0
        pull = -2 * load.inner_cost * expected
        power = Variable(f"{name}_power", load.p_min, load.p_max, 1, pull, load.inner_cost)
        down, up = (
            np.inf if ramp is None else ramp * horizon.step_hours
            for ramp in (load.ramp_down, load.ramp_up)
        )
        first = 1 if min(down, up) < np.inf else horizon.steps
        ramps = Constraints(f"{name}_ramp", range(first, horizon.steps), -down, up)
        return Block([power], [ramps], horizon.change()[first:], load.inner_cost * expected**2)

    def offer(self, component: Adjustable, horizon: Horizon, plan: Mapping[str, Floats]) -> Offer:
        """It has had notice enough to ramp."""
        power = plan["power"]
        return Offer(Leeway(component.p_max - power), Leeway(power - component.p_min))

    def slacks(
        self, component: Adjustable, plan: Mapping[str, Floats], same_day: Bools, step_hours: float
    ) -> dict[str, Floats]:
        load, power = component, plan["power"]
        slacks = {"p_min": power - load.p_min, "p_max": load.p_max - power}
        rate = np.diff(power, prepend=0) / step_hours
        for name, ramp, sign in (("ramp_down", load.ramp_down, -1), ("ramp_up", load.ramp_up, 1)):
            if ramp is not None:
                slacks[name] = np.where(same_day, ramp - sign * rate, np.inf)
        return slacks
