"""No response: a baseline alone."""

from collections.abc import Sequence

from flexid.dispatch.model import Model
from flexid.estimation.search_space import SearchSpace
from flexid.identify.candidates.base import Budget, Candidate
from flexid.identify.evidence import is_plainly_responsive
from flexid.identify.search import Family, final_model
from flexid.identify.task import Task
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Ints


class Routine(Candidate):
    name = "no response"

    def applies(self, task: Task) -> bool:
        return not task.options.asks_for_components

    def objection(self, task: Task, model: Model) -> str | None:
        return "ruled out" if is_plainly_responsive(task) else None

    def fit(self, task: Task, days: Ints, budget: Budget, starts: Sequence[ModelSpec]) -> Model:
        family = Family(task.structure, SearchSpace())
        if budget is Budget.FINAL:
            return final_model(task, family, family.fleet(None))
        return family.model(task, days, family.fleet(None))
