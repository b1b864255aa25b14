"""What holds for every route: keys, problem documents, probes and the API's description."""

import re
import subprocess
import sys

import pytest
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import select, text

from stocknorm.errors import InputError
from stocknorm.store import datasets, keys, schema
from stocknorm.store.database import connect
from stocknorm_api.paging import write_cursor
from stocknorm_worker.broker import CeleryBroker
from tests.processes import KEY
from tests.servers import ITEMS, bearer, ok, start_run, succeeded_run, upload

JSON = {"Content-Type": "application/json"}


def assert_problem(response, status):
    assert (ok(response, status)["status"], response.headers["Content-Type"]) == (status, "application/problem+json")
    assert response.json()["detail"]


def test_nothing_under_v1_answers_without_a_valid_key(client):
    for path in ("/v1/datasets", "/v1/unknown"):
        for authorization in ("", "Bearer", "Bearer wrong", f"Basic {KEY}"):
            refused = client.post(path, content="{", headers=JSON | {"Authorization": authorization})
            assert_problem(refused, 401)
            assert refused.headers["WWW-Authenticate"] == "Bearer"


def test_a_key_does_only_what_its_role_and_datasets_allow(client, service, db):
    for dataset in ("plant", "secret"):
        upload(client, {"items": ITEMS}, dataset)
    own, foreign = (succeeded_run(client, service, dataset=name)["id"] for name in ("plant", "secret"))
    reader, writer = bearer(db, "read"), bearer(db, "write", ["plant"])
    ok(client.get(f"/v1/runs/{foreign}/results/items", headers=reader))
    ok(client.put("/v1/datasets/plant/tables/items", json=ITEMS, headers=writer))
    assert [row["name"] for row in ok(client.get("/v1/datasets", headers=writer))["data"]] == ["plant"]
    assert [row["id"] for row in ok(client.get("/v1/runs", headers=writer))["data"]] == [own]
    for key in (reader, writer):
        assert_problem(client.put("/v1/datasets/secret/tables/items", json=ITEMS, headers=key), 403)
        assert_problem(client.post("/v1/runs", json={"dataset": "secret", "kind": "safety_stock"}, headers=key), 403)
    for path in (f"runs/{foreign}", "runs?dataset=secret", f"runs/{own}/explanation?item=007&since={foreign}"):
        assert_problem(client.get(f"/v1/{path}", headers=writer), 403)


def test_keys_are_stored_hashed_and_end_when_revoked_or_replaced(db):
    secret = keys.create_key(db, "erp", "write")
    with db.connect() as connection:
        assert not {secret, KEY} & set(connection.scalars(select(schema.keys.c.hash)))
    assert keys.authenticate(db, secret).name == "erp"
    for name in ("erp", keys.FIRST_KEY):
        keys.revoke_key(db, name)
    keys.set_first_key(db, KEY)
    assert keys.authenticate(db, secret) is keys.authenticate(db, KEY) is None
    keys.set_first_key(db, "another")
    assert keys.authenticate(db, "another").role == "admin"


def test_a_url_whose_password_would_be_misread_is_refused_before_an_error_can_quote_it():
    for opening, url in (
        (connect, "postgresql://user:top@secret@db/plant"),
        (CeleryBroker, "redis://:top/secret@queue"),
    ):
        with pytest.raises(InputError, match="Percent-encode"):
            opening(url)
        opening(url.replace("top@", "top%40").replace("top/", "top%2F"))


