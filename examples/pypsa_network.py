"""Put a flexid model into a PyPSA network, and dispatch one day against a market price.

Run it with `python examples/pypsa_network.py`. It needs `pip install pypsa`.
"""

import numpy as np
import pandas as pd
import pypsa

from flexid.dispatch.model import Model
from flexid.model.components import Adjustable, Storage
from flexid.model.mechanisms import Static


def add_model(network: pypsa.Network, model: Model, bus: str, step_hours: float) -> None:
    """Add the flexible components at `bus`. The network's snapshots are one day's steps."""
    if not isinstance(model.mechanism, Static) or any(s.overlap_hours for s in model.storages):
        raise ValueError("one optimisation stands only for a static model without overlap")
    for index, storage in enumerate(model.storages):
        cyclic = model.mechanism.end == "cyclic"
        add_storage(network, f"storage{index}", storage, bus, step_hours, cyclic)
    for index, load in enumerate(model.adjustables):
        add_adjustable(network, f"adjustable{index}", load, bus, step_hours)


def add_storage(
    network: pypsa.Network, name: str, storage: Storage, bus: str, step_hours: float, cyclic: bool
) -> None:
    """A store between two links. Its nominal size is 1, so per-unit limits are energies."""
    low = pd.Series(storage.e_min, network.snapshots)
    high = pd.Series(storage.e_max, network.snapshots)
    if cyclic:
        # PyPSA's e_cyclic would let the optimiser choose the starting energy.
        low.iloc[-1] = high.iloc[-1] = storage.e_init
    network.add("Bus", name)
    network.add(
        "Store",
        name,
        bus=name,
        e_nom=1,
        e_min_pu=low,
        e_max_pu=high,
        standing_loss=1 - storage.retention,
        # PyPSA takes no standing loss from the initial energy, and flexid does.
        e_initial=storage.e_init * storage.retention**step_hours,
    )
    efficiency = storage.efficiency
    network.add(
        "Link", f"{name} charge", bus0=bus, bus1=name, p_nom=storage.p_max, efficiency=efficiency
    )
    # A link's size and costs count what goes in; flexid's count what reaches the grid.
    network.add(
        "Link",
        f"{name} discharge",
        bus0=name,
        bus1=bus,
        p_nom=-storage.p_min / efficiency,
        efficiency=efficiency,
        marginal_cost=storage.discharge_cost * efficiency,
        marginal_cost_quadratic=storage.discharge_cost_quadratic * efficiency**2,
    )


def add_adjustable(
    network: pypsa.Network, name: str, load: Adjustable, bus: str, step_hours: float
) -> None:
    """A generator of the opposite sign. PyPSA's ramps are per snapshot, and flexid's per hour."""
    network.add(
        "Generator",
        name,
        bus=bus,
        sign=-1,
        p_nom=1,
        p_min_pu=load.p_min,
        p_max_pu=load.p_max,
        ramp_limit_down=np.nan if load.ramp_down is None else load.ramp_down * step_hours,
        ramp_limit_up=np.nan if load.ramp_up is None else load.ramp_up * step_hours,
        marginal_cost=-2 * load.inner_cost * (load.p_expected or 0),
        marginal_cost_quadratic=load.inner_cost,
    )


def dispatch(model: Model, prices: np.ndarray) -> np.ndarray:
    """The power that the model draws from a market in one day.

    Among equally cheap schedules PyPSA takes any, and flexid the one of least squared power.
    """
    step_hours = 24 / len(prices)
    network = pypsa.Network()
    network.set_snapshots(range(len(prices)))
    network.snapshot_weightings *= step_hours
    network.add("Carrier", "AC")
    network.add("Bus", "grid")
    size = sum(abs(part.p_min) + abs(part.p_max) for part in model.storages + model.adjustables)
    price = pd.Series(prices, network.snapshots)
    network.add("Generator", "market", bus="grid", p_nom=size, p_min_pu=-1, marginal_cost=price)
    add_model(network, model, "grid", step_hours)
    _, condition = network.optimize(
        solver_name="highs",
        solver_options={"output_flag": False, "qp_regularization_value": 0.0},
        include_objective_constant=False,
    )
    if condition != "optimal":
        raise RuntimeError(f"PyPSA's optimisation ended as {condition}")
    return network.generators_t.p["market"].to_numpy()


MODEL = Model(
    storages=(
        Storage(-12, 10, 4, 36, 15, retention=0.98, efficiency=0.92, discharge_cost=3),
        Storage(-3, 5, 0, 20, 8, retention=0.95),
    ),
    adjustables=(Adjustable(3, 12, ramp_down=2.5, ramp_up=1.5),),
)

if __name__ == "__main__":
    hours = np.arange(24)
    prices = 25 - 35 * np.sin(hours * np.pi / 6) + hours / 3
    table = {"price": prices, "PyPSA": dispatch(MODEL, prices), "flexid": MODEL.predict(prices)}
    print(pd.DataFrame(table).round(3))
