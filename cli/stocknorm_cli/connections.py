"""`stocknorm connect`, `sync` and `write-back`. They work on the service's database, as `keys` does."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from stocknorm.errors import Fault, InputError, StocknormError
from stocknorm_cli.data_folder import DataDir, default_folder, opened_database
from stocknorm_cli.display import progress_bar

if TYPE_CHECKING:
    from stocknorm.automation.syncs import Sync, SyncOrder
    from stocknorm.runs.service import Service

app = typer.Typer()

_AUTHOR = "command line"
Dataset = Annotated[str, typer.Option(help="The dataset.")]
Minimum = Literal["reorder_point", "safety_stock"]


@app.command()
def connect(
    erp: Annotated[str, typer.Argument(help="tryton, odoo or erpnext.")],
    url: Annotated[str, typer.Argument(help="Where the ERP answers, such as https://erp.example.")],
    dataset: Dataset = "plant",
    database: Annotated[str | None, typer.Option(help="Tryton and Odoo: the database's name.")] = None,
    login: Annotated[str | None, typer.Option(help="Odoo 18: the login of the key's user.")] = None,
    company: Annotated[str | None, typer.Option(help="The company, if the ERP has several.")] = None,
    write_back: Annotated[bool, typer.Option("--write-back", help="Allow writing published levels.")] = False,
    minimum: Annotated[Minimum, typer.Option(help="What goes into the ERP's minimum.")] = "reorder_point",
    minimum_if_made: Annotated[Minimum | None, typer.Option(help="The same for items with a BOM.")] = None,
    minimum_if_transferred: Annotated[
        Minimum | None, typer.Option(help="The same for items that another warehouse supplies.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Connect a dataset to a live ERP, and pull its data. The key is asked for, or read from STOCKNORM_ERP_KEY."""
    from pydantic import ValidationError

    from stocknorm.automation.syncs import SyncOrder
    from stocknorm.connections.records import ConnectionRequest, put_connection

    given = {"erp": erp, "url": url, "database": database, "login": login, "company": company, "minimum": minimum}
    given |= {"minimum_if_made": minimum_if_made, "minimum_if_transferred": minimum_if_transferred}
    try:
        request = ConnectionRequest.model_validate(given | {"write_back": write_back, "key": _key()})
    except ValidationError as error:
        faults = [Fault(fault["msg"], column=str(fault["loc"][0])) for fault in error.errors()]
        raise InputError("The connection cannot be used.", faults) from None
    with _service(data_dir, create=True) as service:
        put_connection(service, dataset, request, _AUTHOR)
        _show_pull(_done(service, SyncOrder(dataset, "pull", _AUTHOR)))


@app.command()
def sync(
    dataset: Dataset = "plant",
    full: Annotated[bool, typer.Option("--full", help="Read all movements again.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Pull what has changed in a dataset's ERP."""
    from stocknorm.automation.syncs import SyncOrder

    with _service(data_dir) as service:
        _show_pull(_done(service, SyncOrder(dataset, "pull", _AUTHOR, full=full)))


@app.command("write-back")
def write_back(
    dataset: Dataset = "plant",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show each change.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Also rules that someone changed in the ERP.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Write the published levels to a dataset's ERP. The exit code is 1 if any had a conflict or was refused."""
    from stocknorm.automation.syncs import SyncOrder
    from stocknorm.connections.changes import in_words, list_changes

    with _service(data_dir) as service:
        done = _done(service, SyncOrder(dataset, "write_back", _AUTHOR, dry_run=dry_run, overwrite=overwrite))
        for change in list_changes(service.db, done.id):
            if change.outcome != "unchanged":
                levels = f"{in_words(change.before)} -> {in_words(change.after)}"
                print(change.item, change.place, change.outcome, levels, change.message or "", sep="\t")
    counts = {outcome: count for outcome, count in done.written or () if count}
    print("Dry run: " * dry_run + ", ".join(f"{count:,} {outcome}" for outcome, count in counts.items()))
    if counts.keys() & {"conflict", "failed"}:
        raise typer.Exit(1)


def _key() -> str:
    """Not an argument, which the shell's history and the list of processes would show."""
    if "STOCKNORM_ERP_KEY" in os.environ or not sys.stdin.isatty():
        return os.environ.get("STOCKNORM_ERP_KEY") or sys.stdin.readline()
    return str(typer.prompt("The ERP's key (empty keeps the stored one)", "", hide_input=True, show_default=False))


@contextmanager
def _service(folder: Path | None, create: bool = False) -> Iterator[Service]:
    """With `create`, a data folder that `serve` has never used gets its database."""
    from stocknorm.automation.service import build_service
    from stocknorm.connections.sealing import with_kept_secret
    from stocknorm.settings import load_settings
    from stocknorm_migrations import migrate, require_current, revision_of

    settings = load_settings()
    embedded = folder or (None if settings.database_url else default_folder())
    with opened_database(embedded, create=create, current=False) as db:
        with db.connect() as connection:
            is_new = embedded and revision_of(connection) is None
        (migrate if is_new else require_current)(db)
        yield build_service(db, with_kept_secret(settings, embedded) if embedded else settings)


def _done(service: Service, order: SyncOrder) -> Sync:
    """The sync once it has succeeded. This process does it, and those before it, unless a worker is quicker."""
    from concurrent.futures import ThreadPoolExecutor

    from stocknorm.automation.syncs import get_sync, list_syncs, submit_sync
    from stocknorm.connections.queue import cancel_sync, sweep_syncs
    from stocknorm.connections.working import sync_once

    def work() -> None:
        sweep_syncs(service)
        for waiting in list_syncs(service.db, order.dataset):
            if waiting.state == "queued":
                sync_once(service, _AUTHOR, waiting.id)

    found, told = submit_sync(service, order), None
    with ThreadPoolExecutor(1) as worker, progress_bar("Syncing") as progress:
        working = worker.submit(work)
        try:
            while (found := get_sync(service.db, order.dataset, found.id)).finished_at is None:
                progress(found.progress)
                if found.error not in (None, told):
                    print(told := found.error, "It will be tried again; Ctrl-C gives up.", file=sys.stderr)
                time.sleep(0.2)
                if working.done():
                    working.result()
                    working = worker.submit(work)
        except KeyboardInterrupt:
            cancel_sync(service.db, order.dataset, found.id)
            raise
    if found.state != "succeeded":
        raise StocknormError(found.error)
    return found


def _show_pull(done: Sync) -> None:
    assert done.pulled is not None
    for table in done.pulled.tables:
        changes = f"{table.added:,} new, {table.replaced:,} changed, {table.deleted:,} gone"
        print(f"{table.table}: {table.rows:,} rows ({changes})")
        left_out = ", ".join(f"{count:,} {reason}" for reason, count in table.skipped_rows.items())
        for line in [f"left out: {left_out}"] * bool(left_out) + table.notes:
            print(f"  {line}")
    since = "now" if done.pulled.changed else "still"
    print(f"Pulled from {done.pulled.erp}. {done.dataset} is {since} at version {done.pulled.version}.")
