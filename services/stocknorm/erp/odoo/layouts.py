"""Our levels as Odoo imports them."""

import hashlib

import polars as pl

from stocknorm.erp.writing import ExportOptions, located, min_max


def reordering_rules(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """Reordering rules. An import updates only by external id, so a rule without one gets one that never changes."""
    made_up = [
        hashlib.sha256(f"{item}\0{at}".encode()).hexdigest()[:20] for item, at in rows["item", "location"].rows()
    ]
    of_a_rule = pl.when(~pl.col("erp_id").str.contains("product_(template|product)")).then("erp_id")
    anywhere = (rows["location"] == "").all() and not rows.is_empty()
    return min_max(rows if anywhere else located(rows), options.minimum or "reorder_point").select(
        id=pl.coalesce(of_a_rule, "stocknorm_" + pl.lit(pl.Series(made_up, dtype=pl.String))),
        product_id="item",
        **({} if anywhere else {"location_id": "location"}),
        product_min_qty="minimum",
        product_max_qty="maximum",
    )
