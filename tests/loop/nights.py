"""A plant's tables as they stood on an earlier day, and what a bad night can do to them."""

from datetime import timedelta

import polars as pl

from stocknorm.example.history import TODAY
from tests.servers import ok, upload

DATE, QUANTITY, LEAD_TIME = pl.col("date"), pl.col("quantity"), pl.col("lead_time_days")


def as_they_stood(tables, day):
    """Nothing that happened on the day or later is known yet."""
    cuts = {"demand": "date", "receipts": "ordered_on", "forecast": "made_on", "stockouts": "start"}
    known = {name: rows.filter(pl.col(cuts[name]) < day) if name in cuts else rows for name, rows in tables.items()}
    if "receipts" in known:
        arrived = pl.when(pl.col("received_on") < day).then("received_on")
        known["receipts"] = known["receipts"].with_columns(arrived)
    return known


def replay(plant, tables, weeks, parameters):
    """Publish by schedule every week up to the example's last day. Gives the reasons of those that are held."""
    reasons = []
    for back in range(weeks, -1, -1):
        known = as_they_stood(tables, TODAY - timedelta(weeks=back))
        is_first = back == weeks
        upload(plant.client, {name: rows for name, rows in known.items() if is_first or rows is not tables[name]})
        if is_first:
            plant.schedule(parameters)
        if (publication := plant.night())["held"]:
            reasons.append(publication["reason"])
            plant.act("approve", publication)
    return reasons


def bad_night(plant, spoilt):
    """The night's publication, and the share of reorder points that it moved by over 30%. All is then put back."""
    version, before = ok(plant.client.get(plant.path))["version"], reorder_points(plant)
    upload(plant.client, spoilt, plant.name)
    publication, after = plant.night(), reorder_points(plant)
    ok(plant.client.post(f"{plant.path}/versions/{version}/restore"))
    if not publication["held"]:
        plant.act("restore", {"number": 1}, drops="apply")
    moved = [abs(after.get(point, 0) - level) > max(0.3 * level, 1) for point, level in before.items()]
    return publication, sum(moved) / len(moved)


def reorder_points(plant):
    return {(row["item"], row["location"]): row["reorder_point"] for row in plant.get("recommendations")}


def in_last(weeks):
    return DATE.max() - timedelta(weeks=weeks) < DATE


def every(nth):
    return pl.col("item").rank("dense") % nth == 0


def changed(table, where=True, **columns):
    edits = {name: pl.when(where).then(value).otherwise(name) for name, value in columns.items()}
    return lambda tables: {table: tables[table].with_columns(**edits)}


def filtered(table, where):
    return lambda tables: {table: tables[table].filter(where)}


def repeated(table, where=True, **columns):
    return lambda tables: {table: pl.concat([tables[table], tables[table].filter(where).with_columns(**columns)])}


def cut_off(table, share):
    return lambda tables: {table: tables[table].head(int(share * tables[table].height))}


MISHAPS = {
    "lead times in weeks": (changed("items", lead_time_days=LEAD_TIME / 7), "median lead time fell"),
    "lead times of zero": (changed("items", lead_time_days=LEAD_TIME * 0), "to 0 days"),
    "half the demand stops": (filtered("demand", ~(every(2) & in_last(8))), "stopped"),
    "flipped signs": (changed("demand", quantity=-QUANTITY), "signs"),
    "flipped signs of late": (changed("demand", in_last(6), quantity=-QUANTITY), "signs"),
    "weeks in another unit": (changed("demand", in_last(4), quantity=QUANTITY * 12), "demand"),
    "weeks again without location": (repeated("demand", in_last(6), location=pl.lit("")), "no location"),
    "cut-off BOM": (cut_off("bom", 0.5), "BOM"),
    "cut-off items": (cut_off("items", 0.6), "items"),
    "cut-off history": (cut_off("demand", 0.6), "demand"),
    "BOM twice": (repeated("bom"), "BOM quantity"),
    "history twice": (repeated("demand"), "demand"),
    "history in thousands": (changed("demand", quantity=QUANTITY / 1000), "demand"),
    "lead times of a third in hours": (changed("items", every(3), lead_time_days=LEAD_TIME * 24), "lead time"),
    "lead times left out": (changed("items", lead_time_days=None), "lead time became empty"),
    "other item codes": (changed("demand", every(2), item=pl.col("item") + "-X"), "demand"),
    "sales as adjustments": (changed("demand", in_last(12), kind=pl.lit("adjustment")), "demand"),
}
"""Each gives the tables that it spoils, and comes with words that the reason must hold."""
