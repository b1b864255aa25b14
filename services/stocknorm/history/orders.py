"""From rows of `receipts` to orders: how long each took, and how much it says about the next."""

import numpy as np
import polars as pl

from stocknorm.history.closures import open_days
from stocknorm.history.steps import Timeline

ORDERS_NEEDED = 5
LONGEST_POSSIBLE_DAYS = 3_653
MISTYPED_YEAR_DAYS, MISTYPED_SHARE = 330, 0.4
OVERTAKEN_BY = 3
"""An open order counts as forgotten once this many later ones have arrived."""
ABANDONED_DAYS, REMAINDER = 183, 0.1
"""So does one that is this late and has taken three times the usual, or this share left of an order that arrived."""
INSTALMENTS = 4
ORDER_APART_DAYS = 14
"""Lines under one number are different orders if they were placed further apart."""
AT_ONCE_DAYS = 5
"""The usual lead time from which an order that arrives on its own day was only entered on arrival."""
RECENT_ORDERS, HALF_LIFE_DAYS = 6, 183
"""The latest orders, and those of the last half year, count in full. Older ones halve with every half year."""
HEAVIEST_ORDER = 3
CHANGE_ORDERS, CHANGE_DEVIATIONS, CHANGE_SHARE = 3, 5, 0.2
NOTES = {
    "counted": "",
    "call_off": "called off for later, so judged against the day that it was meant for",
    "overdue": "still open, so it has taken at least this long",
    "in_time": "still open, and not yet late",
    "forgotten": "still open, but overtaken, long overdue or a small rest, so probably never closed",
    "impossible": "it arrived before its order, or over ten years after",
    "same_day": "it arrived on the day of its order, so was probably entered on arrival",
    "freak": "far from all its other orders",
    "outdated": "from before a lasting change",
}
_STATES = pl.Enum(list(NOTES))
_COUNTS = ["counted", "call_off", "overdue"]
_DAYS, _STATE = pl.col("days"), pl.col("state")


def measured_orders(receipts: pl.DataFrame, today: int, timeline: Timeline) -> pl.DataFrame:
    """One row an order of a `point`, oldest first, with `days`, `quantity`, `weight` and a `state` of `NOTES`.

    `receipts` are located and have the `typed` lead time; an order without `received_on` is open on the day `today`.
    """
    lines = _with_days(receipts, today, timeline)
    orders = _by_order(lines)
    if (corrections := timeline.inputs.corrections).inferring:
        orders = _without_same_day(orders, corrections.stands("freak_order", "ordered_on"))
        orders = _without_freaks(orders, corrections.stands("freak_order", "ordered_on"))
        orders = _since_last_change(orders, corrections.stands("lead_time_changed"))
    counts, size = _STATE.is_in(_COUNTS), pl.col("quantity")
    behind = (pl.col("ordered_on").filter(counts).max() - pl.col("ordered_on")).dt.total_days() / HALF_LIFE_DAYS
    recency = pl.when(counts.cum_sum(reverse=True) <= RECENT_ORDERS).then(1).otherwise(0.5 ** (behind - 1).clip(0))
    bulk = (size / size.filter(counts).mean()).fill_nan(1).fill_null(1).clip(0, HEAVIEST_ORDER)
    weight = pl.when(counts).then(recency * bulk).otherwise(0)
    return orders.with_columns(weight=(weight / weight.sum()).over("point").fill_nan(0))


def _with_days(receipts: pl.DataFrame, today: int, timeline: Timeline) -> pl.DataFrame:
    """Each line's lead time, without the days on which its supplier was closed.

    A line that was promised for later than the first of its day, or far later than the orders around it, was meant
    for later. It took the usual promised time, plus its delay.
    """
    ordered, arrived = pl.col("ordered_on").cast(pl.Int64), pl.col("received_on").cast(pl.Int64).fill_null(today)
    promised = pl.col("promised_on").cast(pl.Int64) - ordered
    lines = receipts.sort("ordered_on").with_columns(
        number=_order_number(),
        promised=pl.when(promised >= 0).then(promised),
        taken=arrived - ordered,
        is_open=pl.col("received_on").is_null(),
    )
    lines = lines.with_columns(day=pl.min("ordered_on").over("point", "number"))
    if timeline.inputs.corrections.inferring:
        lines = _with_instalments_promised(lines)
    first = lines.drop_nulls("promised").group_by("point", "day").agg(pl.first("typed"), first=pl.min("promised"))
    around = pl.col("first").rolling_median(ORDERS_NEEDED, min_samples=3, center=True).over("point")
    usual = pl.max_horizontal(around, "typed")
    needed = pl.when(pl.col("first") > 2 * usual + 7).then(usual).otherwise(pl.max_horizontal("first", "typed"))
    first = first.sort("point", "day").select("point", "day", needed=needed)
    lines = lines.join(first, on=["point", "day"], how="left")
    wait = (pl.col("promised") - pl.col("needed")).clip(0).fill_null(0)
    lines = lines.with_columns(start=ordered + wait.cast(pl.Int64), stop=arrived, call_off=wait > 0)
    return lines.with_columns(days=(pl.col("taken") - wait - _closed_days(lines, timeline.closures)).clip(0))


