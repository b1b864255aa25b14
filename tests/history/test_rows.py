from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx

from tests.data import MONDAY, column, plan, series, warned

ITEM = "item,lead_time_days|A,7"


def moments(result, item="A"):
    return column(result, "demand_mean")[item], column(result, "demand_sd")[item]


def test_the_period_in_progress_is_left_out():
    result = plan({"items": ITEM, "demand": series(A=[100, 100, 100, 100, 20])}, as_of="2025-02-04")
    assert moments(result) == (100, 0)


def test_unfinished_first_and_last_periods_are_left_out_without_as_of():
    result = plan({"items": ITEM, "demand": series(1, MONDAY + timedelta(3), A=[1] * 21)})
    assert moments(result) == (7, 0)
    assert result.summary["history_periods"] == 2


@pytest.mark.parametrize("day", [1, 15, 28])
def test_one_row_a_period_counts_as_whole_periods_whichever_day_it_carries(day):
    rows = [{"item": "A", "date": date(2024, month, day), "quantity": month} for month in range(1, 13)]
    result = plan({"items": ITEM, "demand": rows}, period="auto")
    assert (result.parameters["period"], moments(result)[0]) == ("month", 6.5)


@pytest.mark.parametrize(("step", "count", "period"), [(1, 20, "day"), (1, 200, "week"), (7, 6, "week")])
def test_auto_is_never_finer_than_the_dates(step, count, period):
    assert plan({"items": ITEM, "demand": series(step, A=[3] * count)}, period="auto").summary["period"] == period


def test_a_period_finer_than_the_dates_is_warned_of():
    assert warned(plan({"items": ITEM, "demand": series(A=[5] * 9)}, period="day"), "period_too_fine") == {""}


def test_a_period_without_rows_has_zero_demand():
    rows = [{"item": "A", "date": date(2024, month, 1), "quantity": 1000} for month in range(1, 12, 2)]
    result = plan({"items": ITEM, "demand": rows}, period="month", as_of="2025-01-01")
    assert moments(result) == approx((500, 522.233), abs=0.001)


def test_history_periods_keeps_the_latest():
    assert moments(plan({"items": ITEM, "demand": series(A=[90, 90, 1, 2, 3])}, history_periods=3)) == (2, 1)


def test_a_mistyped_year_does_not_stretch_the_history():
    rows = [*series(A=[5] * 30), {"item": "A", "date": date(2052, 1, 6), "quantity": 5}]
    result = plan({"items": ITEM, "demand": rows})
    assert moments(result) == (5, 0)
    assert warned(result, "stray_date")


def test_history_that_stops_long_before_as_of_is_warned_of():
    assert warned(plan({"items": ITEM, "demand": series(A=[5] * 9)}, as_of="2025-09-01"), "stale_history")


def test_a_new_item_starts_at_its_first_demand_but_a_slow_one_does_not():
    demand = series(OLD=[3] * 20, NEW=[0] * 15 + [10] * 5, SLOW=[0] * 6 + [10] + [0] * 12 + [10])
    result = plan({"items": "item,lead_time_days|OLD,7|NEW,7|SLOW,7", "demand": demand})
    assert column(result, "demand_mean") == {"OLD": 3, "NEW": 10, "SLOW": 1}
    assert warned(result, "short_history") == {"NEW"}


def test_first_date_starts_the_history_of_an_item_and_of_its_parts():
    items = "item,lead_time_days,first_date|A,7,2025-01-20|PART,7,|B,7,"
    tables = {"items": items, "bom": "parent,component,quantity|A,PART,2"}
    result = plan(tables | {"demand": series(A=[50, 0, 0, 8, 0, 4], B=[1] * 6)})
    assert column(result, "demand_mean") == {"A": 3, "PART": 6, "B": 1}


def test_a_component_is_judged_new_on_its_exploded_series():
    tables = {"items": "item,lead_time_days|OLD,7|NEW,7|OWN,7|SHARED,7"}
    tables["bom"] = "parent,component,quantity|NEW,OWN,1|NEW,SHARED,1|OLD,SHARED,1"
    means = column(plan(tables | {"demand": series(OLD=[2] * 20, NEW=[0] * 10 + [10] * 10)}), "demand_mean")
    assert (means["OWN"], means["SHARED"]) == (10, 7)


def test_days_out_of_stock_say_nothing_about_demand():
    tables = {"items": ITEM, "demand": series(1, A=[50] * 10), "stockouts": "item,start,end|A,2025-01-16,2025-02-04"}
    assert moments(plan(tables, period="day", as_of="2025-02-05")) == (50, 0)


def test_a_partly_affected_period_is_weighted_and_overlapping_spells_count_once():
    stockouts = "item,start,end|A,2025-01-13,2025-01-15|A,2025-01-14,2025-01-16"
    assert moments(plan({"items": ITEM, "demand": series(A=[70, 30, 70]), "stockouts": stockouts})) == approx((70, 0))


