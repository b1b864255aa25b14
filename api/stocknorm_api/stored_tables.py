"""A stored table as a reply: a page of JSON, which polars writes, or the whole of it as a file."""

from dataclasses import dataclass
from typing import Annotated

import polars as pl
from fastapi import Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from sqlalchemy import Engine

from stocknorm.store.frames import Stored, read_slice
from stocknorm.tables.writing import Format, write_table
from stocknorm_api import jobs
from stocknorm_api.dependencies import Bulk, Db
from stocknorm_api.helpers import Helpers
from stocknorm_api.paging import Count, Cursor, RowLimit, foreign_cursor, read_cursor, write_cursor
from stocknorm_api.replies import rows_reply
from stocknorm_api.transfers import FormatChoice, accepted_format, download, file_responses

TABLE_FILES = file_responses("csv", "xlsx", "parquet")


@dataclass(frozen=True)
class TableReply:
    """What a request asks of a table. A cursor holds the table's identity, a dataset version and a position."""

    db: Engine
    helpers: Helpers
    format: Format
    limit: int
    cursor: tuple[str, int, int] | None

    @property
    def pinned_version(self) -> int | None:
        return self.cursor[1] if self.cursor else None

    async def of(
        self, stored: Stored, name: str, row_type: str, owner: str, version: int, which: pl.Expr | None = None
    ) -> Response:
        """Answer with the table `name` of the dataset or run `owner`. `which` chooses rows of a dataset's table."""
        if self.format != "json":
            return await download(
                lambda file: self.helpers.run(jobs.table_file, file, stored, self.format, name, which),
                name,
                self.format,
            )
        identity = f"{owner}/{name}"
        asked, _, start = self.cursor or (identity, version, 0)
        if asked != identity:
            raise foreign_cursor()
        if which is None:
            rows = await run_in_threadpool(lambda: write_table(read_slice(self.db, stored, start, self.limit), "json"))
            total = stored.rows
        else:
            rows, total = await self.helpers.run(jobs.chosen_page, stored, name, which, start, self.limit)
        end = start + self.limit
        next_cursor = write_cursor(identity, version, end) if end < total else None
        return rows_reply(rows, row_type=row_type, total=total, next_cursor=next_cursor)


async def _asked(
    request: Request, db: Db, helpers: Bulk, format: FormatChoice = None, limit: RowLimit = 1000, cursor: Cursor = None
) -> TableReply:
    position = read_cursor(cursor, tuple[str, Count, Count])
    return TableReply(db, helpers, format or accepted_format(request), limit, position)


Reply = Annotated[TableReply, Depends(_asked)]
