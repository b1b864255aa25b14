"""Every route of the API's description, against keys that must not get through."""

import re

import pytest

from tests.loop.plant import ONE_DEVIATION, Plant
from tests.loop.receiver import Receiver
from tests.servers import ITEMS, bearer, ok, pull

OF_NO_DATASET = {"calculate", "get_template", "get_template_file"}
"""These store nothing and show nothing that is stored."""
LISTS = {"list_datasets", "list_runs", "list_schedules", "list_webhooks"}


@pytest.fixture
def settings():
    return {"webhook_networks": "127.0.0.1"}


@pytest.fixture
def calls(plant, client):
    """By operation id: the least role, and a request about the dataset `plant`."""
    run = plant.run(A=10)
    plant.publish(run)
    start = {"dataset": "plant", "kind": "safety_stock", "parameters": ONE_DEVIATION}
    bodies = {
        "/v1/runs": start,
        "/v1/schedules": start | {"cron": "0 0 * * *"},
        "/v1/calculations": {"kind": "safety_stock", "tables": {"items": ITEMS}},
        "/v1/datasets/{name}/overrides": {"item": "A", "safety_stock": 1, "reason": "Test"},
    }
    with Receiver() as receiver:
        bodies["/v1/webhooks"] = {"url": receiver.url, "dataset": "plant"}
        ids = {
            name: ok(client.post(f"/v1/{name}", json=bodies[f"/v1/{name}"]), 201)["id"]
            for name in ("schedules", "webhooks")
        }
    bodies["/v1/datasets/{name}/policy"] = {"approvers": None, "deleters": None}
    bodies["/v1/schedules/{id}"] = bodies["/v1/schedules"]
    values = {
        "name": "plant",
        "table": "items",
        "number": 1,
        "version": 1,
        "erp": "odoo",
        "item": "A",
        "base": run["id"],
        "change": "unit_cost",
        "scenario": "none",
        "colleague": "nobody",
    }
    found = {}
    for path, methods in ok(client.get("/openapi.json"))["paths"].items():
        for method, operation in methods.items() if re.match("/v1/", path) else ():
            name, resource = operation["operationId"], path.split("/")[2]
            needed = [
                each["name"] for each in operation.get("parameters", []) if each["required"] and each["in"] == "query"
            ]
            for_admins = resource == "webhooks" or name in ("put_policy", "delete_policy") or "colleague" in name
            for_admins |= name in ("put_connection", "delete_connection")
            role = "admin" if for_admins else "read" if method == "get" or name in OF_NO_DATASET else "write"
            found[name] = (
                role,
                {
                    "method": method,
                    "url": path.format(id=ids.get(resource, run["id"]), **values),
                    "params": {name: values[name] for name in needed},
                    "json": bodies.get(path, {}) if "requestBody" in operation else None,
                },
            )
    return found


def statuses(client, calls, headers, names):
    return {name: client.request(**calls[name][1], headers=headers).status_code for name in names}


def test_every_route_refuses_no_key_too_low_a_role_and_a_key_for_another_dataset(client, db, calls):
    assert len(calls) > 40
    assert statuses(client, calls, {"Authorization": ""}, calls) == dict.fromkeys(calls, 401)
    for role, enough in (("read", {"read"}), ("write", {"read", "write"})):
        beyond = [name for name, (least, _) in calls.items() if least not in enough]
        assert statuses(client, calls, bearer(db, role), beyond) == dict.fromkeys(beyond, 403)

    stranger, of_plant = bearer(db, "admin", ["other"]), calls.keys() - OF_NO_DATASET - LISTS
    assert statuses(client, calls, stranger, of_plant) == dict.fromkeys(of_plant, 403)
    for name in LISTS:
        assert ok(client.request(**calls[name][1]))["data"]
        assert ok(client.request(**calls[name][1], headers=stranger))["data"] == []

    keys = {role: bearer(db, role, ["plant"]) for role in ("read", "write", "admin")}
    allowed = {
        name: client.request(**request, headers=keys[role]).status_code
        for name, (role, request) in sorted(calls.items(), key=lambda call: call[0] == "delete_dataset")
    }
    assert {name: status for name, status in allowed.items() if status in (401, 403, 500)} == {}


def test_a_limited_key_cannot_reach_another_dataset_through_one_of_its_own(plant, client, service, db, calls):
    own, key = Plant(client, service, "own").run(A=10), bearer(db, "admin", ["own"])
    foreign, schedule = pull(client, "/v1/runs", dataset="plant")[0], calls["create_schedule"][1]["json"]
    ok(client.get(f"/v1/runs/{own['id']}/comparison?base={foreign['id']}", headers=key), 403)
    ok(client.get("/v1/schedules?dataset=plant", headers=key), 403)
    mine = ok(client.post("/v1/schedules", json=schedule | {"dataset": "own"}, headers=key), 201)
    ok(client.put(f"/v1/schedules/{mine['id']}", json=schedule, headers=key), 403)
    ok(client.put(calls["put_schedule"][1]["url"], json=schedule | {"dataset": "own"}, headers=key), 403)
    for_all = {"url": calls["create_webhook"][1]["json"]["url"]}
    ok(client.post("/v1/webhooks", json=for_all, headers=key), 403)
    ok(client.get(f"/v1/webhooks/{ok(client.post('/v1/webhooks', json=for_all), 201)['id']}", headers=key), 403)
