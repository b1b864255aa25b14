"""Our levels as ERPNext imports them."""

import polars as pl

from stocknorm.erp.warehouses import KEY
from stocknorm.erp.writing import ITEM, ExportOptions, located, min_max, with_steps

_DECIMALS = 3
_ERPNEXT_ID = pl.coalesce("erp_id", "item")
_ROW_FIELDS = {
    "name": "rule",
    "warehouse": "place",
    "warehouse_group": "stock_group",
    "warehouse_reorder_level": "minimum",
    "warehouse_reorder_qty": "lot",
    "material_request_type": "supply",
}


def with_other_warehouses(levels: pl.DataFrame, items: pl.DataFrame, rules: pl.DataFrame, is_sum: bool) -> pl.DataFrame:
    """The levels, and the other locations of their items at the ERP's own: an item's record would else lose them.

    An item with `rules` needs no such rows.
    """
    today = "current_safety_stock" if is_sum else "current_reorder_point"
    others = items.join(levels, on="item", how="semi").join(levels, on=KEY, how="anti").drop_nulls(today)
    others = others if is_sum else others.join(rules, on="item", how="anti")
    return pl.concat(
        [levels, others.select(*KEY, "order_quantity", safety_stock=today, reorder_point=today)], how="diagonal"
    )


def safety_stocks(rows: pl.DataFrame, rules: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """An item has one safety stock: the sum over its locations."""
    today = pl.col("current_safety_stock")
    items = (
        with_steps(rows, _DECIMALS)
        .group_by("item", maintain_order=True)
        .agg(pl.col("safety_stock").sum(), _ERPNEXT_ID.first(), today=pl.when(~today.has_nulls()).then(today.sum()))
    )
    if options.skip_unchanged:
        items = items.filter(pl.col("safety_stock").round(_DECIMALS).ne_missing(pl.col("today").round(_DECIMALS)))
    return items.select(**{"ID": "erp_id", "Safety Stock": "safety_stock"})


def row_changes(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """Each reorder row as it should be. `rule` is the name of the one that it updates.

    ERPNext refuses a level without a quantity, and orders at least up to the level. So one step stands for no lot,
    and zero for an item that should hold none.
    """
    is_issue = pl.col("rule_active").eq_missing(False)
    rows = rows.with_columns(
        pl.when(~is_issue).then(pl.col("^rule_(erp_id|stock_group|supply|order_quantity)$")).name.keep(),
        has_rule=pl.col("has_rule") & ~is_issue,
    )
    rows = min_max(with_steps(located(rows), _DECIMALS), options.minimum or "reorder_point")
    moved = pl.when(pl.col("source_location").is_not_null()).then(pl.lit("Transfer"))
    derived = moved.when("made").then(pl.lit("Manufacture")).otherwise(pl.lit("Purchase"))
    no_lot = pl.col("step") * (pl.col("minimum") > 0)
    return rows.with_columns(
        rule="rule_erp_id",
        stock_group="rule_stock_group",
        lot=pl.when((pl.col("lot") > 0) & ~pl.col("holds_none")).then("lot").otherwise(no_lot),
        supply=pl.coalesce(pl.lit(options.request_type, pl.String), "rule_supply", derived),
    )


def reorder_levels(rows: pl.DataFrame, rules: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """An import deletes the rows that it lacks, so an item's other rows go with it as they are.

    An item's id stands on its first row only, or each row would replace the one before.
    """
    ours = row_changes(rows, options)
    others = rules.join(ours, on="item", how="semi").select(
        *("item", "location", "minimum", "supply", "stock_group"),
        rule="erp_id",
        place=pl.coalesce("erp_location", "location"),
        lot=pl.col("order_quantity").fill_null(0),
    )
    for supply in ("rule_supply", "supply"):
        taken = ours.select("item", "place", supply=supply)
        others = others.join(taken, on=taken.columns, how="anti", nulls_equal=True)
    both = pl.concat([ours, others], how="diagonal").sort("item", maintain_order=True)
    given = {
        field: name for field, name in _ROW_FIELDS.items() if name not in ("rule", "stock_group") or both[name].count()
    }
    return both.select(
        ID=pl.when(ITEM.is_first_distinct()).then(_ERPNEXT_ID),
        **{f"reorder_levels.{field}": name for field, name in given.items()},
    )
