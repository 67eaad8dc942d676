"""The optimiser against Optuna, in wall time and best value, and what its restarts gain.

Each timed run has a process and one thread to itself, and two run at once. The test functions are
those of Surjanovic and Bingham's Virtual Library of Simulation Experiments, on the unit cube, and
less their minimum.
"""

import logging
import math
import statistics
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from threadpoolctl import threadpool_limits

import flexid
from flexid.bayes import minimize
from flexid.estimation.fleet import Fleet
from flexid.estimation.objective import Objective
from flexid.estimation.spaces.context import Scales
from flexid.estimation.spaces.storage import WIDTH, StorageSpace
from flexid.estimation.structure import Structure
from flexid.support.arrays import Floats

from ..suite.workloads import case_study
from .timing import duration, number, seconds

Loss = Callable[[Floats], float]

INITIAL = 10
SEEDS = 30
#: A run that ends further above the minimum is counted. Hartmann-6's second basin is at 0.119.
MISS = 0.05


def branin(unit: Floats) -> float:
    x, y = 15 * unit[0] - 5, 15 * unit[1]
    valley = y - 5.1 / (4 * math.pi**2) * x**2 + 5 / math.pi * x - 6
    return valley**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(x) + 10 - 5 / (4 * math.pi)


def _hartmann(widths: list[list[float]], centres: list[list[int]], least: float) -> Loss:
    depth, width, centre = np.array([1, 1.2, 3, 3.2]), np.array(widths), np.array(centres) / 1e4
    return lambda unit: float(-depth @ np.exp(-(width * (unit - centre) ** 2).sum(axis=1))) - least


hartmann_3 = _hartmann(
    [[3, 10, 30], [0.1, 10, 35]] * 2,
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
    -3.862779787332663,
)
hartmann_6 = _hartmann(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ],
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ],
    -3.322368011415515,
)


def shekel(unit: Floats) -> float:
    centres = np.array([[4, 1, 8, 6, 3, 2, 5, 8, 6, 7], [4, 1, 8, 6, 7, 9, 3, 1, 2, 3.6]] * 2).T
    widths = np.array([1, 2, 2, 4, 4, 6, 3, 7, 5, 5]) / 10
    return 10.536443153483528 - float(np.sum(1 / (((10 * unit - centres) ** 2).sum(1) + widths)))


def styblinski_tang(unit: Floats) -> float:
    x = 10 * unit - 5
    return float(np.sum((x**4 - 16 * x**2 + 5 * x) / 2 + 39.16616570377142))


def rosenbrock(unit: Floats) -> float:
    x = 15 * unit - 5
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2))


def ackley(unit: Floats) -> float:
    """On -5 to 10, so that the minimum is not the box's centre."""
    x = 15 * unit - 5
    funnel, ripples = -0.2 * math.sqrt(np.mean(x**2)), np.mean(np.cos(2 * np.pi * x))
    return 20 + math.e - 20 * math.exp(funnel) - math.exp(ripples)


def levy(unit: Floats) -> float:
    w = 1 + (20 * unit - 11) / 4
    middle = (w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return float(np.sin(np.pi * w[0]) ** 2 + middle.sum() + last)


def identification() -> Loss:
    """The NRMSE of two storages, twelve parameters, on the simulated case study."""
    series = case_study()
    objective = Objective(series, Structure(flexid.Static(), "column", True), series.measured_days)
    spread = float(np.ptp(series.power))
    space = StorageSpace(Scales(spread, 1.0, (1.0,), 1.0), {})

    def nrmse(unit: Floats) -> float:
        rows = space.from_unit(np.pad(unit.reshape(2, 6), ((0, 0), (0, WIDTH - 6))))
        loss = objective.loss(Fleet((space,), np.zeros(2, dtype=int), rows))
        return math.sqrt(loss / objective.count) / spread

    return nrmse


PROBLEMS: dict[str, tuple[int, Callable[[], Loss]]] = {
    "Branin": (2, lambda: branin),
    "Hartmann-3": (3, lambda: hartmann_3),
    "Hartmann-6": (6, lambda: hartmann_6),
    "Shekel-4": (4, lambda: shekel),
    "Styblinski-Tang-6": (6, lambda: styblinski_tang),
    "Rosenbrock-4": (4, lambda: rosenbrock),
    "Ackley-6": (6, lambda: ackley),
    "Levy-16": (16, lambda: levy),
    "identification": (12, identification),
}


def with_flexid(loss: Loss, dimensions: int, evaluations: int, seed: int) -> None:
    minimize(loss, [(0, 1)] * dimensions, evaluations, seed=seed)


def with_optuna(loss: Loss, dimensions: int, evaluations: int, seed: int) -> None:
    import optuna

    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=seed))
    study.optimize(
        lambda trial: loss(
            np.array([trial.suggest_float(str(i), 0, 1) for i in range(dimensions)])
        ),
        n_trials=evaluations,
    )


OPTIMISERS = {"flexid": with_flexid, "Optuna": with_optuna}
RACED, RACED_SEEDS, BUDGETS = ("Branin", "Hartmann-6", "Levy-16", "identification"), 5, (200, 50)


def _run(task: tuple[str, str, int, int]) -> tuple[float, float]:
    import torch

    problem, optimiser, evaluations, seed = task
    dimensions, make = PROBLEMS[problem]
    loss, values = make(), []
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    torch.set_num_threads(1)

    def recorded(point: Floats) -> float:
        values.append(loss(point))
        return values[-1]

    # A short run first, so that imports are not timed.
    OPTIMISERS[optimiser](loss, dimensions, INITIAL + 1, seed)
    with threadpool_limits(1):
        taken = seconds(lambda: OPTIMISERS[optimiser](recorded, dimensions, evaluations, seed))
    return taken, min(values)


def table() -> Iterator[list[str]]:
    yield ["problem", "evaluations", "optimiser", "median time", "× flexid's", "median best"]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        lines = {
            (problem, evaluations, name): [
                pool.submit(_run, (problem, name, evaluations, seed)) for seed in range(RACED_SEEDS)
            ]
            for evaluations in BUDGETS
            for problem in RACED
            for name in OPTIMISERS
        }
        for (problem, evaluations, name), runs in lines.items():
            taken, best = map(statistics.median, zip(*(run.result() for run in runs), strict=True))
            if name == "flexid":
                ours = taken
            labels = [problem, str(evaluations)] if name == "flexid" else ["", ""]
            yield [*labels, name, duration(taken), number(taken / ours), f"{best:.3g}"]


def restarts() -> Iterator[list[str]]:
    yield ["problem", "median best", "without restarts", "misses", "without restarts"]
    for problem, (dimensions, make) in PROBLEMS.items():
        loss, box = make(), [(0, 1)] * dimensions
        found = np.array(
            [
                [minimize(loss, box, 200, seed=seed, restarts=on).value for seed in range(SEEDS)]
                for on in (True, False)
            ]
        )
        # The identification's minimum is not known.
        misses = ["", ""] if make is identification else map(str, (found > MISS).sum(axis=1))
        yield [problem, *(f"{best:.3g}" for best in np.median(found, axis=1)), *misses]
