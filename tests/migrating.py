"""Alembic's command line on a migrated Postgres of its own: `python -m tests.migrating check`."""

import os
import tempfile
from pathlib import Path

import alembic.config

from tests.processes import new_postgres

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, new_postgres(Path(folder)) as postgres:
        os.environ["STOCKNORM_DATABASE_URL"] = postgres.url()
        alembic.config.main(["upgrade", "head"])
        alembic.config.main()
