"""Array type aliases, and the removal of rounding error."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Arrays = dict[str, NDArray[Any]]

#: Far above the rounding error of a long sum, and far below what any meter resolves.
_RESIDUE = 1e-9


def without_residue(values: Floats, size: Floats | float) -> Floats:
    """Zero where they are only the rounding error of sums whose terms have that size."""
    return np.where(np.abs(values) <= _RESIDUE * size, 0.0, values)
