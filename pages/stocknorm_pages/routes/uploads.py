"""Adding files to a dataset. The browser keeps them while the planner checks, and sends them again with each change."""

import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import FormData, UploadFile

from stocknorm.erp.presets import preset_named, preset_names
from stocknorm.errors import InputError
from stocknorm.store.datasets import checked_name, list_datasets
from stocknorm.store.uploads import Upload
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.options import DatasetReadOptions, ReadOptions
from stocknorm.tables.parsing.faults import SKIP_REMEDY, bad_rows_file
from stocknorm.tables.writing import write_table
from stocknorm_api.dependencies import Bulk, Db
from stocknorm_api.middleware import allow_upload
from stocknorm_api.transfers import MEDIA_TYPES, attachment, transfer_file
from stocknorm_pages.access import Visitor, signed_form, text
from stocknorm_pages.rendering import go_to, page, page_router
from stocknorm_pages.views import importing

router = page_router()


@router.get("/upload")
def upload_page(request: Request, db: Db, key: Visitor, dataset: str = "") -> Response:
    key.require("write", dataset or None)
    found = list_datasets(db, [checked_name(dataset)]) if dataset else []
    presets = {name: preset_named(name).title for name in preset_names()}
    return page(request, "upload", dataset=found[0] if found else None, presets=presets, tables=TABLES)


@router.post("/upload")
async def upload_files(request: Request, db: Db, helpers: Bulk, key: Visitor) -> Response:
    key.require("write")
    allow_upload(request)
    form = await signed_form(request, key)
    name, preset = checked_name(text(form, "dataset").strip()), text(form, "preset")
    key.require("write", name)
    upload = Upload(name, key.name, dry_run="store" not in form)
    with ExitStack() as held:
        files = await run_in_threadpool(lambda: list(_saved(form, held)))
        if not files:
            raise InputError("Choose at least one file.")
        if preset:
            options = DatasetReadOptions.parse(
                {"preset": preset, "leave_out": form.getlist("leave_out"), **_ways(form, "")}
            )
            parts = await helpers.run(importing.take_exports, upload, files, options)
        else:
            parts = await helpers.run(importing.take_files, upload, files, dict(_choices(form)))
    if "bad_rows_file" in form:
        return await run_in_threadpool(_bad_rows, parts)
    ready = any(part.table for part in parts) and not any(part.error for part in parts)
    if ready and not upload.dry_run:
        return go_to(f"/datasets/{name}/quality", done="stored")
    existing = await run_in_threadpool(list_datasets, db, [name])
    stored = {size.name: size.rows for dataset in existing for size in dataset.tables}
    values = {"parts": parts, "ready": ready, "stored": stored, "form": form, "tables": TABLES, "advice": _advice}
    return page(request, "upload_check", **values)


def _bad_rows(parts: list[importing.Part]) -> Response:
    content = write_table(bad_rows_file([part.report for part in parts if part.report]), "spreadsheet_csv")
    return Response(content, headers=attachment("bad_rows", "csv"), media_type=MEDIA_TYPES["csv"])


def _saved(form: FormData, held: ExitStack) -> Iterator[tuple[str, Path]]:
    for dropped in form.getlist("files"):
        if isinstance(dropped, UploadFile) and dropped.filename:
            file = held.enter_context(transfer_file())
            with dropped.file:
                shutil.copyfileobj(dropped.file, file)
            file.flush()
            yield dropped.filename, Path(file.name)


def _choices(form: FormData) -> Iterator[tuple[str, importing.Choice]]:
    """A part's fields are `PART|table`, `PART|OPTION` for a way to read it, and `PART|TABLE|HEADER` for a column."""
    for part in (name.removesuffix("|table") for name in form if name.endswith("|table")):
        table = text(form, f"{part}|table")
        start = f"{part}|{table}|"
        chosen = [(text(form, name), name.removeprefix(start)) for name in form if name.startswith(start)]
        columns = {column[1:]: "" for column, _ in chosen if column.startswith(importing.LEAVE_OUT)}
        columns |= {column: header for column, header in chosen if column[:1].isalpha()}
        yield part, importing.Choice(table, ReadOptions.parse({"columns": columns, **_ways(form, part)}))


def _ways(form: FormData, part: str) -> dict[str, str | None]:
    options = ("decimal", "date_order", "first_period", "bad_rows", "stack")
    return {option: text(form, f"{part}|{option}") or None for option in options}


def _advice(message: str) -> str:
    """The reader's messages name its options, which are lists to choose from here."""
    message = re.sub(
        r"; (name its header|choose) with the option `columns`.*", "; say below which column holds it", message
    )
    message = re.sub(
        r"To go without (it|them), use the option `leave_out`: \[.*?\]\.", "Or leave \\1 out below.", message
    )
    message = re.sub(r"with the option `first_period`.*", "below.", message)
    return message.replace("try the option `preset`", "choose its system above").replace(SKIP_REMEDY, "")
