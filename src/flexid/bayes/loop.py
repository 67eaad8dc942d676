"""The ask/tell loop, for a function that can simply be called."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flexid.bayes.checks import whole_number
from flexid.bayes.optimizer import Optimizer
from flexid.support.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Minimum:
    """What `minimize` found.

    Attributes:
        x: The best point.
        value: The function's value there.
        points: Every point that was tried, in order, one a row.
        values: The value at each.
    """

    x: Floats
    value: float
    points: Floats
    values: Floats

    def __repr__(self) -> str:
        return (
            f"<Minimum: {self.value:.6g} at {np.array2string(self.x, precision=5)}, "
            f"evaluation {self.values.argmin() + 1} of {len(self.values)}>"
        )


def minimize(
    function: Callable[[Floats], float],
    bounds: ArrayLike,
    evaluations: int,
    *,
    seed: int = 0,
    initial: int | None = None,
    refit_until: int | None = None,
    shared_length_scale: bool = False,
    restarts: bool = True,
    threads: int = 1,
) -> Minimum:
    """Search for the minimum of a costly function by Bayesian optimisation.

    `seed`, `initial`, `refit_until`, `shared_length_scale`, `restarts` and `threads` are as for
    `Optimizer`.

    Args:
        function: Takes a point as an array, and returns a finite number.
        bounds: A (low, high) pair for each parameter.
        evaluations: How many times to call the function.

    Returns:
        The best point and its value, with all that were tried.
    """
    optimizer = Optimizer(
        bounds,
        seed=seed,
        initial=initial,
        refit_until=refit_until,
        shared_length_scale=shared_length_scale,
        restarts=restarts,
        threads=threads,
    )
    for _ in range(whole_number(evaluations, "evaluations", 1)):
        point = optimizer.ask()
        optimizer.tell(point, function(point.copy()))
    return Minimum(*optimizer.best, optimizer.points, optimizer.values)
