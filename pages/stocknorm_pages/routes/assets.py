"""The style sheets, scripts and icon."""

from fastapi import Response
from fastapi.responses import FileResponse

from stocknorm.errors import NotFoundError
from stocknorm_pages.rendering import page_router
from stocknorm_pages.templating import STATIC

router = page_router()

_FILES = {file.relative_to(STATIC).as_posix(): file for file in STATIC.rglob("*.*")}


@router.get("/static/{name:path}")
async def static_file(name: str) -> Response:
    if name not in _FILES:
        raise NotFoundError("There is no such file.")
    return FileResponse(_FILES[name], headers={"Cache-Control": "public, max-age=31536000, immutable"})
