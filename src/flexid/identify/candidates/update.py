"""An earlier model, refined on new days.

It has seen most of those days, so none can be held out, and its choices stand: its components,
their planning prices, its mechanism and its kind of baseline.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexid.dispatch.baseline import day_number, iso_day, local_date
from flexid.dispatch.model import Model
from flexid.estimation.availability import joined
from flexid.estimation.forward_selection import complexity_penalty
from flexid.estimation.objective import SMALL_FLEET
from flexid.estimation.search_space import Quota, SearchSpace
from flexid.estimation.spaces.context import Features
from flexid.identify.baselines import with_drift, with_new_baseline
from flexid.identify.candidates.base import Budget, Candidate
from flexid.identify.candidates.behind_meter import BehindMeter
from flexid.identify.candidates.forecaster import Forecaster
from flexid.identify.candidates.occasional import Occasional
from flexid.identify.candidates.pool import dispatched, mixture
from flexid.identify.prepare import periods_of, reweighed
from flexid.identify.search import Family, final_model, refine
from flexid.identify.task import FEWEST_DAYS, Task
from flexid.model.availability import Availability, Period
from flexid.model.components import ADJUSTABLES
from flexid.model.planning import TRUE_PRICES
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Ints

#: Its shapes are nearly right already, so a move tries fewer than a fresh search would.
_EFFORT = 0.4


class Update(Candidate):
    name = "updating"
    holds_out = False

    def applies(self, task: Task) -> bool:
        return task.options.updated_model is not None

    def fit(self, task: Task, days: Ints, budget: Budget, starts: Sequence[ModelSpec]) -> Model:
        earlier = task.options.updated_model
        assert isinstance(earlier, Model)
        earlier = replace(earlier, mechanism=task.options.mechanism or earlier.mechanism)
        task = reweighed(task.given(mechanism=earlier.mechanism), earlier)
        task = task.given(availability=_availability(task, earlier))
        earlier = replace(earlier, availability=task.availability)
        if len(task.in_service(days)) < min(FEWEST_DAYS, len(days)):
            # Too few days in service say nothing of the components.
            model = with_new_baseline(task, days, earlier)
        elif earlier.connection or any(load.probability < 1 for load in earlier.deferrables):
            maker = BehindMeter(task) if earlier.connection else Occasional()
            again = maker.fit(task, days, Budget.FINAL, [earlier])
            whole = again and again.component_count == earlier.component_count
            model = again if again and whole else with_new_baseline(task, days, earlier)
        elif set(earlier.needs.plannings) <= {TRUE_PRICES}:
            model = _searched(task, days, earlier)
        else:
            model = _resized(task, days, earlier)
        return with_drift(task, model, days) if earlier.baseline.drift else model


def _availability(task: Task, earlier: Model) -> Availability:
    """The new days have their own periods, and the days before them keep theirs.

    Even the paper's model is spared an outage, which would shrink it to nothing.
    """
    if task.options.availability == "off":
        return earlier.availability
    found = periods_of(task, earlier, sized=True)
    if not task.options.wants("availability"):
        found = tuple(period for period in found if not period.factor)
    first, last = (int(day) for day in local_date(task.sampled)[[0, -1]])
    # The earlier sizes were shares of the size on the first new day.
    share = next((p.factor for p in found if p.factor and day_number(p.first) <= first), 1.0)
    before = (
        Period(p.first, min(p.last, iso_day(first - 1)), p.factor * share)
        for p in earlier.availability.periods
        if day_number(p.first) < first
    )
    after = (
        p._replace(first=max(p.first, iso_day(last + 1)))
        for p in earlier.availability.periods
        if day_number(p.last) > last
    )
    return replace(earlier.availability, periods=joined([*before, *found, *after]))


def _searched(task: Task, days: Ints, earlier: Model) -> Model:
    """A small model keeps each component, and a large one those that still gain anything."""
    family = Family.of(task, Features.of(earlier.storages, task.options.losses))
    small = earlier.component_count <= SMALL_FLEET
    quotas = (
        quota
        if quota.exact or (kind := quota.spaces[0].kind) is ADJUSTABLES
        else Quota(quota.spaces, len(earlier.parts(kind)), exact=small)
        for quota in family.space.quotas
    )
    family = replace(family, space=SearchSpace(*quotas))
    fleet = family.fleet(earlier)
    if small:
        selection = family.strict_selection(task, days, _EFFORT)
    else:
        penalty = complexity_penalty(task.objective(family.structure, days), fleet, 1.0)
        selection = family.selection(task, days, penalty, _EFFORT)
    return final_model(task, family, refine(task, Update.name, selection, [fleet] * 2, 1))


def _resized(task: Task, days: Ints, earlier: Model) -> Model:
    """Components that plan on forecasts and habits are sized as they were at first."""
    family, fleet = Family.around(task, earlier)
    if len(fleet) > SMALL_FLEET:
        return mixture(
            task, days, *dispatched(task, family.structure, fleet), np.ones(len(fleet), bool)
        )
    if len(earlier.storages) == 1 and (planning := earlier.storages[0].planning) and planning.error:
        options = replace(task.options, mechanism=earlier.mechanism)
        model = Forecaster().fit(task.given(options=options), days, Budget.FINAL, [earlier])
        assert model is not None
        return model
    return family.model(task, days, task.objective(family.structure, days).adapt(fleet).fleet)
