"""Refuses data that cannot support the fit asked of it."""

from flexid.data.series import Series
from flexid.dispatch.baseline import column
from flexid.estimation.spaces.context import Features
from flexid.identify.options import Options
from flexid.identify.search import request_for
from flexid.model.checks import require
from flexid.model.components import KINDS, STORAGES
from flexid.support.wording import option


def check_data(series: Series, options: Options) -> None:
    days, readings = len(series.measured_days), int(series.measured.sum())
    require(
        readings > 0,
        f"the data has no usable power to fit: give a power column, or {option('power')}",
    )
    require(days >= 2, f"too little data: a fit needs power on 2 days or more, and has {days}")
    each = {
        kind: kind.space_class.parameter_count(request_for(kind, options, Features(options.losses)))
        for kind in KINDS
        if kind is STORAGES or options.count(kind) != 0
    }
    counts = {kind: options.count(kind) for kind in KINDS}
    given = sum(count * each[kind] for kind, count in counts.items() if count not in ("auto", 0))
    parameters = max(given, each[STORAGES])
    require(
        readings > parameters,
        f"too little data: {readings} readings cannot settle {parameters} parameters",
    )
    require(
        options.baseline != "column" or series.fixed is not None,
        "the column baseline needs a `fixed` column, and the data has none",
    )
    for name in options.columns:
        column(series, name)
