"""What `run` and `explain` show in a terminal."""

from __future__ import annotations

import io
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import Progress as Bar
from rich.table import Table

from stocknorm.inventory.progress import Progress
from stocknorm.methods.explanation import Explanation
from stocknorm.methods.kind import Kind, Result

if TYPE_CHECKING:
    from stocknorm.reading import Reading


def survive_any_encoding() -> None:
    """Print a letter that the console lacks as an escape such as \\u0142."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


out = Console(markup=False, emoji=False, highlight=False)
status = Console(stderr=True, markup=False, emoji=False, highlight=False)


@contextmanager
def progress_bar(name: str) -> Iterator[Progress]:
    with Bar(console=status, transient=True, disable=not status.is_terminal) as bar:
        task = bar.add_task(name, total=1)
        yield lambda share: bar.update(task, completed=share)


def show_readings(readings: Mapping[str, Reading]) -> None:
    for reading in readings.values():
        status.print(str(reading.report), style="dim", soft_wrap=True)


def show_result(kind: Kind[Any], result: Result, folder: Path) -> None:
    import polars as pl

    _table(kind.name, ("", ""), _flat(result.summary))
    warnings = result.tables["warnings"].group_by("code", maintain_order=True)
    examples = warnings.first().join(warnings.len(), on="code").sort("code").select("code", "len", "item", "message")
    _table("Warnings", ("code", "count", "for example", ""), examples.rows())
    if "corrections" in result.tables:
        made = result.tables["corrections"].group_by("code").agg(pl.len(), pl.col("item", "message").first())
        _table("Corrections", ("code", "count", "for example", ""), made.sort("code").rows())
    out.print(
        f"Wrote {', '.join(f'{name}.csv' for name in result.tables)} and summary.json to {folder}", soft_wrap=True
    )


def show_explanation(explanation: Explanation) -> None:
    out.print(f"{explanation.item} {explanation.location}".strip(), style="bold")
    out.print(explanation.headline, *explanation.notes, *explanation.warnings, "", sep="\n")
    _table("Inputs", ("", "value", "from"), [(line.name, line.value, line.source) for line in explanation.inputs])
    steps = [(step.name, step.value, f"{step.about}\n{step.formula}\n= {step.working}") for step in explanation.steps]
    _table("Steps", ("", "value", "how"), steps)
    corrections = [(each.code, each.before, each.after, each.message) for each in explanation.corrections]
    _table("Corrections", ("", "before", "after", "why"), corrections)
    orders = [
        (o.order, o.ordered_on, o.supplier, o.quantity, o.days, f"{o.weight:.1%}", o.note) for o in explanation.orders
    ]
    _table("Orders", ("order", "placed", "supplier", "quantity", "days", "weight", ""), orders)
    drivers = [
        (driver.item, driver.location, driver.usage, f"{driver.demand_share:.1%}", f"{driver.variance_share:.1%}")
        for driver in explanation.drivers
    ]
    _table("Drivers", ("item", "location", "usage", "of demand", "of variance"), drivers)
    periods = [(period.date, period.quantity, period.weight, period.note) for period in explanation.periods]
    _table("History", ("from", "quantity", "weight", ""), periods)
    _table("Changes", ("", "before", "after"), [(line.name, line.before, line.after) for line in explanation.changes])


def _flat(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """The figures of a nested summary, each with its path."""
    if isinstance(value, dict):
        label = f"{name} {value.get('name', '')}".strip()
        for key, inner in value.items():
            yield from _flat(None if key == "name" else inner, f"{label} {key}".strip())
    elif isinstance(value, list):
        for inner in value:
            yield from _flat(inner, name)
    elif value is not None:
        yield name.replace("_", " "), value


def _table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    table = Table(title=title, title_justify="left", title_style="bold", box=box.SIMPLE_HEAD, show_header=any(header))
    for name in header:
        table.add_column(name, overflow="fold")
    for row in rows:
        table.add_row(*map(_cell, row))
    if table.row_count:
        out.print(table)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 1000 else f"{value:.6g}"
    return "" if value is None else str(value)
