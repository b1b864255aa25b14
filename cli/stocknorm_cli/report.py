"""`stocknorm report`: the one-page report on a folder of files, with no server."""

from pathlib import Path
from typing import Annotated

import typer

from stocknorm.errors import InputError
from stocknorm.methods.registry import kind_named
from stocknorm_cli import runs

app = typer.Typer()


@app.command()
def report(
    folder: runs.Folder,
    out: Annotated[Path, typer.Option(help="The HTML file to write.")] = Path("report.html"),
    params: runs.Params = "{}",
    read: runs.Read = "{}",
    preset: runs.Preset = None,
    currency: Annotated[str, typer.Option(help="The name of the currency of unit_cost.")] = "",
) -> None:
    """Size the safety stocks, and write one HTML file that prints on one page."""
    if out.suffix.lower() not in (".html", ".htm") or not out.parent.is_dir() or out.is_dir():
        raise InputError("--out must name an .html file in a folder that exists.")
    kind = kind_named("safety_stock")
    job = runs.read_job(kind, folder, params, read, preset, None)
    result = runs.execute_shown(kind, job)

    from stocknorm.planning.report import report_of
    from stocknorm_pages.sheet import report_sheet

    sheet = report_sheet(
        folder.resolve().stem, currency, report_of(job.tables, result), what_if=bool(job.parameters.what_if)
    )
    try:
        out.write_text(sheet, "utf-8")
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}.") from None
    print(f"Wrote {out}")
