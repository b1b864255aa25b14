"""Small plants with weekly demand, and simulations of them."""

import stocknorm
from tests.data import frames

CURRENT = {"source": "current"}


def item(code, weeks, mean=None, sd=None, level=None, **more):
    demand = {"demand_mean": mean, "demand_sd": sd, "demand_period": None if mean is None else "week"}
    return {"item": code, "lead_time_days": 7 * weeks, "current_reorder_point": level} | demand | more


def sized(**parameters):
    return {"source": "safety_stock"} | parameters


def simulate(tables, basis=None, **parameters):
    """Today's values under normal demand, unless told otherwise."""
    tables = {"items": tables} if isinstance(tables, list) else tables
    defaults = {"period": "week", "distribution": "normal", "rounding": "none", "policy": CURRENT}
    return stocknorm.run(
        "simulation", frames(tables), defaults | {"periods": 500, "replications": 40} | parameters, basis=basis
    )


def row(result, code="A", location=""):
    return result.tables["items"].filter(item=code, location=location).row(0, named=True)


def traced(result, name, code="A"):
    return result.tables["trace"].filter(item=code)[name].to_numpy()
