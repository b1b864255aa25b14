from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.data import MONDAY, column, plan, series, warned

HISTORY = [10, 30, 10, 30, 10, 30, 10, 30]
TODAY = MONDAY + timedelta(weeks=len(HISTORY))
TABLES = {
    "items": "item,lead_time_days|A,7|B,7|PART,14",
    "bom": "parent,component,quantity|A,PART,2|B,PART,1",
    "demand": series(A=HISTORY, B=[5] * 8),
}


COMING = [row | {"made_on": TODAY} for row in series(7, TODAY, A=[20] * 5)]


def off_by(error):
    return series(A=[quantity + error * (-1) ** n for n, quantity in enumerate(HISTORY)])


def made(weeks_ahead, rows):
    return [row | {"made_on": row["date"] - timedelta(weeks=weeks_ahead)} for row in rows]


def test_a_forecast_over_the_exposure_wins_for_the_mean_and_history_gives_the_spread():
    result = plan(TABLES | {"forecast": series(7, TODAY, A=[100, 200, 300])})
    assert column(result, "demand_mean") == {"A": 100, "B": 5, "PART": 505}
    assert column(result, "demand_sd")["A"] == approx(np.std(HISTORY, ddof=1) * 5 ** (2 / 3))
    periods = result.tables["periods"].filter(item="PART")
    assert periods["date"].to_list() == [TODAY + timedelta(weeks=n) for n in range(4)]
    assert (periods["reorder_point"] - periods["safety_stock"]).to_list() == approx([1010, 650, 90, 90])


def test_each_item_gets_the_forecast_errors_at_its_own_horizon():
    deviations = column(plan(TABLES | {"forecast": made(1, off_by(1)) + made(2, off_by(3)) + COMING}), "demand_sd")
    assert (deviations["A"], deviations["PART"]) == approx(((8 / 7) ** 0.5, 2 * 3 * (8 / 7) ** 0.5))


def test_the_latest_forecast_made_by_as_of_counts():
    issues = [(-9, 50), (-2, 70), (1, 900)]
    rows = [{"item": "A", "date": TODAY, "quantity": q, "made_on": TODAY + timedelta(days)} for days, q in issues]
    assert column(plan(TABLES | {"forecast": rows}, as_of=TODAY), "demand_mean")["A"] == 70


def test_a_monthly_forecast_is_spread_over_weeks():
    forecast = "item,date,quantity|A,2025-03-01,310|A,2025-04-01,300"
    result = plan(TABLES | {"forecast": forecast})
    assert result.tables["periods"].filter(item="A")["lead_time_demand"].to_list() == approx([70] * 9 + [20])


def test_a_daily_forecast_is_summed_without_its_unfinished_last_week():
    result = plan(TABLES | {"forecast": series(1, TODAY, A=[10] * 15)})
    assert result.tables["periods"].filter(item="A")["lead_time_demand"].to_list() == [70, 70, 20]


def test_without_as_of_a_forecast_made_after_the_last_demand_counts():
    rows = [row | {"made_on": TODAY + timedelta(3)} for row in series(7, TODAY, A=[100, 100])]
    assert column(plan(TABLES | {"forecast": rows}), "demand_mean")["A"] == 100


def test_the_exposure_starts_at_as_of_and_not_with_its_period():
    tables = TABLES | {"forecast": series(7, TODAY, A=[70, 140, 140])}
    assert column(plan(tables, as_of=TODAY + timedelta(5)), "demand_mean")["A"] == approx(2 * 10 + 5 * 20)


def test_a_forecast_may_leave_out_the_period_in_progress_but_a_later_start_is_warned_of():
    result = plan(TABLES | {"forecast": series(7, TODAY, A=[0, 100, 100], B=[0, 0, 50])})
    means = column(result, "demand_mean")
    assert (means["A"], means["B"], warned(result, "fallback")) == (100, 5, {"B"})


@pytest.mark.parametrize("period", ["day", "week"])
def test_each_item_keeps_its_own_grain(period):
    months = [
        {"item": "A", "date": date(2025, month, 1), "quantity": 10.0 * days} for month, days in ((3, 31), (4, 30))
    ]
    others = series(7, TODAY, B=[70] * 12) + series(1, TODAY, C=[10] * 84)
    tables = {"items": "item,lead_time_days|A,7|B,7|C,7", "demand": series(1, A=[1, 2] * 28, B=[1] * 56, C=[1] * 56)}
    periods = plan(tables | {"forecast": months + others}, period=period).tables["periods"]
    assert periods.filter(pl.col("date") < date(2025, 4, 24 if period == "day" else 29))[
        "lead_time_demand"
    ].to_numpy() == approx(70)


def test_months_may_be_dated_on_their_last_working_day():
    forecast = "item,date,quantity|A,2025-03-31,310|A,2025-04-30,300|A,2025-05-30,310"
    assert column(plan(TABLES | {"forecast": forecast}), "demand_mean")["A"] == 70


def test_pooled_locations_each_keep_their_latest_forecast():
    forecast = f"item,date,quantity,location,made_on|A,{TODAY},40,N,2025-02-20|A,{TODAY},60,S,2025-02-21"
    assert column(plan(TABLES | {"forecast": forecast}), "demand_mean")["A"] == 100


def test_an_item_with_only_short_past_forecasts_is_judged_on_them_whatever_the_others_have():
    forecast = made(1, off_by(1)) + COMING + made(3, series(B=[5] * 8))
    result = plan(TABLES | {"items": "item,lead_time_days|A,21|B,21", "forecast": forecast})
    assert column(result, "demand_sd")["A"] == approx((8 / 7) ** 0.5)


def test_a_forecast_made_after_its_period_shows_no_error():
    result = plan(TABLES | {"forecast": made(-1, off_by(1)) + COMING})
    assert column(result, "demand_sd")["A"] == approx(np.std(HISTORY, ddof=1))


def test_past_forecasts_of_a_replaced_item_are_not_held_against_the_history_that_it_gave_away():
    items = "item,lead_time_days,replaces|A,7,|NEW,7,A"
    result = plan({"items": items, "demand": series(A=HISTORY), "forecast": made(1, series(A=HISTORY))})
    assert column(result, "safety_stock")["A"] == 0
