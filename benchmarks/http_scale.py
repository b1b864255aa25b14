"""The service on the benchmark plant, against the command line and against itself.

    python -m benchmarks.http_scale [--scale 1] [--repeats 3] [round_trip patch paging workers]

Servers are started and warmed up before anything is timed. Times are medians, on the clock.
"""

import argparse
import http.client
import itertools
import json
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from datetime import timedelta
from pathlib import Path
from statistics import median, quantiles

import polars as pl

from benchmarks.plant import write_plant
from tests.processes import KEY, Deployment, Serve, command, http_client, new_postgres
from tests.servers import ITEMS, NORMAL, ok, start_run, upload

TABLES = ("items", "bom", "demand")
CLIENTS, PAGE_ROWS, QUIET_SECONDS = 50, 100, 10
SIMULATION = {"periods": 2000, "replications": 100, "period": "week", "distribution": "normal"}
SIMULATED_ITEMS = 5000
_names = (f"plant-{number}" for number in itertools.count())


def timed(call, *arguments):
    started = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - started


def put(client, dataset, file):
    with file.open("rb") as content:
        ok(client.put(f"/v1/datasets/{dataset}/tables/{file.stem}", content=content))


def finished_run(client, kind, parameters, dataset):
    run = start_run(client, kind, parameters, dataset, wait=290)
    assert run["state"] == "succeeded", run
    return run


def upload_and_run(client, plant):
    dataset = next(_names)
    for table in TABLES:
        put(client, dataset, plant / f"{table}.csv")
    return finished_run(client, "safety_stock", NORMAL, dataset)


def upload_run_and_pull(client, plant):
    run = upload_and_run(client, plant)
    for table in run["results"]:
        file = client.get(f"/v1/runs/{run['id']}/results/{table['name']}", headers={"Accept": "text/csv"})
        assert file.content.count(b"\n") > table["rows"]


def round_trip(client, plant, repeats):
    def on_the_command_line():
        command("run", "safety_stock", plant, "--params", json.dumps(NORMAL), "--out", plant / "out").check_returncode()

    pairs = [(timed(on_the_command_line), timed(upload_run_and_pull, client, plant)) for _ in range(repeats)]
    alone, served = map(median, zip(*pairs, strict=True))
    print(f"command line {alone:.2f} s; upload, run and pull {served:.2f} s; ratio {served / alone:.2f} (at most 2)")


def patch(client, plant, repeats):
    """A night's delta is 9,000 rows for a new day and 1,000 corrections: to the last two weeks, or to any day."""
    dataset, demand = next(_names), pl.read_csv(plant / "demand.csv", try_parse_dates=True)
    full = median(timed(put, client, dataset, plant / "demand.csv") for _ in range(repeats))
    last, nights = demand["date"].max(), itertools.count(1)

    def one_night(correctable):
        night = next(nights)
        new = demand.sample(9000, seed=night).with_columns(date=last + timedelta(days=night))
        corrected = correctable.sample(1000, seed=night, with_replacement=True).with_columns(pl.col("quantity") + 1)
        delta = pl.concat([corrected, new]).write_csv().encode()
        return timed(lambda: ok(client.patch(f"/v1/datasets/{dataset}/tables/demand", content=delta)))

    print(f"full upload of demand {full:.2f} s")
    for name, rows in (("recent", demand.filter(pl.col("date") > last - timedelta(days=14))), ("scattered", demand)):
        seconds = median(one_night(rows) for _ in range(repeats))
        print(f"PATCH of 10,000 rows with {name} corrections {seconds:.2f} s; {seconds / full:.0%} of that")


def page_until(address, path, stop):
    """The seconds that each page took, for clients that page without a pause. Any error ends the benchmark."""

    def one_client(_):
        connection, cursor, times = http.client.HTTPConnection(address.removeprefix("http://")), "", []
        while not stop.exists():
            started = time.perf_counter()
            connection.request(
                "GET", f"{path}?limit={PAGE_ROWS}&cursor={cursor}", None, {"Authorization": f"Bearer {KEY}"}
            )
            response = connection.getresponse()
            body = response.read()
            times.append(time.perf_counter() - started)
            assert response.status == 200, body
            cursor = json.loads(body)["next_cursor"] or ""
        return times

    with ThreadPoolExecutor(CLIENTS) as pool:
        return [seconds for times in pool.map(one_client, range(CLIENTS)) for seconds in times[1:]]


def paging(client, plant, repeats):
    path = f"/v1/runs/{upload_and_run(client, plant)['id']}/results/items"
    loads = {
        "alone": lambda: time.sleep(QUIET_SECONDS),
        "during an upload and a run": lambda: upload_and_run(client, plant),
    }
    slowest = []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(timed, int).result()
        for name, load in loads.items():
            stop = plant / f"stop-{len(slowest)}"
            clients = pool.submit(page_until, str(client.base_url), path, stop)
            try:
                seconds = timed(load)
            finally:
                stop.touch()
            cuts = quantiles(clients.result(), n=100)
            slowest.append(cuts[98])
            print(
                f"{CLIENTS} clients {name}: {len(clients.result()) / seconds:.0f} pages/s for {seconds:.0f} s,", end=" "
            )
            print(f"median {cuts[49]:.3f} s, 99th percentile {cuts[98]:.3f} s")
    print(f"no errors; ratio of the 99th percentiles {slowest[1] / slowest[0]:.2f} (at most 5)")


def workers(folder, scale, repeats):
    items = [ITEMS[0] | {"item": f"P{n}", "demand_mean": 50 + n % 100} for n in range(round(SIMULATED_ITEMS * scale))]
    parameters = SIMULATION | {"policy": {"source": "safety_stock", "distribution": "normal"}}
    with new_postgres(folder, options=()) as postgres, Deployment(postgres.url(), worker_threads=1) as deployment:
        command("migrate", database_url=postgres.url()).check_returncode()
        client = deployment.enter_context(http_client(deployment.api().address))
        upload(client, {"items": items})
        times = []
        for _ in range(2):
            deployment.worker()
            runs = [timed(finished_run, client, "simulation", parameters, "plant") for _ in range(repeats + 1)]
            times.append(median(runs[1:]))
    size = len(items) * SIMULATION["periods"] * SIMULATION["replications"]
    one, two = times
    print(f"{size:,} item-periods: one worker {one:.1f} s; two {two:.1f} s; ratio {one / two:.2f} (at least 1.7)")


def main():
    served = {measure.__name__: measure for measure in (round_trip, patch, paging)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measures", nargs="*", default=[*served, "workers"])
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if chosen := [served[name] for name in given.measures if name != "workers"]:
            plant = Path(folder, "plant")
            write_plant(plant, given.scale)
            with Serve(Path(folder, "data"), workers="") as serve, http_client(serve.address) as client:
                upload(client, {"items": ITEMS})
                finished_run(client, "safety_stock", NORMAL, "plant")
                for measure in chosen:
                    measure(client, plant, given.repeats)
        if "workers" in given.measures:
            workers(Path(folder, "deployment"), given.scale, given.repeats)


if __name__ == "__main__":
    main()
