"""`stocknorm check`, `read` and `template`: getting files right before a run."""

import json
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from stocknorm.errors import InputError
from stocknorm.network.findings import QualityReport
from stocknorm.tables.catalog import TABLES
from stocknorm_cli import display, results
from stocknorm_cli.runs import BadRows, Folder, Preset, Read, reading_options

app = typer.Typer()

TableName = Annotated[str, typer.Argument(metavar="TABLE", help=f"One of: {', '.join(TABLES)}.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the report as JSON.")]
_FORMATS: dict[str, Literal["csv", "xlsx", "parquet", "json"]] = {
    ".csv": "csv",
    ".xlsx": "xlsx",
    ".parquet": "parquet",
    ".json": "json",
}


@app.command()
def check(
    folder: Folder,
    read: Read = "{}",
    preset: Preset = None,
    examples: Annotated[int, typer.Option(min=0, help="The most cases to show of each finding.")] = 5,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if a finding blocks results.")] = False,
    bad_rows: BadRows = None,
    as_json: AsJson = False,
) -> None:
    """Report on the quality of a folder of tables: unknown items, cycles, missing values, gaps and outliers."""
    from stocknorm.network.quality import quality_report
    from stocknorm.reading import read_folder
    from stocknorm.tables.dataset import Tables

    readings = read_folder(folder, reading_options(read, preset, bad_rows))
    results.save_bad_rows(bad_rows, [each.report for each in readings.values()])
    report = quality_report(Tables({name: each.frame for name, each in readings.items()}), examples=examples)
    if as_json:
        files = [each.report.model_dump(mode="json") for each in readings.values()]
        print(json.dumps(report.model_dump(mode="json") | {"files": files}, indent=2))
    else:
        display.out.print(
            *(str(each.report) for each in readings.values()), "", *_lines(report), sep="\n", soft_wrap=True
        )
    if strict and any(finding.severity == "blocks" for finding in report.findings):
        raise typer.Exit(1)


@app.command("read")
def read_one(
    table: TableName,
    files: Annotated[
        list[Path], typer.Argument(help="The file, files that add up, or the exports that a preset joins.")
    ],
    read: Read = "{}",
    preset: Preset = None,
    out: Annotated[Path | None, typer.Option(help="Also write the checked table to this file.")] = None,
    bad_rows: BadRows = None,
    as_json: AsJson = False,
) -> None:
    """Show how a file is read as a table, and its first rows."""
    from stocknorm.reading import read_table
    from stocknorm.tables.writing import write_table

    if out and out.exists() and any(file.exists() and out.samefile(file) for file in files):
        raise InputError(f"{out} is the file being read. Choose another for --out.")
    frame, report = read_table(table, files, reading_options(read, preset, bad_rows))
    results.save_bad_rows(bad_rows, [report])
    if out:
        results.write(out.parent, {out.name: write_table(frame, _format(out), table)})
    if as_json:
        print(json.dumps(report.model_dump(mode="json"), indent=2))
    else:
        first = frame.select(name for name in frame.columns if name in report.columns).head(10)
        display.out.print(str(report), "", write_table(first, "csv").decode(), sep="\n", end="", soft_wrap=True)


@app.command()
def template(
    table: TableName,
    out: Annotated[
        Path | None, typer.Option(help="A new .csv, .xlsx, .parquet or .json file; else CSV is printed.")
    ] = None,
) -> None:
    """Write an empty file with the headers of a table."""
    from stocknorm.tables import writing

    if out is None:
        sys.stdout.write(writing.template(table).decode())
    elif out.exists():
        raise InputError(f"{out} exists already.")
    else:
        results.write(out.parent, {out.name: writing.template(table, _format(out))})


def _format(file: Path) -> Literal["csv", "xlsx", "parquet", "json"]:
    if file.suffix.lower() not in _FORMATS:
        raise InputError(f"The name for --out must end in one of {', '.join(_FORMATS)}.")
    return _FORMATS[file.suffix.lower()]


def _lines(report: QualityReport) -> list[str]:
    history = f"{report.periods:,} {report.period}s, {report.history_start} to {report.history_end}"
    lines = [
        f"{report.ready:,} of {report.stock_points:,} stock points have all that a safety stock needs.",
        f"History: {history if report.periods else 'none'}.",
    ]
    for finding in report.findings:
        lines += ["", f"{finding.code} ({finding.severity}): {finding.count:,}"]
        for example in finding.examples:
            place = " at ".join(filter(None, (example.item, example.location)))
            lines.append(f"  {place}{': ' * bool(place)}{example.message}")
    return lines if report.findings else [*lines, "No findings."]
