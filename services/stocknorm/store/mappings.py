"""The reading options that a dataset remembers for each of its tables."""

from sqlalchemy import Connection, Engine, delete, select
from sqlalchemy.dialects.postgresql import insert

from stocknorm.store.datasets import checked_name, ensure_dataset, lock_dataset
from stocknorm.store.schema import mappings
from stocknorm.tables.catalog import table_named
from stocknorm.tables.options import ReadOptions


def get_mappings(db: Engine, dataset: str) -> dict[str, ReadOptions]:
    query = select(mappings.c.table_name, mappings.c.options).where(mappings.c.dataset == checked_name(dataset))
    with db.connect() as connection:
        return {table: ReadOptions(**options) for table, options in connection.execute(query)}


def set_mapping(db: Engine, dataset: str, table: str, options: ReadOptions, author: str) -> None:
    """Replace what is remembered for a table, creating the dataset if need be."""
    with db.begin() as connection:
        ensure_dataset(connection, dataset, author)
        remember(connection, dataset, table, options)


def forget_mapping(db: Engine, dataset: str, table: str) -> None:
    with db.begin() as connection:
        lock_dataset(connection, dataset)
        connection.execute(delete(mappings).filter_by(dataset=dataset, table_name=table))


def remember(connection: Connection, dataset: str, table: str, options: ReadOptions) -> None:
    document = options.model_dump(exclude_defaults=True)
    upsert = insert(mappings).values(dataset=dataset, table_name=table_named(table).name, options=document)
    connection.execute(upsert.on_conflict_do_update(constraint=mappings.primary_key, set_={"options": document}))
