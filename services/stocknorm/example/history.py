"""Two years of the example plant's sales, and its forecasts."""

from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator

from stocknorm.example.products import CENTRE, CONFIGURED, CONTROLS, PLANT, Plant
from stocknorm.inventory.arrays import Floats

FIRST_DAY, TODAY = date(2024, 1, 1), date(2025, 12, 29)
DAYS = np.arange((TODAY - FIRST_DAY).days + 1)
YEARS = DAYS / 365.25
OUT_OF_STOCK = {"CP-32": (300, 324), "CP-50": (520, 533)}


def day(number: float) -> date:
    return FIRST_DAY + timedelta(int(number))


def sales(plant: Plant, random: Generator) -> dict[str, Any]:
    """Fast and slow movers: seasonal, growing, new and dying pumps, and spares that sell in lumps."""
    frames = []
    for number, code in enumerate(plant.pumps):
        rate = random.lognormal(0, 0.35) * 3.0 / (1 + number // 6) ** 1.6 * _life_cycle(code)
        sites = {PLANT: 0.4, CENTRE: 0.6} if number < 12 else {PLANT: 1.0}
        frames += [_orders(code, site, rate * share, 1.6, random) for site, share in sites.items()]
    for code in plant.spares:
        rate, size = random.lognormal(-2.6, 0.9), random.choice([1.2, 2, 5])
        frames.append(_orders(code, CENTRE, np.full(len(DAYS), rate), size, random))
    sets = _orders(CONFIGURED, PLANT, 1.2 * _season(DAYS), 1.3, random)
    fitted = random.multinomial(sets["quantity"].cast(int).to_numpy(), [0.5, 0.35, 0.15])
    frames += [
        sets,
        *(sets.with_columns(item=pl.lit(code), quantity=fitted[:, n] * 1.0) for n, code in enumerate(CONTROLS)),
    ]

    demand = pl.concat(frames).filter(pl.col("quantity") > 0)
    returned = demand.filter(random.random(demand.height) < 0.004).with_columns(quantity=1.0, kind=pl.lit("return"))
    packed = pl.col("item").str.starts_with("KIT") & (pl.col("quantity") % 5 == 0)
    demand = pl.concat([demand, returned]).with_columns(
        unit=pl.when(packed).then(pl.lit("pack")), quantity=pl.col("quantity") / pl.when(packed).then(5).otherwise(1)
    )
    stockouts = [
        {"item": code, "location": site, "start": day(start), "end": day(end)}
        for code, (start, end) in OUT_OF_STOCK.items()
        for site in (PLANT, CENTRE)
    ]
    return {
        "demand": demand.sort("date", "item", "location", "kind"),
        "stockouts": stockouts,
        "forecast": _forecast(random),
    }


def _season(days: np.ndarray) -> Floats:
    season: Floats = 1 + 0.35 * np.sin(2 * np.pi * (days / 365.25 - 0.15))
    return season


def _life_cycle(code: str) -> Floats:
    shapes = {
        "SP": _season(DAYS),
        "VP": 0.7 + 0.3 * YEARS,
        "HP-80": 3.0 * (YEARS > 1.4),
        "CP-80": np.clip(1.6 - YEARS, 0, 1),
    }
    start, end = OUT_OF_STOCK.get(code, (0, -1))
    return np.where((start <= DAYS) & (end >= DAYS), 0, shapes.get(code, shapes.get(code[:2], 1.0)))


def _orders(item: str, location: str, rate: Floats, size: float, random: Generator) -> pl.DataFrame:
    """Customers arrive at random on working days, and each takes a geometric number of pieces."""
    customers = random.poisson(rate * (DAYS % 7 < 5))
    days = np.flatnonzero(customers)
    quantity = customers[days] + random.negative_binomial(customers[days], 1 / size)
    frame = pl.DataFrame({"date": np.datetime64(FIRST_DAY) + days, "quantity": quantity * 1.0})
    return frame.with_columns(item=pl.lit(item), location=pl.lit(location), kind=pl.lit("sale"))


def _forecast(random: Generator) -> list[dict[str, Any]]:
    """Every four weeks of the last year, the booster sets were forecast by week for half a year ahead."""
    weekly = 1.2 * 1.3 * 5
    return [
        {
            "item": CONFIGURED,
            "location": PLANT,
            "made_on": day(made - 3),
            "date": day(monday),
            "quantity": round(weekly * float(_season(np.array(monday))) * random.normal(1, 0.06), 1),
        }
        for made in range(DAYS[-1] - 364, DAYS[-1] + 1, 28)
        for monday in range(made, made + 182, 7)
    ]
