"""Faults that come from how a history was taken out of the ERP."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.history.plants import codes, five_days, levels, rows, size, steady

WEEKS, MONTHS, DAYS = steady(4), steady(4, 30), five_days(steady(4, 364, mean=20))
DATE = pl.col("date")


def times(quantities, *changes):
    factors = np.ones(quantities.shape[1])
    for steps, factor in changes:
        factors[steps] = factor
    return quantities * factors


def early_totals(demand):
    dated = demand.with_columns(pl.when(DATE.dt.month() < 6).then(DATE.dt.month_start()).otherwise(DATE))
    return dated.group_by("item", "date").agg(pl.sum("quantity"))


WEEKLY, MONTHLY, DAILY = rows(WEEKS), rows(MONTHS, "1mo"), rows(DAYS, "1d")
FAULTS = {
    "ledger signs": (rows(-WEEKS), WEEKLY, "signs_reversed"),
    "ledger signs until a migration": (rows(times(WEEKS, (slice(60), -1))), WEEKLY, "signs_reversed"),
    "extracts that overlap": (pl.concat([WEEKLY, WEEKLY.filter(date(2025, 11, 1) < DATE)]), WEEKLY, "repeated_rows"),
    "monthly totals before daily rows": (early_totals(DAILY), DAILY, "period_too_fine"),
    "an opening balance": (rows(times(WEEKS, (0, 30))), WEEKLY, "plant_idle"),
    "a backlog after a gap": (rows(times(DAYS, (slice(280, 301), 0), (301, 16)), "1d"), DAILY, "plant_idle"),
    "open orders of all items": (rows(np.c_[WEEKS, np.zeros((4, 9)), 2 * WEEKS[:, 0]]), WEEKLY, "plant_idle"),
    "a part of the first month": (rows(times(MONTHS, (0, 0.15)), "1mo"), MONTHLY, "incomplete_period"),
    "a part month after a gap": (rows(times(MONTHS, (28, 0), (29, 0.3)), "1mo"), MONTHLY, "incomplete_period"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_of_the_extract_is_mended_and_reported(name):
    faulty, clean, code = FAULTS[name]
    result = size(faulty)
    assert levels(result) == approx(levels(size(clean)), rel=0.03)
    assert code in codes(result, "corrections") & codes(result)


@pytest.mark.parametrize("factor", [0.4, 3])
def test_a_first_month_that_recurs_is_left_alone(factor):
    assert not codes(size(rows(times(MONTHS, (slice(0, None, 12), factor)), "1mo")), "corrections")
