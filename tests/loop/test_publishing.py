"""Publishing, approving, overriding and restoring."""

from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import text

from stocknorm.publishing import publish
from stocknorm.publishing.overrides import expire_overrides
from stocknorm.store.publishing_schema import COUNTS, LEVELS, overrides
from tests.loop.plant import ONE_DEVIATION, backdate, item
from tests.servers import bearer, ok, start_run, succeeded_run, upload


def counts(publication):
    return {name: publication[name] for name in COUNTS if publication[name]}


def test_a_published_run_becomes_the_recommendations_and_publishing_it_again_moves_nothing(plant, client):
    codes = ["007", 'a,"b"/c', "\\.", "\\N", "=1+1", "Ü" * 200]
    run = plant.run(*(item(code, 10, order_quantity=50) for code in codes))
    assert counts(plant.publish(run, dry_run=True)) == {"added": 6}
    assert plant.levels() == {}
    assert plant.get("publications") == []
    assert counts(ok(client.post(f"/v1/runs/{run['id']}/publish"))) == {"added": 6}
    rows = plant.get("recommendations", limit=2)
    assert sorted(row["item"] for row in rows) == sorted(codes)
    expected = {"location": "", "safety_stock": 10, "reorder_point": 110, "order_quantity": 50, "max_stock": 160}
    assert all(row.items() >= (expected | {"run_id": run["id"], "removed": False}).items() for row in rows)
    assert counts(plant.publish(run)) == {}


def test_a_publication_that_breaks_off_leaves_nothing(plant, client, monkeypatch):
    run = plant.run(A=10)
    monkeypatch.setattr(publish, "copy_frame", lambda connection, *_: connection.execute(text("SELECT nothing")))
    plant.publish(run, 500)
    assert plant.get("recommendations") == plant.get("publications") == plant.get("changes") == []


def test_small_moves_are_held_back_until_they_add_up(plant):
    policy = {"hold_under": {"percent": 5}}
    plant.publish(plant.run(A=100, B=100), **policy)
    assert counts(plant.publish(plant.run(A=103, B=120, C=1), **policy)) == {"added": 1, "changed": 1, "held_back": 1}
    assert plant.levels() == {"A": 100, "B": 120, "C": 1}
    plant.publish(plant.run(A=106, B=120, C=1), **policy)
    assert plant.levels()["A"] == 106


def test_large_moves_wait_for_a_decision_that_the_audit_trail_keeps(plant, client, db):
    plant.publish(plant.run(A=100, B=100, C=100))
    proposing = plant.publish(plant.run(A=110, B=300, C=500), approve_over={"value": 100})
    assert plant.levels() == {"A": 110, "B": 100, "C": 100}
    assert [(row["item"], row["value_change"]) for row in plant.get("proposals")] == [("C", 800), ("B", 400)]
    plant.act("approve", proposing, 409, stock_points=[{"item": "B"}, {"item": "A"}])
    body = {"stock_points": [{"item": "B"}], "note": "New customer"}
    approval = ok(client.post(f"{plant.path}/publications/2/approve", json=body, headers=bearer(db, "write")))
    assert plant.waiting() == {"C": "over_limit"}
    assert counts(plant.act("reject", proposing)) == {}
    plant.act("approve", proposing, 409)
    assert plant.levels() == {"A": 110, "B": 300, "C": 100}

    latest, first = plant.get("changes", item="B", limit=1)
    assert (latest["previous_safety_stock"], latest["safety_stock"], latest["note"]) == (100, 300, "New customer")
    assert (first["created_by"], latest["created_by"]) == ("admin", approval["created_by"]) != ("admin", "admin")
    assert latest["run_id"] == proposing["run_id"]
    assert [row["action"] for row in plant.get("changes", item="C")] == ["reject", "publish"]
    assert [row["action"] for row in plant.get("publications", limit=3)] == ["reject", "approve", "publish", "publish"]


