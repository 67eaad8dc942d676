"""Writes the two made-up exports that docs/tutorial.md starts from."""

from pathlib import Path

import numpy as np
import pandas as pd

import flexid
from flexid.study.prices import generate_prices

FOLDER = Path(__file__).parent

hours = pd.date_range("2025-03-03", "2025-04-14", freq="h", tz="Europe/Berlin", inclusive="left")
price = pd.Series(generate_prices(42, seed=4).ravel()[: len(hours)].round(2), hours)
stamp = "%d.%m.%Y %H:%M"
market = {"Delivery from": hours.strftime(stamp), "Day-ahead price [EUR/MWh]": price.to_numpy()}
pd.DataFrame(market).to_csv(FOLDER / "prices.csv", sep=";", decimal=",", index=False)

battery = flexid.Storage(-80, 60, 0, 240, 90, retention=0.99)
offices = 40 + 55.0 * (hours.day_of_week < 5) * (hours.hour >= 8) * (hours.hour < 18)
power = np.repeat(flexid.Model([battery]).predict(price) + offices, 2)
power += np.random.default_rng(0).normal(0, 3, len(power))
half_hours = pd.date_range(hours[0], periods=len(power), freq="30min").tz_convert("UTC")
meter = {"Interval start": half_hours.strftime("%Y-%m-%dT%H:%MZ"), "Consumption (kWh)": power / 2}
# The meter stops a week before the prices do.
table = pd.DataFrame(meter)[: -7 * 48].to_csv(index=False, float_format="%.2f")
(FOLDER / "meter.csv").write_text("Meter 4711 interval data\n\n" + table)
