"""An invented pump factory with a distribution centre, from a seeded generator."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stocknorm.tables.dataset import Tables

DEMO_PLAN: dict[str, Any] = {
    "parameters": {"target": {"type": "fill_rate", "value": 0.98, "by_class": {"A": 0.97, "B": 0.98, "C": 0.99}}},
    "limits": {"hold_under": {"percent": 5}, "approve_over": {"value": 2000}},
    "cron": "0 2 * * 1",
    "currency": "EUR",
}
DEMO_SCENARIOS: list[dict[str, Any]] = [
    {"name": "99% for everything", "target": 0.99},
    {"name": "The motor supplier slips", "supplier": "Motor supplier", "delay_days": 14},
    {"name": "Protect customers only", "target": 0.98, "target_type": "customer_fill_rate"},
]
DEMO_RUNS: list[tuple[str, dict[str, Any]]] = [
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
