"""The first screen of a report, the evening event and the candidates."""

import html
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from analysis_support import market, metered

import flexid
from flexid import Availability, Baseline, Model, Storage
from flexid.data.series import Units
from flexid.model.wording import amount
from flexid.report import wording
from flexid.report.accuracy import Comparison, strongest_trial
from flexid.report.events import Events
from flexid.report.record import FitRecord

FIXTURES = Path(__file__).parents[1] / "fixtures"
SITE = Model([Storage(-12, 10, 0, 32, 0)], baseline=Baseline("constant", [[30]]))
DATA = replace(metered(SITE, market(36), 0.3), units=Units(power="kW", price="EUR/MWh"))
FITTED_DAYS = DATA.measured_only_on(np.arange(28))
IDLE = replace(DATA, power=30 + np.random.default_rng(0).normal(0, 1, len(DATA)))


def text_of(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


class Page:
    def __init__(self, model, data, folder):
        self.diagnosis = flexid.write_report(model, data, folder / "page.html", threads=1)
        markup = re.sub(r'"data:[^"]*"', '""', (folder / "page.html").read_text(encoding="utf-8"))
        self.sections = dict(re.findall(r'<section id="(\w+)">(.*?)</section>', markup, re.S))
        cards = re.findall(r"<dt>(.*?)</dt><dd><b>(.*?)</b>(.*?)</dd>", self.sections["answers"])
        self.cards = [tuple(map(text_of, card)) for card in cards]

    def rows(self, section):
        rows = re.findall(r"<tbody.*?</tbody>", self.sections[section], re.S)
        return [list(map(text_of, re.findall(r"<t[hd].*?</t[hd]>", row, re.S))) for row in rows]


def events_of(model, data):
    return Events.of(model, data, 0.9, 1, lambda done, total: None)


def trial_of(model, data):
    return strongest_trial(Comparison.of(model, data), FitRecord.of(model), None)


@pytest.fixture(scope="module")
def fitted():
    return flexid.fit(FITTED_DAYS, evaluations=40, engine="native", threads=1)


@pytest.fixture(scope="module")
def page(fitted, tmp_path_factory):
    return Page(fitted.model, FITTED_DAYS, tmp_path_factory.mktemp("battery"))


def test_the_first_screen_is_a_sentence_three_answers_and_one_chart(fitted, page):
    order = ["answers", "event", "behaviour", "accuracy", "candidates", "parameters"]
    assert [name for name in page.sections if name != "found"][:6] == order
    first = page.sections["answers"]
    assert re.findall(r"<(p|dt|img)\b", first) == ["p", "dt", "dt", "dt", "img"]
    assert "storage of about 10 kW in, 12 kW out and 32 kWh" in text_of(first)
    assert not re.search(r"\[\d+\]|RMSE|_", text_of(first))
    sure, cut, predicts = page.cards
    assert sure[:2] == ("How sure?", "Sizes pinned down")
    # It stops charging and discharges instead, on most days.
    assert cut[0] == "How much can it cut?" and 12 < float(cut[1].removesuffix(" kW")) < 22.2
    assert predicts[1] == f"{100 * fitted.held_out.nrmse:.3g}% error"
    assert "28 days held out of trial fits" in predicts[2]
    assert f"{100 * fitted.held_out.profile_nrmse:.3g}%" in predicts[2]


def test_the_intervals_on_the_card_are_those_of_the_tables(page):
    power, _, energy = re.findall(r"[\d.]+ to [\d.]+", page.cards[0][2])
    rows = {row[0].split()[-1]: row for row in page.rows("parameters")}
    assert power in rows["storages[0].p_max"] and energy in rows["storages[0].usable_energy"]


def test_the_events_are_those_that_compare_gives(fitted, page):
    found = re.search(r"from (\d+):00 .* rose by ([\d.]+) EUR/MWh", page.cards[1][2])
    start, premium = int(found[1]), float(found[2])
    assert premium == pytest.approx(np.ptp(market(36), axis=1).mean(), abs=0.5)

    def compared(hour):
        within = np.isin(np.arange(len(DATA)) % 96, [hour, hour + 1])
        return flexid.compare(fitted.model, FITTED_DAYS, DATA.price + premium * within)

    best, evening = compared(start), compared(17)
    assert page.cards[1][1] == amount(-best.power_change.value, "kW", 3)
    assert best.power_change.value <= evening.power_change.value
    assert ("Extrapolated" in page.cards[1][2]) == best.extrapolates
    (_, power, interval), (_, rebound, _), _ = page.rows("event")
    assert power == amount(evening.power_change.value, "kW", 3)
    assert interval == " to ".join(amount(end, None, 3) for end in evening.power_change[1:])
    assert rebound == "+" + amount(evening.rebound.value / 9, "kWh", 3)
    assert "on 9 days from 2025-01-06 to 2025-02-07" in page.sections["event"]


def test_the_candidates_are_those_of_the_fit_with_the_winner_first(fitted, page):
    rows = page.rows("candidates")
    scored = sorted(
        (each.outcome != "chosen", each.ratio, each.name, each.days)
        for each in fitted.candidates
        if each.ratio
    )
    assert len(rows) == len(scored) > 3 and rows[0][-1] == "chosen"
    assert [(float(row[1][:-1]), int(row[2])) for row in rows] == [
        (pytest.approx(ratio, rel=0.005), days) for _, ratio, _, days in scored
    ]
    assert f"The fit chose “{scored[0][2]}”" in page.sections["candidates"]


@pytest.mark.parametrize("options", [{}, {"storages": 1}])
def test_no_reduction_is_offered_without_a_proven_response(options, tmp_path):
    model = flexid.fit(IDLE, evaluations=20, engine="native", threads=1, **options).model
    assert model.component_count == len(options)
    shown = Page(model, IDLE, tmp_path)
    assert shown.cards[0][1] in ("No response", "Cannot tell")
    assert shown.cards[1][1:] == ("Nothing to offer", "A response to prices is not proven.")
    assert not {"event", "envelope"} & shown.sections.keys()
    assert shown.sections["answers"].count("<img") == 1


def test_a_model_of_another_meter_offers_nothing(fitted, page):
    diagnosis = replace(page.diagnosis, score=fitted.model.score(IDLE))
    comparison = Comparison.of(fitted.model, IDLE)
    answer = wording.how_much(comparison, diagnosis, None)
    assert answer.value == "Nothing to offer" and "no better than" in answer.note
    trial = trial_of(fitted.model, FITTED_DAYS)
    assert wording.how_well(comparison, diagnosis, trial).value == "No gain here"


def test_only_days_after_the_fit_are_scored_as_later_days(fitted):
    trial = trial_of(fitted.model, DATA)
    later = fitted.model.score(DATA.measured_only_on(np.arange(28, 36)))
    assert (trial.days, trial.error) == ("8 days after the fit", pytest.approx(later.nrmse))
    assert trial_of(fitted.model, DATA.measured_only_on(np.arange(30))).days.startswith("28 days")


def test_a_model_that_was_written_or_edited_by_hand_claims_no_test(fitted):
    edited = replace(fitted.model, storages=[Storage(-6, 5, 0, 32, 0)])
    for model in (SITE, edited):
        assert trial_of(model, FITTED_DAYS) is None
        assert not FitRecord.of(model).candidates


def test_a_model_of_an_earlier_release_has_its_answers(tmp_path):
    folder = FIXTURES / "release-0.2.0"
    shown = Page(Model.load(folder / "site.json"), folder / "site.csv", tmp_path)
    assert shown.cards[2][1] == "19.1% error" and "on 56 days held out" in shown.cards[2][2]
    assert "It may extrapolate." in shown.cards[1][2]
    assert "candidates" not in shown.sections
    assert "has no alternatives" in shown.sections["event"]
    oldest = FitRecord.of(Model.load(FIXTURES / "format-1" / "model.json"))
    assert oldest.held_out["days"] == 2 and not oldest.candidates


@pytest.mark.parametrize("entry", [3, [None, {"name": 1}], [{"name": "a", "outcome": "tied"}] * 2])
def test_a_damaged_list_of_candidates_is_left_out(entry):
    assert not FitRecord.of(Model(record={"candidates": entry})).candidates


def test_events_fall_on_days_in_service_and_may_pass_midnight():
    late = replace(SITE, availability=Availability([("2025-01-06", "2025-01-31", 0)]))
    events = events_of(late, DATA)
    assert events.when == "3 days from 2025-02-01 to 2025-02-09"
    steps = events.by_start[23].result.to_frame().query("price != other_price").timestamp
    assert [(stamp.day, stamp.hour) for stamp in steps[:2]] == [(1, 23), (2, 0)]


def test_no_reduction_is_more_than_the_load_could_give_up():
    # With no alternatives its intervals would reach beyond the model's own change.
    model = Model(deferrables=[flexid.Deferrable(20, 5, 0, 8)], power_floor=0, record={"seed": 0})
    event = events_of(replace(model, baseline=flexid.Baseline("none")), DATA).best
    drawn = event.result.to_frame().query("price != other_price").power.mean()
    assert event.reduction.low < drawn == pytest.approx(event.reduction.high)


def test_flat_prices_and_long_steps_have_no_events():
    assert events_of(SITE, replace(DATA, price=np.full(len(DATA), 40.0))) is None
    assert events_of(SITE, metered(SITE, market(8, steps=6), 0.1)) is None


@pytest.mark.parametrize(
    ("rival", "outcome", "words"),
    [
        ("storages", "beaten", "clearly beat every other"),
        ("storages", "tied", "One other predicted about as well."),
        ("storages", "not proven", "would have chosen “storages”"),
        ("no response", "tied", "proven by a test of its own"),
    ],
)
def test_the_reason_for_the_choice_follows_the_outcomes(rival, outcome, words):
    entries = [{"name": rival, "outcome": outcome}, {"name": "winner", "outcome": "chosen"}]
    reason = wording.why_it_won(FitRecord.of(Model(record={"candidates": entries})))
    assert reason.startswith("The fit chose “winner”") and words in reason
