"""A model with the others that fit about as well: the `ensemble` entry of its fit record.

Only what they say of a change of prices is used, so they are stored with no baseline.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from flexid.data.series import Series
from flexid.dispatch.conditions import is_number
from flexid.dispatch.model import Model
from flexid.dispatch.response import planning_days
from flexid.model.checks import require
from flexid.model.components import KINDS, Storage
from flexid.support.arrays import Floats
from flexid.support.errors import InputError

#: Without the fit's own bound, a response of so many RMS errors is taken to have shown.
_VISIBLE_ERRORS = 2.0


@dataclass(frozen=True, eq=False)
class Ensemble:
    #: The model itself comes first.
    models: tuple[Model, ...]
    #: They sum to 1.
    weights: Floats
    #: Where no response is proven, the most power of `ordinary_storages` that could be hidden.
    hidden_power: float | None = None
    #: Why a fitted model stands alone, as a clause.
    lack: str | None = None

    @classmethod
    def of_model(cls, model: Model) -> Self:
        """Files are edited by hand, so a damaged entry costs only the alternatives."""
        stored, score = model.record.get("ensemble"), model.record.get("score")
        stored = stored if isinstance(stored, Mapping) else {}
        hidden = stored.get("hidden_power")
        if not is_number(hidden):
            error = score.get("rmse") if isinstance(score, Mapping) else None
            unproven = model.record.get("responsive") is False
            hidden = _VISIBLE_ERRORS * error if unproven and is_number(error) else None
        alone = cls((model,), np.ones(1), hidden)
        if was_edited(model):
            return replace(alone, lack="its components were changed after the fit")
        if not (model.record and model.component_count):
            return alone
        if not stored.get("alternatives"):
            return replace(
                alone,
                lack="it comes from an update, an earlier release or a fit with no held-out days",
            )
        try:
            others = [_restored(model, each["model"]) for each in stored["alternatives"]]
            shares = np.array([each["weight"] for each in stored["alternatives"]], dtype=float)
            require(bool((shares > 0).all() and shares.sum() < 1), "weights are shares of 1")
        except (InputError, KeyError, TypeError, ValueError):
            return replace(alone, lack="those in its file are damaged")
        return cls((model, *others), np.append(1 - shares.sum(), shares), hidden)

    def suited_to(self, series: Series) -> Self:
        """The model stands alone if an alternative cannot plan on these steps."""
        try:
            for model in self.models[1:]:
                planning_days(model, series, np.array([0]))
        except InputError as error:
            lack = f"those of its fit do not suit this data ({error})"
            return replace(self, models=self.models[:1], weights=np.ones(1), lack=lack)
        return self


def was_edited(model: Model) -> bool:
    """Whether its components differ from those of its fit, as far as its record tells."""
    stored = model.record.get("ensemble")
    return bool(isinstance(stored, Mapping) and stored and stored.get("digest") != _digest(model))


def ensemble_entry(
    model: Model, alternatives: Sequence[tuple[str, float, Model]], hidden_power: float | None
) -> dict[str, Any]:
    """Each alternative has its candidate's name and its weight. The rest of 1 is the model's."""
    return {
        "digest": _digest(model),
        "hidden_power": hidden_power,
        "alternatives": [
            {"candidate": name, "weight": round(weight, 3), "model": _stored(each)}
            for name, weight, each in alternatives
        ],
    }


def ordinary_storages(power: float) -> tuple[Storage, ...]:
    """Five of one to eight hours, each with that power."""
    return tuple(
        Storage(-power, power, 0, hours * power, hours * power / 3, efficiency=efficiency)
        for hours, efficiency in ((1, 1), (2, 0.95), (3, 0.9), (5, 0.95), (8, 0.85))
    )


def _digest(model: Model) -> str:
    """Tells whether the components are still those that the alternatives stood beside."""
    rows = [kind.rows(model.parts(kind)).tolist() for kind in KINDS]
    return hashlib.sha256(json.dumps(rows).encode()).hexdigest()[:16]


def _stored(model: Model) -> dict[str, Any]:
    # A storage behind a connection plans against the baseline.
    baseline = model.baseline if model.connection else Model().baseline
    availability = replace(model.availability, periods=())
    document = replace(model, baseline=baseline, availability=availability, record={}).to_dict()
    short = json.loads(json.dumps(document), parse_float=lambda text: float(f"{float(text):.6g}"))
    short["mechanism"] = document["mechanism"]
    with suppress(InputError):  # Rounding may break a limit that was only just met.
        Model.from_dict(short)
        return short
    return document


def _restored(model: Model, document: Mapping[str, Any]) -> Model:
    """Outages, changes of size and holidays are facts of the site, which all models share."""
    other = Model.from_dict(document)
    availability = replace(other.availability, periods=model.availability.periods)
    return replace(other, availability=availability, holidays=model.holidays)
