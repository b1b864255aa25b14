"""What changed in the demand of many stock points at once. One item's news is its own; that of many is the feed's."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta

import polars as pl

from stocknorm.points.stock_points import StockPoints
from stocknorm.points.units import in_stock_units
from stocknorm.points.warnings import Warnings
from stocknorm.publishing.guard.findings import FAR, NEW, OLD, Cause, is_wide, part, risen_and_fallen, shift
from stocknorm.store.publishing_schema import KEY
from stocknorm.tables.dataset import Tables

_SETTLING = timedelta(days=4)
"""Late postings still change the last days of a sound history."""
_KNOWN_DAYS = 8
"""The days with demand from which a stock point has habits."""
_KNOWN_SPANS = 4
_BEYOND = 1.5
"""How far outside its own range a stock point's new demand must lie."""
_SAMPLE = 2000
"""The items that are looked at in a larger plant: enough to know a share to within two points."""
_DATE, _QUANTITY = pl.col("date"), pl.col("quantity")


def demand_causes(old: Tables, new: Tables, old_as_of: date | None, new_as_of: date | None) -> Iterator[Cause]:
    if old["demand"].is_empty() or all(old[name].equals(new[name]) for name in ("demand", "units")):
        return
    yield from _in_rows(old["demand"], new["demand"])
    nth = max(old["demand"]["item"].n_unique() // _SAMPLE, 1)
    before, after = _by_day(old, old_as_of, nth), _by_day(new, new_as_of, nth)
    for cause in _in_days(before, after):
        yield replace(cause, text=f"in a sample of the items, {cause.text}") if nth > 1 else cause


def _in_days(before: pl.DataFrame, after: pl.DataFrame) -> Iterator[Cause]:
    if before.is_empty() or after.is_empty():
        return
    old_end, new_end = (days.select(_DATE.max()).item() for days in (before, after))
    yield from _restated(before, after, old_end - _SETTLING)
    if new_end > old_end:
        yield from _stopped(before, after, old_end, new_end)
        yield from _unlike_before(before, after.filter(old_end < _DATE), new_end)
        yield from _above_all_before(before, after.filter(old_end < _DATE), old_end, (new_end - old_end).days)
    if not timedelta() <= new_end - old_end <= timedelta(days=366):
        yield Cause("demand", f"the end of the history moved from {old_end} to {new_end}", is_fault=False)


def _by_day(tables: Tables, as_of: date | None, nth: int) -> pl.DataFrame:
    """The demand of about every nth item, by stock point and day, in stock units and before any correction."""
    points = StockPoints(tables, Warnings())
    rows = (
        tables["demand"]
        .filter(pl.col("item").hash() % nth == 0)
        .filter(pl.col("kind").is_in(["sale", "consumption", "transfer"]), (as_of or date.max) > _DATE)
    )
    rows = in_stock_units(points.locate(rows, "demand"), points, tables["units"])
    days = rows.group_by("point", "date").agg(_QUANTITY.sum()).filter(_QUANTITY != 0)
    return days.join(points.frame.select("point", *KEY), on="point").drop("point")


def _in_rows(old: pl.DataFrame, new: pl.DataFrame) -> Iterator[Cause]:
    """Odd rows that have become many, measured against the rows that came, or against a week's if few did."""
    weeks = max(old.select((_DATE.max() - _DATE.min()).dt.total_days()).item() / 7, 1)
    came = int(max(new.height - old.height, old.height / weeks))
    for condition, text in (
        (_QUANTITY < 0, "have a negative quantity, as if their signs were flipped,"),
        (pl.col("location") == "", "have no location"),
    ):
        before, after = (rows.select(condition.sum()).item() for rows in (old, new))
        if is_wide(count := after - before * max(new.height, old.height) // old.height, came):
            yield Cause("demand", f"about {count:,} more rows than usual {text}")


def _restated(before: pl.DataFrame, after: pl.DataFrame, settled: date) -> Iterator[Cause]:
    """Days that were known have other figures now: sent twice, in another unit, or lost."""
    first = max(days.select(_DATE.min()).item() for days in (before, after))
    both = before.rename({"quantity": "old"}).join(
        after.rename({"quantity": "new"}), on=[*KEY, "date"], how="full", coalesce=True
    )
    both = both.filter(_DATE.is_between(first, settled)).fill_null(0)
    changed = both.filter(~OLD.is_close(NEW))["date"].sort()
    if changed.is_empty():
        return
    # A stray correction long ago must not stretch the span.
    start, end = changed[len(changed) // 50], changed[-1 - len(changed) // 50]
    weekly = 7 * OLD.sum() / ((settled - first).days + 1)
    totals = both.group_by(KEY).agg(pl.col("old", "new").filter(_DATE.is_between(start, end)).sum(), weekly=weekly)
    totals = totals.filter(OLD > 0)
    most, others = risen_and_fallen(totals.filter((NEW - OLD).abs() > pl.col("weekly")))
    if is_wide(most.height + others.height, totals.height):
        whose = part(most.height, totals.height)
        yield Cause("demand", f"the median demand of {whose} for the past days {start} to {end} {shift(most)}")


def _stopped(before: pl.DataFrame, after: pl.DataFrame, old_end: date, new_end: date) -> Iterator[Cause]:
    """Regular demand has been missing for three of its long pauses, while the rest of the plant went on."""
    pause = _DATE.sort().diff().dt.total_days()
    patience = pl.max_horizontal(3 * pause.quantile(0.9, "higher"), pause.max() + 1, 7)
    habits = before.group_by(KEY).agg(
        patience=patience, known=pl.len(), was_silent=(old_end - _DATE.max()).dt.total_days()
    )
    regular = habits.filter(pl.col("known") >= _KNOWN_DAYS, pl.col("was_silent") < pl.col("patience"))
    regular = regular.join(after.group_by(KEY).agg(last=_DATE.max()), on=KEY)
    regular = regular.with_columns(silent=(new_end - pl.col("last")).dt.total_days())
    stopped = regular.filter(
        pl.col("silent") >= pl.col("patience"), pl.col("last") <= old_end + (new_end - old_end) / 2
    )
    if stopped.height:
        silent, last = stopped.select(pl.col("silent").median(), pl.col("last").sort().get(stopped.height // 2)).row(0)
        # Of those whose stop would have shown by now.
        if is_wide(stopped.height, total := regular.filter(pl.col("patience") <= silent).height):
            whose = part(stopped.height, total, "regular stock points")
            yield Cause("demand", f"the demand of {whose} stopped around {last}")


def _unlike_before(before: pl.DataFrame, recent: pl.DataFrame, new_end: date) -> Iterator[Cause]:
    """New quantities lie outside the range of all earlier seasons. The last day may be low for being unfinished."""
    ranges = (
        before.filter(_QUANTITY > 0)
        .group_by(KEY)
        .agg(
            old=_QUANTITY.median(),
            low=_QUANTITY.min(),
            high=_QUANTITY.quantile(0.95, "higher"),
            known=pl.len(),
        )
    )
    sizes = (
        recent.filter(_QUANTITY > 0)
        .group_by(KEY)
        .agg(new=_QUANTITY.median(), whole=_QUANTITY.filter(new_end > _DATE).median())
    )
    both = ranges.filter(pl.col("known") >= _KNOWN_DAYS).join(sizes, on=KEY)
    for odd in (both.filter(_BEYOND * pl.col("high") < NEW), both.filter(pl.col("whole") < pl.col("low") / _BEYOND)):
        if is_wide(odd.height, both.height):
            whose = part(odd.height, both.height)
            yield Cause("demand", f"the usual quantity of {whose} {shift(odd)}, as if it came in another unit,")


def _above_all_before(before: pl.DataFrame, recent: pl.DataFrame, old_end: date, days: int) -> Iterator[Cause]:
    """The plant was far busier in the new days than in any such span before, as when each row comes twice.

    A span's activity is the mean over the stock points of their demand against their own usual, counted up to three
    times that, so that no few of them can carry it.
    """
    spans = (old_end - before.select(_DATE.min()).item()).days // days
    span = ((old_end - _DATE).dt.total_days() // days).alias("span")
    totals = pl.concat([before, recent]).group_by(*KEY, span).agg(_QUANTITY.sum()).filter(pl.col("span") < spans)
    is_past = pl.col("span") >= 0
    usual = (_QUANTITY.filter(is_past).sum() / max(spans, 1)).over(KEY)
    ratios = totals.with_columns(old=usual, new=_QUANTITY).filter(OLD > 0).with_columns(ratio=(NEW / OLD).clip(0, 3))
    activity = ratios.group_by("span").agg(pl.sum("ratio"))
    now, most = activity.select(
        now=pl.col("ratio").filter(~is_past).sum(), most=pl.col("ratio").filter(is_past).max()
    ).row(0)
    risen, total = ratios.filter(~is_past, NEW > _BEYOND * OLD), ratios.n_unique(KEY)
    if spans >= _KNOWN_SPANS and is_wide(risen.height, total) and now > FAR * most:
        whose = part(risen.height, total)
        guess = ", as if rows came twice," * risen.select((NEW / OLD).median() < 4).item()
        yield Cause("demand", f"the median demand of {whose} in {days} days {shift(risen)}{guess}")
