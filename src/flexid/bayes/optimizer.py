"""Ask/tell Bayesian optimisation, with restarts beside a run that has converged.

The *lead* is the run with the lowest value. Evaluations that it would waste go to a *scout*: a new
run with a model of its own, as in a restart of TuRBO (Eriksson and others, 2019), since
hyperparameters that suit one basin mislead in another. As in multi-level single linkage (Rinnooy
Kan and Timmer, 1987), a scout that heads for a known minimum is given up.
"""

import threading
from collections.abc import Mapping
from itertools import compress
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flexid.bayes.box import Box, latin_hypercube
from flexid.bayes.checks import finite_array, whole_number
from flexid.bayes.run import REACHES, Rules, Run, Seen
from flexid.bayes.surrogate import Surrogate
from flexid.support.arrays import Floats
from flexid.support.errors import InputError
from flexid.support.threads import resolve_threads

#: Of a state without restarts, and with them.
_PLAIN_FORMAT, _RESTARTS_FORMAT = 1, 2
_INITIAL = 10
_REFIT_UNTIL = 500
#: Shares of the box, along every axis. A step this short only polishes a minimum; a scout this near
#: to a known minimum is in its basin; and a point this near to another repeats it.
_POLISH, _BASIN, _REPEAT = 1e-3, 0.25, 1e-7
#: Along a narrow valley short steps add up, so the best point must have rested for so many values.
_REST = 20


