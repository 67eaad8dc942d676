"""The one scorer of models, and the one rule that accepts a richer model over a simpler one."""

from collections.abc import Sequence

import numpy as np

from flexid.dispatch.model import Model
from flexid.identify.task import Task
from flexid.support.arrays import Floats, Ints

#: A richer model must take this share off the loss, and gain so many standard errors.
_MARGIN, _STANDARD_ERRORS = 0.04, 2.0
#: A baseline is solved exactly, so no luck in a search can favour it, and less will do.
BASELINE_MARGIN = 0.01
#: A response that swings so many times as far as the meter ever did is of some other load.
_WIDEST_SWING = 1.5


def predicted(task: Task, model: Model, days: Ints) -> Floats:
    """On the steps of the sample, with NaN off `days`."""
    prediction = np.full(len(task.sampled), np.nan)
    prediction[task.steps_in(days)] = task.predict(model, days)
    return prediction


def day_losses(task: Task, prediction: Floats) -> Floats:
    """The squared error of each day of the sample, or NaN for a day that is not predicted."""
    errors = (np.nan_to_num(task.sampled.power) - prediction) * task.root_weight
    return np.add.reduceat(errors**2, task.sampled.day_starts[:-1])


def nrmse(task: Task, prediction: Floats) -> float:
    measured = np.where(np.isnan(prediction), np.nan, task.sampled.power)
    spread = np.nanmax(measured) - np.nanmin(measured)
    return float(np.sqrt(np.nanmean((measured - prediction) ** 2)) / spread) if spread else np.nan


def is_plausible(task: Task, model: Model) -> bool:
    """Whether the meter could have shown its storages, which steps with no reading might hide."""
    # Behind a connection, a battery may move just to hold the meter still.
    if not model.storages or model.connection:
        return True
    shown = np.nanmax(task.series.power) - np.nanmin(task.series.power)
    return bool(np.ptp(task.response(model, task.sample)) <= _WIDEST_SWING * shown)


def clearly_better(
    task: Task, challenger: Floats, incumbent: Floats, margin: float = _MARGIN
) -> bool:
    """Compares `day_losses` on the days that both have, by a margin and by a paired test.

    The test is of each day's RMS error, since one wild day would swamp a test of the squares.
    """
    both = ~np.isnan(challenger + incumbent)
    gains = np.sqrt(incumbent[both]) - np.sqrt(challenger[both])
    chance = _STANDARD_ERRORS * gains.std() * np.sqrt(len(gains))
    least = max(margin * incumbent[both].sum(), task.resolution)
    return bool(gains.sum() > chance and np.sum(incumbent[both] - challenger[both]) > least)


def simplest_good(task: Task, losses: Sequence[Floats], margin: float = _MARGIN) -> int:
    """Of `day_losses` in rising order of richness, the first that the best does not clearly beat.

    This is the one-standard-error rule of Breiman and others (1984), with a margin.
    """
    best = min(losses, key=np.nansum)
    return [clearly_better(task, best, each, margin) for each in losses].index(False)
