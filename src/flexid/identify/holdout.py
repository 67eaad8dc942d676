"""Which days a search fits, which it is judged on, and how two judgements compare."""

from dataclasses import dataclass

import numpy as np

from flexid.data.series import Series
from flexid.support.arrays import Floats, Ints

# Every fifth day is held out, which visits each weekday in turn.
_HOLD_OUT_EVERY = 5
_FEWEST_DAYS = 10
_SEARCH_STEPS = 9_000


@dataclass(frozen=True, eq=False)
class Split:
    #: The days that the search runs on: all measured days, or a sample of a long series.
    sample: Ints
    #: The sample in two parts. With too few days to spare any, both are the whole sample.
    training: Ints
    held_out: Ints

    @property
    def is_honest(self) -> bool:
        return len(self.training) < len(self.sample)


def split_days(series: Series, rng: np.random.Generator) -> Split:
    sample = series.measured_days
    most = max(_SEARCH_STEPS // series.steps_per_day, 2 * _FEWEST_DAYS)
    if len(sample) > most:
        # One day at random from each stretch: a fixed stride could always land on Mondays.
        edges = np.linspace(0, len(sample), most + 1).astype(int)
        sample = sample[rng.integers(edges[:-1], edges[1:])]
    if len(sample) < _FEWEST_DAYS:
        return Split(sample, sample, sample)
    spared = np.arange(len(sample)) % _HOLD_OUT_EVERY == _HOLD_OUT_EVERY // 2
    return Split(sample, sample[~spared], sample[spared])


def clearly_better(
    challenger: Floats, incumbent: Floats, margin: float, floor: float, standard_errors: float = 1
) -> bool:
    """Compare squared errors by day: the gain must pass a share `margin`, `floor` and chance."""
    gain = incumbent - challenger
    standard_error = gain.std(ddof=1) * np.sqrt(len(gain)) if len(gain) > 1 else 0.0
    return bool(gain.sum() > max(margin * incumbent.sum(), standard_errors * standard_error, floor))