def _order_number() -> pl.Expr:
    """For lines in the order of their dates. A contract's number, or one that is used again, covers many orders."""
    turn = (pl.col("ordered_on").diff().dt.total_days() > ORDER_APART_DAYS).fill_null(False).cum_sum()
    return pl.coalesce(pl.format("{} {}", "order", turn.over("point", "order")), pl.col("ordered_on").cast(pl.String))


def _with_instalments_promised(lines: pl.DataFrame) -> pl.DataFrame:
    """Without promised days, an order that arrives in many like parts over months is a blanket order, and on time."""
    taken, size = pl.col("taken"), pl.col("quantity").fill_null(1)
    arrived = taken.filter(~pl.col("is_open") & (taken >= 0))
    blankets = lines.group_by("point", "day").agg(
        blanket=(pl.count("promised") == 0)
        & (arrived.n_unique() >= INSTALMENTS)
        & (arrived.median() > 2 * pl.max_horizontal(arrived.min(), pl.first("typed"), 14))
        & (size.filter(~pl.col("is_open")).max() <= size.sum() / 2)
    )
    lines = lines.join(blankets, on=["point", "day"])
    return lines.with_columns(promised=pl.when(pl.col("blanket") & (taken >= 0)).then(taken).otherwise("promised"))


def _closed_days(lines: pl.DataFrame, closures: pl.DataFrame) -> pl.Series:
    closed, names = np.zeros(lines.height), lines["supplier"].str.to_lowercase()
    for (name,), spells in closures.drop_nulls("supplier").group_by(pl.col("supplier").str.to_lowercase()):
        first, stop = spells.select(pl.min("start"), pl.max("stop")).row(0)
        so_far, theirs = np.r_[0, np.cumsum(1 - open_days(spells, first, stop))], (names == name).fill_null(False)
        ends = so_far[np.clip(lines.filter(theirs).select("start", "stop").to_numpy(), first, stop) - first]
        closed[theirs.to_numpy()] = np.maximum(ends[:, 1] - ends[:, 0], 0)
    return pl.Series(closed)


def _by_order(lines: pl.DataFrame) -> pl.DataFrame:
    """An order took the mean of its lines, by quantity. An open line counts once it is older than usual."""
    is_open, possible = pl.col("is_open"), pl.col("taken").is_between(0, LONGEST_POSSIBLE_DAYS)
    closed = possible & ~is_open
    lines = lines.sort("point", "ordered_on", "number", "days", "quantity")
    arrival = (closed & pl.struct("point", "number", closed.alias("closed")).is_first_distinct()).cast(pl.Int64)
    lines = lines.with_columns(arrival=arrival)
    overtaken = (pl.col("arrival").cum_sum(reverse=True) - pl.col("arrival")).over("point") >= OVERTAKEN_BY
    expected = pl.max_horizontal(
        _DAYS.filter(closed).tail(RECENT_ORDERS).median().over("point"), pl.min_horizontal("needed", "promised")
    )
    late = pl.coalesce(expected, "typed", np.inf) < _DAYS
    usual, size = pl.coalesce(expected, "typed"), pl.col("quantity")
    abandoned = pl.max_horizontal(3 * usual, usual + ABANDONED_DAYS) < _DAYS
    rest = ((size * is_open).sum() <= REMAINDER * (size * closed).sum()) & closed.any() & (pl.count("quantity") > 0)
    lines = lines.with_columns(late=late, never=overtaken | abandoned | rest.over("point", "number"))
    states = {
        "impossible": ~possible & ~is_open,
        "in_time": is_open & ~pl.col("late"),
        "forgotten": is_open & (pl.col("never") | ~possible),
        "overdue": is_open,
        "call_off": pl.col("call_off"),
    }
    state = pl.coalesce(*(pl.when(holds).then(pl.lit(name)) for name, holds in states.items()), pl.lit("counted"))
    lines = lines.with_columns(
        state=state.cast(_STATES), size=pl.col("quantity").fill_null(pl.col("quantity").mean().over("point"))
    )
    counts = _STATE.is_in(_COUNTS)
    lines = lines.with_columns(used=counts | ~counts.any().over("point", "number"))
    share = pl.col("size").fill_null(1).clip(1e-9) * pl.col("used")
    return lines.group_by("point", "number", maintain_order=True).agg(
        pl.min("ordered_on"),
        pl.col("order", "supplier").drop_nulls().last(),
        pl.first("typed"),
        same_day=(pl.col("taken") == 0).all(),
        days=((_DAYS * share).sum() / share.sum()).round(9),
        quantity=pl.when(pl.count("size") > 0).then(pl.col("size").filter("used").sum()),
        state=_STATE.filter("used").max(),
        impossible=(_STATE == "impossible").sum(),
        oldest_open=_DAYS.filter(_STATE.is_in(["overdue", "forgotten"])).max(),
    )


