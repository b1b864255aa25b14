"""Stock points that bear on each other: waiting, substitution and allocation."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from tests.data import column
from tests.echelon import plants
from tests.simulation.runs import item, row, simulate, sized, traced

FROM_RUN = {"source": "run"}


def line(component_level, **more):
    items = [item("A", 2, 100, 20, 250), item("C", 3, level=component_level, **more), item("F", 0, phantom=True)]
    return {"items": items, "bom": "parent,component,quantity|A,F,1|F,C,2"}


def test_a_parent_with_ample_components_does_as_it_would_alone():
    waiting, alone = (row(simulate(line(5000), wait_for_components=wait, warm_up_periods=5)) for wait in (True, False))
    assert (waiting["service_level"], waiting["wait_days"]) == (alone["service_level"], 0)


@pytest.mark.parametrize("level", [0, 560, 660])
def test_a_line_of_two_has_the_service_of_clark_and_scarf(level):
    """The parent is safe if its own level covers its lead time, and both levels cover both."""
    both = stats.multivariate_normal([200, 500], [[800, 800], [800, 2000]])
    result = simulate(line(level), wait_for_components=True)
    assert row(result)["service_level"] == approx(both.cdf([250, 250 + level / 2]), abs=0.012)
    assert row(result)["wait_days"] > 0


def test_an_assembly_waits_for_its_slowest_part():
    tables = {
        "items": [item("A", 1, 10, 0, 100), item("C", 2, level=0), item("D", 5, level=0)],
        "bom": "parent,component,quantity|A,C,1|A,D,4",
    }
    found = row(simulate(tables, wait_for_components=True, stock_measured="at_end", replications=1))
    assert (found["wait_days"], found["average_stock"]) == approx((35, 40))


def test_components_meet_their_parents_batches_and_no_unit_is_lost():
    tables = line(300, order_quantity=700)
    tables["items"][0] |= {"order_quantity": 400}
    result = simulate(tables, wait_for_components=True, trace=["A", "C"], replications=1)
    assert traced(result, "demand", "C") == approx(2 * traced(result, "ordered"))
    assert traced(result, "received").sum() == approx(traced(result, "demand").sum(), rel=0.02)
    assert row(result)["cycles"] == approx(500 * 100 / 400, abs=3)


TWINS = {
    "items": [item("A", 1, 100, 30, 130), item("B", 1, 100, 30, 130)],
    "substitutes": "item,substitute|A,B|B,A",
}


def test_mutual_substitutes_run_short_only_together():
    apart, together = (simulate(TWINS, distribution="gamma", use_substitutes=use) for use in (False, True))
    each = stats.gamma(100 / 9, scale=9)
    own = np.linspace(130, 400, 20_000)
    short = np.trapezoid(each.pdf(own) * each.sf(260 - own), own)
    assert row(apart)["service_level"] == approx(each.cdf(130), abs=0.01)
    assert row(together)["service_level"] == approx(1 - short, abs=0.006)


def test_a_substitute_gives_only_what_it_has_to_spare_and_reorders_it():
    tables = TWINS | {"items": [item("A", 1, 10, 0, 4), item("B", 1, 10, 0, 14)]}
    result = simulate(tables, use_substitutes=True, trace=["B"], replications=1)
    assert column(result, "fill_rate") == approx({"A": 0.8, "B": 1})
    assert column(result, "substituted_share") == approx({"A": 0.4, "B": 0})
    assert set(traced(result, "ordered", "B")) == {14}


def test_substitution_goes_one_way_unless_both_are_listed():
    result = simulate(TWINS | {"substitutes": "item,substitute|A,B"}, use_substitutes=True)
    assert column(result, "substituted_share")["A"] > column(result, "substituted_share")["B"] == 0


def test_a_shared_buffer_keeps_its_promise_because_substitutes_are_then_used():
    found = row(simulate(TWINS, policy=sized(distribution="normal", substitution="pooled")))
    assert found["substituted_share"] > 0
    assert found["service_level"] >= found["promised_service_level"]


UNEQUAL = plants.depot_with((1.5, 90, 15), (2, 60, 9))


@pytest.mark.parametrize(
    ("tables", "depot"), [*product([plants.THREE_LEVELS, UNEQUAL], [True, False]), (plants.ASSEMBLY, True)]
)
def test_echelon_norms_deliver_their_service_level(tables, depot):
    norms = plants.run(tables, depot=depot, method="integrated")
    result = simulate(tables, norms, policy=FROM_RUN, replications=60)
    served = result.tables["items"].drop_nulls("service_level")
    assert np.average(served["service_level"], weights=served["demand_mean"]) == approx(0.95, abs=0.012)


def test_an_assembly_without_a_depot_is_warned_of_the_lower_service_that_it_delivers():
    norms = plants.run(plants.ASSEMBLY, depot=False)
    served = (
        simulate(plants.ASSEMBLY, norms, policy=FROM_RUN, replications=200).tables["items"].drop_nulls("service_level")
    )
    assert served["service_level"].mean() == approx(
        norms.tables["systems"]["integrated_service_level"].item(), abs=0.01
    )
    assert "service_overstated" in norms.tables["warnings"]["code"]


def test_without_a_depot_no_stock_stays_behind():
    tables = plants.identical(3)
    result = simulate(tables, plants.run(tables, depot=False), policy=FROM_RUN, stock_measured="at_end", trace=["TV"])
    assert row(result, "TV", "DEPOT")["average_stock"] == approx(0, abs=1e-6)
    assert result.tables["trace"].filter(location="S1")["reorder_point"].is_null().all()
