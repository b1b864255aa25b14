"""Value stream runs on tables: the thesis' figures, and every cell that can be derived."""

import pytest

import stocknorm
from stocknorm.errors import InputError
from stocknorm.example import example_plant
from stocknorm.methods.execution import explain_item, levels_of
from stocknorm.methods.kind import Job
from stocknorm.methods.value_stream import KIND
from tests.calculator import assert_steps_recompute
from tests.data import frames, series, warned

STREAMS = "item,customer,performance,quantity,shortage_cost,overage_cost|"
BOM = "parent,component,quantity|"
SNAPSHOTS = "item,customer,date,stock,required_past,required_current,safety_stock|"
TABLE_4_1 = [
    ("B,,.57,1400,2,4|AB,ASSY,.61,1100,500,12|AB,AFM,.3,900,480,12", "AB,B,1", [602, 429, 630], 15_116),
    ("C,,.22,5,25,200|D,,.24,7,30,800|ACD,ASSY,0,7,4000,1500", "ACD,C,1|ACD,D,1", [0, 0, 7], 10_757),
    ("E,,.31,200,10,25|AE,ASSY,1,170,1000,40", "AE,E,1", [138, 0], 3450),
    ("F,,.37,25,150,50|AF,ASSY,1,12,450,100|AF,AFM,.82,7,4000,100", "AF,F,1", [15.75, 0, 1.26], 913),
    ("G,,.3,12,45,300|AG,ASSY,0,10,15000,600|AG,AFM,0,0,24000,600", "AG,G,1", [0, 10, 0], 6378),
    ("H,,.15,10,80,400|AH,ASSY,1,6,800,1000|AH,AFM,1,5,40000,1000", "AH,H,1", [8.5, 0, 0], 3400),
    ("I,,.18,8,36,350|AI,ASSY,.27,6,8000,2500", "AI,I,1", [6.56, 4.38], 13_246),
    ("M,,0,12,15,800|AM,ASSY,.09,11,6000,1800", "AM,M,1", [0, 11], 19_980),
    (
        "T,,.59,25,15,20|L,,.43,12,25,30|N,,.53,12,2,9|S,,.95,10,8,16|ALNS,ASSY,1,5,500,350",
        "L,T,1|ALNS,L,1|ALNS,N,1|ALNS,S,1",
        [10.25, 6.84, 5.64, 0.5, 0],
        468.96,
    ),
]


def solved(streams, bom="", parameters=None, **tables):
    """Run unrounded, and redo every explanation."""
    given = frames({"streams": streams if "item" in streams else STREAMS + streams, "bom": BOM + bom} | tables)
    result = stocknorm.run("value_stream", given, {"rounding": "none"} | (parameters or {}))
    for item in result.tables["nodes"]["item"].unique():
        assert_steps_recompute(stocknorm.explain("value_stream", given, result, item))
    return result


def column(result, name):
    """A result column by item, or by `item/customer`."""
    rows = result.tables["nodes"].select("item", "customer", name).rows()
    return {f"{item}/{customer}".rstrip("/"): value for item, customer, value in rows}


@pytest.mark.parametrize(("streams", "bom", "stocks", "cost"), TABLE_4_1)
def test_the_nine_streams_of_table_4_1_have_their_stock_and_cost(streams, bom, stocks, cost):
    result = solved(streams, bom)
    nodes = ["/".join(line.split(",")[:2]).rstrip("/") for line in streams.split("|")]
    assert column(result, "safety_stock") == pytest.approx(dict(zip(nodes, stocks, strict=True)))
    assert result.summary["total_cost"] == pytest.approx(cost, abs=0.51)
    assert result.summary["optimal"]


def test_the_cost_of_today_is_that_of_table_4_1():
    snapshots = SNAPSHOTS + "C,,2010-03-22,22,0,100,0|D,,2010-03-22,24,0,100,0|ACD,ASSY,2010-03-22,0,0,100,0"
    streams, bom, *_ = TABLE_4_1[1]
    assert solved(streams, bom, availability=snapshots).summary["current_cost"] == pytest.approx(28_257, abs=0.5)


def test_a_fill_rate_above_the_performance_shows_safety_stock_at_work_today():
    result = solved("E,,.31,200,10,25", availability=SNAPSHOTS + "E,,2010-03-22,55,0,100,24")
    assert result.summary["current_cost"] == pytest.approx(200 * (10 * 0.45 + 25 * 0.24))


def test_without_snapshots_today_follows_from_the_current_safety_stock():
    result = solved("A,,.5,100,10,1|B,,.5,100,10,1", items="item,current_safety_stock|A,20|B,80")
    assert column(result, "current_cost") == pytest.approx({"A": 300 + 20, "B": 80})
    assert solved("A,,.5,100,10,1").summary["current_cost"] is None


