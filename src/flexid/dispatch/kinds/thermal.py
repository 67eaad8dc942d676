"""How a thermal load runs."""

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
from flexid.model.thermal import Thermal, end_worth, step_loss
from flexid.support.arrays import Bools, Floats

if TYPE_CHECKING:
    from flexid.dispatch.highs.planner import SelfPlanning
    from flexid.dispatch.native import NativeEngine


class ThermalDispatch(Dispatch[Thermal]):
    #: The temperature is that after each step.
    layers = ("power", "indoor")

    def native(self, engine: "NativeEngine", rows: Floats, threads: int, detailed: bool) -> Floats:
        if detailed:
            return engine.kernels.thermal_states(rows, threads)
        return engine.kernels.thermal_power(rows, threads)[None]

    def chain(self, row: Floats, step_hours: float) -> "SelfPlanning":
        from flexid.dispatch.highs.thermal import ThermalChain

        return ThermalChain(row, step_hours)

    def block(self, name: str, component: Thermal, horizon: Horizon) -> Block:
        from scipy import sparse

        load, steps = component, range(horizon.steps)
        lost = step_loss(load, horizon.step_hours)
        drift = lost * horizon.input("temperature")
        drift[0] += (1 - lost) * (load.comfort_min if load.gain > 0 else load.comfort_max)
        credit = np.zeros(horizon.steps)
        credit[-1] = end_worth(load, np.array(horizon.mean_price), horizon.step_hours) / (
            lost * load.gain
        )
        same = sparse.eye_array(horizon.steps)
        return Block(
            [
                Variable(f"{name}_power", 0, load.p_max, 1),
                Variable(f"{name}_indoor", -np.inf, np.inf, cost=-credit),
                Variable(f"{name}_too_cold", 0, np.inf, cost=load.discomfort_cost),
                Variable(f"{name}_too_warm", 0, np.inf, cost=load.discomfort_cost),
            ],
            [
                Constraints(f"{name}_balance", steps, drift, drift),
                Constraints(f"{name}_comfort", steps, load.comfort_min, load.comfort_max),
            ],
            sparse.block_array(
                [
                    [-lost * load.gain * same, horizon.change(1 - lost), None, None],
                    [None, same, same, -same],
                ]
            ),
        )

    def offer(self, component: Thermal, horizon: Horizon, plan: Mapping[str, Floats]) -> Offer:
        """A change may not take it out of its band, or further out."""
        load, power, indoor = component, plan["power"], plan["indoor"]
        lost, gain = step_loss(load, horizon.step_hours), abs(load.gain)
        rooms = load.comfort_max - indoor, indoor - load.comfort_min
        with_more, with_less = rooms if load.gain > 0 else rooms[::-1]
        return Offer(
            Leeway(load.p_max - power, with_more, 1 - lost, lost * gain),
            Leeway(power, with_less, 1 - lost, lost * gain),
            (load.comfort_max - load.comfort_min) * load.time_constant_hours / gain,
            power,
        )

    def slacks(
        self, component: Thermal, plan: Mapping[str, Floats], same_day: Bools, step_hours: float
    ) -> dict[str, Floats]:
        return {"p_max": component.p_max - plan["power"]}
