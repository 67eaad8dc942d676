"""How a storage runs."""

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
from flexid.model.mechanisms import Static
from flexid.model.storage import Storage, check_holds_energy, has_losses
from flexid.support.arrays import Bools, Floats

if TYPE_CHECKING:
    from flexid.dispatch.highs import HighsEngine
    from flexid.dispatch.highs.chains import ComponentChain
    from flexid.dispatch.native import NativeEngine


class StorageDispatch(Dispatch[Storage]):
    #: The energy is that after each step.
    layers = ("charge", "discharge", "energy")

    def native(self, engine: "NativeEngine", rows: Floats, threads: int, detailed: bool) -> Floats:
        if (days := engine.days).limits:
            site = np.ascontiguousarray(days.net_load), np.ascontiguousarray(days.export_prices)
            flows = engine.kernels.connected_flows(rows, *site, *days.limits, threads)
            return flows if detailed else flows[:1] - flows[1]
        if detailed:
            return engine.kernels.storage_flows(rows, threads)
        return engine.kernels.storage_power(rows, threads)[None]

    def highs(self, engine: "HighsEngine", rows: Floats, threads: int, detailed: bool) -> Floats:
        if not engine.days.limits:
            return super().highs(engine, rows, threads, detailed)
        from flexid.dispatch.highs.connection import ConnectedStorage

        storages = [ConnectedStorage(row, engine.days.step_hours, engine.mechanism) for row in rows]
        flows = engine.solve(storages, threads, len(self.layers))
        return flows if detailed else flows[:1] - flows[1]

    def chain(self, row: Floats, step_hours: float) -> "ComponentChain":
        from flexid.dispatch.highs.storage import StorageChain

        return StorageChain(row, step_hours)

    def block(self, name: str, component: Storage, horizon: Horizon) -> Block:
        from scipy import sparse

        storage, steps, hours = component, horizon.steps, horizon.step_hours
        check_holds_energy(storage, hours)
        flows, gains = _flows(name, storage, hours)
        low, high = np.full(steps, storage.e_min), np.full(steps, storage.e_max)
        if horizon.mechanism == Static("cyclic") and not storage.overlap_hours:
            low[-1] = high[-1] = storage.e_init
        kept = storage.retention**hours
        if horizon.condensed:
            from flexid.dispatch.matrices import decay_matrices

            gamma, upsilon = decay_matrices(kept, steps)
            idle = gamma * storage.e_init
            stored = Constraints(f"{name}_stored", range(steps), low - idle, high - idle)
            matrix = sparse.csc_array(np.hstack([gain * upsilon for gain in gains]))
            return Block(flows, [stored], matrix)
        carried = np.zeros(steps)
        carried[0] = kept * storage.e_init
        same = sparse.eye_array(steps)
        return Block(
            [*flows, Variable(f"{name}_energy", low, high)],
            [Constraints(f"{name}_balance", range(steps), carried, carried)],
            sparse.hstack([*(-gain * same for gain in gains), horizon.change(kept)]),
        )

    def offer(self, component: Storage, horizon: Horizon, plan: Mapping[str, Floats]) -> Offer:
        storage, energy, hours = component, plan["energy"], horizon.step_hours
        power, kept = plan["charge"] - plan["discharge"], storage.retention**hours
        fills, empties = drains(
            plan["charge"], plan["discharge"], storage.p_min, storage.efficiency
        )
        return Offer(
            Leeway(storage.p_max - power, storage.e_max - energy, kept, fills * hours),
            Leeway(power - storage.p_min, energy - storage.e_min, kept, empties * hours),
            storage.e_max - storage.e_min,
            -storage.p_min / storage.efficiency,
        )

    def slacks(
        self, component: Storage, plan: Mapping[str, Floats], same_day: Bools, step_hours: float
    ) -> dict[str, Floats]:
        return {
            "p_min": -component.p_min - plan["discharge"],
            "p_max": component.p_max - plan["charge"],
            "e_min": plan["energy"] - component.e_min,
            "e_max": component.e_max - plan["energy"],
        }


def _flows(name: str, storage: Storage, hours: float) -> tuple[list[Variable], list[float]]:
    """The variables of power, and the energy that a unit of each adds in a step."""
    if not has_losses(storage):
        return [Variable(f"{name}_power", storage.p_min, storage.p_max, 1)], [hours]
    costs = (storage.discharge_cost, storage.discharge_cost_quadratic)
    flows = [
        Variable(f"{name}_charge", 0, storage.p_max, 1),
        Variable(f"{name}_discharge", 0, -storage.p_min, -1, *costs),
    ]
    return flows, [hours * storage.efficiency, -hours / storage.efficiency]


def drains(
    charge: Floats, discharge: Floats, p_min: Floats | float, efficiency: float
) -> tuple[Floats, Floats]:
    """The stored energy that a unit more and a unit less at the meter moves, at the most.

    Discharging moves 1/efficiency and charging `efficiency`. A change that stops the one and then
    starts the other is counted on the safe side.
    """
    fills = np.where(discharge > 1e-9 * np.abs(p_min), 1 / efficiency, efficiency)
    spare = np.maximum(-p_min - discharge, 0)
    share = np.divide(charge, charge + spare, out=np.zeros(len(charge)), where=charge > 0)
    return fills, share * efficiency + (1 - share) / efficiency
