import numpy as np
import pytest
from pytest import approx

import stocknorm
from stocknorm.errors import NotFoundError
from tests.data import frames, plan, series

A, B = np.array([0, 0, 0, 8, 12, 9, 14, 7]), np.array([5, 6, 5, 4, 5, 6, 5, 4])
TABLES = {
    "items": "item,lead_time_days|A,7|B,7|PART,14|LOST,",
    "bom": "parent,component,quantity|A,PART,2|B,PART,1",
    "demand": series(A=A, B=B),
}


def explained(item, tables=TABLES, **parameters):
    return stocknorm.explain("safety_stock", frames(tables), plan(tables, **parameters), item)


def test_drivers_split_the_variance_by_covariance():
    total = 2 * A + B
    shares = {driver.item: (driver.usage, driver.variance_share) for driver in explained("PART").drivers}
    assert shares["A"] == approx((2, np.cov(2 * A, total)[0, 1] / total.var(ddof=1)))
    assert shares["B"] == approx((1, np.cov(B, total)[0, 1] / total.var(ddof=1)))


def test_periods_left_out_are_shown_with_the_reason():
    periods = explained("A", TABLES | {"stockouts": "item,start,end|A,2025-02-10,2025-02-16"}).periods
    assert [period.weight for period in periods] == [0, 0, 0, 1, 1, 0, 1, 1]
    assert (periods[0].note, periods[5].note) == ("before its launch", "out of stock, or its location was idle")


def test_changes_name_what_differs_from_an_earlier_run():
    now = explained("B", target={"value": 0.99})
    now.compare_with(explained("B"))
    changed = {change.name: (change.before, change.after) for change in now.changes}
    assert changed["target_service_level"] == (0.95, 0.99)
    assert "safety_stock" in changed and "demand_mean" not in changed


def test_an_item_without_a_result_is_explained_by_its_warnings():
    assert explained("LOST").warnings[0].startswith("missing_lead_time")
    with pytest.raises(NotFoundError, match="NOPE"):
        explained("NOPE")
