"""Times `value_stream` on seeded networks with shared components, from tables to result.

    python benchmarks/value_stream.py [NODES]

With poor suppliers, buffers pay only together, which is the hard case for a proof.
"""

import sys
import time

import numpy as np
import polars as pl

import stocknorm

SHAPES = [(2, 8), (4, 3), (4, 5), (8, 3)]
"""Levels, and the mean number of components of a parent."""
LEAST_PERFORMANCE = {"good": 0.8, "poor": 0.1}


def network(nodes: int, levels: int, components: int, least_performance: float) -> dict[str, pl.DataFrame]:
    """Costs roll up the BOM and quantities down it. End items are sold to the aftermarket, at the thesis' costs."""
    random = np.random.default_rng(1)
    level = np.arange(nodes) * levels // nodes
    first = np.searchsorted(level, np.arange(levels))
    parent = np.repeat(np.arange(first[1], nodes), random.integers(1, 2 * components, nodes - first[1]))
    lowest = np.where(random.random(len(parent)) < 0.8, first[level[parent] - 1], 0)
    parent, component = np.unique([parent, random.integers(lowest, first[level[parent]])], axis=1)
    sold = ~np.isin(np.arange(nodes), component)
    cost, quantity = added, demand = random.lognormal(2, 1, nodes), sold * random.lognormal(3, 1, nodes)
    for _ in range(levels):
        cost = added + np.bincount(parent, cost[component], nodes)
        quantity = demand + np.bincount(component, quantity[parent], nodes)
    codes = np.char.add("N", np.arange(nodes).astype(str))
    streams = {
        "item": codes,
        "customer": np.where(sold, "AFM", ""),
        "performance": random.uniform(least_performance, 1, nodes),
        "quantity": quantity * random.uniform(0.5, 1.5, nodes),
        "shortage_cost": cost * np.where(sold, 4, random.uniform(0, 0.05, nodes)),
        "overage_cost": cost * 0.1,
    }
    bom = {"parent": codes[parent], "component": codes[component], "quantity": np.ones(len(parent))}
    return {"items": pl.DataFrame({"item": codes}), "streams": pl.DataFrame(streams), "bom": pl.DataFrame(bom)}


def main(nodes: int = 10_000) -> None:
    stocknorm.run("value_stream", network(20, 2, 2, 0.5))
    for suppliers, least_performance in LEAST_PERFORMANCE.items():
        for levels, components in SHAPES:
            tables, start = network(nodes, levels, components, least_performance), time.perf_counter()
            summary = stocknorm.run("value_stream", tables).summary
            proof = "optimal" if summary["optimal"] else f"gap {summary['gap']:.4%}"
            shape = f"{summary['nodes']} nodes, {levels} levels, {tables['bom'].height} links, {suppliers} suppliers"
            print(f"{shape}: {proof}, {time.perf_counter() - start:.1f} s", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
