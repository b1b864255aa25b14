"""Planners' edits: their effect before saving, and what they outlive."""

from datetime import date, timedelta

import pytest

import stocknorm
from stocknorm.planning import preview
from tests.servers import NORMAL, ok, pull, succeeded_run, upload

WEEKS = [date(2025, 1, 6) + timedelta(weeks=week) for week in range(30)]
PEAK = {"start": str(WEEKS[20]), "end": str(WEEKS[21] - timedelta(1))}
TABLES = {
    "items": [{"item": code, "lead_time_days": 7, "unit_cost": 2} for code in ("pump", "fan", "seal")],
    "bom": [{"parent": "pump", "component": "seal", "quantity": 2}],
    "demand": [
        {"item": code, "date": str(day), "quantity": 900 if (code, n) == ("pump", 20) else 80 + 40 * (n % 2)}
        for code in ("pump", "fan")
        for n, day in enumerate(WEEKS)
    ],
    "receipts": [
        {"item": "fan", "ordered_on": str(day), "received_on": str(day + timedelta(90 if n == 4 else 20 + n % 3))}
        for n, day in enumerate(WEEKS[:10])
    ],
}
EDITS = [
    {"item": "fan", "change": "lead_time_days", "value": 28},
    {"item": "seal", "change": "service_level", "value": 0.99},
    {"item": "seal", "change": "unit_cost", "value": 5},
    {"item": "pump", "change": "leave_out"} | PEAK,
    {"item": "fan", "change": "undo", "correction": "freak_order", "start": str(WEEKS[4])},
    {"item": "fan", "change": "undo", "correction": "lead_time_measured"},
]


@pytest.fixture
def run(plant):
    upload(plant.client, TABLES)
    return plant.run(parameters=NORMAL)


def levels(client, run, code):
    (row,) = (row for row in pull(client, f"/v1/runs/{run['id']}/results/items") if row["item"] == code)
    return {name: row[name] for name in ("safety_stock", "reorder_point", "safety_stock_value", "lead_time_days")}


@pytest.mark.parametrize("is_large", [False, True])
def test_a_preview_saves_nothing_and_gives_what_the_next_run_gives(plant, client, run, is_large, monkeypatch):
    if is_large:
        monkeypatch.setattr(preview, "SMALL_ITEMS", 0)
    for edit in EDITS:
        shown = ok(client.post(f"/v1/runs/{run['id']}/preview", json=edit))
        assert plant.get("edits") == [] and shown["exact"] != is_large
        assert shown["before"] == levels(client, run, edit["item"]) != shown["after"]
        ok(client.post(f"{plant.path}/edits", json=edit | {"reason": "Known"}))
        assert shown["after"] == levels(client, plant.run(parameters=NORMAL), edit["item"])
        ok(client.delete(f"{plant.path}/edits", params={k: v for k, v in edit.items() if k not in ("value", "end")}))


def test_an_edit_is_signed_outlives_uploads_and_leaves_earlier_versions_as_they_were(plant, client, service, run):
    for value in (21, 28):
        saved = ok(client.post(f"{plant.path}/edits", json=EDITS[0] | {"value": value, "reason": "New contract"}))
    upload(client, TABLES | {"items": [row | {"lead_time_days": 9} for row in TABLES["items"]]})
    later = succeeded_run(client, service)
    assert (saved["changed"], levels(client, later, "fan")["lead_time_days"]) == (True, 28)
    assert [(edit["author"], edit["value"]) for edit in plant.get("edits")] == [("admin", 28)]
    corrections = pull(client, f"/v1/runs/{later['id']}/results/corrections")
    assert [row["message"] for row in corrections if row["code"] == "edited"] == ["admin set it: New contract"]
    assert levels(client, run, "fan")["lead_time_days"] < 22


def test_an_edit_that_cannot_count_is_refused(plant, client, run):
    for wrong, status in (
        ({"reason": " "}, 422),
        ({"item": "nothing"}, 404),
        ({"change": "service_level", "value": 98}, 422),
        ({"change": "undo", "value": None, "correction": "closure"}, 422),
    ):
        ok(client.post(f"{plant.path}/edits", json=EDITS[0] | {"reason": "Known"} | wrong), status)
    refusal = ok(client.post(f"/v1/runs/{run['id']}/preview", json={"item": "seal", "change": "leave_out"} | PEAK), 422)
    assert "Leave the period out there" in refusal["detail"]


@pytest.mark.parametrize("period", ["week", "month"])
def test_days_that_are_left_out_count_for_parts_too_and_under_any_period(period):
    """`pump` is `fan` but for its peak."""
    edits = [
        {"item": code, "change": "leave_out", "reason": "Project", "author": "me"} | PEAK for code in ("pump", "fan")
    ]
    result = stocknorm.run("safety_stock", TABLES | {"edits": edits}, NORMAL | {"period": period})
    mean = dict(result.tables["items"].select("item", "demand_mean").rows())
    assert mean["pump"] == pytest.approx(mean["fan"]) == pytest.approx(mean["seal"] / 2)


def test_a_shutdown_that_we_inferred_can_be_undone_for_the_whole_plant():
    codes = [f"P{number}" for number in range(12)]
    demand = [{"item": code, "date": day, "quantity": 100} for code in codes for day in WEEKS[:12] + WEEKS[15:]]
    tables = {"items": [{"item": code, "lead_time_days": 7} for code in codes], "demand": demand}
    undo = {"change": "undo", "correction": "plant_idle", "start": WEEKS[12], "reason": "Real lull", "author": "me"}
    results = (stocknorm.run("safety_stock", given, NORMAL) for given in (tables, tables | {"edits": [undo]}))
    assert [result.tables["items"]["demand_mean"][0] for result in results] == pytest.approx([100, 90])
