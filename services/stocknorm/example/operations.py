"""How the example plant has been run: today's settings, late suppliers, quality holds and stock on hand."""

from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator

from stocknorm.example.history import DAYS, day
from stocknorm.example.products import BOUGHT, PLANT, Plant, Row
from stocknorm.network.build import build_network
from stocknorm.parameters import Parameters
from stocknorm.tables.dataset import Tables

LATE_DAYS = {"Foundry": 12, "Motor supplier": 9, "Electronics supplier": 16, "Seal supplier": 3}
"""The mean delay of the suppliers that are often late."""
LAST_DAY = int(DAYS[-1])


def records(plant: Plant, tables: Tables, random: Generator) -> dict[str, Any]:
    """Today's safety stocks are a rule of thumb, weeks of demand, whatever the item's risk."""
    network = build_network(tables, Parameters(period="week"))
    weekly = network.demand.mean
    safety = np.where(network.stocked, np.ceil(weekly * random.choice([0.5, 1, 1, 2, 3], len(weekly))), np.nan)
    reorder = safety + np.ceil(weekly * network.exposure)
    items = network.points.frame.with_columns(current_safety_stock=safety, current_reorder_point=reorder, weekly=weekly)
    found: dict[str, list[Row]] = {
        name: [] for name in ("receipts", "availability", "quality_holds", "stock", "streams")
    }
    for item in items.filter(network.stocked).iter_rows(named=True):
        key = {"item": item["item"], "location": item["location"]}
        supplier = BOUGHT[item["family"]][-1] if item["family"] in BOUGHT else "Own shop"
        supplier = supplier if item["location"] == PLANT else "Own transport"
        found["receipts"] += [key | row for row in _receipts(item, supplier, random)]
        found["availability"] += [key | row for row in _availability(item, supplier, random)]
        found["stock"] += [key | row for row in _stock(item, supplier, random)]
        for opened in random.integers(
            LAST_DAY - 360, LAST_DAY - 15, random.poisson(3 if supplier == "Foundry" else 0.1)
        ):
            found["quality_holds"].append(
                key | {"opened_on": day(opened), "closed_on": day(opened + random.integers(2, 7))}
            )
        if item["location"] == PLANT:
            customers = ["ASSY", "AFM"] if item["item"] in plant.pumps[:6] else ["ASSY"] * (item["item"] in plant.pumps)
            found["streams"] += [{"item": item["item"], "customer": customer} for customer in customers or [""]]
    return found | {"items": items.select(tables["items"].columns).with_columns(pl.col(pl.Float64).fill_nan(None))}


def _receipts(item: Row, supplier: str, random: Generator) -> list[Row]:
    rows, promised, gap = [], int(item["lead_time_days"]), int(random.integers(18, 45))
    for ordered in range(LAST_DAY - 420 + int(random.integers(gap)), LAST_DAY, gap):
        late = random.random() < (0.7 if supplier in LATE_DAYS else 0.08)
        arrival = ordered + promised + late * random.geometric(1 / LATE_DAYS.get(supplier, 1.5))
        rows.append(
            {
                "ordered_on": day(ordered),
                "promised_on": day(ordered + promised),
                "received_on": day(arrival) if arrival < LAST_DAY else None,
                "quantity": float(np.ceil(item["weekly"] * gap / 7)),
                "supplier": supplier,
            }
        )
    return rows


def _availability(item: Row, supplier: str, random: Generator) -> list[Row]:
    mondays, safety = range(LAST_DAY - 182, LAST_DAY, 7), item["current_safety_stock"]
    required = random.poisson(item["weekly"], len(mondays))
    dip = random.random(len(mondays)) < (0.25 if supplier in LATE_DAYS else 0.04)
    stock = np.where(dip, np.floor(random.random(len(mondays)) * (safety + required)), safety + 2 * required)
    return [
        {
            "date": day(monday),
            "stock": float(held),
            "required_past": 0,
            "required_current": int(need),
            "safety_stock": safety,
        }
        for monday, held, need in zip(mondays, stock, required, strict=True)
    ]


def _stock(item: Row, supplier: str, random: Generator) -> list[Row]:
    weeks = {"cycle": random.uniform(0.3, 5), "wip": random.uniform(1, 3) * (supplier == "Own shop")}
    odd = {"excess": 40, "blocked": 2, "quality": 1.5, "returned": 0.5, "not_pulled": 3}
    weeks |= {bucket: cover for bucket, cover in odd.items() if random.random() < 0.05}
    held = {bucket: float(np.ceil(cover * item["weekly"])) for bucket, cover in weeks.items()}
    held["safety"] = float(np.round(item["current_safety_stock"] * min(random.uniform(0.5, 1.5), 1)))
    return [{"bucket": bucket, "quantity": quantity} for bucket, quantity in held.items() if quantity]
