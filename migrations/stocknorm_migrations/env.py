"""What Alembic runs: on the connection that it was handed, or else on the database of the settings."""

import pkgutil
from importlib import import_module

from alembic import context
from sqlalchemy import Connection

import stocknorm.store
from stocknorm.settings import load_settings
from stocknorm.store.database import connect
from stocknorm.store.schema import metadata


def run_on(connection: Connection) -> None:
    context.configure(connection, target_metadata=metadata)
    with context.begin_transaction():
        context.run_migrations()


for module in pkgutil.iter_modules(stocknorm.store.__path__, "stocknorm.store."):
    import_module(module.name)

if given := context.config.attributes.get("connection"):
    run_on(given)
else:
    with connect(load_settings().required("database_url")).begin() as own:
        run_on(own)
