"""Our levels as SAP imports them."""

import polars as pl

from stocknorm.erp.writing import ITEM, ExportOptions, kept_maximum, located, min_max, with_steps, without_empty

_DECIMALS = 3


def plant_data(rows: pl.DataFrame, rules: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """Fields of the table MARC. A numeric material number is padded to 18 places."""
    rows = with_steps(located(rows), _DECIMALS)
    has_level = pl.col("reorder_point").is_not_null()
    sized = min_max(rows.filter(has_level), "reorder_point", below=True).with_columns(maximum=kept_maximum())
    unsized = rows.filter(~has_level).with_columns(minimum="rule_minimum", maximum="rule_maximum")
    fields = {"EISBE": "safety_stock", "MINBE": "minimum", "MABST": "maximum"}
    file = (
        pl.concat([sized, unsized], how="diagonal")
        .sort("item", "location")
        .select(
            MATNR=pl.when(ITEM.str.contains("^[0-9]+$")).then(ITEM.str.zfill(18)).otherwise(ITEM),
            WERKS="place",
            **{field: pl.col(name).round(_DECIMALS).cast(pl.Decimal(38, _DECIMALS)) for field, name in fields.items()},
        )
    )
    return without_empty(file, "MABST")
