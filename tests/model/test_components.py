import math

import pytest

from flexid import Adjustable, Baseline, Dynamic, InputError, Model, Static, Storage

STORAGE = {"p_min": -12, "p_max": 10, "e_min": 4, "e_max": 36, "e_init": 15}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"p_min": 2}, "p_min must be 0 or less, not 2"),
        ({"p_max": -1}, "p_max must be 0 or more, not -1"),
        ({"e_init": 40}, "e_init 40.0 lies outside"),
        ({"e_min": 50}, "e_min 50.0 is above e_max"),
        ({"retention": 0}, r"retention must lie in \(0, 1\], not 0"),
        ({"efficiency": 1.2}, "efficiency .* not 1.2"),
        ({"discharge_cost": -3}, "discharge_cost must be 0 or more, not -3"),
        ({"e_max": math.inf}, "e_max must be finite, not inf"),
        ({"e_max": 10**400}, "e_max must be finite"),
        ({"p_max": math.nan}, "p_max must be finite, not nan"),
        ({"p_max": "10"}, "p_max must be a number, not '10'"),
        ({"retention": True}, "retention must be a number, not True"),
        ({"retention": 0.2}, "cannot hold e_init 15.0 .* 12, and p_max is 10"),
        ({"e_min": -90, "e_init": -80, "retention": 0.5}, "cannot hold .* p_min is -12"),
    ],
)
def test_an_invalid_storage_names_the_value(change, message):
    with pytest.raises(InputError, match=message):
        Storage(**STORAGE | change)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Adjustable(5, 3), "p_min 5.0 is above p_max 3.0"),
        (lambda: Adjustable(0, 3, ramp_down=-2), "ramp_down .* -2"),
        (lambda: Adjustable(0, 3, inner_cost=8), "needs p_expected"),
        (lambda: Static("cylic"), "did you mean 'cyclic'"),
        (lambda: Dynamic(window_hours=24), "horizon_hours must be above"),
        (lambda: Dynamic(commit_hours=5), "commit_hours .* not 5"),
        (lambda: Baseline("weekly", [[1.0]]), "7 profiles, not 1"),
        (lambda: Model([STORAGE]), "not a Storage"),
        (lambda: Model(mechanism="static"), "mechanism must be Static"),
    ],
)
def test_other_invalid_parts_name_the_value(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_storage_that_only_holds_on_hourly_steps_is_refused_on_shorter_ones():
    model = Model([Storage(-5, 5, 0, 10, 10, 0.5)])
    assert model.predict([30.0] * 24).shape == (24,)
    with pytest.raises(InputError, match=r"storages\[0\]: .* 0.25-hour steps"):
        model.predict([[30.0] * 96])


def test_a_window_must_be_whole_steps():
    with pytest.raises(InputError, match=r"window_hours 1\.5 is not a whole number"):
        Model(mechanism=Dynamic(1.5)).predict([30.0] * 24)


def test_others_is_still_a_keyword_but_holds_nothing():
    assert Model(others=()) == Model(others=[]) == Model()
    assert Model(others=[]).others == ()
    with pytest.raises(InputError, match="others must be empty"):
        Model(others=[Storage(**STORAGE)])
