"""Comparing runs, and what-if runs."""

import pytest

from tests.loop.plant import ONE_DEVIATION, item
from tests.servers import ok, pull, start_run, succeeded_run, upload


def test_a_comparison_lists_what_differs_by_value_and_totals_it(plant, client):
    base, run = plant.run(same=10, up=10, gone=5), plant.run(same=10, up=40, new=7)
    path = f"/v1/runs/{run['id']}/comparison"
    rows = pull(client, path, base=base["id"], limit=2)
    found = [(row["item"], row["status"], row["value_change"]) for row in rows]
    assert found == [("up", "changed", 60), ("new", "added", 14), ("gone", "removed", -10)]
    assert rows[0]["service_level"] == rows[0]["base_service_level"] == pytest.approx(0.8413, abs=1e-4)
    totals = ok(client.get(path, params={"base": base["id"]}))["totals"]
    assert totals.items() >= {"same": 1, "changed": 1, "added": 1, "removed": 1, "value_change": 64}.items()
    assert {"name": "safety_stock_value", "value": 114, "base_value": 50, "change": 64} in totals["figures"]
    assert len(client.get(path, params={"base": base["id"], "format": "csv"}).text.splitlines()) == 4
    ok(client.get(path, params={"base": start_run(client)["id"]}), 409)


def test_runs_of_two_kinds_are_compared_on_the_figures_that_both_give(plant, client, service):
    shops = [item("A", 10, location=name, source_location="depot") for name in ("north", "south")]
    base = plant.run(*shops, {"item": "A", "location": "depot", "lead_time_days": 7}, alone=10)
    run = succeeded_run(client, service, "echelon", {"period": "week", "safety_factor": 1})
    rows = pull(client, f"/v1/runs/{run['id']}/comparison", base=base["id"])
    assert "depot" in {row["location"] for row in rows}
    assert "alone" not in {row["item"] for row in rows}


def test_a_kind_without_safety_stocks_does_not_pass_for_one_that_holds_none(plant, client, service):
    base = plant.run(A=10)
    simulation = {"policy": {"source": "run", "run": base["id"]}, "periods": 10, "replications": 2}
    run = succeeded_run(client, service, "simulation", simulation)
    comparison = ok(client.get(f"/v1/runs/{run['id']}/comparison", params={"base": base["id"]}))
    assert comparison["totals"]["value_change"] is comparison["data"][0]["safety_stock_change"] is None


def test_a_what_if_moves_the_items_that_it_names_and_leaves_the_dataset_alone(plant, client):
    receipt = {"item": "bought", "ordered_on": "2025-01-01", "received_on": "2025-01-08", "supplier": "Acme"}
    plant.load(item("kin", 10, family="bolts"), bought=10, named=10, other=10)
    upload(client, {"receipts": [receipt]})
    base, before = plant.run(), ok(client.get(plant.path))
    what_if = [
        {"supplier": "Acme", "lead_time_factor": 4},
        {"family": "bolts", "demand_factor": 3},
        {"item": "named", "lead_time_factor": 9, "demand_factor": 2},
    ]
    run = plant.run(parameters=ONE_DEVIATION | {"what_if": what_if})
    rows = pull(client, f"/v1/runs/{run['id']}/comparison", base=base["id"])
    assert {row["item"]: row["safety_stock"] for row in rows} == {"bought": 20, "kin": 30, "named": 60}
    assert ok(client.get(plant.path)) == before
