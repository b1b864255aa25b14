"""Our levels as Dynamics 365 imports them."""

import polars as pl

from stocknorm.erp.writing import ITEM, ExportOptions, kept_maximum, min_max, refuse, with_steps, without_empty

_DECIMALS = 2
_MAXIMUM = "MAXIMUMONHANDINVENTORYQUANTITY"


def item_coverage(rows: pl.DataFrame, rules: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """The entity Item coverage. Min/max coverage orders once stock is below the minimum."""
    place = pl.col("place")
    site, warehouse = pl.lit(options.site), place.str.strip_prefix(f"{options.site}/")
    if not options.site:
        refuse(rows.filter(~place.str.contains("^[^/]+/")), "has no site. Give site, or locations as SITE/WAREHOUSE.")
        site, warehouse = place.str.extract("^([^/]*)"), place.str.replace("^[^/]*/", "")
    minimum = options.minimum or "safety_stock"
    topped_up = pl.when(minimum == "reorder_point").then("minimum")
    file = min_max(with_steps(rows, _DECIMALS), minimum, below=True).select(
        ITEMNUMBER=ITEM,
        COVERAGESITEID=site,
        COVERAGEWAREHOUSEID=warehouse,
        MINIMUMONHANDINVENTORYQUANTITY="minimum",
        **{_MAXIMUM: pl.coalesce(kept_maximum(), topped_up)},
    )
    return without_empty(file, _MAXIMUM)
