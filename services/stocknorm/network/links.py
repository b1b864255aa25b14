"""From the BOM and `source_location` to the links of the supply graph."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.history.calendar import HORIZON_DAYS, Calendar
from stocknorm.history.inputs import Inputs
from stocknorm.history.issues import PastLinks
from stocknorm.inventory.arrays import Bools, Floats
from stocknorm.inventory.graph import MAX_DEPTH, mask, matrix, reach, scaled_rows
from stocknorm.network.bom import ALWAYS, PAIR, bom_lines
from stocknorm.network.cycles import in_or_below_cycles
from stocknorm.points.stock_points import KEY, StockPoints
from stocknorm.points.warnings import Warnings


@dataclass(frozen=True)
class Links:
    bom: sparse.csr_array
    """`[component, parent]`: stock units of the component in one parent, while the line holds in the time ahead."""
    shipments: sparse.csr_array
    """`[source, destination]`: 1 where one location supplies another."""
    blocked: Bools
    """Stock points whose demand cannot be known, because of a cycle or a unit. They have no links."""
    lines: pl.DataFrame
    """As `bom_lines` gives them, past ones too."""
    changing: pl.DataFrame
    """The coming lines of the pairs whose usage `changes_on` some day, each `relative` to that in `bom`."""
    reach_days: Floats
    """How far ahead a stock point's demand bears on its own level or on those below it."""

    def past(self, calendar: Calendar, first: int) -> PastLinks:
        """The links from a period of the history up to its end."""
        begin, end = map(int, calendar.start([first, calendar.count]))
        held = (pl.col("stop").clip(begin, end) - pl.col("start").clip(begin, end)) / max(end - begin, 1)
        lines = self.lines.with_columns(each=pl.col("each") * held)
        last = lines.group_by("point").agg(pl.max("stop")).filter(pl.col("stop") <= calendar.today)
        left_in = np.full(len(self.blocked), calendar.count)
        left_in[last["point"].to_numpy()] = np.minimum(calendar.index(last["stop"].to_numpy()), calendar.count - 1)
        return PastLinks(_matrix(lines, len(left_in)), self.shipments, left_in)


def build_links(inputs: Inputs, calendar: Calendar, days: Floats, ended: Bools) -> Links:
    """`days` are each stock point's own lead time and review interval. Those that have `ended` have no links."""
    points, warnings, size, today = inputs.points, inputs.warnings, len(inputs.points), calendar.today
    routes = _routes(points, warnings)
    lines = bom_lines(routes, calendar, inputs)
    over = pl.lit(pl.Series(ended))
    shipped = routes.filter(~over.gather("point"), ~over.gather("source"))
    shipments = matrix(1, shipped["source"], shipped["point"], (size, size))
    live = lines.filter(pl.col("stop") > today, ~over.gather("point"), ~over.gather("parent_point"))
    reach_days = _reach(_matrix(live.with_columns(each=1.0), size) + shipments, days)
    live = live.filter(pl.col("start") <= today + pl.lit(pl.Series(reach_days)).gather("point"))

    unconverted = live.filter(pl.col("each").is_null()).join(points.frame.select(*KEY, "point"), on="point")
    message = "A BOM line gives it in '{}', which has no factor in units, so it and all below it get no result."
    warnings.add_rows("unknown_unit", unconverted, pl.format(message, "unit"))
    usage, changing = _usage(live.drop_nulls("each"), today, days)
    bom = _matrix(usage, size)
    uses = bom + shipments
    unknown = mask(unconverted["point"].to_numpy(), size)
    blocked = in_or_below_cycles(uses, points, warnings) | below_unknown_units(uses, unknown, warnings)
    unlisted = ~points.flags("listed") & (uses.sum(axis=0) + uses.sum(axis=1) > 0)
    warnings.add(
        "unknown_item", unlisted, "The BOM names it but items does not: it passes demand on, without a result."
    )
    known = pl.lit(pl.Series(~blocked)).gather("point")
    lines, changing = lines.drop_nulls("each").filter(known), changing.filter(known)
    return Links(scaled_rows(bom, ~blocked), scaled_rows(shipments, ~blocked), blocked, lines, changing, reach_days)


def _matrix(lines: pl.DataFrame, size: int) -> sparse.csr_array:
    return matrix(lines["each"], lines["point"], lines["parent_point"], (size, size))


def _reach(uses: sparse.csr_array, days: Floats) -> Floats:
    """The longest sum of `days` along a path from each stock point down, within the horizon."""
    links, reach_days = uses.tocoo(), np.minimum(days, HORIZON_DAYS)
    for _ in range(MAX_DEPTH):
        below = np.zeros(len(days))
        np.maximum.at(below, links.col, reach_days[links.row])
        before, reach_days = reach_days, np.minimum(days + below, HORIZON_DAYS)
        if np.array_equal(before, reach_days):
            break
    return reach_days


def _usage(lines: pl.DataFrame, today: int, days: Floats) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each pair's usage while it holds within the component's `days`, or else when it next does; and `changing`."""
    lasting = (pl.col("start") <= today) & (pl.col("stop") == ALWAYS)
    dated = lines.filter(~lasting).sort(*PAIR, "start")
    end = today + pl.lit(pl.Series(np.maximum(days, 1))).gather("point")
    held = (pl.min_horizontal("stop", end) - pl.col("start").clip(today)).clip(0)
    dated = dated.with_columns(held=held).with_columns(
        held=pl.when(pl.max("held").over(PAIR) > 0).then("held").otherwise(pl.struct(PAIR).is_first_distinct())
    )
    dated = dated.with_columns(
        usual=((pl.col("each") * pl.col("held")).sum() / pl.sum("held")).over(PAIR).round(12),
        changes_on=pl.when(pl.col("start") > today).then("start").otherwise("stop").min().over(PAIR),
    )
    usage = pl.concat([lines.filter(lasting).select(*PAIR, "each"), dated.select(*PAIR, each="usual").unique()])
    return usage, dated.select(*PAIR, "start", "stop", "changes_on", relative=pl.col("each") / pl.col("usual"))


def below_unknown_units(uses: sparse.csr_array, unknown: Bools, warnings: Warnings) -> Bools:
    below = reach(uses, unknown)
    warnings.add("unknown_unit", below & ~unknown, "No result: an item above it has a unit without a factor in units.")
    return below


def _routes(points: StockPoints, warnings: Warnings) -> pl.DataFrame:
    supplied = points.frame.filter(pl.col("source_location") != pl.col("location"))
    sources = points.frame.select("item", source_location="location", source="point")
    routes = supplied.select(*KEY, "point", "source_location").join(sources, on=["item", "source_location"], how="left")
    message = pl.format("Its source_location '{}' does not list it, so its demand is not passed on.", "source_location")
    warnings.add_rows("unknown_item", routes.filter(pl.col("source").is_null()), message)
    return routes.drop_nulls("source")
