"""Runs under random faults, on Postgres, Redis and Celery: no accepted run may be lost, stored twice or changed.

    python -m benchmarks.soak [--runs 200] [--seed 0]

A client submits runs on the example plant, and retries with an idempotency key. A fault strikes each batch of four, of
which one is a simulation in parts. At the end each result is held against the library's.
"""

import argparse
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

import httpx
from sqlalchemy import text

import stocknorm
from stocknorm.example import example_plant
from stocknorm.runs.records import ACTIVE, list_runs
from stocknorm.runs.results import load_result
from stocknorm.store.database import connect
from stocknorm.store.datasets import load_tables
from stocknorm_migrations import migrate
from tests.processes import Deployment, eventually, http_client, new_postgres
from tests.servers import NORMAL, upload

LEASE_SECONDS = 3
BATCH = 4
POLICY = {"source": "safety_stock", "distribution": "normal"}
REQUESTS = [
    *(("safety_stock", NORMAL | {"target": {"type": "service_level", "value": level}}) for level in (0.9, 0.95, 0.99)),
    ("simulation", {"policy": POLICY, "distribution": "normal", "periods": 400, "replications": 100}),
]
COUNT_ENDINGS = """
    CREATE TABLE endings (run_id uuid);
    CREATE FUNCTION count_ending() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN INSERT INTO endings VALUES (NEW.id); RETURN NULL; END';
    CREATE TRIGGER count_ending AFTER UPDATE ON runs FOR EACH ROW WHEN (NEW.finished_at IS NOT NULL)
        EXECUTE FUNCTION count_ending();
"""
"""An audit that does not rely on the product's own constraints: a row for every write to a run that has ended."""


class Faults:
    """Each public method is a fault, followed by what a supervisor would do about it."""

    def __init__(self, postgres, deployment, chance):
        self._postgres, self._deployment, self._chance = postgres, deployment, chance
        self._workers = [deployment.worker(), deployment.worker()]
        self._api = deployment.api()
        self.address = self._api.address

    def kill_worker(self):
        self._replace_worker().send_to_all(signal.SIGKILL)

    def stop_worker(self):
        self._replace_worker().stop()

    def freeze_worker(self):
        self._freeze(self._chance.choice(self._workers), 2 * LEASE_SECONDS)

    def kill_redis(self):
        self._deployment.redis.kill()
        time.sleep(self._chance.uniform(0, 3))
        self._deployment.redis.start()

    def freeze_redis(self):
        self._freeze(self._deployment.redis.process, 3)

    def empty_redis(self):
        self._deployment.redis.client.flushall()

    def crash_postgres(self):
        self._postgres.stop(signal.SIGQUIT)
        time.sleep(self._chance.uniform(0, 3))
        self._postgres.start()

    def kill_api(self):
        self._api.stop(signal.SIGKILL)
        self._api = self._deployment.api(urlsplit(self.address).port)
        assert self._api.address == self.address

    def _replace_worker(self):
        self._workers.append(self._deployment.worker())
        return self._workers.pop(self._chance.randrange(2))

    def _freeze(self, process, seconds):
        process.send_to_all(signal.SIGSTOP)
        time.sleep(seconds)
        process.send_to_all(signal.SIGCONT)


def run_to_its_end(client, number):
    """Submit one run as a careful integrator would, and give every id that was accepted for it."""
    kind, parameters = REQUESTS[number % len(REQUESTS)]
    body, accepted = {"dataset": "plant", "kind": kind, "parameters": parameters}, set()

    def has_ended():
        with suppress(httpx.TransportError):
            reply = client.post("/v1/runs", json=body, headers={"Idempotency-Key": str(number), "Prefer": "wait=2"})
            assert reply.status_code in (202, 503), reply.text
            if reply.status_code == 202:
                accepted.add(reply.json()["id"])
                return reply.json()["state"] not in ACTIVE
        return time.sleep(0.5)

    eventually(has_ended, seconds=900)
    return accepted


def soak(client, faults, runs, chance):
    """Submit a batch, strike while it is under way, and wait for it. Faults take turns, in random order."""
    names = [name for name in vars(Faults) if not name.startswith("_")]
    struck, accepted = Counter(), []
    with ThreadPoolExecutor(BATCH) as pool:
        for turn, first in enumerate(range(0, runs, BATCH)):
            batch = pool.map(partial(run_to_its_end, client), range(first, min(first + BATCH, runs)))
            if turn % len(names) == 0:
                chance.shuffle(names)
            name = names[turn % len(names)]
            time.sleep(chance.uniform(0, 0.6))
            getattr(faults, name)()
            struck[name] += 1
            accepted += batch
    return struck, accepted


def audit(db, accepted):
    """Counts of what went wrong, and the runs."""
    runs = {str(run.id): run for run in list_runs(db, limit=10 * len(accepted))}
    with db.connect() as connection:
        endings = Counter(map(str, connection.scalars(text("SELECT run_id FROM endings"))))
    tables = load_tables(db, "plant")
    expected = [stocknorm.run(kind, tables, parameters).tables["items"] for kind, parameters in REQUESTS]
    wrong = Counter(lost=0, stored_twice=len(runs) - len(accepted), changed=0, failed_for_another_cause=0)
    for number, ids in enumerate(accepted):
        wrong["lost"] += sum(run_id not in runs or not endings[run_id] for run_id in ids)
        wrong["stored_twice"] += sum(endings[run_id] > 1 for run_id in ids)
        for run in map(runs.get, ids & runs.keys()):
            if run.state == "succeeded":
                wrong["changed"] += not load_result(db, run).tables["items"].equals(expected[number % len(REQUESTS)])
            else:
                wrong["failed_for_another_cause"] += not run.error.startswith("Gave up after")
    return wrong, runs.values()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    chance, started = random.Random(given.seed), time.monotonic()
    settings = {"lease_seconds": LEASE_SECONDS, "sweep_seconds": 0.5, "shutdown_seconds": 0.5, "worker_threads": 1}
    with tempfile.TemporaryDirectory() as folder, new_postgres(Path(folder), options=()) as postgres:
        db = connect(postgres.url())
        migrate(db)
        with db.begin() as connection:
            connection.exec_driver_sql(COUNT_ENDINGS)
        with Deployment(postgres.url(), **settings) as deployment:
            faults = Faults(postgres, deployment, chance)
            client = deployment.enter_context(http_client(faults.address))
            upload(client, example_plant())
            struck, accepted = soak(client, faults, given.runs, chance)
        wrong, runs = audit(db, accepted)
    print(f"{given.runs} runs and {struck.total()} faults in {time.monotonic() - started:.0f} s: {dict(struck)}")
    print("runs by state:", dict(Counter(run.state for run in runs)))
    print("runs by attempts:", dict(Counter(run.attempts for run in runs)))
    print(dict(wrong))
    sys.exit(any(wrong.values()))


if __name__ == "__main__":
    main()
