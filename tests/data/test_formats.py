"""NEM12, Green Button, ENTSO-E and JSON."""

import io
import json
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from reader_support import assert_numbered, local_steps

from flexid.data.formats import markup
from flexid.data.reading import read_rows
from flexid.support.errors import InputError

HOURS = local_steps("2024-05-13", 1)
MIDNIGHT = int(HOURS[0].timestamp())
FLOW = "flowDirection.direction"


def rows_of(text, encoding="utf-8", **options):
    return read_rows(io.BytesIO(text.encode(encoding)), **options)


def power_of(text, **options):
    return rows_of(text, **options).values["power"]


def channel(suffix, value, unit="kWh", minutes=30, nmi="N1", day=20241006, quality="A"):
    values = ",".join([str(value)] * (1440 // minutes))
    return f"200,{nmi},E1B1,1,{suffix},,M,{unit},{minutes},\n300,{day},{values},{quality},,,,\n"


@pytest.mark.parametrize("head", ["100,NEM12,202410080000,A,B\n", ""])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_nem12_nets_its_channels_on_standard_time(head, encoding):
    text = head + channel("E1", 2) + channel("E2", 500, "WH") + channel("Q1", 9, "kVArh")
    rows = rows_of(text + channel("B1", 0.25, minutes=15), encoding, timezone="Australia/Sydney")
    assert rows.values["power"].tolist() == [4 + 1 - 1] * 96
    assert rows.utc[0] == datetime(2024, 10, 5, 14, tzinfo=UTC).timestamp()
    assert (rows.offset[0], rows.offset[-1], rows.units.power) == (36_000, 39_600, "kW")


def test_nem12_null_readings_are_gaps():
    text = channel("E1", 1, quality="V") + "400,1,2,N,,\n400,3,48,S14,,\n"
    found = power_of(text + channel("E1", 0, day=20241007, quality="N"), power_unit="energy")
    np.testing.assert_array_equal(found, [np.nan] * 2 + [2] * 46 + [np.nan] * 48)


def test_nem12_with_two_sites():
    text = channel("E1", 1) + channel("B1", 2, nmi="N2")
    with pytest.raises(InputError, match="where='NMI=N1'"):
        power_of(text)
    assert set(power_of(text, where="NMI=N1")) == {2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("100,NEM13,1,A,B\n250,N1,11", "NEM13"),
        (channel("E1", 1).replace("1,A", "A"), "line 2.*48 values"),
        (channel("E1", 1).replace("1,A", "1,1,A"), "line 2.*48 values"),
        (channel("E1", 1, day=20241306), "line 2.*not a date"),
        (channel("E1", "inf"), "infinite"),
        (channel("E1", 1) + "400,1,49,A", "line 3.*1 to 48"),
        (channel("Q1", 1, "kVArh").replace("kVArh", "kWh"), "no readings"),
    ],
)
def test_bad_nem12(text, message):
    with pytest.raises(InputError, match=message):
        rows_of(text)


def green_button(*channels):
    """Each channel is its values, a duration, its ReadingType's fields and perhaps a day."""
    blocks, kinds = [], []
    for n, (values, seconds, fields, *day) in enumerate(channels):
        starts = MIDNIGHT + 86_400 * sum(day) + np.arange(0, 86_400, seconds)
        readings = "".join(
            f"<e:IntervalReading><e:timePeriod><e:duration>{seconds}</e:duration><e:start>{start}"
            f"</e:start></e:timePeriod><e:value>{value}</e:value></e:IntervalReading>\n"
            for start, value in np.broadcast(starts, values)
        )
        own = f"UsagePoint/1/MeterReading/{n}"
        blocks.append(
            f'<entry><link rel="up" href="{own}/IntervalBlock"/><content><e:IntervalBlock>'
            f'{readings}</e:IntervalBlock></content></entry><entry><link rel="self" href="{own}"/>'
            f'<link rel="related" href="Type/{n}"/><content><e:MeterReading/></content></entry>'
        )
        cells = "".join(f"<e:{k}>{v}</e:{k}>" for k, v in ({"uom": 72} | fields).items())
        kinds.append(
            f'<entry><link rel="self" href="Type/{n}"/><content><e:ReadingType>{cells}'
            "</e:ReadingType></content></entry>"
        )
    return f'<feed xmlns:e="http://naesb.org/espi">{"".join(blocks + kinds[::-1])}</feed>'


def test_green_button_follows_its_links():
    text = green_button(
        (500_000, 900, {"flowDirection": 1, "powerOfTenMultiplier": -3}),
        (750, 3600, {"flowDirection": 19}),
        (1, 900, {"flowDirection": 4}),
        (7, 3600, {"uom": 169, "commodity": 7}),
        (9, 86_400, {"flowDirection": 1}),
    )
    rows = rows_of(text)
    assert (rows.utc[0], rows.values["power"].tolist()) == (MIDNIGHT, [2 - 0.75] * 96)
    with pytest.raises(InputError, match="no link"):
        rows_of(text.replace('rel="related"', 'rel="other"'))


def test_green_button_net_demand_and_daily_channels():
    assert set(power_of(green_button((9, 3600, {}), (-500, 3600, {"flowDirection": 4})))) == {-0.5}
    assert set(power_of(green_button((500, 900, {"uom": 38})))) == {0.5}
    with pytest.raises(InputError, match="too coarse"):
        rows_of(green_button((9, 86_400, {})))


def entsoe(*series):
    return (
        f'<Publication_MarketDocument xmlns="urn:x">{"".join(series)}</Publication_MarketDocument>'
    )


def time_series(points, curve="A03", resolution="PT60M", tag="price.amount", more=""):
    cells = "".join(f"<Point><position>{n}</position><{tag}>{v}</{tag}></Point>" for n, v in points)
    return (
        f"<TimeSeries>{more}<currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>"
        f"MWH</price_Measure_Unit.name><curveType>{curve}</curveType><Period><timeInterval><start>"
        "2024-05-13T00:00Z</start><end>2024-05-14T00:00Z</end></timeInterval>"
        f"<resolution>{resolution}</resolution>{cells}</Period></TimeSeries>"
    )


def test_entsoe_repeats_a_price_under_a03_alone():
    points = [(1, 5), (2, 6), (3, 7), (10, -1)]
    rows = rows_of(entsoe(time_series(points)))
    assert rows.values["price"].tolist() == [5, 6, *[7] * 7, *[-1] * 15]
    assert (rows.utc[0], rows.units.price) == (MIDNIGHT, "EUR/MWh")
    assert rows_of(entsoe(time_series(points, "A01"))).values["price"].tolist() == [5, 6, 7, -1]


def test_entsoe_with_two_auctions():
    text = entsoe(time_series([(1, 5)]), time_series([(1, 6)], resolution="PT15M"))
    with pytest.raises(InputError, match="where='resolution="):
        rows_of(text)
    assert rows_of(text, where="resolution=PT60M").values["price"].tolist() == [5] * 24


def test_entsoe_pumping_less_generation():
    series = [
        time_series([(1, value)], tag="quantity", more=f"<{side}>Z</{side}>")
        for side, value in (("inBiddingZone_Domain.mRID", 2), ("outBiddingZone_Domain.mRID", 9))
    ]
    assert power_of(entsoe(*series)).tolist() == [7] * 24


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "1">]>' + entsoe(time_series([(1, "&b;")])), "DOCTYPE"),
        (entsoe("<a>" * 40 + "</a>" * 40), "32 levels"),
        (entsoe(time_series([(1, 5)]))[:-9], "damaged XML"),
        (entsoe("<Reason><text>No matching data</text></Reason>"), "No matching data"),
        (entsoe(time_series([(25, 5)])), "outside"),
        (entsoe(time_series([(1, "x")])), "not a usable number"),
        (entsoe(time_series([(1, 5)], resolution="P1D")), "too coarse"),
        (entsoe(time_series([(1, 5)])).replace("2024-05-14", "9024-05-14"), "limit"),
        (green_button((5, 3600, {})).replace(">3600<", ">3599<", 1), "3599 seconds"),
        ("[" * 40 + "]" * 40, "32 levels"),
        ("[" * 100_000, "32 levels"),
        ('{"a": [1, 2', "damaged JSON"),
        ('{"format": 1, "storages": []}', "no list of records"),
        ('{"2024-10-27 02:00": 1, "2024-10-27 02:00": 2}', "twice"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_documents(text, message):
    with pytest.raises(InputError, match=message):
        rows_of(text)


def test_documents_have_a_size_limit(monkeypatch):
    monkeypatch.setattr(markup, "MAX_DOCUMENT_BYTES", 100)
    with pytest.raises(InputError, match="limit"):
        rows_of(entsoe(time_series([(1, 5)])))


RECORDS = [{"start": t.isoformat(), "price": i} for i, t in enumerate(HOURS)]
FRAME = pd.DataFrame({"price": range(24)}, index=pd.DatetimeIndex(HOURS))
UNIX = [int(t.timestamp()) for t in HOURS]


@pytest.mark.parametrize(
    "document",
    [
        RECORDS,
        [RECORDS],
        {"data": {"homes": [{"today": RECORDS[:12], "tomorrow": RECORDS[12:]}]}, "errors": []},
        [
            {"at": {"start": r["start"]}, "price": {"net": r["price"]}, "tags": ["a"]}
            for r in RECORDS
        ],
        {"unix_seconds": UNIX, "price": list(range(24)), "licences": ["a", "b"]},
        {"unit": "EUR/MWh", "series": [[1000 * t, i] for i, t in enumerate(UNIX)]},
        [["time", "price"], *([r["start"], r["price"]] for r in RECORDS)],
        [{"date": "2024-05-13", "hours": [{"hour": i, "price": i} for i in range(24)]}],
        "\n".join(map(json.dumps, RECORDS)),
        *(
            FRAME.to_json(orient=o, date_format="iso")
            for o in ("columns", "index", "split", "table")
        ),
    ],
    ids=lambda _: "",
)
def test_shapes_of_json(document):
    text = document if isinstance(document, str) else json.dumps(document)
    assert_numbered(io.StringIO(text), HOURS)


def test_json_lists_that_differ_need_a_choice():
    text = json.dumps({"spot": RECORDS, "weather": [{"time": t, "wind": 3} for t in UNIX]})
    with pytest.raises(InputError, match=r"'spot', 'weather'.*sheet="):
        rows_of(text)
    assert_numbered(io.StringIO(text), HOURS, sheet="spot")


def test_json_lists_of_import_and_export():
    lists = {k: [{"time": t, "kW": v} for t in UNIX] for k, v in (("import", 5), ("export", 1))}
    assert set(power_of(json.dumps(lists))) == {4}


@pytest.mark.parametrize(
    "text",
    [
        channel("E1", 1, minutes=360) + "400,1,2,N\n" + channel("B1", 2, minutes=360),
        green_button((5, 21_600, {}), (2, 21_600, {"flowDirection": 19})),
        entsoe(time_series([(1, 5), (7, 2)])),
        json.dumps({"a": RECORDS[:4], "b": {"c": [[1], 2]}}),
    ],
    ids=["nem12", "green button", "entsoe", "json"],
)
def test_damage_raises_only_input_errors(text):
    random, outcomes = np.random.default_rng(0), set()
    digits = [place for place, cell in enumerate(text) if cell.isdigit()]
    for places in [digits, len(text)] * 30:
        cells = list(text)
        cells[random.choice(places)] = random.choice([*'09,."\n -<[{é', ""])
        try:
            outcomes.add(type(rows_of("".join(cells))).__name__)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"Rows", "refused"}


