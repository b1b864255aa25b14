"""The checked tables of one dataset."""

from functools import cache

import polars as pl

from stocknorm.tables.catalog import TABLES


class Tables(dict[str, pl.DataFrame]):
    """Checked frames by table name. A table that was not given reads as empty, and is not `in` the mapping."""

    def __missing__(self, name: str) -> pl.DataFrame:
        return _empty(name).clone()


@cache
def _empty(name: str) -> pl.DataFrame:
    return TABLES[name].schema.to_frame()
