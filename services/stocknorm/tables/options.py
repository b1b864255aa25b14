"""What a caller may say about a file, and what the reader says back."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, ValidationError, field_validator, model_validator

from stocknorm.errors import Fault, InputError
from stocknorm.tables.catalog import TABLES

if TYPE_CHECKING:
    import polars as pl

Name = Annotated[str, Field(max_length=300, pattern=r"^[^\x00]*$")]
Names = Annotated[dict[Name, Name], Field(max_length=500)]
_MOST_NAMES = 30


class ReadOptions(BaseModel):
    """How to read a file. Whatever is left out is worked out from the content."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    encoding: Name | None = Field(None, description="Text encoding, such as `utf-8`, `cp1252` or `shift_jis`")
    delimiter: Literal[",", ";", "\t", "|"] | None = Field(None, description="What separates the cells of a line")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(None, description="Order of day, month and year")
    file: Name | None = Field(None, description="The file of a folder or a zip that holds the table; `*` names several")
    sheet: Name | None = Field(None, description="The sheet of a workbook that holds the table")
    stack: bool | None = Field(None, description="Whether all the files or sheets that fit the table add up to it")
    header_row: int | None = Field(None, ge=1, le=1000, description="The row that holds the headers, from 1")
    layout: Literal["long", "period_columns", "item_columns"] | None = Field(
        None, description="History with a row a movement, a column a period, or a column an item"
    )
    first_period: Name | None = Field(
        None, description="For headers without a year, such as `Jan` or `Week 1`: the first one's date, as in `2025-01`"
    )
    bad_rows: Literal["refuse", "skip"] | None = Field(
        None, description="Whether a row with a fault refuses the table, as by default, or is left out and counted"
    )
    preset: Name | None = Field(None, description="The ERP that wrote the file, such as `odoo` or `sap`")
    columns: Names = Field({}, description="Our column's name to the file's header; an empty header leaves it out")
    values: Annotated[dict[Name, Names], Field(max_length=50)] = Field(
        {}, description="For a column of ours, the file's values and what each stands for"
    )
    constants: Names = Field({}, description="The value of a column that the file does not have")

    @classmethod
    def parse(cls, given: "ReadOptions | Mapping[str, Any] | None") -> Self:
        """The options in `given`; a mistake raises `InputError`."""
        if isinstance(given, cls):
            return given
        try:
            return cls.model_validate(
                given.model_dump(exclude_unset=True) if isinstance(given, BaseModel) else given or {}
            )
        except ValidationError as error:
            faults = [Fault(fault["msg"], column=".".join(map(str, fault["loc"]))) for fault in error.errors()]
            raise InputError("The reading options cannot be used.", faults) from None

    def over(self, other: "ReadOptions") -> "ReadOptions":
        """These options, with `other` for whatever they leave out."""
        given = other.model_dump(exclude_defaults=True) | self.model_dump(exclude_defaults=True)
        return ReadOptions(**{name: value for name, value in given.items() if name in ReadOptions.model_fields})


class DatasetReadOptions(ReadOptions):
    """Options for all the files of a dataset, and under `tables` those for one table."""

    tables: dict[str, ReadOptions] = Field({}, description="Options for single tables, which win over the others")
    leave_out: Annotated[list[Name], Field(max_length=1000)] = Field(
        [], description="Tables, files or sheets that are not to be read"
    )

    @model_validator(mode="before")
    @classmethod
    def _null_leaves_out(cls, given: Any) -> Any:
        """A table whose options are null, or name an empty file or sheet, is left out."""
        tables = given.get("tables") if isinstance(given, Mapping) else None
        if not isinstance(tables, Mapping) or not isinstance(listed := given.get("leave_out", []), list):
            return given
        unwanted = [name for name, own in tables.items() if own in (None, {"sheet": ""}, {"file": ""})]
        kept: dict[str, Any] = {name: {} if name in unwanted else own for name, own in tables.items()}
        return {**given, "tables": kept, "leave_out": [*listed, *unwanted]} if unwanted else given

    @field_validator("tables")
    @classmethod
    def _tables_exist(cls, tables: dict[str, ReadOptions]) -> dict[str, ReadOptions]:
        if unknown := sorted(tables.keys() - TABLES.keys()):
            raise ValueError(f"there is no table {unknown[0]!r}; the tables are {', '.join(TABLES)}")
        return tables

    def of(self, table: str) -> ReadOptions:
        """The options for one table. What the common ones say of other tables' columns is left out."""
        own = {
            option: {name: value for name, value in getattr(self, option).items() if not _is_foreign(name, table)}
            for option in ("columns", "values", "constants")
        }
        return self.tables.get(table, ReadOptions()).over(self.model_copy(update=own))