def test_a_parents_stock_out_does_not_lower_the_demand_of_its_parts():
    tables = {
        "items": "item,lead_time_days|A,7|B,7|PART,7",
        "bom": "parent,component,quantity|A,PART,1|B,PART,1",
        "demand": series(A=[10, 0, 0, 10], B=[5] * 4),
        "stockouts": "item,start,end|A,2025-01-13,2025-01-26",
    }
    assert moments(plan(tables), "PART") == approx((15, 0), abs=1e-6)


def test_returns_net_out_and_transfers_and_adjustments_are_not_demand():
    rows = [
        row | {"kind": kind, "quantity": quantity}
        for kind, quantity in [
            ("sale", 100),
            ("sale", -5),
            ("return", 20),
            ("return", -5),
            ("transfer", 9),
            ("adjustment", 50),
        ]
        for row in series(A=[1] * 4)
    ]
    assert moments(plan({"items": ITEM, "demand": rows})) == (70, 0)


def test_consumption_counts_only_where_the_bom_brings_no_demand():
    used = [row | {"kind": "consumption"} for row in series(C=[20] * 4, GLUE=[4] * 4, SUB=[6] * 4, RAW=[18] * 4)]
    tables = {
        "items": "item,lead_time_days|A,7|C,7|GLUE,7|UNSOLD,7|SUB,7|RAW,7",
        "bom": "parent,component,quantity|A,C,2|UNSOLD,SUB,1|SUB,RAW,3",
        "demand": [row | {"kind": "sale"} for row in series(A=[10] * 4, C=[3] * 4)] + used,
    }
    assert column(plan(tables), "demand_mean") == {"A": 10, "C": 23, "GLUE": 4, "UNSOLD": 0, "SUB": 6, "RAW": 18}


def test_an_item_inherits_the_history_of_all_it_replaces():
    items = "item,lead_time_days,replaces,first_date|V2,7,V1,|V3,7,V2,2025-02-03"
    demand = series(V1=[10, 10], V2=[0, 0, 10, 10], V3=[0, 0, 0, 0, 10, 10])
    result = plan({"items": items, "demand": demand})
    assert column(result, "demand_mean") == {"V2": 0, "V3": 10}
    assert warned(result, "replaced") == {"V1", "V2"}


def test_history_wins_over_stated_demand():
    items = "item,lead_time_days,demand_mean,demand_sd,demand_period|A,7,99,9,week|B,7,10,2,day"
    result = plan({"items": items, "demand": series(A=[1, 2, 3])})
    assert (moments(result), moments(result, "B")) == ((2, 1), approx((70, 2 * 7**0.5)))


def test_one_period_of_history_gives_no_made_up_deviation():
    result = plan({"items": ITEM, "demand": series(A=[5])})
    assert not column(result, "safety_stock")
    assert warned(result, "short_history") == {"A"}


def test_a_mean_without_a_deviation_gives_no_result_and_warns_below():
    items = "item,lead_time_days,demand_mean,demand_sd,demand_period|A,7,10,,week|B,7,10,2,week|PART,7,,,"
    result = plan({"items": items, "bom": "parent,component,quantity|A,PART,1|B,PART,1"})
    assert column(result, "demand_sd") == {"B": 2, "PART": 2}
    assert warned(result, "variance_understated") == {"PART"}


def test_outliers_are_flagged_and_kept_unless_capped():
    tables = {"items": ITEM, "demand": series(A=[10] * 9 + [500])}
    kept, capped = plan(tables), plan(tables, outliers="cap")
    assert (moments(kept)[0], moments(capped)[0]) == (59, 12)
    assert warned(kept, "outlier") == warned(capped, "outlier") == {"A"}


def test_units_are_converted_by_the_table_and_by_standard_sizes():
    demand = """item,date,quantity,unit
        A,2025-01-06,60,PCS|A,2025-01-13,5,dozen|A,2025-01-20,2,Box|B,2025-01-06,2,|B,2025-01-13,2000,g|B,2025-01-20,2,kg"""
    items = "item,lead_time_days,unit|A,7,each|B,7,kg"
    result = plan({"items": items, "demand": demand, "units": "item,unit,factor|A,box,30"})
    assert (moments(result), moments(result, "B")) == ((60, 0), (2, 0))


def test_a_unit_without_a_factor_stops_the_item_and_its_parts_alone():
    tables = {
        "items": "item,lead_time_days,unit|A,7,each|PART,7,each|B,7,each",
        "bom": "parent,component,quantity|A,PART,1",
        "demand": "item,date,quantity,unit|A,2025-01-06,1,pallet|A,2025-01-13,5,|B,2025-01-06,1,|B,2025-01-13,1,",
    }
    result = plan(tables)
    assert set(column(result, "safety_stock")) == {"B"}
    assert warned(result, "unknown_unit") == {"A", "PART"}


