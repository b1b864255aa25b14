"""Our levels as SAP imports them."""

import polars as pl

from stocknorm.erp.writing import ITEM, LOCATION, ExportOptions, located


def plant_data(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """Fields of the table MARC. A numeric material number is padded to 18 places."""
    fields = {"EISBE": "safety_stock", "MINBE": "reorder_point", "MABST": "max_stock"}
    return located(rows).select(
        MATNR=pl.when(ITEM.str.contains("^[0-9]+$")).then(ITEM.str.zfill(18)).otherwise(ITEM),
        WERKS=LOCATION,
        **{field: pl.col(name).round(3).cast(pl.Decimal(38, 3)) for field, name in fields.items()},
    )
