"""Writes the made-up exports of an office with a battery, which the manual's examples read."""

from pathlib import Path

import numpy as np
import pandas as pd

import flexid
from flexid.study.prices import generate_prices

FOLDER = Path(__file__).parent

hours = pd.date_range("2025-03-03", "2025-04-14", freq="h", tz="Europe/Berlin", inclusive="left")
battery = flexid.Model([flexid.Storage(-80, 60, 0, 240, 90, retention=0.99)])
office = 40 + 55.0 * (hours.day_of_week < 5) * (hours.hour >= 8) * (hours.hour < 18)


def write_prices(name: str, header: str, price: pd.Series) -> None:
    table = {"Delivery from": hours.strftime("%d.%m.%Y %H:%M"), header: price.to_numpy()}
    pd.DataFrame(table).to_csv(FOLDER / name, sep=";", decimal=",", index=False)


price = pd.Series(generate_prices(42, seed=4).ravel()[: len(hours)].round(2), hours)
write_prices("prices.csv", "Day-ahead price [EUR/MWh]", price)

power = np.repeat(battery.predict(price) + office, 2)
power += np.random.default_rng(0).normal(0, 3, len(power))
half_hours = pd.date_range(hours[0], periods=len(power), freq="30min").tz_convert("UTC")
meter = {"Interval start": half_hours.strftime("%Y-%m-%dT%H:%MZ"), "Consumption (kWh)": power / 2}
# The meter stops a week before the prices do.
table = pd.DataFrame(meter)[: -7 * 48].to_csv(index=False, float_format="%.2f")
(FOLDER / "meter.csv").write_text("Meter 4711 interval data\n\n" + table)

# Another tariff: the market price, and a network fee of 30 by day.
by_day = (hours.hour >= 8) & (hours.hour < 20)
write_prices("tariff.csv", "Price [EUR/MWh]", (price + 30 * by_day).round(2))

# The same site, had it been offered 200 more for each MWh that it shed on one afternoon.
called = (hours >= "2025-04-09 13:00") & (hours < "2025-04-09 15:00")
offered = price + 200 * called
power = battery.predict(offered) + office + np.random.default_rng(1).normal(0, 2, len(hours))
event = pd.DataFrame({"Price [EUR/MWh]": offered, "Power [kW]": power})[hours >= "2025-03-17"]
event.to_csv(FOLDER / "event.csv", index_label="Time", float_format="%.2f")
