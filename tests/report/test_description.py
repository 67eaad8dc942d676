from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from analysis_support import fleet

import flexid
from flexid import Adjustable, Baseline, Deferrable, Model, Planning, Storage, Thermal
from flexid.cli.common import stage_in_words
from flexid.dispatch.baseline import baseline_power
from flexid.dispatch.description import in_words
from flexid.model.wording import amount

IN_KW = {"data": {"power_unit": "kW"}}
BATTERY = Storage(-79.96, 59.92, 10, 249.8, 90)


def test_a_battery_beside_a_routine():
    model = Model([BATTERY], baseline=Baseline("profile", [[40.2, 99.7]]), record=IN_KW)
    assert in_words(model).sentence == (
        "A battery or other storage of about 60 kW in, 80 kW out and 240 kWh, beside a load of 40 "
        "to 100 kW that ignores prices."
    )
    assert in_words(model).details == ()
    assert "240 MWh" in in_words(model, "MW").sentence


def test_no_unit_is_made_up():
    assert in_words(Model([BATTERY])).sentence == (
        "A battery or other storage, with a power of about 60 in and 80 out and an energy of 240."
    )


def test_a_fleet_is_told_by_what_it_can_do_together():
    # Its power is of no use, since it has next to no energy.
    spike = Storage(-900, 900, 0, 1, 0)
    model = Model([*fleet(40).storages, spike], record=IN_KW)
    found, offer = in_words(model), flexid.envelope(model)
    assert f"{amount(offer.energy[3], 'kWh')} within 4 hours" in found.sentence
    assert f"{amount(offer.energy[0], 'kW')} out" in found.sentence
    assert "41" not in found.sentence
    assert "do not count the equipment" in found.details[-1]


def test_parts_that_cannot_move_are_not_told_as_flexibility():
    stuck = Storage(0, 800, 0, 900, 0)
    model = Model([BATTERY, stuck], [Adjustable(40.9, 41.1)], record=IN_KW)
    assert "about 60 kW in" in in_words(model).sentence
    assert in_words(model).sentence.endswith("and a steady load of about 41 kW.")


def test_an_unproven_response_is_called_a_guess():
    unproven = Model([BATTERY], record={"responsive": False})
    assert in_words(unproven).sentence.startswith("The data does not prove a response to prices.")
    assert in_words(replace(unproven, storages=())).sentence == "No response to prices was found."


def test_every_kind_and_its_circumstances():
    model = Model(
        [replace(BATTERY, planning=Planning(error=0.3))],
        availability=flexid.Availability([("2022-01-24", "2022-01-27", 0)]),
        record=IN_KW,
    )
    planning, service = in_words(model).details
    assert planning == "It plans on a forecast about 30% off."
    assert "was out of service 24 to 27 January 2022" in service
    mixed = Model(
        adjustables=[Adjustable(3, 12)],
        deferrables=[Deferrable(400, 60, 18, 7), Deferrable(70, 50, 9, 16, weekdays=["mon"])],
        thermals=[Thermal(5.5, -5, 20, 19, 22, 40)],
    )
    sentence = in_words(mixed, "kW").sentence
    assert "from up to 12 kW to 3 kW as prices rise" in sentence
    assert "410 kWh a day, mostly between 18:00 and 07:00, at up to 60 kW" in sentence
    assert sentence.endswith("; and cooling of up to 5.5 kW.")


def found(name, value, low, high, verdict="identified"):
    return {name: SimpleNamespace(value=value, low=low, high=high, verdict=verdict)}


def test_hours_and_bands_are_stated_only_where_they_are_pinned_down():
    parts = {
        "deferrables": [Deferrable(410, 66, 19, 7)],
        "thermals": [Thermal(6, 4, 30, 20, 24, 9)],
    }
    model = Model(**parts, record=IN_KW)
    bare = " ".join([in_words(model).sentence, *in_words(model).details])
    assert "410 kWh" in bare and ":00" not in bare and "degrees" not in bare
    findings = (
        found("deferrables[0].start_hour", 19, 17, 19.01)
        | found("deferrables[0].end_hour", 7, 6.99, 7.01)
        | found("thermals[0].comfort_min", 20, 19.9, 20.1)
        | found("thermals[0].comfort_max", 24, 23, np.inf, "bounded on one side")
    )
    words = in_words(model, None, findings)
    assert "410 kWh a day, until 07:00, at up to 66 kW" in words.sentence
    assert "aims for 20.0 degrees or more, with" in words.details[1]
    assert "aims for 20.0 to 24.0 degrees while" in in_words(Model(**parts)).details[1]


def test_the_meter_has_one_figure_for_its_power():
    model = Model([BATTERY], record={"reached_power": [598, None]})
    assert "the meter shows about 598 in" in " ".join(in_words(model).details)
    findings = found("total.charge_power", 60, 594, np.inf, "at least")
    assert "598" not in " ".join(in_words(model, None, findings).details)


def test_a_size_that_the_data_leaves_open_is_told_by_its_floor():
    findings = found("storages[0].p_min", -80, -np.inf, -71.29, "bounded on one side")
    sentence = in_words(Model([BATTERY]), "kW", findings).sentence
    assert sentence.endswith("about 60 kW in, at least 71.2 kW out and about 240 kWh.")


def test_the_range_of_a_seasonal_drifting_baseline_is_that_of_its_power():
    profiles = np.random.default_rng(0).uniform(10, 40, (11, 4)).tolist()
    baseline = Baseline("seasonal", profiles, drift={"2020-01-01": [0] * 3, "2020-06-01": [90] * 3})
    power = baseline_power(baseline, flexid.read(np.ones((365, 24)), start="2021-01-01"))
    words = in_words(Model([BATTERY], baseline=baseline)).sentence
    low, high = map(float, words.split("load of ")[1].split()[:3:2])
    assert (low, high) == pytest.approx((power.min(), power.max()), rel=0.05)


def test_a_notebook_shows_names_as_text():
    shown = Model([BATTERY], baseline=Baseline(terms={"<i>": 1}))._repr_html_()
    assert "<b>A battery" in shown and "<td>59.92</td>" in shown
    assert "&lt;i&gt;" in shown and "<i>" not in shown


@pytest.mark.parametrize(
    ("stage", "words"),
    [
        ("choosing: mechanism", "finding how the load plans"),
        ("storages with losses: growing", "trying storages with losses, adding components"),
        ("drawing", "drawing"),
        ("FABO", "FABO"),
    ],
)
def test_progress_is_shown_in_plain_words(stage, words):
    assert stage_in_words(stage) == words