def test_a_retail_price_and_its_parts():
    records = [
        {"startsAt": r["start"], "total": r["price"], "energy": 1, "tax": 2} for r in RECORDS
    ]
    assert set(assert_numbered(io.StringIO(json.dumps(records)), HOURS).values) == {"price"}


def nem12(*days):
    """Each is a day of October, a configuration, a suffix, a value and what follows the values."""
    return "".join(
        channel(suffix, value, day=20241000 + day).replace("E1B1", live).replace("A,,,,", tail)
        for day, live, suffix, value, tail in ((*each, "A,,,,")[:5] for each in days)
    )


def test_nem12_follows_the_configuration_through_a_meter_exchange():
    days = [
        (1, "E1", "E1", 1),
        (2, "E1", "E1", 1, "V\n400,1,24,A\n400,25,48,N"),
        (2, "B2E2", "E2", 5, "V\n400,1,24,N\n400,25,48,A"),
        (2, "B2E2", "B2", 2, "V\n400,1,24,N\n400,25,48,A"),
        (3, "B2E2", "E2", 5),
        (3, "B2E2", "B2", 2),
        (4, "B2E2", "E2", 5),
    ]
    expected = [2] * 72 + [6] * 72 + [np.nan] * 48
    np.testing.assert_array_equal(power_of(nem12(*days)), expected)
    apart = read_rows([io.StringIO(nem12(day)) for day in days])
    np.testing.assert_array_equal(apart.values["power"], expected)
    assert set(power_of(nem12(*days), where="suffix=B2")[24:]) == {4}


