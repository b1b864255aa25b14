"""Faults in a deployment of real processes: no accepted run is lost, and none is stored twice."""

import asyncio
import json
import os
import signal
import socket
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest
from fastapi import HTTPException

from stocknorm.runs.results import load_result
from stocknorm.store.database import connect
from stocknorm.store.keys import list_keys
from stocknorm_api.helpers import Helpers
from stocknorm_migrations import migrate
from stocknorm_worker.broker import QUEUE, CeleryBroker
from tests.drills.kind import ENVIRONMENT, hang
from tests.processes import KEY, Deployment, eventually, http_client, is_alive, new_postgres
from tests.servers import ITEMS, ended, new_service, ok, pull, start_run, upload

pytestmark = [pytest.mark.xdist_group("faults"), pytest.mark.slow]


class Site:
    """A Postgres, a Redis, the API and two workers of one process each, which the tests below share."""

    def __init__(self, postgres, deployment, service, transfers):
        self.transfers = transfers
        self.postgres, self.deployment, self.redis = postgres, deployment, deployment.redis
        self.service = replace(service, broker=CeleryBroker(self.redis.url))
        self.api = deployment.api()
        self.workers = [deployment.worker(), deployment.worker()]
        self.client = deployment.enter_context(http_client(self.api.address))
        upload(self.client, {"items": ITEMS})

    def worker_of(self, process_id):
        return next(worker for worker in self.workers if process_id in [member.pid for member in worker.family()])

    def stored_by(self, drill):
        """The processes whose work is in a run's result."""
        assert drill.ended().state == "succeeded", drill.run.error
        return load_result(self.service.db, drill.run).tables["parts"]["process"].to_list()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    settings = {"lease_seconds": 3, "sweep_seconds": 0.3, "shutdown_seconds": 1, "run_memory_mb": 600, "api_helpers": 0}
    with new_postgres(folder) as postgres:
        migrate(connect(postgres.url()))
        env = ENVIRONMENT | {"TMPDIR": str(tmp_path_factory.mktemp("transfers"))}
        with new_service(postgres.url()) as service, Deployment(postgres.url(), env, **settings) as deployment:
            yield Site(postgres, deployment, service, Path(env["TMPDIR"]))


def test_parts_are_spread_over_workers_and_that_of_a_killed_one_is_redone_alone(site, drill):
    submitted = drill(site.service, action="wait", parts=2)
    submitted.started(times=2)
    (lost_part, victim), (kept_part, survivor) = submitted.marks
    assert site.worker_of(victim) is not site.worker_of(survivor)
    os.kill(victim, signal.SIGKILL)
    submitted.go()
    stored = site.stored_by(submitted)
    assert [part for part, _ in submitted.marks] == [lost_part, kept_part, lost_part]
    assert (stored[kept_part], submitted.run.attempts) == (survivor, 2)


def test_a_frozen_worker_that_wakes_after_its_run_went_to_another_stores_nothing(site, drill):
    submitted = drill(site.service, action="wait")
    frozen = site.worker_of(submitted.started())
    frozen.send_to_all(signal.SIGSTOP)
    try:
        successor = submitted.started(times=2)
        submitted.go()
        finished = submitted.ended()
    finally:
        frozen.send_to_all(signal.SIGCONT)
    frozen.printed(rf"Task was taken away.*{submitted.id}")
    assert site.stored_by(submitted) == [successor]
    assert submitted.run == finished


def test_a_run_is_accepted_while_redis_is_down_and_done_when_it_is_back(site):
    site.redis.kill()
    try:
        run = start_run(site.client)
        assert ok(site.client.get("/readyz"))["status"] == "degraded"
    finally:
        site.redis.start()
    assert ended(site.client, run)["state"] == "succeeded"


def test_workers_whose_tasks_end_while_redis_is_down_take_work_again(site, drill):
    busy = [drill(site.service, action="wait") for _ in site.workers]
    for submitted in busy:
        submitted.started()
    failed_acks = [worker.output.count("Couldn't ack") for worker in site.workers]
    site.redis.kill()
    try:
        for submitted in busy:
            submitted.go()
        for worker, before in zip(site.workers, failed_acks, strict=True):
            eventually(lambda worker=worker, before=before: worker.output.count("Couldn't ack") > before, seconds=30)
    finally:
        site.redis.start()
    both = drill(site.service, action="wait", parts=2)
    both.started(times=2)
    both.go()
    assert len(set(site.stored_by(both))) == 2


def test_a_run_is_accepted_while_redis_is_frozen(site):
    site.redis.process.send_to_all(signal.SIGSTOP)
    try:
        run = start_run(site.client)
    finally:
        site.redis.process.send_to_all(signal.SIGCONT)
    assert ended(site.client, run)["state"] == "succeeded"


