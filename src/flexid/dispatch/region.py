"""A model's feasible region as sparse matrices, and as MPS and LP files."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from flexid.data.series import Series, regular_series
from flexid.dispatch import response
from flexid.dispatch.availability import availability_factors
from flexid.dispatch.baseline import baseline_power
from flexid.dispatch.days import planned_price
from flexid.dispatch.kinds.base import Block, Constraints, Horizon
from flexid.dispatch.planning import expected_price, input_name
from flexid.model.checks import finite_number, finite_numbers, require
from flexid.model.components import KINDS
from flexid.model.connection import Connection
from flexid.model.planning import TRUE_PRICES, Planning, planning_of
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Floats
from flexid.support.files import PathLike, replacing

#: Steps times components, and steps squared times storages when condensed. Either takes about
#: 2 GB to build and write.
MOST_COMPONENT_STEPS = 2_000_000
MOST_CONDENSED_ENTRIES = 16_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Region:
    """All that a model's components can do, as the constraints and costs of a solver's problem.

    The region is every x with row_lower ≤ matrix·x ≤ row_upper and column_lower ≤ x ≤ column_upper.
    The components minimise cost·x + quadratic_cost·x² + constant_cost.

    Attributes:
        matrix: A row for each constraint and a column for each variable.
        row_lower: The lower limit of each constraint.
        row_upper: The upper limit of each constraint.
        row_names: The name of each constraint.
        column_lower: The lower limit of each variable.
        column_upper: The upper limit of each variable.
        column_names: The name of each variable.
        power: `power @ x` is the flexible power of each step, times its availability.
        cost: The linear cost of each variable.
        quadratic_cost: The cost of each variable's square.
        constant_cost: The part of the cost that no variable changes.
    """

    matrix: sparse.csc_array
    row_lower: Floats
    row_upper: Floats
    row_names: tuple[str, ...]
    column_lower: Floats
    column_upper: Floats
    column_names: tuple[str, ...]
    power: sparse.csc_array
    cost: Floats
    quadratic_cost: Floats
    constant_cost: float

    def __repr__(self) -> str:
        rows, columns = self.matrix.shape
        return f"<Region: {self.power.shape[0]} steps, {columns} variables, {rows} constraints>"

    def write(self, path: PathLike) -> None:
        """Write `path`, an .mps or .lp file, with a further variable `power_T` for each step."""
        suffix = Path(path).suffix
        require(suffix in (".mps", ".lp"), f"cannot write {path}: its name must end in .mps or .lp")
        # Loaded late: highspy's symbols clash with other solvers'.
        from flexid.dispatch.highs.export import Program, model_file

        steps = self.power.shape[0]
        zero, free = np.zeros(steps), np.full(steps, np.inf)
        blocks = [[self.matrix, None], [self.power, -sparse.eye_array(steps)]]
        program = Program(
            matrix=sparse.block_array(blocks, format="csc"),
            columns=np.block(
                [[self.cost, zero], [self.column_lower, -free], [self.column_upper, free]]
            ),
            rows=np.block([[self.row_lower, zero], [self.row_upper, zero]]),
            quadratic_cost=np.append(self.quadratic_cost, zero),
            constant_cost=self.constant_cost,
            column_names=[*self.column_names, *(f"power_{t}" for t in range(steps))],
            row_names=[*self.row_names, *(f"aggregate_{t}" for t in range(steps))],
        )
        with replacing(path) as scratch:
            scratch.write_bytes(model_file(program, suffix))


def feasible_region(
    model: ModelSpec,
    *,
    steps: int = 24,
    step_hours: float = 1.0,
    prices: ArrayLike | None = None,
    condensed: bool = False,
    inputs: Mapping[str, ArrayLike] | None = None,
) -> Region:
    """Give the constraints of a model's components over some steps, starting as a day starts.

    Storages end at `e_init` under the static, cyclic mechanism. Under the dynamic mechanism, and
    for a storage with `overlap_hours`, the physical limits hold and the end is free. The region's
    cheapest point is then not the model's prediction, whose plans look further or less far ahead. A
    stay that runs past the last step goes on at the first, as if the days repeated. A thermal load
    starts and ends as its plans do with no overlap.

    The variables are those of the components at their full size, and `power` scales them by what is
    in service. A component with `planning` is charged the prices that it expects, without their
    error. Behind a connection, the components may not take the meter beyond its limits.

    Args:
        model: A model with at least one component.
        steps: The number of steps. Times the number of components, it may be two million at most.
        step_hours: The length of a step.
        prices: A price for each step, which the costs then include.
        condensed: Give the paper's form, in which γ and Υ replace the energy variables. `steps`
            squared times the number of storages may then be sixteen million at most.
        inputs: A value for each step of whatever else a component reads: "temperature" for a
            thermal load, "weekday" (Monday is 0) for a deferrable load that has `weekdays`, and
            "hour_of_day" if the steps do not run evenly from midnight. "availability" is the share
            in service, by default the model's `by_hour`. A connection needs the "baseline", and the
            "export_price" if that is a column.

    Returns:
        The constraints and the costs, as sparse matrices and arrays.
    """
    require(isinstance(model, ModelSpec), f"model must be a flexid.Model, not {model!r}")
    require(
        isinstance(steps, Integral) and not isinstance(steps, bool) and steps > 0,
        f"steps must be a whole number of 1 or more, not {steps!r}",
    )
    _check_size(model, int(steps), condensed)
    hours = finite_number("step_hours", step_hours)
    require(hours > 0, f"step_hours must be above 0, not {hours:g}")
    price = np.zeros(steps) if prices is None else np.array(finite_numbers("prices", prices))
    require(
        len(price) == steps,
        f"there are {len(price)} prices for {steps} steps; give one price a step, "
        f"or steps={len(price)}",
    )
    require(
        model.component_count > 0,
        "the model has no storage and no adjustable load, so it has no region to export",
    )
    horizon = Horizon(steps, hours, model.mechanism, inputs or {}, condensed, float(price.mean()))
    factors, blocks, paid = _in_service(model, horizon), list[Block](), list[Floats]()
    expected = {
        planning: price if prices is None else _expected(model, planning, price, horizon)
        for planning in model.needs.plannings
    }
    for kind in KINDS:
        for index, part in enumerate(model.parts(kind)):
            blocks.append(
                kind.dispatcher.block(f"{kind.key.removesuffix('s')}{index}", part, horizon)
            )
            paid += [expected[planning_of(part)]] * len(blocks[-1].variables)
    variables = [variable for block in blocks for variable in block.variables]
    columns = [
        Constraints(each.name, each.steps or range(steps), each.lower, each.upper)
        for each in variables
    ]
    row_lower, row_upper, row_names = _flatten(
        [each for block in blocks for each in block.constraints]
    )
    column_lower, column_upper, column_names = _flatten(columns)
    step = np.concatenate([column.steps for column in columns]) % steps
    sign, cost, quadratic_cost = (
        _spread(columns, [getattr(each, name) for each in variables])
        for name in ("sign", "cost", "quadratic_cost")
    )
    drawn = np.flatnonzero(sign)
    matrix = sparse.csc_array(sparse.block_diag([block.matrix for block in blocks]))
    matrix.eliminate_zeros()
    cost += sign * np.concatenate(
        [each[np.array(column.steps) % steps] for each, column in zip(paid, columns, strict=True)]
    )
    power = sparse.csc_array(
        ((sign * factors[step])[drawn], (step[drawn], drawn)), shape=(steps, len(step))
    )
    # One weight for all steps, since the factors do not change what the components plan.
    weight = hours * factors.max()
    region = Region(
        matrix=matrix,
        row_lower=row_lower,
        row_upper=row_upper,
        row_names=row_names,
        column_lower=column_lower,
        column_upper=column_upper,
        column_names=column_names,
        power=power,
        cost=cost * weight,
        quadratic_cost=quadratic_cost * weight,
        constant_cost=sum(block.constant_cost for block in blocks) * steps * weight,
    )
    return _connected(region, model.connection, price, horizon) if model.connection else region


def region_inputs(model: ModelSpec, series: Series, day: int) -> dict[str, Floats]:
    """The `inputs` of `feasible_region` for a day of a series, with the habits of earlier days."""
    series = response.seen_by(model, series)
    whole = {"availability": availability_factors(model.availability, series)}
    if model.connection:
        price = planned_price(series, model.forecast_column)
        whole["baseline"] = baseline_power(model.baseline, series)
        whole["export_price"] = response.export_price(model.connection, series, price)
    own = {name: values[series.day_of_step == day] for name, values in whole.items()}
    return response.inputs_of_day(model, series, day) | own


def _in_service(model: ModelSpec, horizon: Horizon) -> Floats:
    if "availability" in horizon.inputs:
        factors = horizon.input("availability")
        require(factors.min() >= 0, "inputs['availability'] must hold factors of 0 or more")
        return factors
    by_hour = np.array(model.availability.by_hour or [1.0] * 24)
    return by_hour[(horizon.input("hour_of_day") + 1e-9).astype(int) % 24]


def _expected(model: ModelSpec, planning: Planning, price: Floats, horizon: Horizon) -> Floats:
    """Bare prices have no earlier days, so a habit is the model's usual prices."""
    if planning.expectation == TRUE_PRICES:
        return price
    if input_name(planning) in horizon.inputs:
        return horizon.input(input_name(planning))
    per_day = max(round(24 / horizon.step_hours), 1)
    before = round(horizon.input("hour_of_day")[0] % 24 / horizon.step_hours)
    days = np.pad(price, (before, -(before + len(price)) % per_day), "edge").reshape(-1, per_day)
    expected = expected_price(regular_series(days), days.ravel(), planning, model.usual_prices)
    return expected[before:][: len(price)]


