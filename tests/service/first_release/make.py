"""Fill a database with the release 2549499, and keep its backup and what its API said.

python -m tests.service.first_release.make PATH/TO/THAT/RELEASES/bin/stocknorm
"""

import gzip
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import polars as pl

from tests.processes import Serve, http_client
from tests.servers import ok, start_run, upload

HERE, PLANT = Path(__file__).parent, "/v1/datasets/plant"
PRODUCTS = ["CP-32", "CP-50"]
RUNS = [
    *((kind, {}) for kind in ("review", "efficient_inventory", "echelon", "value_stream", "placement", "backtest")),
    ("simulation", {"replications": 2}),
    ("safety_stock", {"distribution": "normal"}),
    ("safety_stock", {}),
]


def corner_of_the_example(folder):
    """The rows of two pumps, and of all that goes into them."""
    tables = {file.stem: pl.read_csv(file, infer_schema=False) for file in sorted(folder.glob("*.csv"))}
    codes = set(PRODUCTS)
    for _ in range(5):
        codes |= set(tables["bom"].filter(pl.col("parent").is_in(codes))["component"])
    naming = ("item", "parent", "product", "other", "substitute")
    cut = {
        name: rows.filter(pl.col(column).is_in(codes) for column in naming if column in rows.columns)
        for name, rows in tables.items()
    }
    return {name: rows for name, rows in cut.items() if rows.height}


def fill(client, tables):
    upload(client, tables)
    runs = [start_run(client, kind, parameters, wait=300) for kind, parameters in RUNS]
    assert [run["error"] for run in runs] == [None] * len(runs)
    ok(client.post(f"/v1/runs/{runs[-2]['id']}/publish", json={"note": "First levels"}))
    ok(client.post(f"/v1/runs/{runs[-1]['id']}/publish", json={"approve_over": {"percent": 20}}))
    waiting = ok(client.get(f"{PLANT}/proposals"))["data"][0]
    decision = {"stock_points": [{"item": waiting["item"], "location": waiting["location"]}]}
    ok(client.post(f"{PLANT}/publications/2/approve", json=decision))
    override = {"item": PRODUCTS[0], "location": "PLANT", "safety_stock": 77, "reason": "Trade fair"}
    ok(client.post(f"{PLANT}/overrides", json=override))
    schedule = {"dataset": "plant", "kind": "safety_stock", "parameters": RUNS[-2][1], "cron": "0 2 1 1 *"}
    ok(client.post("/v1/schedules", json=schedule | {"publish": {"hold_under": {"percent": 5}}}), 201)
    ok(client.patch(f"{PLANT}/tables/demand", content=tables["demand"].tail(1).with_columns(quantity=3).write_csv()))
    return runs


def replies(client, runs):
    parts = "recommendations", "proposals", "overrides", "publications", "changes?limit=1000", "tables/items"
    paths = [PLANT, "/v1/runs", "/v1/schedules", *(f"{PLANT}/{part}" for part in parts)]
    found = {path: ok(client.get(path)) for path in paths}
    for run in runs:
        path = f"/v1/runs/{run['id']}/results/{run['results'][0]['name']}"
        found[path] = ok(client.get(path))
    return found


def main(release):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run([release, "example", folder / "plant"], check=True)
        with Serve(folder / "data", launcher=[release]) as serve, http_client(serve.address) as client:
            said = replies(client, fill(client, corner_of_the_example(folder / "plant")))
            subprocess.run([release, "backup", HERE / "backup.zip", "--data-dir", folder / "data"], check=True)
    (HERE / "replies.json.gz").write_bytes(gzip.compress(json.dumps(said).encode(), mtime=0))


if __name__ == "__main__":
    main(sys.argv[1])
