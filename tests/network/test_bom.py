import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from stocknorm import InputError
from stocknorm.inventory import graph
from tests.data import column, plan, series, warned


def items(*rest):
    """A with a stated demand, and other items given as `code,lead time,stocked,phantom`."""
    rows = "|".join(f"{row}{',' * (6 - row.count(','))}" for row in rest)
    return f"item,lead_time_days,stocked,phantom,demand_mean,demand_sd,demand_period|A,7,,,10,3,week|{rows}"


def test_a_part_reached_by_two_paths_is_perfectly_correlated_with_itself():
    result = plan({"items": items("B,7", "C,7", "D,7"), "bom": "parent,component,quantity|A,B,1|A,C,1|B,D,1|C,D,1"})
    assert (column(result, "demand_mean")["D"], column(result, "demand_sd")["D"]) == (20, 6)


def test_base_quantity_scrap_phantoms_validity_and_repeated_lines():
    bom = """parent,component,quantity,base_quantity,scrap_rate,valid_from,valid_to
        A,RAW,9,3,0.1,,|A,RAW,50,,,,2024-12-31|A,RAW,50,,,2025-09-01,|A,RAW,1,,,,
        A,KIT,2,,,,|KIT,SUBKIT,3,,,,|SUBKIT,BOLT,2,,,,"""
    result = plan({"items": items("RAW,7", "KIT,,,true", "SUBKIT,,,true", "BOLT,7"), "bom": bom}, as_of="2025-06-02")
    assert column(result, "demand_mean") == approx({"A": 10, "RAW": 43, "BOLT": 120})


def test_a_stocked_parent_waits_for_its_slowest_unstocked_chain():
    listed = items("KIT,99,,true", "MADE,5,false", "BOUGHT,10,false", "QUICK,12,false", "HELD,50")
    bom = "parent,component,quantity|A,KIT,1|KIT,MADE,1|MADE,BOUGHT,1|A,QUICK,1|MADE,HELD,1"
    assert column(plan({"items": listed, "bom": bom}), "lead_time_days") == {"A": 22, "HELD": 50}


def test_a_wait_of_unknown_length_gives_no_result():
    result = plan({"items": items("MADE,,false"), "bom": "parent,component,quantity|A,MADE,1"})
    assert warned(result, "missing_lead_time") == {"A"}


def test_a_cycle_is_reported_with_its_path_and_spoils_nothing_else():
    bom = "parent,component,quantity|A,C,1|X,Y,1|Y,Z,1|Z,X,1|Z,BELOW,1|A,SELF,1|SELF,SELF,1"
    result = plan({"items": items("C,7", "X,7", "Y,7", "Z,7", "BELOW,7", "SELF,7"), "bom": bom})
    assert column(result, "demand_mean") == {"A": 10, "C": 10}
    assert warned(result, "bom_cycle") == {"X", "Y", "Z", "BELOW", "SELF"}
    assert "X > Y > Z > X" in column(result, "message", "warnings")["Y"]


def test_an_unlisted_subassembly_passes_demand_on():
    result = plan({"items": items("PART,7"), "bom": "parent,component,quantity|A,GHOST,2|GHOST,PART,3"})
    assert column(result, "demand_mean") == {"A": 10, "PART": 60}
    assert warned(result, "unknown_item") == {"GHOST"}


def test_a_bom_past_the_depth_limit_is_refused():
    bom = [{"parent": f"P{n}", "component": f"P{n + 1}", "quantity": 1} for n in range(graph.MAX_DEPTH + 1)]
    with pytest.raises(InputError, match="200 levels"):
        plan({"items": items("B,7"), "bom": bom})


def test_locations_draw_on_their_source_and_only_makers_use_the_bom():
    listed = """item,location,source_location,lead_time_days,demand_mean,demand_sd,demand_period
        A,WORKS,,7,1,0,week|A,NORTH,WORKS,2,10,3,week|A,SOUTH,WORKS,2,20,4,week|A,ABROAD,,7,100,0,week
        PART,WORKS,,7,,,|PART,ABROAD,,7,,,|PAINT,WORKS,,7,,,"""
    bom = "parent,component,quantity,location|A,PART,2,|A,PART,3,ABROAD|A,PAINT,1,ABROAD"
    result = plan({"items": listed, "bom": bom})
    means = column(result, "demand_mean")
    assert [means[key] for key in ("A@WORKS", "PART@WORKS", "PART@ABROAD", "PAINT@WORKS")] == [31, 62, 300, 100]
    assert column(result, "demand_sd")["A@WORKS"] == 5


def test_independent_pooling_drops_the_covariance_that_exact_keeps():
    tables = {
        "items": "item,lead_time_days|A,7|B,7|PART,7",
        "bom": "parent,component,quantity|A,PART,1|B,PART,1",
        "demand": series(A=[1, 2, 3], B=[3, 2, 1]),
    }
    assert column(plan(tables), "demand_sd")["PART"] == 0
    assert column(plan(tables, pooling="independent"), "demand_sd")["PART"] == approx(2**0.5)


@given(st.integers(0, 10_000), st.booleans())
def test_explosion_equals_a_recursive_one_whatever_the_block_size(seed, in_small_blocks):
    random = np.random.default_rng(seed)
    own = random.integers(1, 9, (9, 12)) * (random.random((9, 1)) < 0.6)
    own[0] = 5
    lines = [(p, c, int(random.integers(1, 4))) for p in range(9) for c in range(p + 1, 9) if random.random() < 0.3]

    def total(item):
        return own[item] + sum(quantity * total(parent) for parent, component, quantity in lines if component == item)

    tables = {
        "items": [{"item": f"P{n}", "lead_time_days": 7} for n in range(9)],
        "bom": [{"parent": f"P{p}", "component": f"P{c}", "quantity": q} for p, c, q in [*lines, (0, 8, 0)]],
        "demand": series(**{f"P{n}": own[n] for n in range(9)}),
    }
    with pytest.MonkeyPatch.context() as patch:
        if in_small_blocks:
            patch.setattr(graph.Graph, "cells_at_once", 30)
        result = plan(tables)
    assert column(result, "demand_mean") == approx({f"P{n}": total(n).mean() for n in range(9)})
    assert column(result, "demand_sd") == approx({f"P{n}": total(n).std(ddof=1) for n in range(9)})


def test_an_absurd_quantity_spoils_only_what_lies_below_it():
    bom = "parent,component,quantity|A,B,1e14|B,C,1e14|A,D,1"
    result = plan({"items": items("B,7", "C,7", "D,7"), "bom": bom}, distribution="negative_binomial")
    assert warned(result, "implausible_demand") == {"C"}
    assert set(column(result, "safety_stock")) == {"A", "B", "D"}


def test_a_line_for_a_location_overrides_only_its_own_component():
    listed = """item,location,lead_time_days,demand_mean,demand_sd,demand_period
        A,N,7,10,3,week|KEPT,N,7,,,|ADDED,N,7,,,|DROPPED,N,7,,,"""
    bom = "parent,component,quantity,location|A,KEPT,2,|A,DROPPED,1,|A,ADDED,3,N|A,DROPPED,0,N"
    means = column(plan({"items": listed, "bom": bom}), "demand_mean")
    assert (means["KEPT@N"], means["ADDED@N"], means["DROPPED@N"]) == (20, 30, 0)


def test_the_boms_of_pooled_locations_do_not_add_up():
    result = plan({"items": items("PART,7"), "bom": "parent,component,quantity,location|A,PART,2,N|A,PART,2,S"})
    assert column(result, "demand_mean")["PART"] == 20
