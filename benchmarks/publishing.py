"""Seconds that the ERP loop takes on a real Postgres, with its default durability.

python -m benchmarks.publishing [STOCK_POINTS]
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import polars as pl
from fastapi.testclient import TestClient

from stocknorm.store.database import connect
from stocknorm_migrations import migrate
from stocknorm_pages.app import create_app
from tests.processes import KEY, new_postgres
from tests.servers import new_service, ok, pull, succeeded_run, upload

DATASET = "/v1/datasets/plant"


@contextmanager
def timed(step: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    print(f"{step:<44}{time.perf_counter() - started:8.3f} s", flush=True)


def items(count: int, seed: int) -> pl.DataFrame:
    chance = np.random.default_rng(seed)
    figures = {
        name: chance.uniform(5, 90, count) for name in ("lead_time_days", "demand_mean", "demand_sd", "unit_cost")
    }
    codes = [f"PART-{number:07}" for number in range(count)]
    return pl.DataFrame({"item": codes, **figures}).with_columns(demand_period=pl.lit("week"))


def measure(client: TestClient, first: str, second: str) -> None:
    with timed("Publish, all new"):
        ok(client.post(f"/v1/runs/{first}/publish"))
    with timed("Publish, nothing moved"):
        ok(client.post(f"/v1/runs/{first}/publish"))
    with timed("Publish, nearly all moved"):
        ok(client.post(f"/v1/runs/{second}/publish", json={"allow_mass_change": True}))
    with timed("Restore the first"):
        ok(client.post(f"{DATASET}/publications/1/restore"))
    with timed("Publish, nearly all proposed"):
        ok(client.post(f"/v1/runs/{second}/publish", json={"approve_over": {"units": 0}}))
    with timed("Approve them"):
        ok(client.post(f"{DATASET}/publications/5/approve"))
    with timed("Override one"):
        ok(client.post(f"{DATASET}/overrides", json={"item": "PART-0000001", "safety_stock": 1, "reason": "Trial"}))
    with timed("Pull all, in pages of 1,000"):
        pull(client, f"{DATASET}/recommendations")
    with timed("Export for Odoo"):
        client.get(f"{DATASET}/exports/odoo").raise_for_status()
    seen = {"If-None-Match": client.get(f"{DATASET}/recommendations").headers["ETag"]}
    with timed("Poll with an ETag"):
        ok(client.get(f"{DATASET}/recommendations", headers=seen), 304)
    with timed("Compare two runs"):
        ok(client.get(f"/v1/runs/{second}/comparison", params={"base": first}))


def main(count: int = 100_000) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        new_postgres(Path(folder), ()) as postgres,
    ):
        db = connect(postgres.url())
        migrate(db)
        db.dispose()
        with new_service(postgres.url()) as service:
            client, runs = TestClient(create_app(service), headers={"Authorization": f"Bearer {KEY}"}), []
            for seed in (1, 2):
                upload(client, {"items": items(count, seed)})
                runs.append(succeeded_run(client, service)["id"])
            measure(client, *runs)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
