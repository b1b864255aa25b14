"""Tables 3.4 and 3.5 of Amirjabbari (2011)."""

import pytest

from stocknorm.errors import InputError
from tests.review.records import merged, part, review

PLANT = merged(
    part("AB", 5, weekly=7, unit_cost=100),
    part("AE", 0, weekly=21, unit_cost=50),
    part("GEAR", 8, weekly=None, unit_cost=10, delays=(0, 20)),
    part("STEEL", 100, weekly=None, unit_cost=2),
    part("OLD", 3, weekly=None),
    part("FREE", 3, unit_cost=None),
) | {
    "bom": [
        {"parent": "AB", "component": "GEAR", "quantity": 1},
        {"parent": "GEAR", "component": "STEEL", "quantity": 2},
        {"parent": "AE", "component": "STEEL", "quantity": 2},
    ]
}


def test_a_shared_part_is_split_over_products_by_their_demand():
    result = review(PLANT)
    pivot = result.tables["by_product"]
    assert pivot.select("product", "contributor").rows() == [
        ("", "procurement"),
        ("AB", "procurement"),
        ("AB", "manufacturing"),
        ("AB", "assembly"),
        ("AE", "procurement"),
    ]
    assert pivot["current_safety_stock_value"].to_list() == pytest.approx([3, 50, 80, 500, 150])
    assert pivot["annual_sales_value"][1] == pytest.approx(36_525)
    assert result.tables["warnings"].filter(code="missing_cost")["item"].to_list() == ["FREE"]


def test_every_on_time_rate_has_a_band_including_90_to_100_percent():
    delays = {"A": [0], "B": [0] * 19 + [14], "C": [0] * 9 + [15], "D": [0] * 4 + [1], "E": [0, 0, 0, 30], "F": []}
    pivot = review(merged(*(part(item, delays=late) for item, late in delays.items()))).tables["by_delivery"]
    assert pivot.select("on_time_band", "lateness_band", "current_safety_stock_value").rows() == [
        ("100%", "<=0", 10),
        ("90-100%", "<=14", 10),
        ("90-100%", ">14", 10),
        ("80-90%", "<=14", 10),
        ("<80%", ">14", 10),
        ("no_delivery", "no_delivery", 10),
    ]


def test_the_delivery_pivot_of_one_product_splits_that_products_column():
    pivot = review(PLANT, product="AB").tables["by_delivery"]
    assert pivot["on_time_band"].to_list() == ["100%", "<80%", "100%"]
    assert pivot["current_safety_stock_value"].to_list() == pytest.approx([50, 80, 500])


def test_a_product_that_is_not_sold_is_refused():
    with pytest.raises(InputError, match="'GEAR' is not an item with demand of its own"):
        review(PLANT, product="GEAR")
