"""What the pages with a table share: the query that says which rows to show, and those rows as a file."""

from typing import Annotated

from fastapi import Query, Response

from stocknorm_api.helpers import Helpers
from stocknorm_api.transfers import download
from stocknorm_pages.views import grid

Asked = Annotated[grid.GridQuery, Query()]


async def grid_file(helpers: Helpers, source: grid.Source, asked: grid.GridQuery) -> Response:
    return await download(lambda file: helpers.run(grid.write, file, source, asked), source.table.name, asked.format)
