"""An invented pump factory with a distribution centre, from a seeded generator."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stocknorm.tables.dataset import Tables

DEMO_RUNS: list[tuple[str, dict[str, Any]]] = [
    ("safety_stock", {}),
    ("safety_stock", {"target": {"type": "budget", "fill_rate": 0.98}}),
    ("review", {}),
    ("efficient_inventory", {}),
    ("echelon", {}),
    ("value_stream", {}),
    ("placement", {"time_limit_seconds": 5}),
    ("simulation", {}),
    ("backtest", {}),
]


def example_plant(seed: int = 7) -> Tables:
    """About 300 items on four BOM levels, with two years of history and data for every run kind."""
    import numpy as np

    from stocknorm.example import history, operations, products
    from stocknorm.reading import read_tables

    random = np.random.default_rng(seed)
    plant = products.design(random)
    tables = plant.tables() | history.sales(plant, random)
    return read_tables(tables | operations.records(plant, read_tables(tables), random))
