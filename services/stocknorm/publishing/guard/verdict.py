"""Whether so many levels move so far that the data is more likely wrong than the plant changed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from typing import NamedTuple

import polars as pl

from stocknorm.publishing.guard.causes import causes_between
from stocknorm.publishing.guard.findings import Cause
from stocknorm.publishing.rules import prefixed
from stocknorm.store.publishing_schema import KEY
from stocknorm.tables.dataset import Tables


@dataclass(frozen=True, eq=False)
class Night:
    """A run's levels, and the data behind them, which is loaded only if the levels give cause."""

    levels: pl.DataFrame
    tables: Callable[[], Tables]
    as_of: date | None


class Baselines(NamedTuple):
    """The last run that was trusted, and the first such runs of the last fortnight and quarter. They may be one."""

    last: Night
    fortnight: Night
    quarter: Night


@dataclass(frozen=True)
class Limit:
    """At least `share` of the stock points, of no fewer than `count` items, move by over `by`."""

    by: float
    share: float
    count: int
    needs_fault: bool = False
    """Whether it holds only if the data has changed as a sound feed does not."""

    def is_reached(self, moves: pl.DataFrame) -> bool:
        moved = moves.filter("moved")
        is_many = moved["item"].n_unique() >= self.count and moves["item"].n_unique() >= _SMALLEST_PLANT
        return is_many and moved.height >= self.share * moves.height


SUDDEN = Limit(by=0.3, share=0.2, count=5)
SUDDEN_WITH_FAULT = Limit(by=0.2, share=0.05, count=2, needs_fault=True)
SLIDE = Limit(by=0.3, share=1 / 3, count=5)
SLIDE_WITH_FAULT = Limit(by=0.2, share=0.2, count=2, needs_fault=True)
"""Levels drift that far by themselves in a season."""
_SMALLEST_PLANT = 4
"""Among fewer items, nothing is plant-wide."""
_ORDERING = ("safety_stock", "reorder_point", "order_quantity")
_TARGETS = ("service_level", "fill_rate")
_SAMPLE = 200


@dataclass(frozen=True)
class Verdict:
    since: Night
    moved: int
    judged: int
    by: float
    causes: list[Cause]


def judge(now: Night, before: Baselines, in_force: pl.DataFrame, on_purpose: bool) -> Verdict | None:
    """The grounds for holding `now`, if there are any.

    Parameters that were changed `on_purpose` explain any move, though not a fault in the data.
    """

    @cache
    def causes(since: Night) -> list[Cause]:
        return causes_between(since.tables(), now.tables(), since.as_of, now.as_of)

    def is_explained(since: Night, moves: pl.DataFrame, limit: Limit) -> bool:
        if any(cause.is_fault for cause in causes(since)):
            return False
        if limit.needs_fault or on_purpose:
            return True
        rest = moves.join(_with_new_targets(since.tables(), now.tables()), on=KEY, how="anti")
        if causes(since):
            return not limit.is_reached(rest)
        # New days of sound demand move many levels at once where a season turns.
        limit = replace(limit, share=2 * limit.share) if now.as_of != since.as_of else limit
        return not limit.is_reached(_but_one_item(rest, now.tables()))

    checks = [] if on_purpose else [(before.fortnight, SLIDE), (before.quarter, SLIDE_WITH_FAULT)]
    if not any(_goes_back(now, before.last, earlier) for earlier in before[1:]):
        checks = [(before.last, SUDDEN), (before.last, SUDDEN_WITH_FAULT), *checks]
    verdicts = []
    for since, limit in checks:
        # A level that is in force already is no news.
        moves = _moves(now.levels, since.levels, [in_force] if since is before.last else [], limit.by)
        if limit.is_reached(moves) and not is_explained(since, moves, limit):
            verdicts.append(Verdict(since, int(moves["moved"].sum()), moves.height, limit.by, causes(since)))
    # A fault may be older than the night on which the levels give way to it.
    return max(verdicts, key=lambda verdict: bool(verdict.causes), default=None)


def _moves(levels: pl.DataFrame, base: pl.DataFrame, others: list[pl.DataFrame], by: float) -> pl.DataFrame:
    """The stock points of `base`, and whether each has `moved` far from it and from all the `others`.

    Those that hold nothing, before or after, would only water the share down.
    """
    both = prefixed(base, "0_").join(levels, on=KEY, how="left")
    for number, other in enumerate(others, 1):
        both = both.join(prefixed(other, f"{number}_"), on=KEY, how="left")
    moved = pl.all_horizontal(_is_far(f"{number}_", by) for number in range(len(others) + 1))
    is_stocked = pl.any_horizontal(pl.col("0_safety_stock", "0_reorder_point") > 0)
    return both.with_columns(moved=moved).filter(is_stocked | pl.col("moved")).select(*KEY, "moved")


def _is_far(prefix: str, by: float) -> pl.Expr:
    """A level that comes or goes is far. A step of one between whole numbers may be rounding alone, and is not."""

    def is_far(new: pl.Expr, old: pl.Expr) -> pl.Expr:
        rounding = pl.when((new % 1 == 0) & (old % 1 == 0)).then(1).otherwise(1e-6)
        return ((new - old).abs() > pl.max_horizontal(by * old, rounding)).fill_null(False)

    comes_or_goes = pl.col("safety_stock").is_null() != pl.col(prefix + "safety_stock").is_null()
    return pl.any_horizontal(comes_or_goes, *(is_far(pl.col(name), pl.col(prefix + name)) for name in _ORDERING))


def _goes_back(now: Night, last: Night, earlier: Night) -> bool:
    """Whether nearly all that moves far returns to where it was before a slide: the data has been mended."""
    moved = _moves(now.levels, last.levels, [], SUDDEN_WITH_FAULT.by).filter("moved")
    astray = _moves(now.levels, earlier.levels, [], SUDDEN_WITH_FAULT.by / 2).filter("moved")
    return 5 * moved.join(astray, on=KEY, how="semi").height < moved.height


def _with_new_targets(old: Tables, new: Tables) -> pl.DataFrame:
    """The stock points whose own target in `items` was set or changed."""
    both = new["items"].join(prefixed(old["items"], "old_"), on=KEY)
    changed = (pl.col(name).is_not_null() & pl.col(name).ne_missing(pl.col(f"old_{name}")) for name in _TARGETS)
    return both.filter(pl.any_horizontal(changed)).select(KEY)


def _but_one_item(moves: pl.DataFrame, tables: Tables) -> pl.DataFrame:
    """The moves that are left without the one item which, with all that goes into it, accounts for the most."""
    lines = tables["bom"].select("parent", "component").unique()
    moved = moves.filter("moved")["item"].sort()
    if moved.is_empty():
        return moves
    users = _reached(moved.gather_every(len(moved) // _SAMPLE + 1), lines.select(item="component", to="parent"))
    top = users.group_by("item").len().sort("len", "item")["item"].tail(1)
    return moves.join(_reached(top, lines.select(item="parent", to="component")), on="item", how="anti")


def _reached(origins: pl.Series, links: pl.DataFrame) -> pl.DataFrame:
    """Each `origin` with every `item` that it leads to, itself included."""
    found = latest = pl.DataFrame({"origin": origins, "item": origins}).unique()
    while latest.height:
        further = latest.join(links, on="item").select("origin", item="to").unique()
        latest = further.join(found, on=["origin", "item"], how="anti")
        found = pl.concat([found, latest])
    return found
