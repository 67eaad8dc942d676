"""Chooses the mechanism, the storages' features and the baseline from short trial fits.

A richer choice has to be clearly better on the held-out days to displace a simpler one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexid.data.series import SECONDS_PER_DAY
from flexid.identify.assembly import to_fleet, to_model
from flexid.identify.fleet import Fleet
from flexid.identify.holdout import clearly_better
from flexid.identify.menus import Features, has_free_level, make_menu, overlap_hours
from flexid.identify.objective import Objective, Structure
from flexid.identify.options import Options
from flexid.identify.pursuit import Pursuit
from flexid.identify.refinement import adapt
from flexid.identify.search import Member, Search
from flexid.model.mechanisms import Dynamic, Mechanism, Static
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Floats

_TRIAL_ROUNDS = 8
_TRIAL_WORTH = 15.0
_TRIAL_STEPS = 4_000
_MARGIN = 0.03
_WINDOW_HOURS = (1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0)


@dataclass(frozen=True)
class Choice:
    structure: Structure
    features: Features


@dataclass(frozen=True, eq=False)
class Trial:
    choice: Choice
    objective: Objective
    fleet: Fleet
    day_losses: Floats


def make_choice(
    options: Options, mechanism: Mechanism, baseline: str, features: Features
) -> Choice:
    structure = Structure(
        mechanism,
        baseline,
        offset=has_free_level(options),
        terms=options.baseline_terms,
        forecast_column=options.forecast_column,
        overlap_hours=overlap_hours(options, features),
    )
    return Choice(structure, features)


class Selection:
    def __init__(self, search: Search) -> None:
        self._search = search
        options = search.options
        # Trials are free of the user's counts and limits: they ask what the data could support.
        self._open_options = Options(adjustables=0 if options.adjustables == 0 else "auto")
        self._trials: dict[Choice, Trial] = {}

    def choose(self) -> Trial:
        """The best choice, with the rough fleet that showed it to be so."""
        search, options = self._search, self._search.options
        baselines = [kind for kind in self.baselines() if kind != "seasonal"] or ["seasonal"]
        choice = make_choice(
            options, options.mechanism or Static(), baselines[-1], Features(options.losses)
        )
        if options.robust:
            (rough,) = self._run("spikes", [choice])
            search.reweigh(rough.objective, rough.fleet)
            self._trials.clear()

        if options.mechanism is None:
            choice = self._choose_mechanism(choice)
        if options.storages == "auto":
            choice = self._choose_features(choice)
        plainest = self._varied(choice, baseline=baselines[0])
        best, plain = self._run("baseline", [choice, plainest])
        # Each fleet suits the baseline that it grew beside, so all baselines get both.
        both = best.fleet if plain is best else best.fleet + plain.fleet
        return self.choose_baseline(choice, both)

    def choose_baseline(self, choice: Choice, fleet: Fleet, *, or_simpler: bool = False) -> Trial:
        search, kinds, trials = self._search, self.baselines(), []
        for kind in kinds[: kinds.index(choice.structure.baseline) + 1] if or_simpler else kinds:
            varied = self._varied(choice, baseline=kind)
            objective = search.objective(varied.structure, search.split.training)
            sized, _ = adapt(objective, fleet)
            trials.append(Trial(varied, objective, sized, search.judge(objective, sized)))
        return _simplest_good(trials, margin=0.01)

    def looks_flipped(self, trial: Trial) -> bool:
        """Whether the same trial explains far more of the power with its sign reversed."""
        search = self._search
        empty = search.judge(trial.objective, trial.fleet[:0])
        if trial.day_losses.sum() < 0.5 * empty.sum():
            return False
        series = search.series
        fixed = None if series.fixed is None else -series.fixed
        flipped = search.on(replace(series, power=-series.power, fixed=fixed))
        (mirror,) = Selection(flipped)._run("sign", [trial.choice])
        return all(
            clearly_better(mirror.day_losses, losses, 0.25, 0.0, standard_errors=2)
            for losses in (empty, trial.day_losses)
        )

    def baselines(self) -> list[str]:
        """Those that the options allow and the days can support, simplest first."""
        search = self._search
        series, days = search.series, len(search.split.training)
        if search.options.baseline != "auto":
            return [search.options.baseline]
        if series.fixed is not None:
            return ["column"]
        dates = series.utc[series.day_starts[search.split.training]].astype("datetime64[s]")
        months = np.unique(dates.astype("datetime64[M]").astype(int) % 12)
        supported = {
            "constant": True,
            "profile": search.split.is_honest,
            "weekly": series.dated and days >= 21,
            "seasonal": series.dated
            and days >= 100
            and len(months) == 12
            and np.ptp(series.utc) > 330 * SECONDS_PER_DAY,
        }
        return [kind for kind, possible in supported.items() if possible]

    def _choose_mechanism(self, choice: Choice) -> Choice:
        step = self._search.series.step_hours
        windows = [hours for hours in _WINDOW_HOURS if (hours / step) % 1 < 1e-9]

        def best_of(name: str, mechanisms: Sequence[Mechanism]) -> Choice:
            return self._best(name, [self._varied(choice, mechanism=m) for m in mechanisms])

        rolling = [Dynamic(hours) for hours in (4.0, 12.0) if hours in windows]
        rolling += [Dynamic(6.0, commit_hours=6.0)] if 6.0 in windows else []
        choice = best_of("mechanism", [Static(), Static("free"), *rolling])
        if isinstance(choice.structure.mechanism, Static):
            return choice
        commits = {hours: dict.fromkeys([step, max(step, 1.0), hours]) for hours in windows}
        variants = [
            Dynamic(hours, commit_hours=None if commit == step else commit)
            for hours in windows
            for commit in commits[hours]
            if (commit / step) % 1 < 1e-9
        ]
        return best_of("window", [choice.structure.mechanism, *variants])

    def _choose_features(self, choice: Choice) -> Choice:
        """If any feature clearly helps, offer them all: a longer search sheds what it can spare.

        The trials go on from one fleet, so that luck in the first rounds cannot favour any.
        """
        (common,) = self._run("features", [choice])
        del self._trials[choice]
        losses = (True,) if choice.features.losses else (False, True)
        features = [Features(lossy, overlap) for overlap in (False, True) for lossy in losses]
        choices = [self._varied(choice, features=each) for each in features]
        trials = self._run("storages", choices, to_model(common.objective, common.fleet))
        fitted = [trial.objective.loss(trial.fleet) for trial in trials]
        contenders = [t for t, loss in zip(trials, fitted, strict=True) if loss <= fitted[0]]
        # While the plain fleet is still improving fast, a gain like its own may be mere luck.
        progress = 1 - fitted[0] / (
            common.objective.loss(common.fleet) + common.objective.negligible
        )
        winner = _simplest_good(contenders, max(_MARGIN, progress / 2))
        return choice if winner is trials[0] else choices[-1]

    def _varied(
        self,
        choice: Choice,
        *,
        mechanism: Mechanism | None = None,
        baseline: str | None = None,
        features: Features | None = None,
    ) -> Choice:
        return make_choice(
            self._search.options,
            mechanism or choice.structure.mechanism,
            baseline or choice.structure.baseline,
            features or choice.features,
        )

    def _best(self, name: str, choices: Sequence[Choice]) -> Choice:
        return _simplest_good(self._run(name, choices), _MARGIN).choice

    def _run(
        self, name: str, choices: Sequence[Choice], start: ModelSpec | None = None
    ) -> list[Trial]:
        search = self._search
        new = [choice for choice in dict.fromkeys(choices) if choice not in self._trials]
        pursuits = [self._pursuit(choice) for choice in new]
        if new:
            outcomes = search.evolve(
                f"choosing: {name}",
                min(max(search.rounds(_TRIAL_ROUNDS), 3), _TRIAL_ROUNDS),
                [Member(pursuit.objective, pursuit.menu.spaces) for pursuit in pursuits],
                lambda: [(to_fleet(start or ModelSpec(), each.menu), 0.0) for each in pursuits],
                lambda i, scored, _, rng: pursuits[i].grow(scored[0], rng),
                trial=True,
            )
            for choice, pursuit, (fleet, _) in zip(new, pursuits, outcomes, strict=True):
                losses = search.judge(pursuit.objective, fleet)
                self._trials[choice] = Trial(choice, pursuit.objective, fleet, losses)
        return [self._trials[choice] for choice in choices]

    def _pursuit(self, choice: Choice) -> Pursuit:
        search = self._search
        structure = replace(choice.structure, offset=search.options.adjustables != 0)
        objective = search.objective(structure, search.split.training)
        menu = make_menu(self._open_options, search.scales(structure), choice.features)
        effort = 0.5 * search.breadth * min(_TRIAL_STEPS / len(objective.steps), 1)
        return Pursuit(objective, menu, _TRIAL_WORTH, effort)


def _simplest_good(trials: Sequence[Trial], margin: float) -> Trial:
    """The first trial that the best one does not clearly beat."""
    best = min(trials, key=lambda trial: trial.day_losses.sum())
    floor = 1e3 * max(trial.objective.negligible for trial in trials)
    return next(
        trial
        for trial in trials
        if not clearly_better(best.day_losses, trial.day_losses, margin, floor)
    )
