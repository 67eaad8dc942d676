"""What the kernels read from the data before a search, against numpy."""

import numpy as np
import pytest

from flexid import _core


@pytest.mark.parametrize("seed", range(5))
def test_the_scales_are_the_range_the_median_spread_and_the_quantiles(seed):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(23, 26, 5 + seed).tolist()
    prices, power = rng.normal(40, 30, (2, sum(lengths)))
    power[rng.random(len(power)) < 0.2] = np.nan
    size, spread, quantiles = _core.scales_of(prices, power, lengths)
    days = np.split(prices, np.cumsum(lengths)[:-1])
    assert size == np.nanmax(power) - np.nanmin(power)
    assert spread == pytest.approx(np.median([np.ptp(day) for day in days]))
    assert quantiles == pytest.approx(np.quantile(prices, np.linspace(0, 1, 41)))


@pytest.mark.parametrize(
    ("values", "scale"), [([3, 3, 8, 8], 5), ([-4, -4, -4, -4], 4), ([0, 0, 0, 0], 1)]
)
def test_flat_days_still_have_a_scale(values, scale):
    assert _core.scales_of(values, values, [2, 2])[:2] == (scale, scale)


@pytest.mark.parametrize(
    ("load", "heating", "cooling"),
    [
        (lambda degrees: np.maximum(15 - degrees, 0), True, False),
        (lambda degrees: np.maximum(degrees - 15, 0), False, True),
        (lambda degrees: np.abs(degrees - 12), True, True),
        (lambda degrees: 0 * degrees + 0.1, True, True),
    ],
)
def test_the_weather_rules_out_only_what_the_load_clearly_does_not_do(load, heating, cooling):
    rng = np.random.default_rng(0)
    temperature = rng.uniform(0, 30, 60).repeat(24) + rng.normal(0, 1, 60 * 24)
    power = load(temperature)
    power[24:48] = np.nan
    low, high, *directions = _core.weather_of(temperature, power, [24] * 60)
    assert (low, high) == pytest.approx(np.quantile(temperature, [0.02, 0.98]))
    assert directions == [heating, cooling]


def test_steady_weather_is_given_a_range():
    assert _core.weather_of(np.full(48, 7.0), np.arange(48.0), [24, 24]) == (2, 12, True, True)


@pytest.mark.parametrize("read", [_core.scales_of, _core.weather_of])
@pytest.mark.parametrize(
    ("lengths", "message"), [([], "a day"), ([4, 0], "a step"), ([5], "shape")]
)
def test_days_that_do_not_fit_the_series_are_refused(read, lengths, message):
    with pytest.raises(ValueError, match=message):
        read(np.ones(4), np.ones(4), lengths)
