"""Which records count, and how."""

import pytest

import stocknorm
from stocknorm.example import example_plant
from tests.calculator import assert_steps_recompute
from tests.review.records import AS_OF, hold, merged, part, receipt, review, row_of, snapshot


def codes(result):
    return set(result.tables["warnings"]["code"])


def test_each_delivery_counts_once_and_lateness_is_the_mean_of_the_late_ones():
    receipts = [receipt("A", 5, -9, quantity=1000), receipt("A", 6, 0), receipt("A", 7, 2), receipt("A", 8, 10)]
    row = row_of(review(part() | {"receipts": receipts}))
    assert (row["deliveries"], row["on_time_rate"], row["lateness_days"]) == (4, 0.5, 6)


def test_only_six_months_of_deliveries_and_snapshots_and_a_year_of_holds_count():
    tables = part() | {
        "receipts": [receipt("A", 183, 9), receipt("A", 182), receipt("A", 0, 9)],
        "availability": [snapshot("A", 183, 0), snapshot("A", 182, 100), snapshot("A", 0, 0)],
        "quality_holds": [hold("A", 366, 9), hold("A", 300, 2), hold("A", 0, 9)],
    }
    row = row_of(review(tables))
    assert (row["on_time_rate"], row["first_fill_rate"], row["quality_days"]) == (1, 1, 2)
    assert row_of(review(tables, window_months=7))["on_time_rate"] == 0.5


def test_the_longer_duration_wins_a_tie_between_holds():
    assert row_of(review(part(holds=(2, 5, 2, 5, 9))))["quality_days"] == 5


def test_overdue_requirements_come_first_and_a_week_without_any_does_not_count():
    snapshots = [snapshot("A", 7, 120, past=70), snapshot("A", 14, 500), snapshot("A", 21, 0, current=0)]
    assert row_of(review(part() | {"availability": snapshots}))["first_fill_rate"] == 0.75


@pytest.mark.parametrize(("lead_time", "expected"), [(27, (3, "reduce")), (None, (None, "investigate"))])
def test_a_receipt_without_a_promise_is_due_after_the_typed_lead_time(lead_time, expected):
    result = review(part(lead_time_days=lead_time) | {"receipts": [receipt("A", 5, promised_on=None)]})
    assert (row_of(result)["lateness_days"], row_of(result)["action"]) == expected
    assert "fallback" in codes(result)


def test_overdue_orders_and_impossible_holds_are_reported():
    receipts = [receipt("A", 5), receipt("A", 9, received_on=None)]
    result = review(part(holds=(-3,)) | {"receipts": receipts})
    assert codes(result) == {"overdue_orders", "impossible_dates", "odd_value"}
    assert (row_of(result)["on_time_rate"], row_of(result)["quality_days"]) == (1, 0)


def test_missing_records_never_remove_a_safety_stock():
    result = review(part() | {"receipts": []})
    assert [row_of(result)[name] for name in ("area", "needed_days", "action")] == [None, None, "investigate"]
    assert "missing_records" in codes(result)
    unrecorded = merged(part(), part("B", fills=()) | {"receipts": []}, part("C") | {"receipts": []})
    assert review(unrecorded).tables["items"]["action"].to_list() == ["remove", "investigate", "remove"]


def test_a_quality_hold_shows_that_the_records_cover_a_part_without_deliveries():
    held = row_of(review(merged(part(holds=(3,)) | {"receipts": [], "availability": []}, part("B"))))
    assert (held["area"], held["action"]) == ("yellow", "keep")


def test_without_a_date_or_a_history_the_audit_ends_with_its_last_record():
    result = review(part(), as_of=None)
    assert result.parameters["as_of"] == result.summary["as_of"] == AS_OF.isoformat()
    assert row_of(result)["action"] == "remove"


def test_coverage_follows_demand_through_the_bom():
    tables = merged(part("A", weekly=None), part("TOP")) | {"bom": [{"parent": "TOP", "component": "A", "quantity": 4}]}
    assert row_of(review(tables))["coverage_days"] == 2.5


def test_a_dataset_without_a_stocked_item_gives_empty_tables():
    result = review({"items": [{"item": "A", "stocked": False}]})
    assert (result.summary["items"], result.summary["value_change"]) == (0, None)


def test_the_example_plant_shows_every_action_and_its_pivots_add_up():
    plant = example_plant()
    result = stocknorm.run("review", plant)
    assert result.tables["items"]["action"].n_unique() == 5
    for pivot in ("by_product", "by_delivery"):
        total = result.tables[pivot]["current_safety_stock_value"].sum()
        assert total == pytest.approx(result.summary["current_safety_stock_value"])
    assert_steps_recompute(stocknorm.explain("review", plant, result, "MOT-25", "PLANT"))
