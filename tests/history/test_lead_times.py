from datetime import timedelta

from pytest import approx

from tests.data import MONDAY, column, plan, warned

ITEM = "item,lead_time_days,demand_mean,demand_sd,demand_period,family|A,5,10,2,day,F"


def receipts(*days, supplier=None):
    ordered = [MONDAY + timedelta(20 * n) for n in range(len(days))]
    return [
        {
            "item": "A",
            "supplier": supplier,
            "ordered_on": on,
            "received_on": None if took is None else on + timedelta(took),
        }
        for on, took in zip(ordered, days, strict=True)
    ]


def test_days_weeks_and_months_and_a_varying_or_missing_lead_time():
    items = """item,lead_time_days,demand_mean,demand_sd,demand_period,lead_time_sd_days
        WEEKLY,14,100,20,week,|MONTHLY,7,400,100,month,|VARYING,6,50,5,day,2|UNKNOWN,,10,2,week,"""
    result = plan({"items": items})
    assert column(result, "safety_stock") == approx(
        {"WEEKLY": 46.5235, "MONTHLY": 78.8809, "VARYING": 165.7144}, abs=1e-3
    )
    assert warned(result, "missing_lead_time") == {"UNKNOWN"}
    assert column(plan({"items": items}, default_lead_time_days=3), "lead_time_days")["UNKNOWN"] == 3


def test_the_review_interval_adds_to_the_exposure():
    items = "item,lead_time_days,review_days,demand_mean,demand_sd,demand_period|A,7,7,100,20,week"
    assert column(plan({"items": items}), "reorder_point")["A"] == approx(246.5235, abs=1e-3)


def test_five_receipts_replace_the_typed_lead_time_without_open_or_impossible_ones():
    result = plan({"items": ITEM, "receipts": receipts(8, 10, 12, 9, 11, 16, None, -3)})
    assert column(result, "lead_time_days")["A"] == 11
    assert column(result, "lead_time_sd_days")["A"] == approx(8**0.5)
    assert warned(result, "lead_time_differs") == warned(result, "impossible_dates") == {"A"}


def test_four_receipts_do_not_and_neither_do_later_ones():
    assert column(plan({"items": ITEM, "receipts": receipts(9, 9, 9, 9)}), "lead_time_days")["A"] == 5
    assert column(plan({"items": ITEM, "receipts": receipts(*[9] * 9)}, as_of="2025-04-01"), "lead_time_days")["A"] == 5


def test_what_if_scales_a_suppliers_lead_time():
    changes = [{"supplier": "S", "lead_time_factor": 2}, {"supplier": "nobody", "lead_time_factor": 9}]
    result = plan({"items": ITEM, "receipts": receipts(9, supplier="S")}, what_if=changes)
    assert column(result, "lead_time_days")["A"] == 10
    assert warned(result, "what_if_unmatched") == {""}


def test_what_if_scales_demand_once_however_many_levels_match():
    tables = {"items": f"{ITEM}|B,5,,,,|C,5,,,,F", "bom": "parent,component,quantity|A,B,1|B,C,1"}
    for change, expected in [({}, [20, 20, 20]), ({"family": "F"}, [20, 20, 20]), ({"item": "B"}, [10, 20, 20])]:
        result = plan(tables, period="day", what_if=[change | {"demand_factor": 2}])
        assert list(column(result, "demand_mean").values()) == expected


def test_receipts_after_the_start_of_a_forecast_count_without_as_of():
    tables = {"items": ITEM, "receipts": receipts(*[9] * 5), "forecast": f"item,date,quantity|A,{MONDAY},70"}
    assert column(plan(tables), "lead_time_days")["A"] == 9