class Optimizer:
    """Minimises a costly function over a box: `ask` for a point, then `tell` its value.

    This is Bayesian optimisation by expected improvement, with the block Cholesky update of Chen
    et al. (arXiv 2503.03177, Algorithm 1).

    Args:
        bounds: A (low, high) pair for each parameter. Equal ends fix the parameter.
        seed: The same seed and values give the same points, on any number of threads.
        initial: The size of the space-filling design (n₀; 10 by default). Told points count.
        refit_until: Hyperparameters are refitted up to this many points (N₀; 500 by default).
        shared_length_scale: One length scale for all parameters, as in the paper.
        restarts: Once the search has converged, look for other basins with the evaluations that
            would only polish its minimum. The paper's method does not.
        threads: An upper limit for the kernels.
    """

    def __init__(
        self,
        bounds: ArrayLike,
        *,
        seed: int = 0,
        initial: int | None = None,
        refit_until: int | None = None,
        shared_length_scale: bool = False,
        restarts: bool = True,
        threads: int = 1,
    ) -> None:
        self._box = Box(bounds)
        dimensions = self._box.free_count
        initial = _INITIAL if initial is None else initial
        refit_until = _REFIT_UNTIL if refit_until is None else refit_until
        refit_until = whole_number(refit_until, "refit_until", 0)
        self._rules = Rules(refit_until, bool(shared_length_scale), resolve_threads(threads))
        random = np.random.default_rng(whole_number(seed, "seed", 0))
        self._lead = _new_run(whole_number(initial, "initial", 1), dimensions, random)
        self._scout = _successor(self._lead) if restarts else None
        self._points: list[Floats] = []
        self._values: list[float] = []
        # These three are in the unit cube.
        self._observed: list[Floats] = []
        self._pending = np.empty((0, dimensions))
        self._minima = np.empty((0, dimensions))
        # The key of the run that each told point, and each pending one, belongs to.
        self._owners: list[int] = []
        self._askers: list[int] = []
        self._lock = threading.RLock()

    def ask(self) -> Floats:
        """Return the next point to evaluate. It keeps clear of points asked for and not told."""
        with self._lock:
            run, unit = self._next_in_cube()
            pending = np.concatenate([self._pending, unit[None]])
            self._pending, self._askers = pending, [*self._askers, run.key]
            return self._box.from_cube(unit)

    def tell(self, x: ArrayLike, value: float) -> None:
        """Record the value at `x`, which need not come from `ask`."""
        point = self._box.checked(x)
        value = float(finite_array(value, "value", ()))
        unit = self._box.to_cube(point)
        with self._lock:
            # The nearest ask counts as answered, since callers may round what they were given.
            owner, askers = self._lead.key, self._askers.copy()
            if askers:
                nearest = int(np.square(self._pending - unit).sum(axis=1).argmin())
                owner = askers.pop(nearest)
                self._pending, self._askers = np.delete(self._pending, nearest, axis=0), askers
            # The value comes last and is what counts a point, so Ctrl-C leaves no half record.
            self._points[len(self._values) :] = [point]
            self._observed[len(self._values) :] = [unit]
            self._owners[len(self._values) :] = [owner]
            self._values.append(value)

    @property
    def points(self) -> Floats:
        """The points told so far, one a row."""
        with self._lock:
            return np.array(self._points[: len(self._values)]).reshape(-1, len(self._box.bounds))

    @property
    def values(self) -> Floats:
        """The values told so far."""
        with self._lock:
            return np.array(self._values)

    @property
    def best(self) -> tuple[Floats, float]:
        """The first point with the lowest value, and that value."""
        with self._lock:
            if not self._values:
                raise InputError("there is no best point yet; tell a value first")
            lowest = min(self._values)
            return self._points[self._values.index(lowest)].copy(), lowest

    def state(self) -> dict[str, NDArray[Any]]:
        """Return numeric arrays from which `from_state` continues this run bit for bit."""
        with self._lock:
            state = {
                "format": np.array(_RESTARTS_FORMAT if self._scout else _PLAIN_FORMAT),
                "bounds": self._box.bounds.copy(),
                "options": np.array(self._rules[:2], np.int64),
                "points": self.points,
                "values": self.values,
                "pending": self._pending.copy(),
                **_stored(self._lead, ""),
            }
            if self._scout:
                owners = np.array(self._owners[: len(self._values)] + self._askers, np.int64)
                state |= {"owners": owners, "minima": self._minima.copy()}
                state |= _stored(self._scout, "scout_")
            return state

    @classmethod
    def from_state(cls, state: Mapping[str, ArrayLike], threads: int = 1) -> Self:
        """Rebuild an optimiser from what `state` returned, to run on at most `threads`."""
        optimizer = cls.__new__(cls)
        optimizer.__setstate__((state, resolve_threads(threads)))
        return optimizer

    def __getstate__(self) -> tuple[Mapping[str, ArrayLike], int]:
        return self.state(), self._rules.threads

    def __setstate__(self, saved: tuple[Mapping[str, ArrayLike], int]) -> None:
        try:
            self._restore(*saved)
        except KeyError as error:
            raise InputError(f"the optimiser's state lacks {error}; start a new run") from None
        except (TypeError, ValueError) as error:
            raise InputError(f"the optimiser's state cannot be used: {error}") from None

    def __repr__(self) -> str:
        best = f", best {min(self._values):.6g}" if self._values else ""
        return f"<Optimizer: {len(self._box.bounds)} parameters, {len(self._values)} values{best}>"

    def _restore(self, state: Mapping[str, ArrayLike], threads: int) -> None:
        (stored_format,) = _whole_numbers(state, "format")
        if stored_format not in (_PLAIN_FORMAT, _RESTARTS_FORMAT):
            raise InputError(f"its format is {stored_format}, not 1 or 2; upgrade flexid")
        refit_until, shared = _whole_numbers(state, "options")
        Optimizer.__init__(
            self,
            state["bounds"],
            refit_until=refit_until,
            shared_length_scale=bool(shared),
            restarts=False,
            threads=threads,
        )
        points = finite_array(state["points"], "points", (None, len(self._box.bounds)))
        values = finite_array(state["values"], "values", (len(points),))
        for point, value in zip(points, values, strict=True):
            self.tell(point, value)
        dimensions = self._box.free_count
        self._pending = finite_array(state["pending"], "pending", (None, dimensions))
        self._lead = _restored(state, "", dimensions)
        count = len(points) + len(self._pending)
        owners = [self._lead.key] * count
        if stored_format == _RESTARTS_FORMAT:
            self._scout = _restored(state, "scout_", dimensions)
            self._minima = finite_array(state["minima"], "minima", (None, dimensions))
            if len(owners := _whole_numbers(state, "owners")) != count:
                raise InputError(f"it has {len(owners)} owners for {count} points")
        self._owners, self._askers = owners[: len(points)], owners[len(points) :]
        for run in filter(None, (self._lead, self._scout)):
            if run.fitted_at > (told := self._owners.count(run.key)):
                raise InputError(f"it was fitted to {run.fitted_at} points but has {told}")

    def _next_in_cube(self) -> tuple[Run, Floats]:
        seen = self._seen(self._lead)
        if self._scout is None:
            return self._lead, self._proposal(self._lead, seen)
        scouted = self._seen(self._scout)
        if scouted.values and seen.values and min(scouted.values) < min(seen.values):
            self._minima = np.vstack([self._minima, seen.best()])
            self._lead, self._scout = self._scout, _successor(self._scout)
            seen, scouted = scouted, Seen([], [])

        # The lead keeps the first turn of each round, so its minimum goes on gaining digits.
        spare = self._lead.asks % len(REACHES) and len(seen.values) > _REST
        unit = self._proposal(self._lead, seen)
        if not (spare and self._lead.surrogate and _within(_POLISH, unit, best := seen.best())):
            return self._lead, unit
        if not _within(_POLISH, best, seen.best(before=-_REST)):
            return self._lead, unit

        unit = self._proposal(self._scout, scouted)
        if self._scout.surrogate:
            if _within(_POLISH, unit, scouted.best()):
                self._minima = np.vstack([self._minima, scouted.best()])
            if _within(_BASIN, scouted.best(), np.vstack([self._minima, best])):
                self._scout = _successor(self._scout)
                unit = self._proposal(self._scout, Seen([], []))
        return self._scout, unit

    def _seen(self, run: Run) -> Seen:
        own = [owner == run.key for owner in self._owners[: len(self._values)]]
        return Seen(list(compress(self._observed, own)), list(compress(self._values, own)))

    def _proposal(self, run: Run, seen: Seen) -> Floats:
        """One that repeats no point of another run, as a corner of the box well might."""
        shunned = self._pending
        while True:
            unit = run.ask(seen, shunned, self._rules)
            alone = len(seen.values) == len(self._values)
            if alone or not _within(_REPEAT, unit, np.array(self._observed)):
                return unit
            shunned = np.vstack([shunned, unit])


