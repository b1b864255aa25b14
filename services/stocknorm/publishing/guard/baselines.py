"""Finding in the ledger the earlier runs that a publication is judged against."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import cache, partial
from itertools import pairwise, takewhile
from typing import Any
from uuid import UUID

import polars as pl
from pydantic import ValidationError
from sqlalchemy import Connection, Engine, select

from stocknorm.errors import InputError, NotFoundError
from stocknorm.methods.registry import kind_named
from stocknorm.publishing.audit import accepted
from stocknorm.publishing.guard.findings import Cause
from stocknorm.publishing.guard.verdict import Baselines, Night, Verdict, judge
from stocknorm.runs.records import Run, read_run
from stocknorm.runs.results import load_result
from stocknorm.store.datasets import get_version, load_tables
from stocknorm.store.schema import versions

_SLIDES = timedelta(days=14), timedelta(days=91)
"""How far back a slide is traced, both by the clock and by the dates of the history."""
_INCIDENTAL = {"as_of", "period", "seed"}
"""Parameters that follow the data, or mean no other target."""


def reason_to_hold(connection: Connection, run: Run, levels: pl.DataFrame, in_force: pl.DataFrame) -> str | None:
    """Why nothing of this run should take effect. The caller holds the dataset's lock."""
    trusted = _trusted_runs(connection, run.dataset)
    if (latest := next(trusted, None)) is None:
        return None
    number, last = latest
    alike = takewhile(lambda each: _aim(each[1]) == _aim(last) and _age(each[1], run) <= _SLIDES[-1], trusted)
    runs = dict([latest, *alike])
    firsts = (min((n for n in runs if _age(runs[n], run) <= span), default=number) for span in _SLIDES)
    numbers, db = [number, *firsts], connection.engine
    nights = {each: _night(db, runs[each]) for each in set(numbers)}
    is_same_data = run.dataset_version == last.dataset_version
    on_purpose = _aim(run) != _aim(last) or (is_same_data and _aim(run, set()) != _aim(last, set()))
    verdict = judge(_night(db, run, levels), Baselines(*(nights[each] for each in numbers)), in_force, on_purpose)
    if verdict is None:
        return None
    number = next(each for each, night in nights.items() if night is verdict.since)
    return _in_words(connection, verdict, number, runs[number], run)


def _trusted_runs(connection: Connection, dataset: str) -> Iterator[tuple[int, Run]]:
    """The published runs that were not held, with their publications' numbers, the latest first.

    They end with one that a person has vouched for: by approving most of it although it was held, by restoring it, or
    by turning the check off. What came before that is no measure any more.
    """
    for entry, is_restored in accepted(connection, dataset):
        if run := _kept_run(connection, entry.run_id):
            yield entry.number, run
        if entry.held or is_restored or entry.policy.get("allow_mass_change"):
            return


def _kept_run(connection: Connection, run_id: UUID) -> Run | None:
    try:
        return read_run(connection, run_id)
    except NotFoundError:
        return None


def _aim(run: Run, ignoring: set[str] = _INCIDENTAL) -> tuple[str, dict[str, Any]]:
    """What a run was asked for. Parsing fills in the parameters that its release did not have."""
    try:
        return run.kind, kind_named(run.kind).parse(run.parameters).model_dump(exclude=ignoring)
    except (InputError, ValidationError):
        return run.kind, run.parameters


def _as_of(run: Run) -> date | None:
    """The day after a run's history. Its parameters leave that open where the rows are totals of periods."""
    days = run.parameters.get("as_of"), (run.summary or {}).get("as_of")
    return next((date.fromisoformat(day) for day in days if day and day != "today"), None)


def _age(earlier: Run, run: Run) -> timedelta:
    then, now = _as_of(earlier), _as_of(run)
    return max(run.created_at - earlier.created_at, now - then if now and then else timedelta())


def _night(db: Engine, run: Run, levels: pl.DataFrame | None = None) -> Night:
    from stocknorm.methods.execution import levels_of

    if levels is None:
        levels = levels_of(kind_named(run.kind), load_result(db, run))
    return Night(levels, cache(partial(load_tables, db, run.dataset, run.dataset_version)), _as_of(run))


def _in_words(connection: Connection, verdict: Verdict, number: int, earlier: Run, run: Run) -> str:
    moved = (
        f"{verdict.moved:,} of {verdict.judged:,} stock points would move by over {verdict.by:.0%}, or lose their "
        f"result, against publication {number}."
    )
    if verdict.causes:
        causes = "; ".join(f"{cause.text}{_where(connection, cause, earlier, run)}" for cause in verdict.causes[:3])
        return f"{moved} The likely cause: {causes}."
    if earlier.product_version != run.product_version:
        return (
            f"{moved} The likely cause: stocknorm went from release {earlier.product_version} to {run.product_version}."
        )
    if (then := _as_of(earlier)) and (now := _as_of(run)) and now - then >= _SLIDES[0]:
        return f"{moved} No fault shows in the data, but its history has grown by {(now - then).days:,} days since."
    numbers = earlier.dataset_version, run.dataset_version
    old, new = (get_version(connection.engine, run.dataset, number).tables for number in numbers)
    differing = ", ".join(name for name in sorted({*old, *new}) if old.get(name) != new.get(name)) or "no table"
    return f"{moved} No cause stands out between versions {numbers[0]} and {numbers[1]}, which differ in {differing}."


def _where(connection: Connection, cause: Cause, earlier: Run, run: Run) -> str:
    """The versions between the two runs in which the cause's table changed, since it was last as in the first."""
    first, last = sorted((earlier.dataset_version, run.dataset_version))
    query = select(versions.c.version, versions.c.tables[cause.table]).filter_by(dataset=run.dataset)
    found = connection.execute(query.where(versions.c.version.between(first, last)).order_by(versions.c.version)).all()
    sound = max((place for place, row in enumerate(found) if row[1] == found[0][1]), default=0)
    changed = [now[0] for before, now in pairwise(found[sound:]) if now[1] != before[1]]
    if len(changed) > 1:
        return f" in versions {changed[0]} to {changed[-1]} of {cause.table}"
    return f" in version {changed[0]} of {cause.table}" if changed else ""