def test_unknown_codes_are_reported_and_near_misses_matched():
    result = plan(
        {"items": "item,lead_time_days|Ab,7|000123,7", "demand": series(**{"aB": [1, 3], "123": [4, 4], "X": [1]})}
    )
    assert column(result, "demand_mean") == {"Ab": 2, "000123": 4}
    assert (warned(result, "code_matched"), warned(result, "unknown_item")) == ({"Ab", "000123"}, {"X"})


def test_demand_alone_is_enough_with_a_default_lead_time():
    values = [3, 9, 4, 8]
    result = plan({"demand": series(A=values)}, default_lead_time_days=7)
    assert column(result, "safety_stock")["A"] == approx(1.644854 * np.std(values, ddof=1))


def test_warehouses_are_pooled_with_a_warning_where_items_has_no_locations():
    demand = [row | {"location": place} for place in ("N", "S") for row in series(A=[1, 2, 3])]
    result = plan({"items": ITEM, "demand": demand})
    assert (moments(result), warned(result, "locations_pooled")) == ((4, 2), {""})


@pytest.mark.parametrize("distribution", ["auto", "normal", "poisson"])
def test_an_item_never_in_stock_is_not_taken_to_have_no_demand(distribution):
    tables = {
        "items": f"{ITEM}|B,7|PART,7",
        "bom": "parent,component,quantity|A,PART,1",
        "demand": series(B=[1, 2] * 4),
    }
    result = plan(tables | {"stockouts": "item,start,end|A,2024-01-01,2026-01-01"}, distribution=distribution)
    assert (set(column(result, "safety_stock")), warned(result, "short_history")) == ({"B"}, {"A", "PART"})


def kind(name, rows):
    return [row | {"kind": name} for row in rows]


def test_a_stock_count_after_the_last_total_adds_no_period():
    assert moments(
        plan({"items": ITEM, "demand": series(A=[9] * 4) + kind("adjustment", series(A=[0] * 4 + [3]))})
    ) == (9, 0)


@pytest.mark.parametrize(("name", "months"), [("return", range(1, 13)), ("sale", [5])])
def test_returns_and_a_few_corrections_do_not_make_monthly_totals_weekly(name, months):
    totals = [{"item": "A", "date": date(2024, month, 1), "quantity": 100} for month in range(1, 13)]
    others = [{"item": "A", "date": date(2024, month, 17), "quantity": 1, "kind": name} for month in months]
    assert plan({"items": ITEM, "demand": totals + others}, period="auto").summary["period"] == "month"


@pytest.mark.parametrize("bom", ["A,NEW,2", "B,NEW,2"])
def test_consumption_is_not_counted_twice_through_a_replacement(bom):
    used = kind("consumption", series(OLD=[20, 20], NEW=[0, 0, 20, 20]))
    tables = {
        "items": "item,lead_time_days,replaces|A,7,|B,7,OLD-B|NEW,7,OLD",
        "bom": f"parent,component,quantity|{bom}",
        "demand": series(**{"A": [10] * 4, "OLD-B": [10] * 4}) + used,
    }
    assert moments(plan(tables), "NEW") == (20, 0)


def test_consumption_counts_once_the_parents_demand_lies_before_the_periods_in_use():
    tables = {"items": f"{ITEM}|C,7", "bom": "parent,component,quantity|A,C,2"}
    demand = series(A=[10]) + kind("consumption", series(C=[20, 6, 6, 6]))
    assert moments(plan(tables | {"demand": demand}, history_periods=3), "C") == (6, 0)


def test_an_heir_starts_at_its_predecessors_first_date():
    items = "item,lead_time_days,replaces,first_date|B,7,,|OLD,7,,2025-01-20|A,7,OLD,2025-02-03"
    demand = series(B=[1] * 6, OLD=[0, 0, 0, 8], A=[0, 0, 0, 0, 0, 8])
    assert moments(plan({"items": items, "demand": demand}))[0] == 4


def test_inherited_history_is_converted_to_the_heirs_unit_or_stops_it():
    items = "item,lead_time_days,replaces,unit|OLD,7,,kg|A,7,OLD,g|ROLL,7,,roll|B,7,ROLL,m"
    result = plan({"items": items, "demand": series(OLD=[2, 2], A=[0, 0, 2000], ROLL=[1, 1], B=[0, 0, 50])})
    assert (moments(result), warned(result, "unknown_unit")) == ((2000, 0), {"B"})


def test_without_a_stock_unit_a_pack_is_not_taken_for_a_piece():
    demand = "item,date,quantity,unit|A,2025-01-06,60,|A,2025-01-13,5,dozen|B,2025-01-06,60,|B,2025-01-13,1,pallet"
    result = plan({"items": f"{ITEM}|B,7", "demand": demand})
    assert (moments(result), warned(result, "unknown_unit")) == ((60, 0), {"B"})


def test_one_items_monthly_totals_among_movements_are_warned_of():
    totals = [{"item": "A", "date": date(2025, month, 1), "quantity": 100} for month in range(2, 7)]
    result = plan({"items": f"{ITEM}|B,7", "demand": totals + series(1, B=[1] * 180)}, period="auto")
    assert warned(result, "period_too_fine") == {"A"}
