"""Our levels as Dynamics 365 imports them."""

import polars as pl

from stocknorm.erp.writing import ITEM, LOCATION, ExportOptions, min_max, refuse


def item_coverage(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """The entity Item coverage."""
    site, warehouse = pl.lit(options.site), LOCATION
    if not options.site:
        refuse(
            rows.filter(~LOCATION.str.contains("^[^/]+/")), "has no site. Give site, or locations as SITE/WAREHOUSE."
        )
        site, warehouse = LOCATION.str.extract("^([^/]*)"), LOCATION.str.replace("^[^/]*/", "")
    return min_max(rows, options.minimum or "safety_stock").select(
        ITEMNUMBER=ITEM,
        COVERAGESITEID=site,
        COVERAGEWAREHOUSEID=warehouse,
        MINIMUMONHANDINVENTORYQUANTITY="minimum",
        MAXIMUMONHANDINVENTORYQUANTITY="maximum",
    )
