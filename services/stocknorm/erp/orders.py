"""Purchase order lines and what arrived for them, as our receipts."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from stocknorm.erp.frames import shaped, skipped
from stocknorm.tables.formats.sheet import ROW

_BOTH = {ROW: pl.Int64, "skip": pl.String, "quantity": pl.Float64} | dict.fromkeys(
    ("order", "line", "item", "location"), pl.String
)
LINES = (
    _BOTH
    | {"supplier": pl.String, "received": pl.Float64, "is_open": pl.Boolean}
    | dict.fromkeys(("ordered_on", "promised_on", "first_arrival"), pl.Date)
)
"""Quantities are in stock units. `received` is what the ERP says has come, and `is_open` whether more can."""
ARRIVALS = _BOTH | {"order_line": pl.String, "received_on": pl.Date, "rejected_quantity": pl.Float64}
_DUST = 1e-6
_SOME = 2 * _DUST
"""What a line of unknown quantity expects: one arrival, of any size."""


@dataclass
class _Line:
    at: int
    ordered_on: date
    promised_on: date | None
    first_arrival: date | None
    quantity: float | None
    unexplained: float
    """What has come, or could have, and no arrival accounts for yet."""
    has_arrivals: bool = False

    def distance(self, day: date, quantity: float) -> tuple[bool, bool, bool, int]:
        """How badly an arrival fits: a line that is served, that began on another day, or of another quantity."""
        begins = self.first_arrival == day or self.has_arrivals
        is_exact = abs(self.unexplained - quantity) < _DUST or (quantity == self.quantity and not self.has_arrivals)
        late = abs((day - (self.promised_on or self.ordered_on)).days)
        return self.unexplained < _DUST, not begins, not is_exact, late


def receipts(
    lines: pl.DataFrame, arrivals: pl.DataFrame, since: date | None = None, returns_reopen: bool = True
) -> pl.DataFrame:
    """A row for each arrival, and one for each line that is still open. The arrivals are complete from `since` on.

    A line without `received` is open by what the arrivals leave of it, unless it is older than they are.
    """
    lines, arrivals = shaped(lines, LINES).with_row_index("_at"), shaped(arrivals, ARRIVALS)
    placed = lines.filter(pl.col("skip").is_null()).drop_nulls("ordered_on")
    counted = arrivals.filter(pl.col("skip").is_null())
    of_line = placed.select("_at", "order", "location", "supplier", "ordered_on", "promised_on")
    arrived = counted.with_columns(_at=_lines_of(placed, counted, since)).join(of_line, "_at", "left", suffix="_")
    arrived = arrived.with_columns(
        order="order_",
        location=pl.coalesce("location", "location_"),
        skip=skipped({"whose order is not among the purchase orders": pl.col("_at").is_null()}),
    )
    come = arrived.group_by("_at").agg(come=pl.col("quantity").sum())
    is_covered = pl.col("ordered_on") >= since if since else pl.lit(True)
    received = pl.coalesce("received", pl.when(is_covered).then(pl.col("come").fill_null(0)))
    received = received if returns_reopen else pl.max_horizontal(received, "come")
    waiting = placed.join(come, on="_at", how="left").with_columns(rest=pl.col("quantity") - received)
    is_unserved = pl.col("quantity").is_null() & pl.col("come").is_null() & is_covered
    waiting = waiting.filter(pl.col("is_open").fill_null(True), (pl.col("rest") > _DUST) | is_unserved)
    left_out = [frame.filter(pl.col("skip").is_not_null()) for frame in (lines, arrivals)]
    return pl.concat([arrived, waiting.with_columns(quantity=pl.col("rest").round(9)), *left_out], how="diagonal")


def without_undone(rows: pl.DataFrame, among: pl.Expr, is_reversal: pl.Expr, day: str, *key: str) -> pl.DataFrame:
    """A reversal and the latest posting of its size and `key` before it are both skipped."""
    standing: dict[tuple[object, ...], list[int]] = {}
    gone: list[int] = []
    postings = rows.filter(among).with_columns(_undoes=is_reversal).sort(day, "_undoes", ROW)
    for row, undoes, *what in postings.select(ROW, "_undoes", *key, pl.col("quantity").abs()).iter_rows():
        earlier = standing.setdefault(tuple(what), [])
        if undoes:
            gone += [row, *earlier[-1:]]
            del earlier[-1:]
        else:
            earlier.append(row)
    return rows.with_columns(skip=pl.coalesce("skip", skipped({"reversed": pl.col(ROW).is_in(gone)})))


def _lines_of(lines: pl.DataFrame, arrivals: pl.DataFrame, since: date | None) -> pl.Series:
    """The line of each arrival: the one that it names, else the one of its order, or of its item, that fits best."""
    named: dict[tuple[Any, ...], list[_Line]] = defaultdict(list)
    for row in lines.iter_rows(named=True):
        expected = row["quantity"] if row["received"] is None else row["received"]
        line = _Line(
            row["_at"],
            row["ordered_on"],
            row["promised_on"],
            row["first_arrival"],
            row["quantity"],
            _SOME if expected is None else expected,
        )
        item, due = row["item"], line.first_arrival or line.promised_on or line.ordered_on
        named[item, row["order"]].append(line)
        for order in {row["order"], None} if row["line"] else ():
            named[item, order, row["line"]].append(line)
        if since is None or due >= since:
            named[item,].append(line)
    found: list[int | None] = [None] * arrivals.height
    surest_first = arrivals.with_row_index("_at").drop_nulls("received_on")
    surest_first = surest_first.sort(pl.col("order_line").is_null(), pl.col("order").is_null(), "received_on", "_at")
    columns = ("_at", "item", "order", "order_line", "received_on", "quantity")
    for at, item, order, order_line, day, quantity in surest_first.select(columns).iter_rows():
        rivals = named.get((item, order, order_line)) or (named.get((item, order)) if order else None)
        if rivals is None and not order:
            named[item,] = [line for line in named[item,] if line.unexplained > _DUST]
            rivals = [line for line in named[item,] if (line.first_arrival or line.ordered_on) <= day]
        if rivals:
            best = min(rivals, key=lambda line: line.distance(day, quantity or 0))
            best.unexplained, best.has_arrivals, found[at] = best.unexplained - (quantity or 0), True, best.at
    return pl.Series(found, dtype=pl.UInt32)