def test_acting_on_each_page_of_a_list_makes_its_cursor_skip_nothing(plant, client):
    def worked_through(resource, act):
        query, seen = {"limit": 1}, []
        while query.get("cursor", True):
            page = ok(client.get(f"{plant.path}/{resource}", params=query))
            seen += [row["item"] for row in page["data"] if act(row["item"])]
            query["cursor"] = page["next_cursor"]
        return seen

    run = plant.run(item("A", 9, unit_cost=None), item("B", 9, unit_cost=None), item("C", 7, unit_cost=0.1), D=9, E=9)
    proposing = plant.publish(run, approve_over={"units": 1})
    assert [row["item"] for row in plant.get("proposals", item="C")] == ["C"]
    approved = worked_through("proposals", lambda code: plant.act("approve", proposing, stock_points=[{"item": code}]))
    assert approved == list("DECAB")
    for code in "ABC":
        plant.override(code, safety_stock=1)
    assert worked_through("overrides", lambda code: client.delete(f"{plant.path}/overrides?item={code}")) == list("ABC")


def test_a_later_run_replaces_the_proposals_of_the_stock_points_it_covers(plant):
    policy = {"approve_over": {"units": 50}}
    plant.publish(plant.run(A=10, B=10, C=10))
    stale = plant.publish(plant.run(A=100, B=100, C=100), **policy)
    plant.publish(plant.run(item("C", 100, lead_time_days=None), A=900, B=10), **policy)
    plant.act("approve", stale, 409, stock_points=[{"item": "A"}])
    plant.act("approve", stale)
    assert plant.levels() == {"A": 10, "B": 10, "C": 100}
    assert plant.waiting() == {"A": "over_limit"}


def test_a_first_publication_is_measured_against_the_levels_in_the_erp(plant):
    run = plant.run(item("near", 100, current_safety_stock=99), item("far", 100, current_safety_stock=20), new=100)
    plant.publish(run, hold_under={"percent": 5}, approve_over={"percent": 50})
    assert (plant.levels(), plant.waiting()) == ({"near": 100, "new": 100}, {"far": "over_limit"})


def test_rejecting_a_stock_points_first_levels_is_no_removal_for_the_erp(plant):
    proposing = plant.publish(plant.run(item("A", 100, current_safety_stock=20), B=1), approve_over={"units": 50})
    since = plant.since()
    plant.act("reject", proposing)
    assert plant.get("recommendations", since=since) == []


def test_no_buffer_is_dropped_without_a_decision(plant):
    plant.publish(plant.run(broken=10, idle=10, unstocked=10, unlisted=10))
    rows = item("broken", 10, lead_time_days=None), item("idle", 0, demand_mean=0), item("unstocked", 10, stocked=False)
    run, since = plant.run(*rows), plant.since()
    assert counts(plant.publish(run)) == {"kept": 1, "proposed": 3}
    assert plant.waiting() == {"idle": "no_demand", "unstocked": "removal", "unlisted": "removal"}
    assert plant.levels(since=since) == {}
    assert counts(plant.publish(run, drops="apply")) == {"kept": 1, "changed": 1, "removed": 2}
    assert (plant.levels(), plant.waiting()) == ({"broken": 10, "idle": 0}, {})


def test_a_run_that_covers_some_items_leaves_the_others_alone(plant):
    plant.publish(plant.run(*(item(name, 33, abc_class=name, criticality="high") for name in "AC")))
    partial = plant.run(parameters={"period": "week", "target": {"type": "risk", "exclude_classes": ["C"]}})
    assert counts(plant.publish(partial, drops="apply")) == {"changed": 1, "kept": 1}
    assert plant.levels()["C"] == 33


def test_a_kind_that_sets_only_safety_stock_moves_the_published_reorder_point(plant, client, service):
    plant.publish(plant.run(item("A", 10, order_quantity=50), B=10))
    stream = {"item": "A", "performance": 0.5, "quantity": 60, "shortage_cost": 9, "overage_cost": 1}
    upload(client, {"streams": [stream]})
    assert counts(plant.publish(succeeded_run(client, service, "value_stream", {}))) == {"changed": 1, "kept": 1}
    assert [plant.levels(level)["A"] for level in LEVELS] == [30, 130, 50, 180]


def test_a_kind_without_a_maximum_orders_up_to_its_reorder_point(plant, client, service):
    plant.load(A=10)
    plant.publish(succeeded_run(client, service, "placement", {"period": "week"}))
    assert plant.levels("max_stock") == plant.levels("reorder_point") == {"A": 117}


