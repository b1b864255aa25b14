"""The checked tables of one dataset."""

import polars as pl

from stocknorm.tables.catalog import TABLES


class Tables(dict[str, pl.DataFrame]):
    """Checked frames by table name. A table that was not given reads as empty, and is not `in` the mapping."""

    def __missing__(self, name: str) -> pl.DataFrame:
        return pl.DataFrame(schema=TABLES[name].schema)
