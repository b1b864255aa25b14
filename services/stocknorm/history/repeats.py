"""Rows of `demand` that were sent twice."""

import numpy as np
import polars as pl

from stocknorm.history.calendar import day_numbers
from stocknorm.history.inputs import Inputs
from stocknorm.points.corrections import as_date

ROWS_TO_SAMPLE = 200_000
CHANCE = 1e-6
MANY = 0.25


def without_overlaps(rows: pl.DataFrame, inputs: Inputs) -> pl.DataFrame:
    """Equal rows add up, except on a run of days on which all stand twice, as where two extracts overlap.

    The other days show how often rows repeat by themselves. Where many do, there is only a warning.
    """
    step = rows.height // ROWS_TO_SAMPLE + 1
    sample = rows.filter(pl.col("key") % step == 0)
    counts = sample.select("date", row=sample.hash_rows()).group_by("date", "row").len()
    if counts.height == sample.height:
        return rows
    for first, last in _doubled_days(counts) if inputs.corrections.inferring else ():
        inside = pl.col("date").cast(pl.Int64).is_between(first, last)
        found = rows.filter(inside)
        once = found.filter(pl.int_range(pl.len()).over(found.columns) % 2 == 0)
        if 2 * once.height != found.height or found["key"].n_unique() < 2:
            continue
        message = f"From {as_date(first)} to {as_date(last)} every demand row stands twice. The copies were left out."
        change = float(found["quantity"].sum()), float(once["quantity"].sum())
        inputs.corrections.add_general("repeated_rows", "demand", (first, last + 1), change, message, warn=True)
        rows = pl.concat([rows.filter(~inside), once])
        counts, sample = counts.filter(~inside), sample.filter(~inside)
    if sample.height >= 20 and (share := 1 - counts.height / sample.height) >= MANY:
        message = f"{share:.0%} of the demand rows repeat another exactly. They add up: were they sent twice?"
        inputs.warnings.add_general("repeated_rows", message)
    return rows


def _doubled_days(counts: pl.DataFrame) -> list[tuple[int, int]]:
    """The first and last day of each run whose rows all come in pairs, beyond chance."""
    days = counts.group_by("date").agg(rows=pl.len(), pairs=(pl.col("len") % 2 == 0).sum()).sort("date")
    dates, rows, pairs = day_numbers(days["date"]), days["rows"].to_numpy(), days["pairs"].to_numpy()
    doubled = pairs == rows
    usual = (pairs[~doubled].sum() + 1) / (rows[~doubled].sum() + 2)
    runs = np.flatnonzero(np.diff([False, *doubled, False])).reshape(-1, 2) if usual < MANY else ()
    return [
        (int(dates[start]), int(dates[stop - 1]))
        for start, stop in runs
        if len(dates) * usual ** float(rows[start:stop].sum()) < CHANCE
    ]