def test_runs_whose_messages_redis_lost_are_done_once(site, drill):
    busy = drill(site.service, action="wait", parts=2)
    busy.started(times=2)
    waiting = [drill(site.service) for _ in range(3)]
    assert site.redis.client.llen(QUEUE) >= 3
    site.redis.client.flushall()
    busy.go()
    assert [(len(site.stored_by(each)), len(each.marks)) for each in (busy, *waiting)] == [(2, 2), *[(1, 1)] * 3]


def test_a_crash_of_postgres_costs_no_work_and_the_api_says_to_retry(site, drill):
    submitted = drill(site.service, action="wait")
    process = submitted.started()
    site.postgres.stop(signal.SIGQUIT)
    try:
        submitted.go()
        refused = site.client.get("/v1/runs")
        assert (ok(refused, 503)["status"], refused.headers["Retry-After"]) == (503, "5")
        assert (site.client.get("/readyz").status_code, site.client.get("/healthz").status_code) == (503, 200)
        assert "stocknorm_database_up 0" in site.client.get("/metrics").text
    finally:
        site.postgres.start()
    assert site.stored_by(submitted) == [process]
    assert start_run(site.client, wait=120)["state"] == "succeeded"


def test_a_run_past_its_memory_fails_and_its_worker_is_replaced(site, drill):
    submitted = drill(site.service, action="hog")
    hog = psutil.Process(submitted.started())
    assert "memory limit of 600 MB" in submitted.ended().error
    eventually(lambda: not is_alive(hog))
    assert (len(submitted.marks), start_run(site.client, wait=120)["state"]) == (1, "succeeded")


def test_a_run_past_its_time_fails_even_if_it_never_reports_progress(service, database_url, drill):
    with Deployment(database_url, ENVIRONMENT, run_seconds=2, sweep_seconds=0.3) as deployment:
        submitted = drill(service, action="hang")
        deployment.worker()
        hanging = psutil.Process(submitted.started())
        assert "time limit of 2 seconds" in submitted.ended().error
        eventually(lambda: not is_alive(hanging))


def test_an_api_killed_in_an_upload_stores_nothing_and_keeps_accepted_runs(site):
    run, port = start_run(site.client), urlsplit(site.api.address).port
    with socket.create_connection(("127.0.0.1", port)) as connection:
        head = f"PUT /v1/datasets/plant/tables/items HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {KEY}\r\n"
        rows = b"".join(b"part-%d\n" % number for number in range(300_000))
        connection.sendall(f"{head}Content-Length: {2 * len(rows)}\r\n\r\nitem\n".encode() + rows)
        eventually(lambda: any(file.stat().st_size for file in site.transfers.glob("stocknorm-transfer-*")))
        site.api.stop(signal.SIGKILL)
    site.api = site.deployment.api(port)
    assert site.api.address
    assert ok(site.client.get("/v1/datasets/plant"))["version"] == 1
    assert len(pull(site.client, "/v1/datasets/plant/tables/items")) == len(ITEMS)
    assert ended(site.client, run)["state"] == "succeeded"
    assert not list(site.transfers.glob("stocknorm-transfer-*"))


def test_a_worker_that_is_told_to_stop_hands_its_run_to_another(site, drill):
    submitted = drill(site.service, action="wait")
    leaving = site.worker_of(submitted.started())
    assert leaving.stop() == 0
    assert "told to stop" in leaving.output
    site.workers.remove(leaving)
    site.workers.append(site.deployment.worker())
    successor = submitted.started(times=2)
    submitted.go()
    assert site.stored_by(submitted) == [successor]


@pytest.mark.parametrize("settings", [{"api_helpers": 1}])
def test_a_helper_of_the_api_that_hangs_is_replaced(service):
    async def calls(helpers):
        with pytest.raises(HTTPException, match="503"):
            await helpers.run(hang)
        return await helpers.run(list_keys)

    with closing(Helpers(service, seconds=1)) as helpers:
        assert [key.name for key in asyncio.run(calls(helpers))] == ["admin"]


def test_logs_are_json_with_request_and_run_ids_and_no_secrets(site):
    body = {"dataset": "plant", "kind": "safety_stock", "parameters": {"distribution": "normal"}}
    run = ok(site.client.post("/v1/runs", json=body, headers={"Prefer": "wait=120", "X-Request-Id": "night-7"}), 202)
    site.client.get("/v1/runs", params={"token": KEY})
    site.api.printed(r'"path": "/v1/runs", "status": 422')
    output = "".join(process.output for process in (site.api, *site.workers))
    lines = [json.loads(line) for line in output.splitlines()]
    of_run = {line["message"]: line for line in lines if line.get("run_id") == run["id"]}
    assert of_run["Run submitted"]["request_id"] == "night-7"
    assert {"Task started", "Run succeeded"} <= of_run.keys()
    assert KEY not in output
