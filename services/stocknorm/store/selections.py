"""Naming some of a table's rows, to read or delete them, or to put others in their place."""

import datetime
from collections import defaultdict
from collections.abc import Sequence

import polars as pl

from stocknorm.errors import Fault, InputError
from stocknorm.parameters import Strict
from stocknorm.tables.fields import Code
from stocknorm.tables.schema import Table


class RowKey(Strict):
    """The rows that match every field given."""

    item: Code | None = None
    """In `bom` this is the parent, and in `options` the product."""
    location: Code | None = None
    """Empty text names the rows without a location."""
    component: Code | None = None
    line: Code | None = None
    date: datetime.date | None = None
    """The date in the table's key: in `receipts`, for example, `ordered_on`."""


class RowFilter(RowKey):
    date_from: datetime.date | None = None
    """The first such date."""
    date_to: datetime.date | None = None
    """The last such date."""

    def condition(self, table: Table) -> pl.Expr | None:
        """None if no field is given."""
        if self.date_from and self.date_to and self.date_from > self.date_to:
            raise InputError(f"The range of dates ends on {self.date_to}, before it starts on {self.date_from}.")
        compare = {"date_from": pl.Expr.ge, "date_to": pl.Expr.le}
        given = self.model_dump(exclude_none=True).items()
        tests = [compare.get(name, pl.Expr.eq)(pl.col(_column(table, name)), pl.lit(value)) for name, value in given]
        return pl.all_horizontal(tests).fill_null(False) if tests else None


def any_key(table: Table, keys: Sequence[RowKey]) -> pl.Expr:
    """True of the rows that one of the keys names."""
    alike = defaultdict(list)
    for key in keys:
        given = {_column(table, name): value for name, value in key.model_dump(exclude_none=True).items()}
        if not given:
            raise InputError("A row to delete needs at least one field, such as its line.")
        alike[tuple(given)].append(given)
    named = (pl.DataFrame(rows).to_struct() for rows in alike.values())
    return pl.any_horizontal(pl.struct(rows.struct.fields).is_in(rows.implode()) for rows in named)


def date_in_key(table: Table) -> str | None:
    columns = map(table.column, table.key)
    return next((column.name for column in columns if column.type == "date" and column.required), None)


def _column(table: Table, field: str) -> str:
    column = date_in_key(table) if field.startswith("date") else field
    if field == "item" and table.key[0] in ("parent", "product"):
        column = table.key[0]
    if column is None or column not in table.schema:
        what = field.partition("_")[0]
        raise InputError(f"The rows of {table.name} cannot be chosen by {what}.", [Fault("is not taken", column=field)])
    return column