def _is_foreign(name: str, table: str) -> bool:
    owners = [each.name for each in TABLES.values() if any(column.unit_in(name) is not None for column in each.columns)]
    return bool(owners) and table not in owners


Options = ReadOptions | Mapping[str, Any] | None


class ReadReport(BaseModel):
    """How a file was read."""

    table: str
    format: str = Field(description="`csv`, `xlsx`, `xls`, `parquet`, `json`, `ndjson` or `frame`")
    source: str | None = Field(default=None, description="The files or sheets that were read")
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    header_row: int | None = None
    preset: str | None = None
    layout: str = Field(default="long", description="`long`, `period_columns`, `item_columns` or `indented`")
    rows: int = Field(default=0, description="Rows of the checked table")
    columns: dict[str, str] = Field(default={}, description="Our column's name to the file's header")
    ignored_columns: list[str] = []
    skipped_rows: dict[str, int] = Field(default={}, description="Rows left out, by reason")
    bad_rows: int = Field(default=0, description="How many of those had a fault, under the option `bad_rows`")
    notes: list[str] = []
    _bad_frames: list["pl.DataFrame"] = PrivateAttr(default_factory=list)

    @property
    def bad_frames(self) -> list["pl.DataFrame"]:
        """The bad rows themselves. They are no part of a reply."""
        return self._bad_frames

    def include(self, other: "ReadReport") -> None:
        """Add the report on a further file or sheet of the table. The first one says how they are written."""
        if self.format == "frame" and not self.source:
            self.format, self.encoding, self.delimiter = other.format, other.encoding, other.delimiter
            self.decimal, self.date_order = other.decimal, other.date_order
        if other.source and other.source not in (self.source or "").split(", "):
            self.source = ", ".join(filter(None, [self.source, other.source]))
        for reason, rows in other.skipped_rows.items():
            self.skip(reason, rows)
        self.ignored_columns += other.ignored_columns
        self.notes += other.notes
        self.bad_rows += other.bad_rows
        self._bad_frames += other.bad_frames if other.bad_rows else []

    def skip(self, reason: str, rows: int) -> None:
        if rows:
            self.skipped_rows[reason] = self.skipped_rows.get(reason, 0) + rows

    def __str__(self) -> str:
        """One line for a file in our own form, and more for whatever was renamed, converted or left out."""
        facts = {
            "encoding": self.encoding,
            "delimiter": self.delimiter,
            "decimal mark": self.decimal,
            "dates": self.date_order,
            "preset": self.preset,
        }
        usual = {("encoding", "utf-8"), ("delimiter", ","), ("decimal mark", ".")}
        how = [
            self.format,
            *(f"{name} {value!r}" for name, value in facts.items() if value and (name, value) not in usual),
        ]
        how += [f"headers in row {self.header_row}"] * ((self.header_row or 1) > 1)
        how += [self.layout.replace("_", " ")] * (self.layout != "long")
        lists = {
            "columns": [f"{name} = {header}" for name, header in self.columns.items() if name != header],
            "ignored": self.ignored_columns[:_MOST_NAMES] + ["..."] * (len(self.ignored_columns) > _MOST_NAMES),
            "rows left out": [f"{count:,} {reason}" for reason, count in self.skipped_rows.items()],
        }
        lines = [f"{name}: {', '.join(listed)}" for name, listed in lists.items() if listed]
        source = f" from {self.source}" if self.source else ""
        return "\n  ".join([f"{self.table}: {self.rows:,} rows{source} ({', '.join(how)})", *lines, *self.notes])
