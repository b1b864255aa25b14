"""Forecast tables in the shapes that planning systems write."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.data import warned
from tests.history.plants import START, levels, rows, size, steady

TODAY = START + timedelta(weeks=104)
DEMAND = rows(steady(2))
DAILY = np.array([[30.0], [40.0]])


def flat(count, days=7, every="1w", start=TODAY, **more):
    return rows(DAILY * np.full(count, days), every, start, **more)


def run(*parts):
    return size(DEMAND, 56, tables={"forecast": pl.concat(parts)})


OLD, NEW = {"made_on": date(2025, 11, 1)}, {"made_on": date(2025, 12, 1)}
SHAPES = {
    "sent twice": [flat(26), flat(26)],
    "weeks, then months": [flat(5), flat(4, 28, "1mo", date(2026, 2, 1))],
    "a weekly version after a monthly one": [flat(26, **NEW), flat(6, 60, "1mo", date(2026, 1, 1), **OLD)],
    "versions dated on other weekdays": [flat(26, **NEW), flat(26, start=TODAY + timedelta(4), **OLD)],
    "years": [flat(2, 365, "1y", date(2026, 1, 1))],
    "zeros for the past": [flat(26), flat(104, 0, start=START, zeros=True)],
}


@pytest.mark.parametrize("name", SHAPES)
def test_the_shape_of_a_forecast_does_not_move_the_level(name):
    assert levels(run(*SHAPES[name])) == approx(levels(run(flat(26))), rel=0.03)


def test_one_row_an_item_on_the_first_is_a_month():
    month = flat(1, 31, start=date(2026, 1, 1))
    assert levels(size(DEMAND, 14, tables={"forecast": month})) == approx(
        levels(size(DEMAND, 14, tables={"forecast": flat(26)})), rel=0.1
    )


def test_a_forecast_in_another_unit_is_warned_of():
    assert warned(run(flat(26, 84)), "odd_value") == {"P0", "P1"}
    assert not warned(run(flat(26)), "odd_value")
