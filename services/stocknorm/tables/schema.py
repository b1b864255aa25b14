"""How a table is declared. Checks, OpenAPI models, templates and reference pages all derive from this."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import polars as pl

ColumnType = Literal["code", "text", "number", "integer", "days", "date", "flag", "choice"]
"""`code` identifies something. `days` is a number that may arrive as `_weeks` or `_months` in place of `_days`."""

DAYS_IN = {"day": 1.0, "week": 7.0, "month": 30.4375, "year": 365.25}


@dataclass(frozen=True)
class Column:
    """One column. An empty cell takes `default`, and is null (unknown) without one."""

    name: str
    type: ColumnType
    about: str
    required: bool = False
    default: str | float | bool | None = None
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    below: float | None = None
    choices: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    """Other headers for this column. Case, accents, spaces and punctuation do not count."""
    needs: str | None = None
    """A column that must be filled wherever this one is."""
    loose_aliases: tuple[str, ...] = ()
    """Headers that mean this column only in a file that has no better one."""
    share: bool = False
    """Whether this is a fraction, which may arrive as a percentage."""

    @property
    def numeric(self) -> bool:
        return self.type in ("number", "integer", "days")

    def unit_in(self, name: str) -> str | None:
        """The unit that a name such as `lead_time_weeks` gives: empty for none, and None for another column."""
        start, _, unit = name.rpartition("_")
        if self.type == "days" and self.name == f"{start}_days" != name and unit.removesuffix("s") in DAYS_IN:
            return unit.removesuffix("s")
        if self.share and self.name == start and unit in ("percent", "fraction"):
            return unit
        return "" if name == self.name else None

    @property
    def dtype(self) -> pl.DataType:
        import polars as pl

        if self.type == "choice":
            return pl.Enum(self.choices)
        types = {"code": pl.String, "text": pl.String, "integer": pl.Int64, "date": pl.Date, "flag": pl.Boolean}
        return types.get(self.type, pl.Float64)()


@dataclass(frozen=True)
class Table:
    """An input or result table. A checked frame has exactly these columns, in this order."""

    name: str
    about: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    """The rows that a PATCH sends for a key replace the rows stored for it."""
    unique: bool = False
    """Whether a key may appear only once."""

    @property
    def schema(self) -> pl.Schema:
        import polars as pl

        return pl.Schema({column.name: column.dtype for column in self.columns})

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)


ITEM = Column("item", "code", "Item code", required=True)
LOCATION = Column("location", "code", "Site or warehouse; empty is the default location", default="")
