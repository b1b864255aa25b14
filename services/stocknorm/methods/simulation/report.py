"""From the tallies of all parts to result tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Bools, Floats, ratio
from stocknorm.inventory.simulation.estimates import margin, wilson
from stocknorm.inventory.simulation.records import TALLIES
from stocknorm.methods.kind import Frames
from stocknorm.methods.simulation.figures import FIGURES, Prices, quotients
from stocknorm.methods.simulation.parameters import EvaluationParameters
from stocknorm.methods.simulation.summary import summarised
from stocknorm.points.stock_points import KEY
from stocknorm.points.warnings import Warnings, as_text
from stocknorm.tables.schema import DAYS_IN

PROMISE_TOLERANCE = 0.01
BELOW_PROMISE = pl.col("service_level_high") < pl.col("promised_service_level") - PROMISE_TOLERANCE


@dataclass(frozen=True)
class Report:
    tables: dict[str, pl.DataFrame]
    summary: dict[str, Any]
    """The fields of `EvaluationSummary` that the tallies settle."""
    workings: dict[str, pl.DataFrame]


def report(plan: Frames, parameters: EvaluationParameters, parts: Sequence[Frames], replications: int) -> Report:
    names, size = parameters.policy_names, plan["rows"].height
    samples = [part["samples"] for part in parts]
    count = max((int(frame["sample"].to_numpy().max()) + 1 for frame in samples), default=0)
    by_sample = _added(samples, "sample", "sums", (count, len(names), len(names), len(FIGURES), 2))
    totals, outcomes = [], []
    for number, name in enumerate(names):
        sums = [part[f"totals_{number}"] for part in parts]
        totals.append(_added(sums, "row", "tallies", (size, len(TALLIES))))
        products = _added(sums, "row", "products", (size, len(FIGURES), 3))
        rows = _rows(plan, number, totals[-1]).with_columns(**_estimates(plan, totals[-1], products, count))
        outcomes.append(_outcome(plan, parameters, rows.with_columns(policy=pl.lit(name)), replications))

    shown = [outcome.filter("reported").sort(KEY) for outcome in outcomes]
    tables = {"items": shown[0], "warnings": _warnings(plan, shown[0]), "corrections": plan["corrections"]}
    if len(names) > 1:
        tables["comparison"] = pl.concat(shown).sort(KEY, maintain_order=True)
    if parameters.trace and parts:
        tables["trace"] = _trace(plan, names, parts)
    summary = summarised(names, outcomes, totals, by_sample, Prices.of(plan))
    summary |= {"below_promise": shown[0].filter(BELOW_PROMISE).height, "warnings": tables["warnings"].height}
    summary |= plan["clock"].select("period", "as_of", "step_days").row(0, named=True)
    workings = shown[0].select(*KEY, "cycle", "fed", "feeds", "^total_.*$", "^price_.*$", "^expected_.*$", "^drawn.*$")
    return Report(tables, summary, {"rows": workings})


def _added(frames: Sequence[pl.DataFrame], index: str, column: str, shape: tuple[int, ...]) -> Floats:
    total = np.zeros(shape)
    for frame in frames:
        total[frame[index].to_numpy()] += frame[column].to_numpy().reshape(frame.height, *shape[1:])
    return total


def _rows(plan: Frames, number: int, tallies: Floats) -> pl.DataFrame:
    settings = plan[f"points_{number}"].select(
        "reported", "reorder_point", "order_quantity", "^promised_.*$", "cycle", "fed", "feeds"
    )
    prices = {f"{name}_cost": f"price_{name}" for name in Prices._fields}
    totals = {f"total_{name}": values for name, values in zip(TALLIES, tallies.T, strict=True)}
    return plan["rows"].rename(prices).hstack(settings).with_columns(**totals).fill_nan(None)


def _estimates(plan: Frames, tallies: Floats, products: Floats, samples: int) -> dict[str, Floats]:
    """A service level's interval is also at least Wilson's, since few samples may show no stock-out at all."""
    top, bottom = quotients(tallies, Prices.of(plan))
    value, half = ratio(top, bottom, np.nan), margin(top, bottom, products, samples)
    low, high, shares = value - half, value + half, wilson(top[:, 0], bottom[:, 0])
    low[:, 0], high[:, 0] = np.fmin(low[:, 0], shares.low), np.fmax(high[:, 0], shares.high)
    unknown: Bools = np.isnan(value)
    ends = {"": value, "_low": low, "_high": high}
    return {
        name + end: np.where(unknown[:, n], np.nan, np.clip(values[:, n], 0, 1 if n < 2 else None))
        for n, name in enumerate(FIGURES)
        for end, values in ends.items()
    }


def _outcome(plan: Frames, parameters: EvaluationParameters, rows: pl.DataFrame, replications: int) -> pl.DataFrame:
    """A depot without demand of its own has no service level: its shortages show only in what its locations get."""
    clock, col = plan["clock"].row(0, named=True), pl.col
    periods, demanded = col("total_steps") * clock["step_days"] / clock["period_days"], col("total_demanded")
    years = periods * clock["period_days"] / DAYS_IN["year"]
    priced = pl.any_horizontal(col("price_holding", "price_shortage", "price_order").is_not_null())
    serves = ~col("feeds") | (demanded != 0)
    return rows.with_columns(
        pl.when(priced).then(col("^annual_cost.*$")),
        pl.when(serves).then(col("^service_level.*$")),
        cycles=col("total_cycles") / replications,
        stockouts=col("total_stockouts") / replications,
        average_stock_value=col("average_stock") * col("price_unit"),
        annual_holding_cost=col("average_stock") * col("price_holding"),
        annual_shortage_cost=col("total_short").clip(0) / years * col("price_shortage"),
        annual_order_cost=col("total_orders") / years * col("price_order"),
        demand_mean=demanded / periods,
        demand_sd=pl.when("sources" in plan).then(
            (col("total_squares") / periods - (demanded / periods) ** 2).clip(0).sqrt()
        ),
        substituted_share=pl.when(plan["substitutes"].height > 0).then(col("total_substituted") / demanded),
        wait_days=pl.when(bool(parameters.wait_for_components)).then(
            col("total_waited") / col("total_ordered") * clock["step_days"]
        ),
        customer_fill_rate=pl.when(col("total_own_demanded") > 0).then(
            (1 - col("total_own_late") / col("total_own_demanded")).clip(0, 1)
        ),
        balanced_share=pl.when("feeds").then(1 - col("total_unbalanced") / col("total_steps")),
    ).fill_nan(None)


def _warnings(plan: Frames, items: pl.DataFrame) -> pl.DataFrame:
    found, col = Warnings(), pl.col
    percent = [as_text((100 * col(name)).round(1)) for name in ("service_level", "promised_service_level")]
    message = pl.format("It had no stock-out in {}% of its cycles, where {}% was promised.", *percent)
    found.add_rows("below_promise", items.filter(BELOW_PROMISE), message)
    unfinished = items.filter(col("total_cycles") == 0, (col("total_demanded") > 0) | (col("total_steps") == 0))
    found.add_rows("no_cycles", unfinished, pl.lit("No cycle ended within the run, so it has no service level."))
    return pl.concat([plan["warnings"], found.frame()]).sort(pl.all())


def _trace(plan: Frames, names: Sequence[str], parts: Sequence[Frames]) -> pl.DataFrame:
    lines = pl.concat(
        part[f"trace_{number}"].with_columns(policy=pl.lit(name)) for number, name in enumerate(names) for part in parts
    )
    lines = lines.with_columns(date=plan["dates"]["date"].gather(lines["step"]), step=pl.col("step") + 1)
    return plan["rows"].select(KEY)[lines["row"]].hstack(lines).sort(KEY, maintain_order=True)