def _marked(orders: pl.DataFrame, found: pl.DataFrame, state: str) -> pl.DataFrame:
    orders = orders.join(
        found.select("point", "number", hit=True), on=["point", "number"], how="left", maintain_order="left"
    )
    return orders.with_columns(state=pl.when("hit").then(pl.lit(state, _STATES)).otherwise(_STATE)).drop("hit")


def _without_same_day(orders: pl.DataFrame, stands: pl.Expr) -> pl.DataFrame:
    """Orders that took no time say nothing where the other orders, or else the typed lead time, are far longer."""
    counted, same_day = orders.filter(_STATE.is_in(_COUNTS)), pl.col("same_day")
    others = pl.when((~same_day).sum() >= CHANGE_ORDERS).then(_DAYS.filter(~same_day).median())
    far = pl.coalesce(others.over("point"), "typed") >= AT_ONCE_DAYS
    return _marked(orders, counted.filter(same_day & far, stands), "same_day")


def _without_freaks(orders: pl.DataFrame, stands: pl.Expr) -> pl.DataFrame:
    """A freak is three times as far from the median as any other order, or is one of a few that are a year late."""
    counted = orders.filter(_STATE.is_in(_COUNTS)).filter(pl.len().over("point") >= ORDERS_NEEDED)
    counted = counted.with_columns(median=_DAYS.median().over("point")).with_columns(
        off=(_DAYS - pl.col("median")).abs()
    )
    off = pl.col("off")
    year = off >= pl.max_horizontal(MISTYPED_YEAR_DAYS, 2 * pl.col("median"))
    counted = counted.with_columns(year=year & (year.mean().over("point") <= MISTYPED_SHARE) & (_STATE != "overdue"))
    next_worst = off.filter(~pl.col("year")).top_k(2).min().over("point")
    alone = (off > 3 * next_worst) & (off > pl.col("median") / 2 + 7)
    return _marked(orders, counted.filter(pl.col("year") | alone, stands), "freak")


def _since_last_change(orders: pl.DataFrame, stands: pl.Expr) -> pl.DataFrame:
    """Split each item's orders where the two-sample t statistic is largest (Hawkins 1977), if it is far past chance."""
    size = pl.col("quantity").fill_null(1)
    rushed = (size < size.mean() / 4) & (size.cum_sum(reverse=True) < size.mean())  # no new way of supply yet
    counted = orders.filter(_STATE.is_in(_COUNTS)).filter(~rushed.over("point")).select("point", "number", "days")
    old, total, squares = pl.int_range(1, pl.len() + 1), _DAYS.cum_sum(), (_DAYS**2).sum()
    new = pl.len() - old
    before, after = total / old, (_DAYS.sum() - total) / new
    variance = (squares - old * before**2 - new * after**2) / (pl.len() - 2) + (0.05 * before) ** 2 + 0.25
    score = (after - before).abs() / (variance * (1 / old + 1 / new)).sqrt()
    large = (after - before).abs() > pl.max_horizontal(CHANGE_SHARE * before, 2)
    plain = (old >= CHANGE_ORDERS) & (new >= CHANGE_ORDERS) & large & (score > CHANGE_DEVIATIONS)
    scored = counted.with_columns(score=pl.when(plain).then(score).over("point"))
    earlier = (pl.int_range(pl.len()) <= pl.col("score").arg_max()) & pl.col("score").is_not_null().any()
    return _marked(orders, scored.filter(earlier.over("point"), stands), "outdated")
