"""Files on their way in and out. They pass through temporary files, so that the API's memory stays small."""

import fcntl
import os
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import IO, Annotated, Any, TypeVar

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from fastapi.routing import APIRoute

from stocknorm.tables.writing import Format
from stocknorm_api.middleware import allow_upload

MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "csv": "text/csv",
    "spreadsheet_csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "parquet": "application/vnd.apache.parquet",
}
BINARY = {"schema": {"type": "string", "format": "binary"}}
AS_FILE = "/file"
_Endpoint = TypeVar("_Endpoint", bound=Callable[..., Any])
_PREFIX = "stocknorm-transfer-"
_BLOCK_BYTES = 2**20

FormatChoice = Annotated[
    Format | None,
    Query(
        description="Wins over the Accept header. All but `json` give the whole table as a file. "
        "`spreadsheet_csv` is for people: text that starts like a formula gets an apostrophe."
    ),
]


def file_responses(*formats: Format) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can answer with these files."""
    return {200: {"content": {MEDIA_TYPES[format]: BINARY for format in formats}}}


def also_as_file(router: APIRouter) -> Callable[[_Endpoint], _Endpoint]:
    """Serve the route that was just added at a second path, for its files.

    A generated client decodes every reply of an operation in one way, so JSON, text and bytes cannot share one.
    """

    def add(endpoint: _Endpoint) -> _Endpoint:
        route = router.routes[-1]
        assert isinstance(route, APIRoute)
        answer = route.responses[200]
        router.add_api_route(
            route.path.removeprefix(router.prefix) + AS_FILE,
            endpoint,
            name=route.name + "_file",
            description=f"The same as `{route.name}`, as the bytes of a file: CSV unless `format` names another.",
            response_class=StreamingResponse,
            response_model=None,
            responses=route.responses
            | {200: answer | {"content": {"application/octet-stream": BINARY} | answer["content"]}},
        )
        return endpoint

    return add


def accepted_format(request: Request) -> Format:
    """The format that the Accept header likes best. If it names none of ours: JSON, or CSV on a path for files."""
    named = {media_type: format for format, media_type in reversed(MEDIA_TYPES.items())}
    named["application/x-parquet"] = "parquet"
    is_for_files = request.scope["route"].path.endswith(AS_FILE)
    liked: dict[Format, float] = {}
    for entry in request.headers.get("accept", "").lower().replace(" ", "").split(","):
        with suppress(KeyError, ValueError):
            liked[named[entry.partition(";")[0]]] = float(entry.partition(";q=")[2] or 1)
    taken = (format for format in liked if liked[format] > 0 and not (is_for_files and format == "json"))
    return max(taken, key=liked.__getitem__, default="csv" if is_for_files else "json")


def attachment(name: str, format: Format) -> dict[str, str]:
    """The headers of a download. `name` must be ours, or a checked name."""
    return {"Content-Disposition": f'attachment; filename="{name}.{format.removeprefix("spreadsheet_")}"'}


@asynccontextmanager
async def received_file(request: Request) -> AsyncIterator[Path]:
    """The request's body as a file, for the length of the block."""
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise HTTPException(415, "Send the file itself as the body, not in a form. With curl: -T FILE.")
    allow_upload(request)
    with transfer_file() as file:
        block = bytearray()
        async for piece in request.stream():
            block += piece
            if len(block) >= _BLOCK_BYTES or not piece:
                await run_in_threadpool(file.write, block)
                block.clear()
        file.flush()
        yield Path(file.name)


async def download(write: Callable[[Path], Awaitable[None]], name: str, format: Format) -> StreamingResponse:
    """Send the file that `write` makes at the path it is given."""
    with transfer_file() as file:
        await write(Path(file.name))
        kept = os.fdopen(os.dup(file.fileno()), "rb")
    headers = attachment(name, format) | {"Content-Length": str(os.fstat(kept.fileno()).st_size)}
    return StreamingResponse(_blocks(kept), headers=headers, media_type=MEDIA_TYPES[format])


def remove_leftovers() -> None:
    """Delete the files of an API that was killed. A living one holds a lock on each of its own."""
    for path in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError), path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.fstat(file.fileno()).st_size:
                path.unlink()


@contextmanager
def transfer_file() -> Iterator[IO[bytes]]:
    """A temporary file that `remove_leftovers` knows."""
    with tempfile.NamedTemporaryFile(prefix=_PREFIX) as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield file


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while block := file.read(_BLOCK_BYTES):
            yield block