def test_performance_leaves_out_the_safety_stock_as_in_table_3_1():
    result = solved("AF1,,,560,50,5", availability=SNAPSHOTS + "AF1,,2010-03-22,1100,700,560,300")
    assert column(result, "performance") == pytest.approx({"AF1": 100 / 560})


def test_performance_leaves_out_the_shortages_of_components():
    snapshots = SNAPSHOTS + "B,,2010-03-22,65,0,100,8|AB,AFM,2010-03-22,46,0,100,26|AB,,2010-03-22,40,0,100,0"
    result = solved("B,,,1,1,1|AB,ASSY,,1,1,1|AB,AFM,,1,1,1", "AB,B,1", availability=snapshots)
    assert column(result, "performance") == pytest.approx({"B": 0.57, "AB/ASSY": 0.4 / 0.65, "AB/AFM": 0.2 / 0.65})


def test_performance_is_the_mean_of_last_year_s_snapshots_that_required_something():
    rows = (
        "A,,2008-01-01,0,0,9,0|A,,2010-01-04,9,0,10,|A,,2010-01-11,9,0,0,0|A,,2010-01-18,5,0,10,0|A,,2010-03-01,0,0,9,0"
    )
    result = solved(
        "A,,,1,1,1", "", {"as_of": "2010-02-01"}, availability=SNAPSHOTS + rows, items="item,current_safety_stock|A,2"
    )
    assert column(result, "performance") == pytest.approx({"A": (0.7 + 0.5) / 2})


def test_quantity_is_the_worst_window_of_the_next_quarter():
    weeks = [10] * 5 + [30, 20] + [10] * 6 + [500]
    items = "item,lead_time_days,order_quantity|A,14,|part,10.5,|B,70,30"
    forecast = series(A=weeks, B=[5, 15] * 7)
    result = solved("A,AFM,1,,1,1|part,,1,,1,1|B,AFM,1,,1,1", "A,part,2", items=items, forecast=forecast)
    assert column(result, "quantity") == pytest.approx({"A/AFM": 50, "part": 2 * 40, "B/AFM": 35})


def test_parents_draw_on_one_node_and_the_aftermarket_on_another():
    tables = {"items": "item,lead_time_days|A,7|part,7", "forecast": series(A=[10] * 13, part=[3] * 13)}
    for internal in ("", "ASSY"):
        result = solved(f"part,{internal},1,,1,1|part,AFM,1,,1,1", "A,part,2", **tables)
        assert column(result, "quantity") == pytest.approx({f"part/{internal}".rstrip("/"): 20, "part/AFM": 3})


def test_customers_share_a_forecast_by_their_requirements_or_else_equally():
    streams, tables = "A,X,1,,1,1|A,Y,1,,1,1", {"items": "item,lead_time_days|A,7", "forecast": series(A=[40] * 13)}
    equal = solved(streams, **tables)
    assert column(equal, "quantity") == pytest.approx({"A/X": 20, "A/Y": 20})
    assert warned(equal, "fallback") == {"A"}
    seen = solved(streams, **tables, availability=SNAPSHOTS + "A,X,2024-12-02,9,0,3,0|A,Y,2024-12-02,9,0,1,0")
    assert column(seen, "quantity") == pytest.approx({"A/X": 30, "A/Y": 10})


def test_without_a_forecast_quantity_is_mean_demand_with_a_warning():
    result = solved("A,,1,,1,1", items="item,lead_time_days|A,21", demand=series(A=[8, 12] * 5))
    assert column(result, "quantity") == pytest.approx({"A": 30})
    assert warned(result, "fallback") == {"A"}


def test_costs_follow_the_assembly_and_aftermarket_rules():
    tables = {
        "items": "item,unit_cost,shortage_cost|engine,730000,|module,9000,|AB,120,|B,40,|C,10,7",
        "stockouts": "item,start,end|AB,2010-01-01,2010-01-02|AB,2010-02-01,2010-02-03",
    }
    streams, bom = "AB,ASSY,1,1,,|AB,afm,1,1,,|B,,1,1,,|C,,1,1,,", "engine,module,1|module,AB,1|AB,B,1|AB,C,1"
    result = solved(streams, bom, **tables)
    assert column(result, "shortage_cost") == pytest.approx({"AB/ASSY": 500, "AB/afm": 480, "B": 0, "C": 7})
    assert column(result, "overage_cost") == pytest.approx({"AB/ASSY": 12, "AB/afm": 12, "B": 4, "C": 1})
    other = solved(streams, bom, {"interest_rate": 0.2, "aftermarket_factor": 2, "expediting_rate": 0.05}, **tables)
    assert column(other, "shortage_cost") == pytest.approx({"AB/ASSY": 1000, "AB/afm": 240, "B": 2, "C": 7})


