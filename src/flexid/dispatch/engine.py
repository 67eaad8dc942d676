"""What both engines offer, and the choice between them."""

from typing import Protocol

from flexid.dispatch.days import PriceDays
from flexid.model.checks import require_known
from flexid.model.mechanisms import Mechanism
from flexid.support.arrays import Floats

ENGINES = ("auto", "native", "highs")


class Engine(Protocol):
    """Solves components against one set of days. Safe to call from several threads.

    Components are valid rows, as `storage_rows` and `adjustable_rows` make them. Results run over
    the steps of all days, end to end. `threads` limits one call.
    """

    def storage_power(self, rows: Floats, threads: int = 1) -> Floats:
        """Shape (storages, steps)."""

    def storage_flows(self, rows: Floats, threads: int = 1) -> Floats:
        """Charge, discharge and the energy after each step: shape (3, storages, steps)."""

    def adjustable_power(self, rows: Floats, threads: int = 1) -> Floats:
        """Shape (loads, steps)."""


def make_engine(name: str, days: PriceDays, mechanism: Mechanism) -> Engine:
    require_known(name, ENGINES, "engine")
    if name == "highs":
        # Loaded late: numba is slow to import, and highspy's symbols clash with other solvers'.
        from flexid.dispatch.highs import HighsEngine

        return HighsEngine(days, mechanism)
    from flexid.dispatch.native import NativeEngine

    return NativeEngine(days, mechanism)