def test_only_a_sound_run_is_published_unless_the_caller_insists(plant, client, service):
    old, new = plant.run(A=10), plant.run(A=20)
    what_if = plant.run(parameters=ONE_DEVIATION | {"what_if": [{"demand_factor": 2}]})
    plant.publish(new)
    assert "allow_older_data" in plant.publish(old, 409)["detail"]
    assert "allow_what_if" in plant.publish(what_if, 409)["detail"]
    assert "sets no stock levels" in plant.publish(start_run(client, "simulation", {}), 422)["detail"]
    assert "queued" in plant.publish(start_run(client), 409)["detail"]
    assert plant.levels() == {"A": 20}
    plant.publish(what_if, allow_what_if=True)
    assert plant.levels() == {"A": 40}
    plant.publish(old, allow_older_data=True)
    assert plant.levels() == {"A": 10}


def test_restoring_brings_back_earlier_levels_beneath_todays_overrides(plant):
    first = plant.publish(plant.run(A=10, B=10, C=10))
    second = plant.publish(plant.run(A=20, C=20, D=20), drops="apply")
    plant.override("C", safety_stock=77)
    restored = plant.act("restore", first)
    assert (restored["refers_to"], counts(restored)) == (1, {"added": 1, "changed": 1, "proposed": 1})
    assert plant.levels() == {"A": 10, "B": 10, "C": 77, "D": 20}
    assert plant.levels("run_id")["A"] == first["run_id"]
    assert plant.get("overrides")[0]["calculated_safety_stock"] == 10
    plant.act("approve", restored)
    assert "D" not in plant.levels()
    plant.act("restore", second, drops="apply")
    assert plant.levels() == {"A": 20, "C": 77, "D": 20}
    plant.act("restore", {"number": 99}, 404)


def test_an_override_outlives_later_runs_until_it_expires(plant, db):
    plant.publish(plant.run(A=10, B=10))
    plant.override("A", safety_stock=50, expires_at=(datetime.now(UTC) + timedelta(days=1)).isoformat())
    plant.override("B", reorder_point=300)
    since = plant.since()
    plant.publish(plant.run(A=20), drops="apply")
    expire_overrides(db)
    assert plant.levels(since=since) == {}
    assert (plant.levels(), plant.levels("reorder_point")) == ({"A": 50, "B": 200}, {"A": 150, "B": 300})
    backdate(db, overrides.c.expires_at, days=2)
    expire_overrides(db)
    assert plant.levels(since=since) == {"A": 20}
    assert plant.levels("overridden") == {"A": False, "B": True}
    trail = [(row["action"], row["safety_stock"]) for row in plant.get("changes", item="A")]
    assert trail == [("expire_override", 20), ("publish", 50), ("override", 50), ("publish", 10)]


def test_an_override_fills_in_for_an_item_that_no_run_could_size(plant, client):
    plant.load(item("A", 10, lead_time_days=None))
    plant.override("typo", 404, safety_stock=5)
    plant.override("A", 422, reorder_point=5)
    assert counts(plant.override("A", safety_stock=5)) == {"added": 1}
    assert counts(ok(client.delete(f"{plant.path}/overrides?item=A"))) == {"removed": 1}
    ok(client.delete(f"{plant.path}/overrides?item=A"), 404)


def test_a_senseless_override_is_refused(plant):
    plant.publish(plant.run(A=10))
    faults = {"safety_stock": None}, {"safety_stock": -1}, {"reorder_point": 4}, {"reason": " "}, {"reason": "\0"}
    times = "2001-01-01T00:00:00Z", "2101-01-01T00:00:00", "9999-12-31T23:59:59-12:00"
    for fault in (*faults, *({"expires_at": time} for time in times)):
        plant.override("A", 422, **{"safety_stock": 5} | fault)
    assert plant.levels() == {"A": 10}


@pytest.mark.parametrize("settings", [{"api_helpers": 1}])
def test_publishing_and_exports_work_in_the_apis_helper_processes(plant, client):
    plant.publish(plant.run(A=10))
    assert client.get(f"{plant.path}/exports/erpnext").text == "ID,Safety Stock\nA,10.0\n"
