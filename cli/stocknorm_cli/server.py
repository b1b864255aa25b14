"""The commands that run and look after the service. Each loads what it needs when it is called."""

from pathlib import Path
from typing import Annotated

import typer

from stocknorm_cli import connections, keys
from stocknorm_cli.data_folder import DataDir, default_folder, opened_database, require_unix

app = typer.Typer()
app.add_typer(keys.app, name="keys")
app.add_typer(connections.app)

Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on; 0 takes a free one.")]


@app.command()
def serve(
    demo: Annotated[bool, typer.Option("--demo", help="Load the example plant and run it.")] = False,
    port: Port = 8000,
    host: Host = "127.0.0.1",
    data_dir: DataDir = None,
) -> None:
    """Run the whole service on this machine: embedded Postgres, the API, workers and the scheduler."""
    require_unix("`stocknorm serve`")
    from stocknorm_cli.serving import serve_embedded

    serve_embedded(data_dir or default_folder(), host, port, demo)


@app.command()
def api(port: Port = 8000, host: Host = "127.0.0.1") -> None:
    """Serve the HTTP API, on STOCKNORM_DATABASE_URL and STOCKNORM_BROKER_URL."""
    require_unix("`stocknorm api`")
    from stocknorm_cli.production import run_api

    run_api(host, port)


@app.command()
def worker(
    concurrency: Annotated[int | None, typer.Option(min=1, help="Processes; wins over STOCKNORM_WORKERS.")] = None,
) -> None:
    """Run a Celery worker."""
    require_unix("`stocknorm worker`")
    from stocknorm_cli.production import run_celery_worker

    run_celery_worker(concurrency)


@app.command()
def scheduler() -> None:
    """Do the periodic duties: recovery, schedules, webhooks and clearing up. Several may run at once."""
    from stocknorm_cli.production import run_scheduler

    run_scheduler()


@app.command()
def ping() -> None:
    """Check that the database and the broker answer: the health check of a worker's or scheduler's container."""
    from stocknorm_cli.production import check_connections

    check_connections()
    print("The database and the broker answer.")


@app.command()
def migrate(data_dir: DataDir = None) -> None:
    """Create the database's tables, or bring them up to date."""
    import stocknorm_migrations

    with opened_database(data_dir, create=True, current=False) as db:
        stocknorm_migrations.migrate(db)
    print("The database is up to date.")


@app.command()
def backup(file: Annotated[Path, typer.Argument(help="The file to write.")], data_dir: DataDir = None) -> None:
    """Write the whole database to one file, as it is at one moment. The service may be running."""
    from stocknorm_migrations.backups import write_backup

    with opened_database(data_dir, current=False) as db:
        write_backup(db, file)
    print(f"Wrote {file}")


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(help="A file that `backup` wrote.")], data_dir: DataDir = None
) -> None:
    """Load a backup into an empty database or a new data folder, and bring it up to date."""
    from stocknorm_migrations.backups import restore_backup

    with opened_database(data_dir, create=True, current=False) as db:
        restore_backup(db, file)
    print(f"Restored {file}")