def test_nem12_takes_the_later_update():
    early, late = (
        (1, "E1", "E1", 1, "E52,,,20241002030000,"),
        (1, "E1", "E1", 2, "A,,,20241009030000,"),
    )
    for source in ([nem12(early, late)], [nem12(late, early)], [nem12(late), nem12(early)]):
        assert set(read_rows(list(map(io.StringIO, source))).values["power"]) == {4}
    with pytest.raises(InputError, match=r"line 2 and .*line 4.*duplicates="):
        rows_of(nem12(early[:4], late[:4]))
    assert set(power_of(nem12(early[:4], late[:4]), duplicates="last")) == {4}


@pytest.mark.parametrize(
    ("values", "load"),
    [
        ({"E1": 3, "EA": 1}, 4),
        ({"D1": 3, "A1": 1}, 2),
        ({"E1": 3, "F1": 5, "D1": 4}, 3),
        ({"N1": -2}, -2),
        ({"E1": 3, "B1": 1, "N1": 2}, 2),
        ({"E1": 3, "N2": -1}, 2),
    ],
)
def test_nem12_suffixes(values, load):
    text = nem12(*((1, "".join(values), suffix, value) for suffix, value in values.items()))
    assert set(power_of(text)) == {2 * load}


DIAL_RISES = np.random.default_rng(0).integers(-900, 2000, 24)


