"""The optimiser's model of its objective, over the unit cube."""

import math

import numpy as np

from flexid import _core
from flexid.bayes.warp import Warp, candidate_warps
from flexid.support.arrays import Floats
from flexid.support.errors import InputError

_FIT_EVALUATIONS = 25


class Surrogate:
    """A Gaussian process on warped values, and the search for its best next point.

    The compiled objects are a cache: `settings` and the observations determine them bit for bit.
    """

    def __init__(self, dimensions: int, seed: int, settings: Floats | None = None) -> None:
        """`settings` holds the process's hyperparameters, then the warp's floor and knee."""
        if settings is None:
            settings = np.array([0.5 * math.sqrt(dimensions)] * dimensions + [1e-4, 1, 0, 0, 1])
        self.settings = settings
        self._warp = Warp(*settings[-2:].tolist())
        if self._warp.knee <= 0:
            raise InputError(f"the warp's knee is {self._warp.knee}; it must be positive")
        self._process = _core.GaussianProcess(dimensions)
        self._process.set_hyperparameters(settings[:-2])
        self._search = _core.Search(self._process, seed)

    def observe(self, points: list[Floats], values: list[float]) -> None:
        """Catch up with all the observations so far."""
        known = len(self._process)
        if known < len(values):
            fresh = np.array(points[known : len(values)])
            self._process.add(fresh, self._warp.apply(values[known:]))

    def fitted_settings(
        self, values: list[float], shared_length_scale: bool, threads: int
    ) -> Floats:
        """Choose a warp, then hyperparameters, by likelihood. This uses the surrogate up."""

        def likelihood(warp: Warp) -> float:
            warped = warp.apply(values)
            self._process.set_values(warped)
            return self._process.fit(0) + warp.log_slope(warped)

        warp = max(candidate_warps(values), key=likelihood)
        self._process.set_values(warp.apply(values))
        self._process.fit(
            _FIT_EVALUATIONS, shared_length_scale=shared_length_scale, threads=threads
        )
        return np.append(self._process.hyperparameters(), warp)

    def propose(self, seed: int, reach: float, pending: Floats, threads: int) -> Floats:
        return self._search.propose(seed, reach, pending, threads=threads)
