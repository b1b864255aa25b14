"""What the searches for a cause share: its form, and how many stock points make a change plant-wide."""

from dataclasses import dataclass

import polars as pl

WIDE_SHARE, WIDE_COUNT = 0.2, 3
FAR = 1.25
"""The ratio from which a figure in the data counts as changed."""
OLD, NEW = pl.col("old"), pl.col("new")


@dataclass(frozen=True)
class Cause:
    table: str
    text: str
    is_fault: bool = True
    """Whether this is rare in a sound feed. Other changes only help to explain a publication that is held anyway."""


def is_wide(count: int, total: int, share: float = WIDE_SHARE) -> bool:
    return count >= max(WIDE_COUNT, share * total)


def risen_and_fallen(figures: pl.DataFrame) -> list[pl.DataFrame]:
    """Of the rows whose `new` figure is far from the `old`, those that went the commoner way, and then the others."""
    ways = figures.filter(NEW > FAR * OLD), figures.filter(NEW < OLD / FAR)
    return sorted(ways, key=len, reverse=True)


def shift(figures: pl.DataFrame, unit: str = "") -> str:
    """How the median went from `old` to `new`.

    >>> shift(pl.DataFrame({"old": [14, 42, 70], "new": [2, 6, 10]}), " days")
    'fell from 42 to 6 days'
    """
    old, new = figures.select(OLD.median(), NEW.median()).row(0)
    unit = unit.removesuffix("s") if new == 1 else unit
    return f"{'rose' if new > old else 'fell'} from {_figure(old)} to {_figure(new)}{unit}"


def part(count: int, total: int, noun: str = "stock points") -> str:
    return f"{count:,} of {total:,} {noun}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