def test_the_run_can_say_what_an_assembly_shortage_holds_up():
    items = "item,unit_cost,lead_time_days|A,365,20"
    told = solved("A,ASSY,1,1,,", "", {"product_cost": 36_500, "holdup_days": 3}, items=items)
    assert (column(told, "shortage_cost")["A/ASSY"], warned(told, "fallback")) == (pytest.approx(30), set())
    untold = solved("A,ASSY,1,1,,", items=items)
    assert (column(untold, "shortage_cost")["A/ASSY"], warned(untold, "fallback")) == (pytest.approx(2), {"A"})


def test_the_waiting_time_caps_five_pieces_at_two_as_in_section_4_3():
    receipts = (
        "item,ordered_on,promised_on,received_on|A,2010-01-01,2010-03-12,2010-03-26|A,2010-02-01,2010-04-12,2010-04-12"
    )
    tables = {"items": "item,lead_time_days|A,70", "receipts": receipts}
    assert column(solved("A,,.5,10,9,1", **tables), "safety_stock") == {"A": 5}
    for overage in (1, 20):  # At 20, only the capped buffer is worth holding.
        capped = solved(f"A,,.5,10,9,{overage}", "", {"cap_by_waiting_time": True}, **tables)
        assert column(capped, "safety_stock") == pytest.approx({"A": 2})
        assert capped.summary["total_cost"] == pytest.approx(2 * overage)


def test_a_buffer_stops_at_max_availability():
    streams = "item,performance,quantity,shortage_cost,overage_cost,max_availability|"
    streams += "A,.5,100,9,1,.8|B,.5,100,9,1,|C,.95,100,9,1,"
    result = solved(streams, "", {"max_availability": 0.9})
    assert column(result, "availability") == pytest.approx({"A": 0.8, "B": 0.9, "C": 0.95})


def test_a_parent_draws_on_its_components_through_a_phantom():
    result = solved("A,ASSY,1,10,100,50|part,,.5,10,0,1", "A,kit,1|kit,part,1", items="item,phantom|A,|kit,true|part,")
    assert column(result, "safety_stock") == {"A/ASSY": 0, "part": 5}


def test_a_node_that_lacks_a_figure_gets_no_row_but_its_lateness_counts():
    result = solved("A,ASSY,1,10,100,5|B,,.5,10,1,|C,,,10,1,1", "A,B,1|A,C,1")
    assert column(result, "safety_stock") == {"A/ASSY": 5}
    assert (warned(result, "missing_overage_cost"), warned(result, "missing_performance")) == ({"B"}, {"C"})
    assert levels_of(KIND, result)["item"].to_list() == ["A"]


def test_a_cycle_and_an_unlisted_item_leave_the_rest_alone():
    streams = "X,,.5,1,9,1|Y,,.5,1,9,1|A,,.5,10,9,1|stray,,.5,4,9,1"
    result = solved(streams, "X,Y,1|Y,X,1", items="item|X|Y|A")
    assert column(result, "safety_stock") == {"A": 5, "stray": 2}
    assert (warned(result, "bom_cycle"), warned(result, "unknown_item")) == ({"X", "Y"}, {"stray"})


def test_an_item_publishes_its_customers_buffers_together_where_it_is_made():
    items = "item,location,source_location,unit|A,DC,PLANT,|A,PLANT,,|oil,PLANT,,kg"
    result = solved("A,X,.5,5,9,1|A,Y,.5,7,9,1|oil,,.5,7,9,1", "", {"rounding": "up"}, items=items)
    levels = levels_of(KIND, result).select("item", "location", "safety_stock").rows()
    assert levels == [("A", "PLANT", 3 + 4), ("oil", "PLANT", 3.5)]


def test_empty_streams_give_an_empty_result_and_none_are_refused():
    assert solved("").summary["nodes"] == 0
    with pytest.raises(InputError, match="needs the table streams"):
        stocknorm.run("value_stream", frames({"items": "item|A"}))


def test_the_example_plant_is_solved_from_derived_figures_and_explained():
    plant = example_plant()
    result = stocknorm.run("value_stream", plant, {"cap_by_waiting_time": True})
    summary, job = result.summary, Job(plant, KIND.parse(result.parameters))
    assert summary["optimal"]
    assert summary["nodes"] == plant["streams"].height
    assert summary["total_cost"] == pytest.approx(result.tables["nodes"]["cost"].sum())
    assert summary["total_cost"] < summary["current_cost"] < summary["unbuffered_cost"]
    for item, location in result.tables["nodes"].select("item", "location").rows()[::10]:
        assert_steps_recompute(explain_item(KIND, job, result, item, location))


def test_the_progress_callback_cancels_the_run(monkeypatch):
    monkeypatch.setattr("stocknorm.inventory.searching.REPORT_SECONDS", 0)
    calls = iter(range(1))
    with pytest.raises(StopIteration):
        stocknorm.run("value_stream", frames({"streams": STREAMS + "A,,.5,1,9,1"}), progress=lambda share: next(calls))
