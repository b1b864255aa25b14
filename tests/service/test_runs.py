"""Submitting, following and cancelling runs over HTTP."""

from concurrent.futures import ThreadPoolExecutor
from uuid import uuid4

import pytest

from stocknorm import __version__
from tests.processes import http_client
from tests.servers import ITEMS, NORMAL, bearer, ended, ok, pull, start_run, succeeded_run, upload, work

REQUEST = {"dataset": "plant", "kind": "safety_stock", "parameters": NORMAL}


@pytest.fixture(autouse=True)
def plant(client):
    upload(client, {"items": ITEMS})


def test_a_run_is_accepted_with_its_location_and_ends_with_all_it_needs_to_be_repeated(client, service):
    response = client.post("/v1/runs", json=REQUEST)
    queued = ok(response, 202)
    assert (queued["state"], queued["progress"], queued["summary"]) == ("queued", 0, None)
    work(service)
    run = ok(client.get(response.headers["Location"]))
    assert (run["state"], run["progress"], run["attempts"], run["error"]) == ("succeeded", 1, 1, None)
    assert (run["dataset_version"], run["product_version"], run["parameters"]["seed"]) == (1, __version__, 0)
    assert {"name": "items", "rows": 2} in run["results"]


def test_a_run_keeps_the_version_that_it_was_given(client, service):
    first = start_run(client)
    upload(client, {"items": ITEMS[:1]})
    second = start_run(client)
    repeated = ok(client.post("/v1/runs", json=REQUEST | {"dataset_version": 1}), 202)
    work(service)
    assert [ended(client, run)["summary"]["items"] for run in (first, second, repeated)] == [2, 1, 2]


@pytest.mark.parametrize(
    ("change", "status", "named"),
    [
        ({"dataset": "other"}, 404, "other"),
        ({"dataset_version": 9}, 404, "version 9"),
        ({"dataset_version": 10**30}, 422, "dataset_version"),
        ({"kind": "magic"}, 422, "safety_stock"),
        ({"parameters": {"periods": "week"}}, 422, '"parameters.periods"'),
        ({"parameters": {"holding_rate": -1}}, 422, '"parameters.holding_rate"'),
        ({"kind": "simulation", "parameters": {"policy": {}}}, 422, '"parameters.policy.source"'),
        ({"priority": 1}, 422, "priority"),
    ],
)
def test_a_request_that_cannot_run_is_refused_with_the_cause(client, change, status, named):
    response = client.post("/v1/runs", json=REQUEST | change)
    assert response.status_code == status
    assert named in response.text
    assert pull(client, "/v1/runs") == []


def test_a_dataset_without_the_tables_of_a_kind_is_refused(client):
    ok(client.delete("/v1/datasets/plant/tables/items"), 204)
    assert "needs the table items" in ok(client.post("/v1/runs", json=REQUEST), 422)["detail"]


def test_an_idempotency_key_gives_one_run_however_many_send_it_at_once(client, db):
    def send(headers=None, request=REQUEST):
        return client.post("/v1/runs", json=request, headers={"Idempotency-Key": "night-1"} | (headers or {}))

    with ThreadPoolExecutor(6) as pool:
        ids = {ok(response, 202)["id"] for response in pool.map(send, [None] * 6)}
    upload(client, {"items": ITEMS[:1]})
    assert ids == {ok(send(), 202)["id"]} == {run["id"] for run in pull(client, "/v1/runs")}
    assert "different request" in ok(send(request=REQUEST | {"parameters": {"seed": 1}}), 422)["detail"]
    assert ok(send(bearer(db, "write")), 202)["id"] not in ids


def test_requests_that_differ_only_in_a_tag_do_not_share_an_idempotency_key(client):
    for target, status in (("cost", 202), ("risk", 422)):
        request = REQUEST | {"parameters": {"target": {"type": target}}}
        ok(client.post("/v1/runs", json=request, headers={"Idempotency-Key": "night-1"}), status)


@pytest.mark.parametrize("settings", [{"max_queued_runs": 2}])
def test_a_key_with_a_full_queue_is_told_to_retry(client, db):
    first, _ = start_run(client), start_run(client)
    refused = client.post("/v1/runs", json=REQUEST)
    assert (refused.status_code, refused.headers["Retry-After"]) == (429, "5")
    ok(client.post("/v1/runs", json=REQUEST, headers=bearer(db, "write")), 202)
    ok(client.post(f"/v1/runs/{first['id']}/cancel"))
    start_run(client)


def test_cancel_has_one_outcome(client, service):
    cancelled, done = start_run(client), start_run(client)
    for _ in range(2):
        assert ok(client.post(f"/v1/runs/{cancelled['id']}/cancel"))["state"] == "cancelled"
    assert work(service) == 1
    ok(client.get(f"/v1/runs/{cancelled['id']}/results/items"), 409)
    ok(client.post(f"/v1/runs/{done['id']}/cancel"), 409)
    ok(client.post(f"/v1/runs/{uuid4()}/cancel"), 404)
    assert ended(client, done)["state"] == "succeeded"


def test_runs_are_listed_newest_first_in_pages(client, service):
    upload(client, {"items": ITEMS}, "other")
    ids = [succeeded_run(client, service)["id"], start_run(client, dataset="other")["id"], start_run(client)["id"]]
    assert [run["id"] for run in pull(client, "/v1/runs", limit=1)] == ids[::-1]
    assert [run["id"] for run in pull(client, "/v1/runs", dataset="plant", state="queued")] == ids[2:]


def test_waiting_ends_with_the_time_or_with_the_run(client, request):
    assert start_run(client, wait=1)["state"] == "queued"
    with http_client(request.getfixturevalue("live")) as live:
        assert start_run(live, wait=120)["state"] == "succeeded"


def test_more_clients_can_wait_than_there_are_threads_or_connections(client, service):
    run = start_run(client)
    with ThreadPoolExecutor(60) as pool:
        waiting = [pool.submit(ended, client, run) for _ in range(60)]
        assert [ok(client.get(f"/v1/runs/{run['id']}"))["state"] for _ in range(10)] == ["queued"] * 10
        work(service)
        assert {future.result()["state"] for future in waiting} == {"succeeded"}


def test_deleting_a_dataset_deletes_its_runs(client, service):
    done, _ = succeeded_run(client, service), start_run(client)
    ok(client.delete("/v1/datasets/plant"), 204)
    ok(client.get(f"/v1/runs/{done['id']}/results/items"), 404)
    assert work(service) == 0
