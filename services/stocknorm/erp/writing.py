"""The rules by which our levels become an ERP's. Its import files and any other way of writing back share them."""

from typing import Literal

import polars as pl

from stocknorm.errors import InputError
from stocknorm.parameters import Strict
from stocknorm.points.units import is_measured
from stocknorm.tables.fields import Code

Minimum = Literal["safety_stock", "reorder_point"]
ITEM, LOCATION = pl.col("item"), pl.col("location")
_KEY = ["item", "location"]
_DUST = 1e-6


class ExportOptions(Strict):
    minimum: Minimum | None = None
    """What goes into an ERP's one minimum. By default the reorder point, and for Dynamics 365 the safety stock."""
    removed: Literal["skip", "zero"] = "skip"
    """Whether a removed stock point is left out, so that the ERP keeps its levels, or set to zero."""
    location: Code | None = None
    """Only the stock points at this location."""
    default_location: Code = ""
    """The ERP's name for the empty location."""
    rules: Literal["existing", "new", "all"] | None = None
    """Odoo: update the rules that exist, or add new ones. By default both, unless archived rules may be unknown."""
    site: Code = ""
    """Dynamics 365: the site of the warehouses. Without it, locations must read `SITE/WAREHOUSE`."""
    request_type: Literal["Purchase", "Transfer", "Material Issue", "Manufacture"] | None = None
    """ERPNext: by default as it is; for a new row Transfer with a source, Manufacture for a parent, else Purchase."""
    skip_unchanged: bool = False
    """ERPNext: leave out items whose `current_safety_stock` is right already, which its import reports as errors."""


def main_rules(rules: pl.DataFrame) -> pl.DataFrame:
    """Of a stock point's rules, the one that stands for it: an active one, for the whole warehouse before a shelf."""
    rank = [~pl.col("active").fill_null(True), pl.col("erp_location").str.count_matches("/")]
    return rules.sort(rank, maintain_order=True).unique(_KEY, keep="first", maintain_order=True)


def with_rules(rows: pl.DataFrame, rules: pl.DataFrame) -> pl.DataFrame:
    """The rows with the columns of their rule in the ERP as `rule_minimum` and so on, and `has_rule`."""
    today = main_rules(rules).rename(lambda name: name if name in _KEY else f"rule_{name}")
    joined = rows.join(today.with_columns(has_rule=True), on=_KEY, how="left", maintain_order="left")
    return joined.with_columns(pl.col("has_rule").fill_null(False))


def with_steps(rows: pl.DataFrame, decimals: int) -> pl.DataFrame:
    """The rows with their levels rounded up to the `step` in which the ERP counts, which has at most `decimals`.

    That is one for pieces. A row without a unit counts as pieces if its levels are whole.
    """
    levels = pl.col("safety_stock", "reorder_point", "order_quantity", "max_stock")
    is_whole = pl.all_horizontal(((levels - levels.round()).abs() < _DUST).fill_null(True))
    in_pieces = ~is_measured("unit") & (pl.col("unit").is_not_null() | is_whole)
    step = pl.max_horizontal(pl.when(in_pieces).then(1.0), "unit_precision", 10.0**-decimals)
    rounded = ((levels / pl.col("step") - _DUST).ceil() * pl.col("step")).round(decimals)
    return rows.with_columns(step=step).with_columns(rounded).with_columns(levels.replace(-0.0, 0.0))


def min_max(rows: pl.DataFrame, minimum: Minimum, below: bool = False) -> pl.DataFrame:
    """The rows with the ERP's `minimum`, its `maximum`, and the `lot` between two orders.

    A lot that we did not compute stays the plant's own. With no lot from either side, `maximum` is null.
    We order at the reorder point. For an ERP that orders only `below` its minimum, that lies one step higher, unless
    the item has no lot: it is then topped up to its reorder point after every demand, which is what we assume too.
    """
    refuse(rows.filter(pl.col(minimum).is_null()), "has no reorder point. Override it, or set minimum to safety_stock.")
    ours, span = pl.col("order_quantity"), (pl.col("rule_maximum") - pl.col("rule_minimum").fill_null(0)).clip(0)
    theirs = pl.when(pl.col("rule_order_quantity") > 0).then("rule_order_quantity").otherwise(span)
    is_theirs = (theirs > 0) & (ours.is_null() | ((ours - _as_ordered(theirs)).abs() < pl.col("step")))
    rows = rows.with_columns(keeps_lot=is_theirs.fill_null(False))
    lot = pl.when("keeps_lot").then(theirs).otherwise(ours)
    shift = pl.col("step") * ((lot.fill_null(0) > 0) & ~pl.col("holds_none") & (below and minimum == "reorder_point"))
    rows = rows.with_columns(lot=lot, minimum=pl.col(minimum) + shift)
    return rows.with_columns(maximum=pl.when("keeps_lot").then("minimum").otherwise(minimum) + pl.col("lot"))


def kept_maximum() -> pl.Expr:
    """For an ERP whose maximum is a field beside its lot size: it moves with the minimum only where it sets the lot."""
    today, has_quantity = pl.col("rule_maximum"), pl.col("rule_order_quantity").fill_null(0) > 0
    sets_lot = (today > 0) & ~has_quantity & pl.col("plant_lot").is_not_null()
    # A maximum under the minimum would be refused.
    as_it_is = pl.when(today > 0).then(pl.max_horizontal(today, "minimum")).otherwise(today)
    return pl.when(sets_lot).then("maximum").when(today.is_not_null()).then(as_it_is).otherwise("maximum")


def _as_ordered(lot: pl.Expr) -> pl.Expr:
    """A lot as a run reports it: raised to the smallest order and to a multiple."""
    least, multiple = pl.max_horizontal(lot, "min_order_quantity"), pl.col("order_multiple")
    return pl.when(multiple > 0).then((least / multiple - _DUST).ceil() * multiple).otherwise(least)


def without_empty(file: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """The file without those of the columns that say nothing, as an import would take their cells for zero."""
    return file.drop(name for name in columns if file.height and not file[name].count())


def located(rows: pl.DataFrame) -> pl.DataFrame:
    refuse(rows.filter(place=""), "has no location, and this file needs one. Give default_location.")
    return rows


def refuse(rows: pl.DataFrame, fault: str) -> None:
    if not rows.is_empty():
        raise InputError(f"The item {rows['item'][0]!r} {fault}")
