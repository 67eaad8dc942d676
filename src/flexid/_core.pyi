from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from flexid.support.arrays import Floats

class Isa:
    portable: ClassVar[Isa]
    avx2: ClassVar[Isa]
    avx512: ClassVar[Isa]
    __members__: ClassVar[dict[str, Isa]]
    @property
    def name(self) -> str: ...

def supported(isa: Isa) -> bool: ...
def active_isa() -> Isa: ...
def use_isa(isa: Isa) -> None: ...

class PlanKind:
    cyclic: ClassVar[PlanKind]
    free_end: ClassVar[PlanKind]
    rolling: ClassVar[PlanKind]

class Dispatcher:
    def __init__(
        self,
        prices: Floats,
        lengths: NDArray[np.intc],
        lead: int,
        step_hours: float,
        kind: PlanKind,
        window: int = 0,
        horizon: int = 0,
        commit: int = 0,
    ) -> None: ...
    def storage_power(self, rows: Floats, threads: int = 1) -> Floats: ...
    def storage_flows(self, rows: Floats, threads: int = 1) -> Floats: ...
    def adjustable_power(self, rows: Floats, threads: int = 1) -> Floats: ...
