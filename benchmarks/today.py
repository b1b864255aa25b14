"""Today, an edit's preview and the report on the benchmark plant, with stock and open orders for its items.

python -m benchmarks.today [SCALE]
"""

import sys
import tempfile
from datetime import date
from pathlib import Path
from statistics import median

import numpy as np
import polars as pl

from benchmarks.http_scale import put, timed, upload_and_run
from benchmarks.plant import write_plant
from tests.processes import KEY, Serve, http_client
from tests.servers import NORMAL, ok

REPEATS = 5


def write_supply(folder, levels, as_of):
    """Stock lies between none and twice the reorder point. Half the items have an open order, a tenth of them late."""
    random, count = np.random.default_rng(2), levels.height
    held = levels.select("item", quantity=(pl.col("reorder_point") * random.uniform(0, 2, count)).round())
    held.write_csv(folder / "stock.csv")
    lead = pl.col("lead_time_days")
    due = pl.lit(as_of) + pl.duration(days=(lead * random.uniform(-0.1, 0.9, count)).cast(int))
    orders = levels.select(
        "item",
        ordered_on=due - pl.duration(days=lead.cast(int)),
        promised_on=due,
        quantity=pl.col("lead_time_demand").ceil(),
        supplier=pl.format("S{}", pl.int_range(count) % 500),
    )
    orders.gather_every(2).write_csv(folder / "receipts.csv")


def measure(client, run):
    home, api = f"/datasets/{run['dataset']}", f"/v1/datasets/{run['dataset']}"

    def visit(path):
        assert client.get(path).status_code == 200, path

    def after_new_stock(turn):
        ok(client.patch(f"{api}/tables/stock", json=[{"item": "P0000012", "quantity": turn}]))
        return timed(visit, home)

    def after_an_override(turn):
        ok(client.post(f"{api}/overrides", json={"item": "P0000012", "safety_stock": turn, "reason": "Benchmark"}))
        return timed(visit, home)

    def preview(item, days):
        edit = {"item": item, "change": "lead_time_days", "value": days}
        return timed(lambda: ok(client.post(f"/v1/runs/{run['id']}/preview", json=edit)))

    last = f"P{run['results'][0]['rows'] - 1:07}"
    steps = {
        "Today": lambda turn: timed(visit, home),
        "Today, filtered": lambda turn: timed(visit, f"{home}?supplier=S{2 * turn}&abc_class=C"),
        "Today, after new stock": after_new_stock,
        "Today, after a decision": after_an_override,
        "the item's page": lambda turn: timed(visit, f"/runs/{run['id']}/item?item=P0000012"),
        "preview of an end item": lambda turn: preview("P0000012", 30 + turn),
        "preview of a part": lambda turn: preview(last, 30 + turn),
        "report": lambda turn: timed(visit, f"{home}/report"),
    }
    for name, step in steps.items():
        first, *later = (step(turn) for turn in range(1 + REPEATS))
        print(f"{name:24} first {first:6.2f} s, then {median(later):6.3f} s", flush=True)
    print({total["kind"]: total["count"] for total in ok(client.get(f"{api}/today"))["totals"]})


def main(scale=1.0):
    with tempfile.TemporaryDirectory() as folder:
        write_plant(plant := Path(folder, "plant"), scale)
        with Serve(Path(folder, "data")) as serve, http_client(serve.address) as client:
            client.post("/sign-in", data={"key": KEY}, follow_redirects=True)
            run = upload_and_run(client, plant)
            ok(client.post(f"/v1/runs/{run['id']}/publish"))
            ok(client.put(f"/v1/datasets/{run['dataset']}/plan", json={"parameters": NORMAL, "limits": {}}))
            levels = pl.read_csv(client.get(f"/v1/runs/{run['id']}/results/items?format=csv").content)
            write_supply(plant, levels, date.fromisoformat(run["summary"]["as_of"]))
            for table in ("stock", "receipts"):
                put(client, run["dataset"], plant / f"{table}.csv")
            print(f"{levels.height:,} stock points")
            measure(client, run)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
