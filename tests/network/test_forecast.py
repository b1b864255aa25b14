from datetime import timedelta

import numpy as np
from pytest import approx

from tests.data import MONDAY, column, plan, series

HISTORY = [10, 30, 10, 30, 10, 30, 10, 30]
TODAY = MONDAY + timedelta(weeks=len(HISTORY))
TABLES = {
    "items": "item,lead_time_days|A,7|B,7|PART,14",
    "bom": "parent,component,quantity|A,PART,2|B,PART,1",
    "demand": series(A=HISTORY, B=[5] * 8),
}


def made(weeks_ahead, rows):
    return [row | {"made_on": row["date"] - timedelta(weeks=weeks_ahead)} for row in rows]


def test_a_forecast_over_the_exposure_wins_for_the_mean_and_history_keeps_the_spread():
    result = plan(TABLES | {"forecast": series(7, TODAY, A=[100, 200, 300])})
    assert column(result, "demand_mean") == {"A": 100, "B": 5, "PART": 305}
    assert column(result, "demand_sd")["A"] == approx(np.std(HISTORY, ddof=1))
    periods = result.tables["periods"].filter(item="PART")
    assert periods["date"].to_list() == [TODAY + timedelta(weeks=n) for n in range(3)]
    assert (periods["reorder_point"] - periods["safety_stock"]).to_list() == approx([610, 1010, 1210])


def test_each_item_gets_the_forecast_errors_at_its_own_horizon():
    one_ahead, two_ahead = made(1, series(A=HISTORY)), made(2, series(A=[quantity + 3 for quantity in HISTORY]))
    deviations = column(plan(TABLES | {"forecast": one_ahead + two_ahead}), "demand_sd")
    assert (deviations["A"], deviations["PART"]) == approx((0, 2 * 3 * (8 / 7) ** 0.5), abs=1e-9)


def test_the_latest_forecast_made_by_as_of_counts():
    issues = [(-9, 50), (-2, 70), (1, 900)]
    rows = [{"item": "A", "date": TODAY, "quantity": q, "made_on": TODAY + timedelta(days)} for days, q in issues]
    assert column(plan(TABLES | {"forecast": rows}), "demand_mean")["A"] == 70


def test_a_monthly_forecast_is_spread_over_weeks():
    forecast = "item,date,quantity|A,2025-03-01,310|A,2025-04-01,300"
    result = plan(TABLES | {"forecast": forecast})
    assert result.tables["periods"].filter(item="A")["lead_time_demand"].to_list() == approx([70] * 9)


def test_a_daily_forecast_is_summed_without_its_unfinished_last_week():
    result = plan(TABLES | {"forecast": series(1, TODAY, A=[10] * 15)})
    assert result.tables["periods"].filter(item="A")["lead_time_demand"].to_list() == [70, 70]
