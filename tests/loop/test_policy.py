"""The policy that an admin stores on a dataset."""

import pytest

from stocknorm.store.keys import create_key
from tests.loop.plant import ONE_DEVIATION
from tests.servers import ok

POLICY = {"approve_over": {"units": 50}, "approvers": ["planner"], "deleters": ["keeper"]}


@pytest.fixture
def keys(plant, client, db):
    plant.publish(plant.run(**dict.fromkeys("ABCDE", 10)))
    ok(client.put(f"{plant.path}/policy", json=POLICY))
    return {name: {"Authorization": f"Bearer {create_key(db, name, 'write')}"} for name in ("erp", "planner", "keeper")}


def test_no_request_or_schedule_weakens_the_policy_but_one_may_be_stricter(plant, client, keys):
    def publish(run, status=200, **body):
        return ok(client.post(f"/v1/runs/{run['id']}/publish", json=body, headers=keys["erp"]), status)

    loose = {"approve_over": {"units": 1000}, "drops": "apply", "allow_mass_change": True, "allow_what_if": True}
    run = plant.run(A=99, B=20, C=10, D=10)
    assert publish(run, **loose | {"approve_over": {"percent": 50}})["policy"]["approve_over"]["units"] == 50
    assert plant.waiting() == {"A": "over_limit", "B": "over_limit", "E": "removal"}
    publish(run, **loose)
    assert plant.waiting() == {"A": "over_limit", "E": "removal"}
    what_if = plant.run(parameters=ONE_DEVIATION | {"what_if": [{"demand_factor": 2}]})
    assert "dataset's policy" in publish(what_if, 409, **loose)["detail"]
    plant.load(**dict.fromkeys("ABCDE", 40))
    plant.schedule(**loose)
    assert plant.night()["held"]


def test_only_those_named_approve_or_delete_and_without_a_policy_every_writer_does(plant, client, keys):
    waiting = plant.publish(plant.run(A=99, B=99, C=10, D=10, E=10))["number"]
    acts = {
        "planner": [
            ("POST", f"/publications/{waiting}/approve", {"stock_points": [{"item": "A"}]}),
            ("POST", f"/publications/{waiting}/reject", {}),
            ("POST", "/publications/1/restore", {}),
            ("POST", "/overrides", {"item": "A", "safety_stock": 0, "reason": "No limit applies to this"}),
            ("DELETE", "/overrides?item=A", None),
        ],
        "keeper": [
            ("DELETE", "/tables/items/rows?item=A", None),
            ("POST", "/tables/items/rows/delete", {"rows": [{"item": "B"}]}),
            ("DELETE", "/tables/items", None),
        ],
    }
    for named, requests in acts.items():
        for method, path, body in requests:
            for name in sorted(keys, key=lambda name: name == named):
                reply = client.request(method, plant.path + path, json=body, headers=keys[name])
                assert reply.is_success if name == named else reply.status_code == 403, (name, path)
    for method, path in (("PUT", "/policy"), ("DELETE", "/policy"), ("DELETE", "")):
        ok(client.request(method, plant.path + path, json={}, headers=keys["erp"]), 403)
    assert ok(client.get(f"{plant.path}/policy", headers=keys["erp"]))["approvers"] == ["planner"]
    ok(client.delete(f"{plant.path}/policy"), 204)
    ok(client.get(f"{plant.path}/policy"), 404)
    ok(client.delete(plant.path, headers=keys["erp"]), 204)
