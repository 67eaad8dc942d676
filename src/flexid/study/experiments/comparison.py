"""The reduced case, with no leakage and no noise: a Newton-based method against ours."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from flexid.data.series import Series
from flexid.dispatch.model import Model
from flexid.identify.options import DEFAULT_EVALUATIONS
from flexid.study.case import REDUCED, Case
from flexid.study.newton import newton_fit
from flexid.study.tables import Table
from flexid.support.arrays import Floats

NEWTON, FABO, AUTO = "Newton (our reconstruction)", "FABO", "auto"
ANY_SIZE = "auto, any number of storages"


@dataclass(frozen=True)
class Run:
    model: Model
    training: float
    test: float
    seconds: float


@dataclass(frozen=True, eq=False)
class Comparison:
    #: Each method's runs, from the lowest training error to the highest.
    runs: dict[str, list[Run]]
    test: Series

    def typical(self, method: str) -> Run:
        """The run with the median training error; of two, the worse."""
        return self.runs[method][len(self.runs[method]) // 2]

    def errors(self, method: str) -> Floats:
        """Of the typical run, on each test step."""
        return self.typical(method).model.predict(self.test) - self.test.power

    def tables(self) -> list[Table]:
        rows = []
        for method, runs in self.runs.items():
            typical, tests = self.typical(method), [run.test for run in runs]
            scores = typical.training, typical.test, min(tests), max(tests)
            rows.append((method, len(runs), *scores, typical.seconds))
        table = Table(
            name="comparison",
            title="The reduced case: NRMSE by method",
            columns=["Method", "Runs", "Training", "Test", "Best test", "Worst test", "Seconds"],
            rows=rows,
            note=(
                f"All but the last fit one storage, FABO in {DEFAULT_EVALUATIONS} evaluations. "
                "Training, test and seconds are those of the run with the median training error. "
                "The Newton method has no random part. The paper gives no details of the one that "
                "it cites, so ours may be stronger or weaker than that."
            ),
        )
        return [table]

    def headlines(self) -> dict[str, str]:
        typical = {method: self.typical(method) for method in self.runs}
        entries = {name: f"{run.training:.4f}, {run.test:.4f}" for name, run in typical.items()}
        reduction = np.round(100 * (1 - typical[FABO].training / typical[NEWTON].training), 1) + 0
        return entries | {"reduction": f"{reduction:.1f} %"}


def run(case: Case) -> Comparison:
    training, test = case.training(REDUCED), case.test(REDUCED)

    def fit(method: str, seed: int) -> Model:
        options = {"storages": 1, "adjustables": 1, "method": method, "seed": seed}
        # FABO is cheap, and has no other stage to make up for a small budget.
        budget = DEFAULT_EVALUATIONS if method == "fabo" else case.effort.evaluations
        return case.fit(REDUCED, training, evaluations=budget, **options).model

    jobs: list[tuple[str, Callable[[], Model]]] = [(NEWTON, lambda: newton_fit(training).model)]
    jobs += [(name, partial(fit, name.lower(), s)) for name in (FABO, AUTO) for s in case.seeds]
    jobs.append((ANY_SIZE, lambda: case.fit(REDUCED, training).model))
    runs: dict[str, list[Run]] = {name: [] for name, _ in jobs}
    for name, job in case.each("comparison", jobs):
        began = time.perf_counter()
        model = job()
        seconds = time.perf_counter() - began
        runs[name].append(Run(model, model.score(training).nrmse, model.score(test).nrmse, seconds))
        runs[name].sort(key=lambda run: run.training)
    return Comparison(runs, test)
