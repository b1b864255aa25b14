"""The run kinds."""

from importlib import import_module
from typing import Any

from stocknorm.errors import InputError
from stocknorm.methods.kind import Kind

NAMES = (
    "safety_stock",
    "echelon",
    "value_stream",
    "placement",
    "review",
    "efficient_inventory",
    "simulation",
    "backtest",
)


def kind_named(name: str) -> Kind[Any]:
    if name not in NAMES:
        raise InputError(f"There is no run kind {name!r}. Choose from {', '.join(NAMES)}.")
    kind: Kind[Any] = import_module(f"stocknorm.methods.{name}").KIND
    return kind


def all_kinds() -> list[Kind[Any]]:
    return [kind_named(name) for name in NAMES]