def _within(distance: float, point: Floats, others: Floats) -> bool:
    """Whether `point` is so near to any of the `others` along every axis."""
    return bool(np.abs(others - point).max(axis=-1).min() < distance)


def _new_run(initial: int, dimensions: int, random: np.random.Generator) -> Run:
    design = latin_hypercube(initial, dimensions, random)
    return Run(int(random.integers(2**63)), design)


def _successor(run: Run) -> Run:
    return _new_run(_INITIAL, run.design.shape[1], np.random.default_rng(run.seed("next", 0)))


def _stored(run: Run, prefix: str) -> dict[str, NDArray[Any]]:
    return {
        f"{prefix}counters": np.array([run.key, run.asks, run.fitted_at], np.int64),
        f"{prefix}design": run.design.copy(),
        f"{prefix}settings": run.surrogate.settings.copy() if run.surrogate else np.empty(0),
    }


def _restored(state: Mapping[str, ArrayLike], prefix: str, dimensions: int) -> Run:
    def array(name: str, *shape: int | None) -> Floats:
        return finite_array(state[prefix + name], prefix + name, shape)

    key, asks, fitted_at = _whole_numbers(state, f"{prefix}counters")
    run = Run(key, array("design", None, dimensions), asks, fitted_at)
    if fitted_at:
        settings = array("settings", dimensions + 5)
        run.surrogate = Surrogate(dimensions, run.seed("pool", fitted_at), settings)
    return run


def _whole_numbers(state: Mapping[str, ArrayLike], name: str) -> list[int]:
    return [whole_number(entry, name, 0) for entry in np.ravel(state[name]).tolist()]
