"""Moves that improve a fleet by trying many random shapes at once, with no use of slopes.

For a candidate c, let t = H·⟨A, c⟩ be its regression on the fleet's responses A, and c⊥ the rest.
With r the residual at the best sizes w, adding c lowers the loss by ⟨r, c⟩² / ‖c⊥‖². Taking
component i out first raises the loss by w[i]²/H[i,i], adds w[i]·t[i]/H[i,i] to ⟨r, c⟩ and adds
t[i]²/H[i,i] to ‖c⊥‖². So one matrix product prices every addition and every exchange.
"""

import numpy as np

from flexid.identify.fleet import Fleet
from flexid.identify.menu import Menu
from flexid.identify.objective import Objective, Screening
from flexid.identify.sizing import resize, thin
from flexid.support.arrays import Floats

_NEAR_SHARE = 0.75
_PRODUCTS_NANOSECONDS = 7.0


class Pursuit:
    """`worth` is what a component must take off the loss to stay, in mean squared residuals.

    `effort` scales the number of candidates in a move: 1 is about 600 of the cheapest kind.
    """

    def __init__(self, objective: Objective, menu: Menu, worth: float, effort: float = 1.0) -> None:
        self.objective, self.menu, self.worth = objective, menu, worth
        mechanism = objective.structure.mechanism
        cost = np.array([space.nanoseconds_per_step(mechanism) for space in menu.spaces])
        self._family = np.array([len(space.fields) for space in menu.spaces])
        self._affordable = 6000 * effort / (cost + _PRODUCTS_NANOSECONDS)

    def grow(self, fleet: Fleet, rng: np.random.Generator) -> tuple[Fleet, float]:
        """Add the most promising candidates, and drop whatever is then not worth keeping."""
        if not self.menu.offered.any():
            return self.thin(fleet)
        candidates = self._propose(fleet, rng, finest=0.015)
        regression = _Regression(self.objective.screen(fleet, candidates))
        gain = np.maximum(regression.on_residual, 0) ** 2 / regression.novelty
        best = np.sort(np.argsort(-gain, kind="stable")[: max(len(candidates) // 7, 8)])
        return self.thin(fleet + candidates[best])

    def thin(self, fleet: Fleet) -> tuple[Fleet, float]:
        return thin(self.objective, fleet, self.menu, self.worth)

    def completed(self, fleet: Fleet, rng: np.random.Generator) -> tuple[Fleet, float]:
        """Fill the exact quotas with random components, at whatever size suits them."""
        return resize(self.objective, fleet + fleet.sampled(self.menu.missing(fleet), rng))

    def exchange(self, fleet: Fleet, rng: np.random.Generator) -> tuple[Fleet, float]:
        """Replace components by candidates of their own kind, where that lowers the loss."""
        candidates = self._propose(fleet, rng, finest=0.002)
        screening = self.objective.screen(fleet, candidates)
        loss = float(screening.normal[-1, -1])
        changes = [_Regression(screening).exchange_changes()]
        if fleet.size_ranges()[:, 0].any():
            # The user's limits may forbid the sizes that the regression counts on.
            changes.append(_changes_at_own_size(screening))
        alike = candidates.kinds[:, None] == fleet.kinds
        for change in changes:
            change = np.where(alike, change, np.inf)
            for index in np.argsort(change.min(axis=0), kind="stable")[: 1 + len(fleet) // 4]:
                chosen = int(change[:, index].argmin())
                if change[chosen, index] < -self.objective.negligible * 1e-3:
                    swapped = fleet.replacing(index, candidates[chosen : chosen + 1])
                    swapped, swapped_loss = resize(self.objective, swapped)
                    if swapped_loss < loss:
                        fleet, loss = swapped, swapped_loss
        return fleet, max(loss, 0.0)

    def cost(self, scored: tuple[Fleet, float]) -> float:
        """The loss with each optional component paid for."""
        fleet, loss = scored
        optional = np.count_nonzero(~self.menu.required[fleet.kinds])
        price = self.worth * loss / self.objective.count + 1e3 * self.objective.negligible
        return loss + price * optional

    def _propose(self, fleet: Fleet, rng: np.random.Generator, finest: float) -> Fleet:
        """Candidates at random and near the fleet, with most effort on the kinds in use."""
        in_use = np.bincount(fleet.kinds, minlength=len(self.menu.spaces))
        kin = (self._family[:, None] == self._family) @ in_use
        share = (in_use + 0.2 * kin + 0.03 * len(fleet) + 0.3) * self.menu.offered
        counts = np.ceil(self._affordable * share / share.sum()).astype(int)
        candidates = self.menu.empty()
        for kind in np.flatnonzero(counts):
            # A component of a sister kind is a parent too, so that it can gain or shed a feature.
            sisters = self._family[fleet.kinds] == self._family[kind]
            chance = sisters * np.where(fleet.kinds == kind, 1.0, 0.25)
            near = round(counts[kind] * _NEAR_SHARE) if sisters.any() else 0
            if near:
                parents = fleet.rows[rng.choice(len(fleet), near, p=chance / chance.sum())]
                candidates += Fleet(fleet.spaces, np.full(near, kind), parents).perturbed(
                    rng, finest
                )
            candidates += fleet.sampled(np.full(max(counts[kind] - near, 1), kind), rng)
        return candidates


def worth_of_a_component(objective: Objective, fleet: Fleet, if_independent: float) -> float:
    """Errors that persist from step to step are fewer than they look, so more must be explained."""
    residual = objective.residual(fleet)
    correlation = residual[1:] @ residual[:-1] / (residual @ residual + objective.negligible)
    persistence = float(np.clip(correlation, 0, 0.95))
    return if_independent * (1 + persistence) / (1 - persistence)


class _Regression:
    def __init__(self, screening: Screening) -> None:
        normal, on_fleet = screening.normal, screening.cross[:, :-1]
        self._covariance = _inverse(normal[:-1, :-1])
        self._loadings = on_fleet @ self._covariance
        self._sizes = 1 + self._covariance @ normal[:-1, -1]
        self.on_residual = screening.cross[:, -1] - self._loadings @ normal[:-1, -1]
        unexplained = screening.squares - np.vecdot(self._loadings, on_fleet)
        self.novelty = np.maximum(unexplained, 1e-10 * screening.squares) + 1e-100

    def exchange_changes(self) -> Floats:
        """The change of loss for each (candidate, component) pair."""
        per_variance = 1 / self._covariance.diagonal()
        on_residual = self.on_residual[:, None] + self._loadings * (self._sizes * per_variance)
        novelty = self.novelty[:, None] + self._loadings**2 * per_variance
        return self._sizes**2 * per_variance - np.maximum(on_residual, 0) ** 2 / novelty


def _inverse(gram: Floats) -> Floats:
    """With a small ridge, since two components may respond alike or one not at all."""
    diagonal = gram.diagonal()
    norms = np.sqrt(np.maximum(diagonal, 1e-14 * diagonal.max(initial=0) + 1e-100))
    scale = np.outer(norms, norms)
    scaled = gram / scale
    np.fill_diagonal(scaled, 1 + 1e-11)
    return np.linalg.inv(scaled) / scale


def _changes_at_own_size(screening: Screening) -> Floats:
    """‖r + a - c‖² - ‖r‖² for each candidate c and component a."""
    normal, cross = screening.normal, screening.cross
    component = normal.diagonal()[:-1] + 2 * normal[-1, :-1]
    return component + (screening.squares - 2 * cross[:, -1])[:, None] - 2 * cross[:, :-1]
