"""`stocknorm run`, `explain` and `example`: a method on a folder of files, with no server."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from stocknorm.errors import InputError
from stocknorm.methods.kind import Job, Kind, Result
from stocknorm.methods.registry import NAMES, kind_named
from stocknorm_cli import display, results

app = typer.Typer()

KindName = Annotated[str, typer.Argument(metavar="KIND", help=f"One of: {', '.join(NAMES)}.")]
Folder = Annotated[
    Path, typer.Argument(help="A folder with a file for each table, or one workbook, zip or planner's sheet.")
]
Params = Annotated[str, typer.Option(help="The parameters as JSON, or @FILE to read them from a file.")]
Read = Annotated[
    str, typer.Option(help="How to read the files, as JSON or @FILE: column mappings, date order and so on.")
]
Preset = Annotated[str | None, typer.Option(help="The ERP whose exports these are.")]
BadRows = Annotated[
    Path | None, typer.Option(help="Leave out rows with a fault, and write them to this new .csv or .xlsx file.")
]
Basis = Annotated[Path | None, typer.Option(help="The output folder of the run that the parameters build on.")]


@app.command()
def run(
    kind: KindName,
    folder: Folder,
    out: Annotated[Path, typer.Option(help="The folder for the result tables, warnings.csv and summary.json.")],
    params: Params = "{}",
    read: Read = "{}",
    preset: Preset = None,
    basis: Basis = None,
    bad_rows: BadRows = None,
    xlsx: Annotated[
        bool, typer.Option("--xlsx", help="Also write results.xlsx, which is safe to open in a spreadsheet.")
    ] = False,
) -> None:
    """Apply one method to a folder of tables."""
    method = kind_named(kind)
    results.check_destination(out, folder)
    result = execute_shown(method, read_job(method, folder, params, read, preset, basis, bad_rows))
    results.save(method, result, out, xlsx)
    display.show_result(method, result, out)


@app.command()
def explain(
    kind: KindName,
    folder: Folder,
    item: Annotated[str, typer.Option(help="The item to explain.")],
    location: Annotated[str, typer.Option(help="Its location, if it has one.")] = "",
    params: Params = "{}",
    read: Read = "{}",
    preset: Preset = None,
    basis: Basis = None,
    since: Annotated[Path | None, typer.Option(help="An earlier folder of tables, to show what has changed.")] = None,
    since_params: Annotated[str | None, typer.Option(help="Earlier parameters, to show what has changed.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the explanation as JSON.")] = False,
) -> None:
    """Run a method and show, step by step, how one item's numbers come about."""
    from stocknorm.methods.execution import explain_item

    method = kind_named(kind)
    job = read_job(method, folder, params, read, preset, basis)
    explanation = explain_item(method, job, execute_shown(method, job), item, location)
    if since or since_params:
        earlier = read_job(method, since or folder, since_params or params, read, preset, basis)
        explanation.compare_with(explain_item(method, earlier, execute_shown(method, earlier), item, location))
    if as_json:
        print(json.dumps(explanation.model_dump(mode="json"), indent=2))
    else:
        display.show_explanation(explanation)


@app.command()
def example(folder: Annotated[Path, typer.Argument(help="Where to write it; new or empty.")]) -> None:
    """Write the example plant as CSV files."""
    from stocknorm.example import example_plant
    from stocknorm.tables.writing import write_table

    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is not an empty folder.")
    filled = {name: frame.select(c for c in frame if c.count()) for name, frame in example_plant().items()}
    results.write(folder, {f"{name}.csv": write_table(frame, "csv") for name, frame in filled.items()})
    print(f"Wrote the example plant to {folder}")


def read_job(
    kind: Kind[Any],
    folder: Path,
    params: str,
    read: str,
    preset: str | None,
    basis: Path | None,
    bad_rows: Path | None = None,
) -> Job[Any]:
    parameters = kind.parse(_json(params, "--params"))

    from stocknorm.reading import read_folder
    from stocknorm.tables.dataset import Tables

    readings = read_folder(folder, reading_options(read, preset, bad_rows))
    display.show_readings(readings)
    results.save_bad_rows(bad_rows, [reading.report for reading in readings.values()])
    tables = Tables({name: reading.frame for name, reading in readings.items()})
    return Job(tables, parameters, results.load(basis) if basis else None)


def reading_options(read: str, preset: str | None, bad_rows: Path | None = None) -> dict[str, Any]:
    if bad_rows and (bad_rows.exists() or bad_rows.suffix.lower() not in (".csv", ".xlsx")):
        raise InputError("--bad-rows must name a .csv or .xlsx file that does not exist yet.")
    return _json(read, "--read") | ({"preset": preset} if preset else {}) | ({"bad_rows": "skip"} if bad_rows else {})


def execute_shown(kind: Kind[Any], job: Job[Any]) -> Result:
    from stocknorm.methods.execution import execute

    with display.progress_bar(kind.name) as progress:
        return execute(kind, job, progress)


def _json(text: str, flag: str) -> dict[str, Any]:
    try:
        value = json.loads(Path(text[1:]).read_bytes() if text.startswith("@") else text)
    except (OSError, ValueError) as error:
        raise InputError(f"{flag} cannot be read as JSON: {error}") from None
    if not isinstance(value, dict):
        raise InputError(f"{flag} must be a JSON object.")
    return value
