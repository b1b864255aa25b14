"""Records that give a stock point the wanted figures, and a review of them."""

from datetime import date, timedelta

import stocknorm

AS_OF = date(2025, 6, 30)


def ago(days):
    return AS_OF - timedelta(days)


def receipt(item, arrived, delay=0, **more):
    dates = {"ordered_on": ago(arrived + delay + 30), "promised_on": ago(arrived + delay), "received_on": ago(arrived)}
    return {"item": item} | dates | more


def snapshot(item, day, stock, past=0, current=100):
    return {"item": item, "date": ago(day), "stock": stock, "required_past": past, "required_current": current}


def hold(item, closed, days):
    return {"item": item, "opened_on": ago(closed + days), "closed_on": ago(closed)}


def part(item="A", stock=10, delays=(0,), fills=(100,), holds=(), weekly=7, **more):
    """By default it uses one a day, so that units are days. `fills` are percentages."""
    row = {"item": item, "current_safety_stock": stock, "demand_mean": weekly, "demand_period": "week", "unit_cost": 1}
    return {
        "items": [row | more],
        "receipts": [receipt(item, 200 if not delays else 1 + n, delay) for n, delay in enumerate(delays or [0])],
        "availability": [snapshot(item, 1 + 7 * n, fill) for n, fill in enumerate(fills)],
        "quality_holds": [hold(item, 1 + 5 * n, days) for n, days in enumerate(holds)],
    }


def merged(*parts):
    return {name: [row for tables in parts for row in tables[name]] for name in parts[0]}


def review(tables, **parameters):
    given = {name: rows for name, rows in tables.items() if rows}
    return stocknorm.run("review", given, {"as_of": AS_OF, "rounding": "none"} | parameters)


def row_of(result, item="A"):
    return result.tables["items"].filter(item=item).row(0, named=True)