@pytest.mark.parametrize("behaviour", [1, 13])
@pytest.mark.parametrize("direction", [1, 4])
@pytest.mark.parametrize("level", [0, 5_000_000])
def test_green_button_dials(behaviour, direction, level):
    rises = DIAL_RISES if direction == 4 else np.abs(DIAL_RISES)
    fields = {"accumulationBehaviour": behaviour, "flowDirection": direction}
    rows = rows_of(green_button((level + rises.cumsum(), 3600, fields)))
    assert rows.utc[0] == MIDNIGHT + 3600
    np.testing.assert_allclose(rows.values["power"], rises[1:] / 1000)


def test_green_button_dials_that_roll_over_or_are_none():
    fields, rises = {"accumulationBehaviour": 1}, np.abs(DIAL_RISES)
    dial = (990_000 + rises.cumsum()) % 1_000_000
    found = power_of(green_button((dial, 3600, fields)))
    np.testing.assert_allclose(found, np.where(np.diff(dial) < 0, np.nan, rises[1:] / 1000))
    np.testing.assert_allclose(power_of(green_button((rises, 3600, fields))), rises / 1000)
    both = green_button((dial, 3600, fields), (250, 900, {}))
    assert set(power_of(both)) == {1}


def test_green_button_channels_are_chosen_period_by_period():
    text = green_button(
        (9, 86_400, {}, -1),
        (1000, 3600, {}, 0),
        (-2000, 3600, {"flowDirection": 4}, 1),
        *((1250, 900, {}, 2), (7, 3600, {}, 2), (2000, 3600, {"flowDirection": 19}, 2)),
        (4000, 3600, {"uom": 38, "flowDirection": 4}, 3),
    )
    assert power_of(text).tolist() == np.repeat([1, -2, 3, 4], 96).tolist()


def test_green_button_readings_with_no_time_period():
    text = re.sub(
        "<e:timePeriod>.*?</e:timePeriod>", "", green_button((500, 1800, {"intervalLength": 1800}))
    )
    interval = f"<e:IntervalBlock><e:interval><e:start>{MIDNIGHT}</e:start></e:interval>"
    rows = rows_of(text.replace("<e:IntervalBlock>", interval))
    assert (rows.utc[0], rows.step, rows.values["power"].tolist()) == (MIDNIGHT, 1800, [1] * 48)
    with pytest.raises(InputError, match="start"):
        rows_of(text)


def test_entsoe_prices_of_balancing_energy():
    up, down = (
        time_series([(1, price)], tag="activation_Price.amount", more=f"<{FLOW}>{code}</{FLOW}>")
        for price, code in ((90, "A01"), (10, "A02"))
    )
    with pytest.raises(InputError, match="where='regulation=A01'"):
        rows_of(entsoe(up, down))
    assert rows_of(entsoe(up, down), where="regulation=A01").values["price"].tolist() == [90] * 24
    with pytest.raises(InputError, match="no readings"):
        rows_of(entsoe(time_series([(1, 5)], tag="unknown.amount")))


@pytest.mark.parametrize(
    ("areas", "options"), [(["NO1"], {}), (["NO1", "NO2"], {"price_column": "NO1"})]
)
@pytest.mark.parametrize("listed", [False, True])
def test_nord_pool(areas, options, listed):
    def span(first, hours):
        return {
            "deliveryStart": first.isoformat(),
            "deliveryEnd": (first + timedelta(hours=hours)).isoformat(),
        }

    day = {
        "deliveryDateCET": "2024-05-13",
        "version": 3,
        "multiAreaEntries": [
            span(t, 1) | {"entryPerArea": dict.fromkeys(areas, i)} for i, t in enumerate(HOURS)
        ],
        "blockPriceAggregates": [
            span(t, 8) | {"averagePricePerArea": {"NO1": {"average": 4}}} for t in HOURS[::8]
        ],
        "currency": "NOK",
        "exchangeRate": 11.7,
    }
    rows = assert_numbered(io.StringIO(json.dumps([day] if listed else day)), HOURS, **options)
    assert rows.units.price == "NOK/MWh"


@pytest.mark.parametrize(("offset", "zone"), [("", "UTC"), ("+0200", "Europe/Berlin")])
def test_dotnet_dates(offset, zone):
    steps = local_steps("2024-05-13", 1, 60, zone)
    records = [
        {"at": f"/Date({t.timestamp() * 1000:.0f}{offset})/", "price": i}
        for i, t in enumerate(steps)
    ]
    assert_numbered(io.StringIO(json.dumps(records).replace("/", "\\/")), steps)