def _connected(region: Region, connection: Connection, price: Floats, horizon: Horizon) -> Region:
    """With the connection's limits, and a variable for the export, which earns less."""
    baseline, steps = horizon.input("baseline"), range(horizon.steps)
    sold = price if connection.export_price is None else connection.export_price
    sold = horizon.input("export_price") if connection.export_price_column else sold
    most_in, most_out = response.connection_limits(connection)
    # What the rest of the site takes or gives beyond a limit is not the components' doing.
    lowest, highest = np.minimum(-most_out - baseline, 0), np.maximum(most_in - baseline, 0)
    rows = _flatten(
        [
            Constraints("meter", steps, lowest, highest),
            Constraints("sold", steps, -baseline, np.inf),
        ]
    )
    columns = _flatten([Constraints("export", steps, 0, np.inf)])
    same, none = sparse.eye_array(len(steps)), sparse.csc_array((len(steps), len(steps)))
    blocks = [[region.matrix, None], [region.power, none], [region.power, same]]
    return replace(
        region,
        matrix=sparse.block_array(blocks, format="csc"),
        row_lower=np.append(region.row_lower, rows[0]),
        row_upper=np.append(region.row_upper, rows[1]),
        row_names=region.row_names + rows[2],
        column_lower=np.append(region.column_lower, columns[0]),
        column_upper=np.append(region.column_upper, columns[1]),
        column_names=region.column_names + columns[2],
        power=sparse.hstack([region.power, none], format="csc"),
        cost=np.append(region.cost, np.maximum(price - sold, 0) * horizon.step_hours),
        quadratic_cost=np.append(region.quadratic_cost, np.zeros(len(steps))),
    )


def _check_size(model: ModelSpec, steps: int, condensed: bool) -> None:
    most = MOST_COMPONENT_STEPS // max(model.component_count, 1)
    require(steps <= most, f"steps must be at most {most:,} for this model, not {steps:,}")
    if condensed and model.storages:
        most = math.isqrt(MOST_CONDENSED_ENTRIES // len(model.storages))
        require(
            steps <= most,
            f"steps must be at most {most:,} for this model's condensed region, not {steps:,}; "
            "the region that is not condensed can be far longer",
        )


def _spread(parts: list[Constraints], values: list[Floats | float]) -> Floats:
    each = (np.full(len(part.steps), value) for part, value in zip(parts, values, strict=True))
    return np.concatenate([np.empty(0), *each])


def _flatten(parts: list[Constraints]) -> tuple[Floats, Floats, tuple[str, ...]]:
    lower = _spread(parts, [part.lower for part in parts])
    upper = _spread(parts, [part.upper for part in parts])
    return lower, upper, tuple(f"{part.name}_{step}" for part in parts for step in part.steps)
