"""Times `simulation` on 200 million item-periods, beside numpy's bare normal draws and stockpyl's simulator.

    python benchmarks/simulation.py [--stockpyl PYTHON] [--workers] [--plant SCALE]

stockpyl 1.0.2 needs numpy below 2, so it runs in an environment of its own:

    uv venv /tmp/stockpyl && uv pip install --python /tmp/stockpyl stockpyl==1.0.2 'numpy<2'
    python benchmarks/simulation.py --stockpyl /tmp/stockpyl/bin/python

Times are processor time. Ours cover the whole run, from rows to result tables; stockpyl's cover its simulator alone;
numpy draws into a buffer that stays in the cache. None has imports or compilation.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import stocknorm
from stocknorm.methods.kind import Job
from stocknorm.methods.registry import kind_named
from stocknorm.methods.simulation import KIND
from stocknorm.methods.simulation.tracing import trace_of
from stocknorm.reading import read_tables

ITEMS, PERIODS, REPLICATIONS = 1000, 1000, 200
CELLS = ITEMS * PERIODS * REPLICATIONS
PARAMETERS = {"policy": {"source": "current"}, "distribution": "normal", "periods": PERIODS}


def items(count: int) -> list[dict]:
    """Order-up-to items set for 95%, with whole lead times, which is all that stockpyl takes."""
    random = np.random.default_rng(1)
    return [
        {
            "item": f"P{number}",
            "lead_time_weeks": weeks,
            "demand_mean": mean,
            "demand_sd": mean / 5,
            "demand_period": "week",
            "current_reorder_point": weeks * mean + 1.645 * weeks**0.5 * mean / 5,
        }
        for number in range(count)
        for weeks, mean in [(int(random.integers(1, 9)), float(random.uniform(20, 500)))]
    ]


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def draw_normals() -> None:
    random, buffer = np.random.default_rng(1), np.empty(100_000)
    for _ in range(CELLS // len(buffer)):
        random.standard_normal(out=buffer)


def simulate(count: int = ITEMS, **parameters) -> dict:
    return stocknorm.run("simulation", {"items": items(count)}, PARAMETERS | parameters).summary


def against_numpy_and_stockpyl(stockpyl: str | None) -> None:
    _, bare = timed(draw_normals)
    summary, ours = timed(lambda: simulate(replications=REPLICATIONS))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"numpy      {bare:5.2f} s for {CELLS:,} normal numbers")
    print(f"stocknorm  {ours:5.2f} s, {ours / bare:.1f} times that, in {peak:.2f} GB")
    print(f"stocknorm  {CELLS / ours:12,.0f} item-periods a second, service {summary['service_level']:.3f}")
    if stockpyl:
        problem = json.dumps({"items": items(20), "periods": PERIODS})
        command = [stockpyl, Path(__file__).with_name("stockpyl_simulation.py")]
        theirs = json.loads(subprocess.check_output(command, input=problem, text=True))
        rate = 20 * PERIODS / theirs["seconds"]
        print(f"stockpyl   {rate:12,.0f} item-periods a second, service {theirs['service_level']:.3f}")
        print(f"stocknorm is {CELLS / ours / rate:,.0f} times as fast")
    for distribution in ("gamma", "poisson", "negative_binomial"):
        _, seconds = timed(lambda name=distribution: simulate(distribution=name, replications=REPLICATIONS // 10))
        print(f"{distribution:18} {CELLS / 10 / seconds:12,.0f} item-periods a second")


def run_part(plan, parameters, part: int):
    return KIND.engine.parts.run_part(plan, parameters, part, lambda share: None)


def over_workers() -> None:
    """Wall time with the parts spread over one and two processes, as the service spreads them over its workers."""
    job = Job(read_tables({"items": items(ITEMS)}), KIND.parse(PARAMETERS | {"replications": 2 * REPLICATIONS}))
    seconds, summaries = [], []
    for workers in (1, 2):
        with ProcessPoolExecutor(workers, get_context("spawn"), initializer=warm_up) as pool:
            list(pool.map(time.sleep, [2] * 2 * workers))
            start = time.perf_counter()
            plan, count = KIND.engine.parts.prepare(job, lambda share: None)
            parts = list(pool.map(run_part, [plan] * count, [job.parameters] * count, range(count)))
            summaries.append(KIND.engine.parts.combine(plan, job.parameters, parts).summary)
            seconds.append(time.perf_counter() - start)
    same = "the same" if summaries[0] == summaries[1] else "DIFFERENT"
    print(f"{count} parts: two workers are {seconds[0] / seconds[1]:.2f} times as fast as one, with {same} result")


def on_the_plant(scale: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, Path(__file__).with_name("plant.py"), folder, str(scale)], check=True)
        tables = read_tables(folder)
    job = Job(tables, kind_named("safety_stock").parse({"distribution": "negative_binomial"}))
    levels = kind_named("safety_stock").engine.run(job, lambda share: None)
    for item in levels.tables["items"]["item"].gather([0, levels.summary["items"] // 2, -1]):
        print(f"trace of {item}: {timed(trace_of, job, levels, item)[1]:.2f} s")
    parameters = {"policy": {"source": "run"}, "distribution": "negative_binomial"}
    result, seconds = timed(lambda: stocknorm.run("simulation", tables, parameters, basis=levels))
    peak, summary = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, result.summary
    print(f"{summary['items']:,} items, {summary['replications']} years by day: {seconds:.0f} s, {peak:.2f} GB")


def warm_up() -> None:
    simulate(2, replications=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--stockpyl", help="the Python of an environment that has stockpyl")
    parser.add_argument("--workers", action="store_true", help="also compare two worker processes with one")
    parser.add_argument("--plant", type=float, help="also simulate the benchmark plant at this scale")
    arguments = parser.parse_args()
    warm_up()
    against_numpy_and_stockpyl(arguments.stockpyl)
    if arguments.workers:
        over_workers()
    if arguments.plant:
        on_the_plant(arguments.plant)


if __name__ == "__main__":
    main()
