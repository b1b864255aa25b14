"""What a stock list says beside its quantities: of which day they are, and whether they can be used."""

import re
from collections.abc import Sequence

import polars as pl

from stocknorm.tables.options import ReadReport
from stocknorm.tables.parsing.boms import tidy
from stocknorm.tables.parsing.companions import companion, labelled, spare_columns, status_columns
from stocknorm.tables.parsing.headers import Match
from stocknorm.tables.schema import Column

_DAY = Column("the day of the balance", "date", "The day on which it was on hand")
_OF_A_BALANCE = re.compile(
    "(snapshot|stock|balance|inventory|report|extract)date|snapshot|as(of|at|on)(date)?|(month|period)end|stichtag"
)
_OF_ANYTHING = re.compile("date|datum|fecha|data|day|week|month|period|monat|periode")
"""These may date a lot or a movement too."""
_OF_A_LOT = re.compile("(lot|batch|charge|serial|pallet)(no|nr|number|nummer|id|code)?")
_BUCKETS = {
    "quality": r"(?i)^\W*(in |under )?(quality|q[ac]\b|quarant|inspection|qualitäts)",
    "blocked": r"(?i)^\W*(on )?(blocked|hold|restricted|damaged|expired|rejected|scrap|gesperrt|bloqu[ée])",
}


def with_buckets(
    body: pl.DataFrame, headers: Sequence[str], matches: Sequence[Match], bucket: Column, report: ReadReport
) -> tuple[pl.DataFrame, Sequence[Match]]:
    """A status such as `Blocked` or `Quarantine` gives the bucket, unless the file has one."""
    for at in () if bucket.name in report.columns else status_columns(body, headers, report):
        found = pl.coalesce(pl.when(labelled(at, words)).then(pl.lit(name)) for name, words in _BUCKETS.items())
        if labels := body.filter(found.is_not_null()).select(tidy(str(at)).unique().sort()).to_series().to_list():
            match = companion(bucket, headers, at, report)
            report.notes.append(f"Stock whose {match.header!r} is {' or '.join(map(repr, labels[:5]))} is not usable.")
            return body.with_columns(found.alias(match.source)), [*matches, match]
    return body, matches


def with_days(
    body: pl.DataFrame, headers: Sequence[str], matches: Sequence[Match], report: ReadReport
) -> Sequence[Match]:
    """The matches with the day of each balance, where the list has the same stock for several days.

    Under a bare `Date` it has if most days list most of the stock, and few quantities are negative.
    """
    firm, source = spare_columns(headers, _OF_A_BALANCE, report), {m.column.name: m.source for m in matches}
    places = [source[name] for name in ("item", "location") if name in source]
    places += map(str, spare_columns(headers, _OF_A_LOT, report))
    for at in (firm or spare_columns(headers, _OF_ANYTHING, report))[:1]:
        days = body.group_by(places).agg(days=pl.col(str(at)).drop_nulls().n_unique())["days"]
        if not (days > 1).any():
            break
        is_full = 2 * (days > 1).sum() >= len(days) and 2 * days.sum() >= len(days) * body[str(at)].n_unique()
        is_signed = 5 * body.select(tidy(source["quantity"]).str.contains(r"^[-(]|-$").sum()).item() > body.height
        if firm or (is_full and not is_signed):
            return [*matches, companion(_DAY, headers, at, report)]
        report.notes.append(f"An item's rows add up, whatever their {headers[at].strip()!r}, as lots or movements do.")
    return matches


def latest_balances(frame: pl.DataFrame, report: ReadReport) -> pl.DataFrame:
    """Of checked stock, the latest list of each location. If that has few of its items, the latest of each item."""
    if _DAY.name not in frame:
        return frame
    day = pl.col(_DAY.name)
    is_latest = day == day.max().over("location")
    is_whole = 2 * pl.col("item").filter(day == day.max()).n_unique() >= pl.col("item").n_unique()
    latest = pl.when(is_whole.over("location")).then(is_latest).otherwise(day == day.max().over("item", "location"))
    kept = frame.filter(latest | day.max().over("item", "location").is_null())
    report.skip("balances of earlier days", frame.height - kept.height)
    report.notes.append(f"The list has stock for several days, up to {frame[_DAY.name].max()!s}. The latest counts.")
    return kept
