"""Our levels as Odoo imports them."""

import hashlib

import polars as pl

from stocknorm.erp.writing import ExportOptions, located, min_max, refuse, with_steps

_DECIMALS = 2
_PLACE = pl.col("place")


def rule_changes(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """Each row's `minimum` and `maximum`, the `rule` that it updates, and the full name of its `place`."""
    of_a_rule = pl.when(~pl.col("erp_id").str.contains("product_(template|product)")).then("erp_id")
    rows = min_max(with_steps(rows, _DECIMALS), options.minimum or "reorder_point", below=True)
    return rows.with_columns(
        rule=pl.coalesce("rule_erp_id", of_a_rule),
        # A warehouse's short name alone would be taken for its view location, where no rule belongs.
        place=pl.when(_PLACE.str.contains("^[^/]+$")).then(_PLACE + "/Stock").otherwise(_PLACE),
    )


def reordering_rules(rows: pl.DataFrame, rules: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """An import updates only by external id, so a new rule gets one that never changes.

    Odoo stores all rows or none, and refuses a new rule beside an archived one. So new rules are left out while
    archived ones may be unknown.
    """
    rows, exists = rule_changes(rows, options), pl.col("has_rule") | pl.col("rule").is_not_null()
    wanted = options.rules or ("existing" if rules["active"].has_nulls() else "all")
    rows = rows if wanted == "all" else rows.filter(exists == (wanted == "existing"))
    refuse(
        rows.filter("has_rule", pl.col("rule").is_null()),
        "has a rule whose id is not known, so Odoo would refuse the file. Send the rules with the field 'External ID'.",
    )
    keys = rows.select("item", pl.col("location").replace("", options.default_location)).rows()
    made_up = pl.Series(
        [hashlib.sha256(f"{item}\0{at}".encode()).hexdigest()[:20] for item, at in keys], dtype=pl.String
    )
    anywhere = (rows["place"] == "").all() and not rows.is_empty()
    # An empty cell would be zero, but without the column each rule keeps its maximum or lifts it to the minimum.
    is_unknown = rows.filter(exists, pl.col("maximum").is_null(), pl.col("rule_maximum").is_null()).height > 0
    return (rows if anywhere else located(rows)).select(
        id=pl.coalesce("rule", "stocknorm_" + pl.lit(made_up)),
        product_id="item",
        **({} if anywhere else {"location_id": "place"}),
        product_min_qty="minimum",
        **({} if is_unknown else {"product_max_qty": pl.coalesce("maximum", "minimum")}),
    )
