"""Gathering a dataset's tasks, and a filtered page of them."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import get_args
from uuid import UUID

import polars as pl
from sqlalchemy import Engine, func, select

from stocknorm.planning.models import Filters, TaskKind, TaskTotal, Today
from stocknorm.planning.plans import run_in_force
from stocknorm.planning.speech import day_and_month
from stocknorm.planning.today import sources, supply, tasks
from stocknorm.planning.today.wording import task_of
from stocknorm.points.stock_points import KEY
from stocknorm.points.units import located_supply
from stocknorm.points.warnings import Warnings
from stocknorm.publishing.audit import held_now
from stocknorm.runs.records import Run, get_run
from stocknorm.store.datasets import get_version
from stocknorm.store.frames import Stored
from stocknorm.store.publishing_schema import publications
from stocknorm.tables.dataset import Tables

CURRENT_FOR = timedelta(days=45)
"""Older data is looked at as of its own last day: by the clock, every open order would be overdue."""
MOST_CHOICES = 200
_LABELS = ("location", "supplier", "family", "abc_class")


@dataclass(frozen=True)
class _Board:
    tasks: pl.DataFrame
    notices: list[str]
    choices: dict[str, list[str]]


def today(
    db: Engine, dataset: str, filters: Filters, offset: int = 0, limit: int = 50, as_of: date | None = None
) -> Today:
    run = run_in_force(db, dataset)
    version = get_version(db, dataset)
    day, notices = (as_of, []) if as_of else _day(db, run, version.tables.get("demand"))
    with db.connect() as connection:
        latest = connection.scalar(select(func.max(publications.c.number)).filter_by(dataset=dataset))
    board = _board(db, run.id, version.number, latest, day)
    given = filters.model_dump(exclude_none=True, exclude={"kind"})
    found = board.tasks.filter(**given) if given else board.tasks
    sums = {kind: rest for kind, *rest in found.group_by("kind").agg(pl.len(), pl.sum("money", "value")).rows()}
    totals = {kind: sums.get(kind, (0, 0, 0)) for kind in get_args(TaskKind)}
    found = found.filter(kind=filters.kind) if filters.kind else found
    return Today(
        as_of=day,
        run_id=run.id,
        notices=notices + board.notices,
        totals=[
            TaskTotal(kind=kind, count=count, money=money, value=value)
            for kind, (count, money, value) in totals.items()
        ],
        choices=board.choices,
        total=found.height,
        data=[task_of(row) for row in tasks.with_days_out(found.slice(offset, limit), day).to_dicts()],
    )


def _day(db: Engine, run: Run, demand: Stored | None) -> tuple[date, list[str]]:
    """The day of the list, and what to say of it. The data may have moved on while the plan stood still."""
    end = planned_from = date.fromisoformat((run.summary or {})["as_of"])
    if demand and demand != get_version(db, run.dataset, run.dataset_version).tables.get("demand"):
        last = max((chunk.dates[1] for chunk in demand.chunks if chunk.dates), default=end)
        end = max(end, min(last + timedelta(1), date.today()))
    stale = f"The plan knows no demand from {day_and_month(planned_from)} {planned_from.year} on. Update it."
    notices = [stale] * (end - planned_from > CURRENT_FOR)
    if abs(date.today() - end) <= CURRENT_FOR:
        return date.today(), notices
    return end, [f"The history ends long ago, so this list is as of {day_and_month(end)} {end.year}.", *notices]


@lru_cache(maxsize=4)
def _board(db: Engine, run_id: UUID, version: int, publication: int, day: date) -> _Board:
    run = get_run(db, run_id)
    stored = get_version(db, run.dataset, version).tables
    with ThreadPoolExecutor(1) as beside:
        plan = beside.submit(sources.planned, db, run_id, stored.get("items"), stored.get("edits"))
        in_force, waiting = sources.published(db, run.dataset, run_id, publication)
        tables = Tables({name: sources.table_of(db, name, stored.get(name)) for name in ("stock", "receipts", "units")})
    points, rows, warnings, edits = plan.result()
    tables = Tables(tables | {"receipts": supply.as_known_on(tables["receipts"], max(day, date.today()))})
    rows = rows.update(in_force, on=KEY, include_nulls=True) if in_force.height else rows
    found_now = Warnings()
    held, receipts = (located_supply(tables, name, points, found_now) for name in ("stock", "receipts"))
    warnings = pl.concat([warnings.filter(pl.col("code") != "unconverted_unit"), found_now.frame()])
    orders = supply.open_orders(receipts, rows, day)
    suppliers = receipts.drop_nulls("supplier").group_by("point").agg(pl.col("supplier").sort_by("ordered_on").last())
    on_order = orders.drop_nulls("days").group_by("point").agg(on_order=pl.sum("quantity"))
    booked = supply.booked_orders(sources.booked(db, stored.get("demand")), tables["units"], points, day)
    all_booked = booked.group_by("point").agg(all_booked=pl.max("booked"))
    for more in (stock := supply.on_hand(held), on_order, suppliers, all_booked):
        rows = rows.join(more, on="point", how="left")
    rows = rows.with_columns(pl.col("on_hand", "on_order").fill_null(0))
    labels = points.frame.select(
        *KEY, "point", "description", "family", "unit_cost", typed_safety_stock="current_safety_stock"
    )
    for more in (suppliers, rows.select("point", "abc_class")):
        labels = labels.join(more, on="point", how="left")

    found = [
        tasks.overdue(rows, orders),
        tasks.to_approve(waiting, labels),
        tasks.to_fix(warnings, edits, rows, labels),
    ]
    # A location whose stock was not sent is unknown, where an item that a stock list leaves out has none.
    counted = rows.filter(pl.col("location").is_in(points.keys["location"].gather(stock["point"]).unique().implode()))
    found += [tasks.running_out(counted, orders, booked), tasks.excess(counted, run.parameters["holding_rate"])]
    ranked = pl.concat(found, how="diagonal_relaxed").with_columns(value=pl.coalesce("value", "money"))
    ranked = ranked.sort(
        "money", "chance", *KEY, "kind", "code", descending=[True, True, *[False] * 4], nulls_last=True
    )
    notices = _notices(db, run.dataset, tables, warnings, rows.join(counted, on="point", how="anti"))
    if strays := tables["stock"].height - held.height:
        notices.append(f"Stock at an item or location that is not listed is left out: {strays:,} row(s). See Quality.")
    return _Board(ranked, notices, {name: _choices(ranked[name]) for name in _LABELS})


def _choices(values: pl.Series) -> list[str]:
    counts = values.filter(values != "").value_counts(name="count").sort("count", values.name, descending=True)
    return sorted(counts[values.name].head(MOST_CHOICES))


def _notices(db: Engine, dataset: str, tables: Tables, warnings: pl.DataFrame, uncounted: pl.DataFrame) -> list[str]:
    notices = []
    if held := held_now(db, dataset):
        notices.append(f"Publication {held.number} is held. {held.reason}")
    if tables["stock"].is_empty():
        notices.append("Add the table of stock on hand, to see what runs out and what is in excess.")
    elif uncounted.height:
        places = ", ".join(uncounted["location"].unique().sort().head(5).replace("", "the default location"))
        notices.append(f"No stock was sent for {places}, so nothing there is listed as running out.")
    if tables["stock"].height and not tables["receipts"]["received_on"].has_nulls():
        notices.append("No open orders are known, so the chances count on none. Send them in the table of receipts.")
    if (unsized := tables["receipts"].filter(pl.col("received_on").is_null(), pl.col("quantity").is_null())).height:
        notices.append(f"The chances do not count on open orders without a quantity, which number {unsized.height:,}.")
    grave = pl.col("code").is_in(["repeated_rows", "items_stopped", "bom_cycle", "no_items"])
    return notices + warnings.filter(grave, item="")["message"].head(3).to_list()
