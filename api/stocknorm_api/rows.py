"""The models of rows and pages, derived from the tables' declarations. They describe; polars checks and writes."""

import datetime
import operator
from collections.abc import Iterable
from functools import cache, reduce
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, create_model

from stocknorm.tables.catalog import TABLES
from stocknorm.tables.schema import Column, Table

_TYPES = {"code": str, "text": str, "integer": int, "date": datetime.date, "flag": bool}


def camel(*names: str) -> str:
    return "".join(word.capitalize() for name in names for word in name.split("_"))


def derived_model(name: str, base: type[BaseModel], doc: str | None = None, /, **fields: Any) -> type[BaseModel]:
    """`base` with more fields. It has no source, and pydantic's search for docstrings in it would slow every start."""
    return create_model(name, __base__=base, __doc__=doc, __cls_kwargs__={"use_attribute_docstrings": False}, **fields)


def exactly(*values: str) -> Any:
    return Literal[values]


def any_of(models: Iterable[Any], tag: str | None = None) -> Any:
    """The union of the models, told apart by the field `tag`."""
    union = reduce(operator.or_, models)
    return Annotated[union, Field(discriminator=tag)] if tag else union


def list_of(model: Any) -> Any:
    return list[model]


@cache
def input_row(name: str) -> type[BaseModel]:
    table = TABLES[name]
    fields: dict[str, Any] = {column.name: _input_field(column) for column in table.columns}
    return create_model(camel(name, "row"), __doc__=table.about, **fields)


@cache
def result_row(table: Table, *prefix: str) -> type[BaseModel]:
    fields: dict[str, Any] = {column.name: (_type(column), Field(description=column.about)) for column in table.columns}
    return create_model(camel(*prefix, table.name, "row"), __doc__=table.about, **fields)


def page_of(row: type[BaseModel], row_type: str) -> type[BaseModel]:
    return create_model(
        row.__name__.removesuffix("Row") + "Page",
        row_type=(exactly(row_type), Field(description="Tells this page's rows from other tables'")),
        data=(list_of(row), ...),
        next_cursor=(str | None, Field(description="Gives the next page; null on the last")),
        total=(int, Field(description="Rows on all pages together")),
    )


def _type(column: Column) -> Any:
    plain = exactly(*column.choices) if column.type == "choice" else _TYPES.get(column.type, float)
    return plain if column.required or column.default is not None else plain | None


def _input_field(column: Column) -> tuple[Any, Any]:
    bounds: dict[str, Any] = {"ge": column.at_least, "gt": column.above, "le": column.at_most, "lt": column.below}
    return _type(column), Field(... if column.required else column.default, description=column.about, **bounds)


InputPage = any_of((page_of(input_row(name), name) for name in TABLES), "row_type")
