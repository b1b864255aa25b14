"""Times `placement` on seeded trees, beside stockpyl, and on folders of real chains.

    python benchmarks/placement.py [--stockpyl PYTHON] [--chains FOLDER]

stockpyl 1.0.2 needs numpy below 2, so it runs in an environment of its own:

    uv venv /tmp/stockpyl && uv pip install --python /tmp/stockpyl stockpyl==1.0.2 'numpy<2'
    python benchmarks/placement.py --stockpyl /tmp/stockpyl/bin/python

Our times cover the whole run, from rows to result tables; stockpyl's cover its optimiser alone. Neither has imports.
"""

import argparse
import json
import subprocess
import time
from pathlib import Path

import numpy as np
from scipy.special import ndtri

import stocknorm

PARAMETERS = {"period": "day", "rounding": "none", "service_level": 0.95, "holding_rate": 0.35}
STOCKPYL_SECONDS = 120


def tree(stages: int, seed: int = 1) -> dict[str, list[dict]]:
    """Assembly and distribution mixed, with whole lead times and quantities of one: all that stockpyl takes."""
    random = np.random.default_rng(seed)
    level, links = [0], []
    for stage in range(1, stages):
        other, supplies = int(random.integers(stage)), random.random() < 0.6
        level.append(level[other] + (-1 if supplies else 1))
        links.append((stage, other) if supplies else (other, stage))
    cost = random.lognormal(0, 1, stages)
    for component, parent in sorted(links, key=lambda link: level[link[0]]):
        cost[parent] += cost[component]
    components = {component for component, _ in links}
    items = [
        {"item": f"S{stage}", "lead_time_days": int(random.integers(1, 15)), "holding_cost": cost[stage]}
        | (
            {}
            if stage in components
            else {"demand_mean": 100, "demand_sd": random.uniform(5, 40), "demand_period": "day"}
        )
        for stage in range(stages)
    ]
    bom = [{"parent": f"S{parent}", "component": f"S{component}", "quantity": 1} for component, parent in links]
    return {"items": items, "bom": bom}


def timed(tables: dict | Path) -> tuple[dict, str]:
    start = time.perf_counter()
    summary = stocknorm.run("placement", tables, PARAMETERS).summary
    seconds = time.perf_counter() - start
    return (
        summary,
        f"{summary['items']} stages: cost {summary['model_cost']:,.2f}, gap {summary['gap']:.4%}, {seconds:.2f} s",
    )


def by_stockpyl(python: str, tables: dict) -> dict | None:
    problem = json.dumps(tables | {"safety_factor": ndtri(PARAMETERS["service_level"])})
    command = [python, str(Path(__file__).with_name("stockpyl_trees.py"))]
    try:
        return json.loads(subprocess.check_output(command, input=problem, text=True, timeout=STOCKPYL_SECONDS))
    except subprocess.TimeoutExpired:
        return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--stockpyl", help="the Python of an environment that has stockpyl")
    parser.add_argument("--chains", type=Path, help="a folder of folders, each with items.csv and bom.csv")
    parser.add_argument("--stages", type=int, nargs="*", default=[10, 30, 100, 300, 1000, 10_000])
    arguments = parser.parse_args()
    timed(tree(5))
    rival = arguments.stockpyl
    for stages in arguments.stages:
        summary, line = timed(tables := tree(stages))
        if rival and (theirs := by_stockpyl(rival, tables)):
            line += f"; stockpyl {theirs['cost'] / summary['model_cost']:.6f} of that cost, {theirs['seconds']:.2f} s"
        elif rival:
            line, rival = f"{line}; stockpyl not done in {STOCKPYL_SECONDS} s", None
        print("tree of", line, flush=True)
    for items in sorted(arguments.chains.glob("*/items.csv")) if arguments.chains else []:
        print(f"chain {items.parent.name} of", timed(items.parent)[1], flush=True)


if __name__ == "__main__":
    main()
