"""Odoo's purchases. A true receipt is a done move of an order line; the order's own arrival is only its first."""

import polars as pl

from stocknorm.erp.frames import skipped
from stocknorm.erp.odoo.locations import usage, warehouse
from stocknorm.erp.odoo.products import Products
from stocknorm.erp.orders import receipts
from stocknorm.erp.records import PART, Records
from stocknorm.tables.formats.sheet import ROW

NOT_DONE = "not yet done"
_DATES_EACH_LINE = "Or send the stock moves with it: an order's own arrival is only that of its first delivery."


def purchases(records: Records, products: Products, moves: pl.DataFrame | None, notes: list[str]) -> pl.DataFrame:
    """A line is open while it has an open move. What was returned, or closed without a back order, will not come."""
    rows = _rows(records, products)
    bought = None if moves is None else moves.filter(pl.col("skip").is_null(), kind="bought")
    lines = rows.filter(pl.col(ROW) == pl.col("_line")).with_columns(ordered_on=pl.coalesce("ordered_on", "deadline"))
    lines = products.in_stock_units(lines, "item", "unit", "quantity", "received")
    products.require_conversions(lines, "item", "unit")
    reasons = {"without a product": pl.col("item").is_null(), "not ordered": pl.col("state") == "void"}
    lines = lines.with_columns(skipped(reasons), line=pl.col("_line").cast(pl.String))
    if lines.filter(pl.col("first_arrival").is_null()).height:
        records.require("purchases", "state", "Without it, drafts and cancelled orders would count as open.")
    since = None
    if rows["moved_on"].count():
        arrivals = _own_moves(records, products, rows, lines, bought)
        lines = lines.with_columns(is_open=pl.col("_line").is_in(rows.filter(moved_state="open")["_line"].implode()))
    elif moves is not None and bought is not None:
        if (coming := moves.filter(skip=NOT_DONE)).height:
            lines = lines.with_columns(is_open=pl.col("item").is_in(coming.filter(kind="bought")["item"].implode()))
        since = records.every_row("moves").select(pl.col("date").min()).item()
        named = pl.col("order").is_in(lines["order"].implode())
        arrivals = bought.select(
            ROW, "item", "quantity", "location", "line", pl.when(named).then("order"), received_on="date"
        )
        if arrivals["order"].has_nulls():
            notes.append("Moves from vendors were matched to order lines by product, date and quantity.")
    else:
        arrivals = _first_arrivals(records, lines)
    found = receipts(lines, arrivals, since, returns_reopen=False)
    return found.with_columns(line=pl.when(pl.col("received_on").is_not_null()).then("line"))


def _rows(records: Records, products: Products) -> pl.DataFrame:
    """An order that stands in two exports comes from the one that dates its lines, or has received more."""
    dated = pl.col("moved_on").is_not_null() * 1e15 + pl.col("received").fill_null(0)
    rows = products.coded(records.documents("purchases", ["order"], dated))
    if products.uses_other_units and records.has("purchases", "quantity"):
        records.require("purchases", "unit", "Some products are counted in several units.")
    starts_line = pl.col("product").is_not_null() | pl.col("moved_on").is_null()
    return rows.with_columns(_line=pl.when(starts_line).then(ROW).forward_fill().over(PART))


def _own_moves(
    records: Records, products: Products, rows: pl.DataFrame, lines: pl.DataFrame, bought: pl.DataFrame | None
) -> pl.DataFrame:
    """The moves that stand beside their lines. Returns are among them, and `received` is net of those."""
    for field in ("moved", "moved_state", *["moved_unit"] * products.uses_other_units):
        if rows[field].count() == 0:
            records.require("purchases", field, "")
    moves = rows.filter(moved_state="done").select(
        ROW, "_line", "moved", "moved_unit", "moved_to", received_on="moved_on"
    )
    moves = moves.join(lines.select("_line", "item", "order", "received", order_line="line"), on="_line")
    moves = products.in_stock_units(moves, "item", "moved_unit", "moved").sort("received_on", ROW)
    moves = moves.with_columns(
        quantity="moved", location=warehouse("moved_to"), is_back=usage("moved_to") == "supplier"
    )
    if bought is not None:
        places = bought.select("item", "quantity", received_on="date", seen_at="location")
        places = places.unique(["item", "quantity", "received_on"], keep="first")
        moves = moves.join(places, on=["item", "quantity", "received_on"], how="left", maintain_order="left")
        moves = moves.with_columns(location=pl.coalesce("location", "seen_at"))
    is_return = pl.coalesce("is_back", _returns(moves))
    return moves.with_columns(skipped({"returns to the vendor": is_return}))


def _returns(moves: pl.DataFrame) -> pl.Series:
    """A return adds to the sum of a line's moves what it takes off `received`. So the returns are half the excess:
    a move of just that size, or else the latest that fit."""
    returned: set[int] = set()
    excess = (pl.col("quantity").sum().over("_line") - pl.col("received")) / 2
    for line in moves.with_columns(rest=excess).filter(pl.col("rest") > 1e-6).partition_by("_line"):
        rest, later = line["rest"][0], line.select(ROW, "quantity").rows()[:0:-1]
        for row, quantity in sorted(later, key=lambda move: abs(move[1] - line["rest"][0]) > 1e-6):
            if quantity <= rest + 1e-6:
                rest -= quantity
                returned.add(row)
    return moves[ROW].is_in(list(returned))


def _first_arrivals(records: Records, lines: pl.DataFrame) -> pl.DataFrame:
    """The order's arrival is that of its line, if only one line has had a delivery."""
    come = pl.col("received").gt(0).fill_null(pl.col("first_arrival").is_not_null())
    served = lines.filter(pl.col("skip").is_null(), come)
    is_shared = pl.len().over("order", "supplier", "ordered_on", "first_arrival") > 1
    if served.filter(is_shared | pl.col("first_arrival").is_null()).height or not records.has(
        "purchases", "received|first_arrival"
    ):
        records.require("purchases", "moved_on", _DATES_EACH_LINE)
    quantity = pl.coalesce("received", "quantity")
    return served.select(ROW, "item", "order", order_line="line", received_on="first_arrival", quantity=quantity)
