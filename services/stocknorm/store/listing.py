"""What the lists of all stored things share: the base of their entries, filters and order."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any
from uuid import UUID

from pydantic import BaseModel, ConfigDict
from sqlalchemy import ColumnElement, Select, Table, true, tuple_

Creation = tuple[datetime, UUID]
"""The `created_at` and `id` of an entry: its place in a list that has the newest first."""


class Record(BaseModel):
    """Base of what is read back. A field's docstring is its description."""

    model_config = ConfigDict(use_attribute_docstrings=True)


def matching(table: Table, **filters: object) -> list[ColumnElement[bool]]:
    """A condition for each filter that is given."""
    return [table.c[name] == value for name, value in filters.items() if value is not None]


def among(column: ColumnElement[str], names: Sequence[str] | None) -> ColumnElement[bool]:
    """Without `names`, any will do."""
    return true() if names is None else column.in_(names)


def newest_first(
    query: Select[*tuple[Any, ...]], table: Table, before: Creation | None, limit: int
) -> Select[*tuple[Any, ...]]:
    page = query.order_by(table.c.created_at.desc(), table.c.id.desc()).limit(limit)
    return page.where(tuple_(table.c.created_at, table.c.id) < before) if before else page
