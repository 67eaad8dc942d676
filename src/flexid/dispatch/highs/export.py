"""Writing a feasible region through HiGHS."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import highspy
import numpy as np
from scipy import sparse

from flexid.dispatch.highs.solver import compressed, load, new_highs
from flexid.support.errors import SolverError

if TYPE_CHECKING:
    from flexid.dispatch.region import Region

_LAST_LINE = {".mps": b"ENDATA", ".lp": b"end"}


def model_file(region: "Region", suffix: str) -> bytes:
    """The region, with a free variable for each step's aggregate power, as an .mps or .lp file."""
    highs = _loaded(region)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"flexid{suffix}"
        status = highs.writeModel(str(path))
        content = path.read_bytes()
    # HiGHS does not notice a full disk.
    if status == highspy.HighsStatus.kError or not content.rstrip().endswith(_LAST_LINE[suffix]):
        raise OSError(f"HiGHS could not finish its draft in {tempfile.gettempdir()}")
    return content


def _loaded(region: "Region") -> highspy.Highs:
    steps = region.power.shape[0]
    zero, free = np.zeros(steps), np.full(steps, np.inf)
    blocks = [[region.matrix, None], [region.power, -sparse.eye_array(steps)]]
    matrix = sparse.block_array(blocks, format="csc")
    columns = np.block(
        [[region.cost, zero], [region.column_lower, -free], [region.column_upper, free]]
    )
    rows = np.block([[region.row_lower, zero], [region.row_upper, zero]])
    hessian = sparse.diags_array(np.append(2 * region.quadratic_cost, zero), format="csc")
    hessian.eliminate_zeros()
    highs = new_highs({})
    if not load(highs, columns, rows, compressed(matrix), compressed(hessian)):
        raise SolverError("HiGHS refused the region; restate the model in units nearer to 1")
    highs.changeObjectiveOffset(region.constant_cost)
    for column, name in enumerate([*region.column_names, *(f"power_{t}" for t in range(steps))]):
        highs.passColName(column, name)
    for row, name in enumerate([*region.row_names, *(f"aggregate_{t}" for t in range(steps))]):
        highs.passRowName(row, name)
    return highs
