"""Identify a physical model of a price-responsive load from prices and one meter.

    result = flexid.fit("history.csv")
    power = result.model.predict(prices)

The names here, and those of `flexid.bayes`, `flexid.plots` and `flexid.estimator`, are the public
interface. Each is imported on first use, so that `import flexid` costs next to nothing.
"""

import importlib
import logging
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flexid.analysis.backtest.result import Backtest as Backtest
    from flexid.analysis.backtest.walk import backtest as backtest
    from flexid.analysis.bidding import Bid as Bid
    from flexid.analysis.bidding import bid as bid
    from flexid.analysis.change import Estimate as Estimate
    from flexid.analysis.comparison import Comparison as Comparison
    from flexid.analysis.comparison import compare as compare
    from flexid.analysis.design.prices import Design as Design
    from flexid.analysis.design.prices import design as design
    from flexid.analysis.flexibility import Envelope as Envelope
    from flexid.analysis.flexibility import PriceResponse as PriceResponse
    from flexid.analysis.flexibility import envelope as envelope
    from flexid.analysis.flexibility import price_response as price_response
    from flexid.analysis.forecast.rolling import forecast as forecast
    from flexid.analysis.identifiability.diagnosis import diagnose as diagnose
    from flexid.analysis.identifiability.result import Diagnosis as Diagnosis
    from flexid.data.reading import read as read
    from flexid.data.series import Series as Series
    from flexid.dispatch.conditions import PredictionWarning as PredictionWarning
    from flexid.dispatch.model import Model as Model
    from flexid.dispatch.region import Region as Region
    from flexid.dispatch.region import feasible_region as feasible_region
    from flexid.identify.driver import FitInterrupted as FitInterrupted
    from flexid.identify.driver import fit as fit
    from flexid.identify.result import FitResult as FitResult
    from flexid.identify.runtime.runner import Progress as Progress
    from flexid.model.availability import Availability as Availability
    from flexid.model.baseline import Baseline as Baseline
    from flexid.model.baseline import UsualTemperature as UsualTemperature
    from flexid.model.components import Adjustable as Adjustable
    from flexid.model.components import Deferrable as Deferrable
    from flexid.model.components import Storage as Storage
    from flexid.model.components import Thermal as Thermal
    from flexid.model.connection import Connection as Connection
    from flexid.model.holidays import Holidays as Holidays
    from flexid.model.mechanisms import Dynamic as Dynamic
    from flexid.model.mechanisms import Static as Static
    from flexid.model.planning import Planning as Planning
    from flexid.portfolio.outcome import MeterOutcome as MeterOutcome
    from flexid.portfolio.run import fit_portfolio as fit_portfolio
    from flexid.report.page import write_report as write_report
    from flexid.study.simulation import Simulation as Simulation
    from flexid.study.simulation import simulate as simulate
    from flexid.support.errors import InputError as InputError
    from flexid.support.errors import SolverError as SolverError

__version__ = "0.2.0"

_HOMES = {
    "Adjustable": "model.components",
    "Availability": "model.availability",
    "Backtest": "analysis.backtest.result",
    "Baseline": "model.baseline",
    "Bid": "analysis.bidding",
    "Comparison": "analysis.comparison",
    "Connection": "model.connection",
    "Deferrable": "model.components",
    "Design": "analysis.design.prices",
    "Diagnosis": "analysis.identifiability.result",
    "Dynamic": "model.mechanisms",
    "Envelope": "analysis.flexibility",
    "Estimate": "analysis.change",
    "FitInterrupted": "identify.driver",
    "FitResult": "identify.result",
    "Holidays": "model.holidays",
    "InputError": "support.errors",
    "MeterOutcome": "portfolio.outcome",
    "Model": "dispatch.model",
    "Planning": "model.planning",
    "PredictionWarning": "dispatch.conditions",
    "PriceResponse": "analysis.flexibility",
    "Progress": "identify.runtime.runner",
    "Region": "dispatch.region",
    "Series": "data.series",
    "Simulation": "study.simulation",
    "SolverError": "support.errors",
    "Static": "model.mechanisms",
    "Storage": "model.components",
    "Thermal": "model.components",
    "UsualTemperature": "model.baseline",
    "backtest": "analysis.backtest.walk",
    "bid": "analysis.bidding",
    "compare": "analysis.comparison",
    "design": "analysis.design.prices",
    "diagnose": "analysis.identifiability.diagnosis",
    "envelope": "analysis.flexibility",
    "feasible_region": "dispatch.region",
    "fit": "identify.driver",
    "fit_portfolio": "portfolio.run",
    "forecast": "analysis.forecast.rolling",
    "price_response": "analysis.flexibility",
    "read": "data.reading",
    "simulate": "study.simulation",
    "write_report": "report.page",
}
__all__ = list(_HOMES)

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'flexid' has no attribute {name!r}")
    return getattr(importlib.import_module(f"flexid.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
