"""The share of days on which each limit binds."""

import numpy as np

from flexid.analysis.problem import Problem
from flexid.dispatch.response import planning_days, schedule
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Floats

_TOUCHING = 1e-6


def binding_shares(problem: Problem, model: ModelSpec) -> dict[str, float]:
    """By parameter name, for every limit that the model has."""
    plan = schedule(model, planning_days(model, problem.series, problem.days), "native", 1)
    same_day = np.diff(problem.day_of_step, prepend=-1) == 0
    slacks: dict[str, Floats] = {}
    for index, storage in enumerate(model.storages):
        slacks |= {
            f"storages[{index}].p_min": -storage.p_min - plan.discharge[index],
            f"storages[{index}].p_max": storage.p_max - plan.charge[index],
            f"storages[{index}].e_min": plan.energy[index] - storage.e_min,
            f"storages[{index}].e_max": storage.e_max - plan.energy[index],
        }
    for index, load in enumerate(model.adjustables):
        power = plan.adjustable[index]
        slacks[f"adjustables[{index}].p_min"] = power - load.p_min
        slacks[f"adjustables[{index}].p_max"] = load.p_max - power
        rate = np.diff(power, prepend=0) / problem.series.step_hours
        for name, ramp, sign in (("ramp_down", load.ramp_down, -1), ("ramp_up", load.ramp_up, 1)):
            if ramp is not None:
                slack = np.where(same_day, ramp - sign * rate, np.inf)
                slacks[f"adjustables[{index}].{name}"] = slack
    tolerance = _TOUCHING * problem.scales.power
    return {
        name: float(np.mean(problem.by_day(slack <= tolerance) > 0))
        for name, slack in slacks.items()
    }
