"""The database tables of recommendations, and of how they came to be."""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    DateTime,
    Double,
    Index,
    Integer,
    Table,
    Text,
    Uuid,
)

from stocknorm.store.schema import dataset_column, metadata, stamp

KEY = ("item", "location")
LEVELS = ("safety_stock", "reorder_point", "order_quantity", "max_stock")
COUNTS = ("added", "changed", "removed", "held_back", "proposed", "kept")


def _stock_point(primary_key: bool = True) -> list[Column[str]]:
    return [Column(name, Text(collation="C"), nullable=False, primary_key=primary_key) for name in KEY]


def _levels(prefix: str = "") -> list[Column[Any]]:
    return [Column(prefix + name, Double) for name in LEVELS]


def _state() -> list[Column[Any]]:
    """The levels in force, and those of the run beneath any override. No safety stock means no recommendation."""
    return [
        Column("publication", Integer, nullable=False),
        *_levels(),
        Column("overridden", Boolean, nullable=False),
        *_levels("calculated_"),
        Column("run_id", Uuid),
        Column("unit", Text),
    ]


publications = Table(
    "publications",
    metadata,
    dataset_column(primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("action", Text, nullable=False),
    # No foreign key: the trail outlives the runs that are thinned out.
    Column("run_id", Uuid, index=True),
    Column("dataset_version", Integer),
    Column("refers_to", Integer),
    Column("policy", JSON(none_as_null=True)),
    Column("expires_at", DateTime(timezone=True)),
    Column("note", Text, nullable=False),
    Column("held", Boolean, nullable=False, server_default="false"),
    Column("reason", Text),
    *(Column(name, Integer, nullable=False) for name in COUNTS),
    *(Column(name, Double) for name in ("value_change", "largest_value_change", "proposed_value_change")),
    Column("created_by", Text, nullable=False),
    stamp("created_at"),
    CheckConstraint("(action = 'publish') = (run_id IS NOT NULL)", name="run"),
)

# A stock point keeps its row after a removal, so that a cursor of any age finds it.
recommendations = Table(
    "recommendations",
    metadata,
    dataset_column(primary_key=True),
    *_stock_point(),
    Column("sequence", BigInteger, nullable=False),
    *_state(),
    Index(None, "dataset", "sequence"),
)

changes = Table(
    "changes",
    metadata,
    dataset_column(primary_key=True),
    Column("sequence", BigInteger, primary_key=True),
    *_stock_point(primary_key=False),
    *_state(),
    *_levels("previous_"),
    Column("previous_unit", Text),
    Column("moved", Boolean, nullable=False),
    Index(None, "dataset", "item", "location", "sequence"),
    Index(None, "dataset", "publication"),
)

proposals = Table(
    "proposals",
    metadata,
    dataset_column(primary_key=True),
    *_stock_point(),
    Column("publication", Integer, nullable=False),
    Column("reason", Text, nullable=False),
    *_levels(),
    *_levels("previous_"),
    Column("previous_unit", Text),
    Column("value_change", Double),
    Column("run_id", Uuid),
    Column("unit", Text),
)

overrides = Table(
    "overrides",
    metadata,
    dataset_column(primary_key=True),
    *_stock_point(),
    Column("safety_stock", Double),
    Column("reorder_point", Double),
    Column("order_quantity", Double),
    Column("reason", Text, nullable=False),
    Column("expires_at", DateTime(timezone=True), index=True),
    Column("created_by", Text, nullable=False),
    stamp("created_at"),
)
