"""What a candidate is."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import IntEnum
from typing import Literal

from flexid.dispatch.model import Model
from flexid.identify.scorer import is_plausible
from flexid.identify.task import Task
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Ints


class Budget(IntEnum):
    #: Just enough to show whether it has a chance.
    TRIAL = 0
    #: Enough to be judged by.
    FULL = 1
    #: The winner's fit to all days, which the user gets.
    FINAL = 2


class Candidate(ABC):
    """One way to explain a meter. It knows nothing of the others, and lives for one fit."""

    #: As the result lists it.
    name: str
    #: False if its components only imitate the load, and stand for no equipment.
    names_equipment = True
    #: False if it must see all days, so that none can be held out.
    holds_out = True
    #: What its making a model already proves: that there is such equipment, or also a response.
    proves: Literal["nothing", "equipment", "response"] = "nothing"

    @abstractmethod
    def applies(self, task: Task) -> bool:
        """Whether its models can meet the user's options."""

    @abstractmethod
    def fit(
        self, task: Task, days: Ints, budget: Budget, starts: Sequence[ModelSpec]
    ) -> Model | None:
        """A model of the readings on `days` alone, or None if they show no sign of such a load.

        `starts` are its own models from a smaller budget, or one from an earlier release's
        checkpoint. It may return a start of its own that it cannot improve.
        """

    def objection(self, task: Task, model: Model) -> str | None:
        """Why the model cannot be the answer, however well it scores."""
        if task.options.asks_for_components or is_plausible(task, model):
            return None
        return "more than the meter shows"
