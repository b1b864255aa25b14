"""Which rows of `demand` are history, whose they are, and what they come to in stock units."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.history.inputs import Inputs
from stocknorm.history.repeats import without_overlaps
from stocknorm.history.signs import with_demand_positive
from stocknorm.inventory.graph import matrix
from stocknorm.points.stock_points import KEY, StockPoints
from stocknorm.points.units import in_stock_units

NO_HISTORY = {"one_off": "will not recur", "booked": "is still to be shipped"}


@dataclass(frozen=True)
class DemandRows:
    keys: pl.DataFrame
    """Each `item` and `location` as the rows spell it, numbered by `key`; `point` is null where `items` lacks it."""
    frame: pl.DataFrame
    """`key`, `point`, `date`, `kind`, `unit`, and `quantity`, which is negative for a return and null if its unit has
    no factor. Rows of unknown items stay, since they too show when the plant worked."""
    later: pl.DataFrame
    """The `date` and `quantity` of the rows from `as_of` on."""

    def without(self, spells: pl.DataFrame) -> "DemandRows":
        """Without the demand from each `start` up to its `stop`. Negative rows stay, as they reverse other days'."""
        if spells.is_empty():
            return self
        days = spells.select(pl.int_ranges("start", "stop").explode().cast(pl.Date)).to_series()
        kept = ~pl.col("date").is_in(days.implode()) | (pl.col("quantity") < 0)
        return replace(self, frame=self.frame.filter(kept))

    def share_of_points(self, size: int) -> sparse.csr_array:
        """`[point, key]`: 1, or where locations are pooled, each one's share of the demand."""
        sold = self.frame.drop_nulls("point").group_by("point", "key").agg(pl.col("quantity").clip(0).sum() + 1e-9)
        share = sold.select(pl.col("quantity") / pl.sum("quantity").over("point")).to_series()
        return matrix(share, sold["point"], sold["key"], (size, self.keys.height))


def demand_rows(inputs: Inputs) -> DemandRows:
    rows, points = inputs.tables["demand"], inputs.points
    later = rows.clear()
    if inputs.as_of:
        rows, later = rows.filter(pl.col("date") < inputs.as_of), rows.filter(pl.col("date") >= inputs.as_of)
    is_history = ~pl.col("kind").is_in(["adjustment", *NO_HISTORY])
    _report_no_history(rows.filter(pl.col("kind").is_in(list(NO_HISTORY))), inputs)
    keys, rows = _keyed(rows.filter(is_history), points)
    rows = with_demand_positive(without_overlaps(rows, inputs), inputs)
    signed = pl.when(pl.col("kind") == "return").then(-pl.col("quantity").abs()).otherwise("quantity")
    rows = rows.select("key", "point", "date", "kind", pl.when(pl.col("point") >= 0).then("unit"), quantity=signed)
    return DemandRows(keys, in_stock_units(rows, points, inputs.tables["units"]), later.filter(is_history))


def _keyed(rows: pl.DataFrame, points: StockPoints) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The keys, and the rows with `key` and `point` in place of `item` and `location`."""
    located = (rows["location"] != "").any()
    on = KEY if located else ["item"]  # one text is much quicker to join on than two
    known = points.keys.with_row_index("key").filter(pl.lit(located) | (pl.col("location") == ""))
    rows = rows.join(known.select(*on, "key"), on=on, how="left")
    if rows["key"].has_nulls():
        others = rows.filter(pl.col("key").is_null()).drop("key")
        spelled = others.select(KEY).unique().with_row_index("key", len(points))
        rows = pl.concat([rows.drop_nulls("key"), others.join(spelled, on=KEY)])
        known = pl.concat([known, spelled])
    counts = np.bincount(rows["key"].to_numpy(), minlength=len(points) + known.height)
    keys = known.with_columns(rows=counts[known["key"].to_numpy()]).filter(pl.col("rows") > 0).sort(KEY)
    number = pl.zeros(len(counts), pl.UInt32, eager=True).scatter(keys["key"], pl.int_range(keys.height, eager=True))
    keys = keys.drop("key").with_row_index("key")
    keys = keys.join(points.locate(keys, "demand").select("key", "point"), on="key", how="left", maintain_order="left")
    key = number.gather(rows["key"])
    return keys, rows.drop(KEY).with_columns(key=key, point=keys["point"].gather(key))


def _report_no_history(rows: pl.DataFrame, inputs: Inputs) -> None:
    rows = in_stock_units(inputs.points.locate(rows, "demand"), inputs.points, inputs.tables["units"])
    for kind, reason in NO_HISTORY.items():
        totals = (
            rows.filter(kind=kind)
            .group_by("point")
            .agg(start=pl.min("date"), end=pl.max("date"), before=pl.sum("quantity"), after=0, rows=pl.len())
        )
        message = pl.format(f"{{}} row(s) of the kind {kind} were left out: that demand {reason}.", "rows")
        inputs.corrections.add(kind, "demand", totals, message)