def test_odd_input_gets_a_problem_document_and_never_a_500(client, service):
    upload(client, {"items": ITEMS})
    run = f"/v1/runs/{succeeded_run(client, service)['id']}"
    cursors = ["x", "%00", "é", write_cursor(), write_cursor("\0"), write_cursor("plant/items", 1, 10**30)]
    paged = ["/v1/datasets", "/v1/runs", "/v1/datasets/plant/tables/items", f"{run}/results/items"]
    refusals = {f"{path}?cursor={cursor}": 422 for path in paged for cursor in cursors} | {
        "/nowhere": 404,
        "/v1/datasets/a%00b": 422,
        "/v1/datasets/plant/tables/nothing": 422,
        f"/v1/datasets/plant/tables/items?version={10**30}": 422,
        f"{run}/results/items?limit={10**30}": 422,
        f"{run}/results/it%00ems": 404,
        f"{run}/explanation?item=%00&location=%ED%A0%80": 404,
        "/v1/runs/7": 422,
        "/v1/runs?state=queued&state=running": 422,
    }
    for path, status in refusals.items():
        assert_problem(client.get(path), status)
    request = '{"dataset": "plant", "kind": "safety_stock", "parameters": %s}'
    odd = ['{"seed": NaN}', '{"holding_rate": 1e999}', '{"\\ud800": 1}', '{"what_if": [{"item": "\\ud800"}]}']
    for parameters in odd:
        assert_problem(client.post("/v1/runs", content=request % parameters, headers=JSON), 422)
    for content, status in (("{", 400), (b"\xff", 400), ("[" * 100_000, 400), (" " * 3_000_000, 413)):
        assert_problem(client.post("/v1/runs", content=content, headers=JSON), status)
    assert_problem(client.post("/v1/runs", data={"dataset": "plant"}), 415)
    assert_problem(client.put("/v1/datasets/plant/tables/items?columns=[", json=ITEMS), 422)
    assert_problem(client.delete("/v1/runs"), 405)
    assert start_run(client, parameters={"what_if": [{"item": "\0"}]})["parameters"]["what_if"][0]["item"] == "\0"


def test_an_internal_error_is_a_problem_that_tells_only_its_request_id(client, monkeypatch, caplog):
    monkeypatch.setattr(datasets, "list_datasets", lambda *_: 1 / 0)
    response = client.get("/v1/datasets")
    assert_problem(response, 500)
    assert response.headers["X-Request-Id"]
    assert "division" in caplog.text
    assert "division" not in response.text


def test_the_api_is_ready_only_on_a_migrated_database(client, db):
    assert ok(client.get("/readyz", headers={"Authorization": ""}))["status"] == "ok"
    assert client.head("/readyz").status_code == client.head("/healthz").status_code == 200
    with db.begin() as connection:
        connection.execute(text("DELETE FROM alembic_version"))
    assert "stocknorm migrate" in ok(client.get("/readyz"), 503)["detail"]


def test_metrics_count_requests_by_operation_and_runs_by_state(client):
    upload(client, {"items": ITEMS})
    start_run(client)
    exposition = client.get("/metrics").text
    samples = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(exposition)
        for sample in family.samples
    }
    assert samples["stocknorm_requests_total", "create_run", "202"] == samples["stocknorm_runs", "queued"] == 1
    assert samples[("stocknorm_tasks_waiting",)] == 1
    assert "plant" not in exposition


def test_the_docs_load_nothing_from_another_host(client):
    links = re.findall(r"(?:src|href)=\"([^\"]+)\"", client.get("/docs").text)
    assert len(links) >= 2
    assert all(link.startswith("/") and client.get(link).status_code == 200 for link in links)


def test_every_operation_has_a_short_id_a_key_and_its_problems(client):
    document = ok(client.get("/openapi.json"))
    operations = [(path, operation) for path, methods in document["paths"].items() for operation in methods.values()]
    ids = [operation["operationId"] for _, operation in operations]
    assert len(set(ids)) == len(ids)
    assert all(re.fullmatch("[a-z_]{3,30}", name) for name in ids)
    for path, operation in operations:
        assert ("security" in operation) == path.startswith("/v1/")
        errors = [reply for status, reply in operation["responses"].items() if status >= "400"]
        assert all(list(reply["content"]) == ["application/problem+json"] for reply in errors)
    assert document["components"]["schemas"]["DemandRow"]["required"] == ["item", "date", "quantity"]


@pytest.mark.parametrize(
    ("module", "unloaded"),
    [("stocknorm_pages.app", "scipy numba sklearn highspy"), ("stocknorm_cli.main", "numpy polars sqlalchemy fastapi")],
)
def test_numeric_libraries_load_only_when_needed(module, unloaded):
    script = f"import sys, {module}; print(*sys.modules)"
    assert not set(unloaded.split()) & set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
