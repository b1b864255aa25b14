"""Why a stock point's level differs from today's, in two sentences without statistics."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Engine

from stocknorm.methods.explanation import Explanation
from stocknorm.methods.kind import Job, Result
from stocknorm.planning.edits import list_edits
from stocknorm.planning.models import ItemStory, measure_of
from stocknorm.planning.speech import roughly
from stocknorm.runs import results
from stocknorm.runs.records import Run

SAME = 0.05
NOTABLE = 0.15
LEAN = 0.85
"""The service level under which a part is said to be held thin."""
LUMP = 3
"""A period is a lump from this many times the usual one."""
Row = dict[str, Any]


@dataclass(frozen=True)
class _Case:
    row: Row
    """Of the result."""
    given: Row
    """Of `items`."""
    sheet: Explanation
    measure: str
    period: str
    in_lots: bool


def item_story(db: Engine, run: Run, item: str, location: str) -> ItemStory:
    explanation = results.explain(db, run, item, location)
    return ItemStory(why=why_of(db, run, explanation), edits=list_edits(db, run.dataset, item, location))


def why_of(db: Engine, run: Run, sheet: Explanation) -> list[str]:
    """Empty for other kinds than `safety_stock`, and for a stock point without a result."""
    return why(*results.job_and_result(db, run.id), sheet) if run.kind == "safety_stock" else []


def why(job: Job[Any], result: Result, sheet: Explanation) -> list[str]:
    """What changes and what that gives, and then the weightiest cause."""
    key = {"item": sheet.item, "location": sheet.location}
    if not (rows := result.tables["items"].filter(**key).to_dicts()):
        return []
    row, given = rows[0], job.network.points.frame.filter(**key).row(0, named=True)
    in_lots = result.workings["steps"].filter(point=given["point"]).row(0, named=True).get("in_lots", False)
    case = _Case(row, given, sheet, measure_of(result.parameters), result.summary["period"], in_lots)
    name = "safety_stock" if given["current_reorder_point"] is None else "reorder_point"
    new, today = row[name], given[f"current_{name}"]
    hold, level = f"Hold {roughly(row['safety_stock'])} in reserve", roughly(row["reorder_point"])
    advice = hold if name == "safety_stock" else f"Reorder at {level}"
    instead = f" instead of today's {roughly(today)}" if today is not None and today != new else ""
    if not row["lead_time_demand"] and row["lead_time_days"]:
        return [f"{advice}{instead}.", _why_idle(case)]
    if today is None:
        return [f"{hold} and reorder at {level}{_effect(case, False)}.", next(_causes(case, None))]
    if abs(new - today) <= SAME * today:
        return [f"{advice}: today's {roughly(today)} is about right.", _usage(case, None)]
    return [f"{advice}{instead}{_effect(case, True)}.", next(_causes(case, new > today))]


def _effect(case: _Case, against_today: bool) -> str:
    """In the measure of the target. What customers get under today's levels is not known, as no run simulates those."""
    row, measure = case.row, case.measure
    if measure == "customer_fill_rate":
        return "" if row[measure] is None else f": its customers then get {_percent(row[measure])} in time"
    words = _percent if measure == "fill_rate" else _how_often
    after, today = words(row[measure]), row.get(f"current_{measure}")
    effect = f": that meets {after} of demand from stock" if measure == "fill_rate" else f": it then runs out {after}"
    if today is None or not against_today:
        return effect
    before = words(today).removeprefix("before ").replace("1 delivery", "1")
    return f"{effect}, as today" if words(today) == after else f"{effect}, against {before} today"


def _percent(share: float) -> str:
    return "nearly all" if share > 0.9995 else f"{share:.1%}" if share > 0.985 else f"{share:.0%}"


def _how_often(service_level: float) -> str:
    risk = 1 - service_level
    if risk < 0.002:
        return "hardly ever"
    if risk > 0.6:
        return "before nearly every delivery" if risk > 0.85 else "before most deliveries"
    return f"before 1 delivery in {float(f'{1 / risk:.2g}'):.0f}"


def _why_idle(case: _Case) -> str:
    if not case.row["demand_mean"]:
        return "Nothing asks for this item: it is not sold, and goes into nothing that is."
    if idle := case.sheet.numbers().get("idle_periods"):
        return f"It has had no demand for {idle:.0f} {case.period}s, and none is expected."
    return "No demand is expected before an order could come."


def _causes(case: _Case, higher: bool | None) -> Iterator[str]:
    """Those that hold, the weightiest first. Without a level today `higher` is None, and those that raise it count."""
    row, given, known = case.row, case.given, case.sheet.numbers()
    days, expected, sign = row["lead_time_days"], row["lead_time_demand"], -1 if higher is False else 1
    for bound, word in (("min_safety_stock", "least"), ("max_safety_stock", "most")):
        if bound in known and known[bound] == known.get("buffer"):
            yield f"Its settings ask for at {word} {roughly(known[bound])} in reserve."
    is_thin = case.measure == "customer_fill_rate" and row["customer_fill_rate"] is None and row["service_level"] < LEAN
    if is_thin and not higher:
        yield "It may run short on purpose: customers never order it, and stock nearer to them protects them for less."
    if (typed := given["lead_time_days"]) and sign * (days / typed - 1) >= NOTABLE:
        yield f"Getting it takes {roughly(days)} days, not the {roughly(typed)} that the ERP says."
    if higher and (today := given["current_reorder_point"]) is not None and today < expected / 2:
        thin = "; some of that may wait, as no customer orders it" * (is_thin and row["reorder_point"] < expected)
        yield f"About {roughly(expected)} are used in {_wait(case)}, far more than today's level holds{thin}."
    if (usual := row["demand_mean"] * known.get("exposure", 0)) and sign * (expected / usual - 1) >= NOTABLE:
        busier = "busier" if sign > 0 else "quieter"
        yield f"The coming weeks look {abs(expected / usual - 1):.0%} {busier} than its past."
    yield from _raising(case) if sign > 0 else _lowering(case)
    yield _usage(case, higher)


def _raising(case: _Case) -> Iterator[str]:
    row = case.row
    days, sd_days = row["lead_time_days"], row["lead_time_sd_days"] or 0
    if (wait := row.get("wait_days") or 0) >= max(2 * NOTABLE * days, 0.5):
        yield f"Its orders also wait about {roughly(wait)} days for parts, which are held thin to save stock overall."
    if case.in_lots:
        yield "What it goes into is ordered in lots, so it is drawn in lots too, and must be there for a whole one."
    if days and row["lead_time_demand"] * sd_days / days > 0.7 * row["lead_time_demand_sd"] > 0:
        yield f"Its deliveries are unreliable: they often come {roughly(sd_days)} days early or late."
    largest = max((period.quantity for period in case.sheet.periods), default=0)
    largest -= case.sheet.numbers().get("one_off", 0)
    if largest >= LUMP * max(row["demand_mean"], row["lead_time_demand"]):
        yield f"Its demand comes in lumps, of up to {roughly(largest)} in one {case.period}, which it must meet."


def _lowering(case: _Case) -> Iterator[str]:
    lot = case.row["order_quantity"] or 0
    if case.measure != "service_level" and lot >= 2 * case.row["lead_time_demand"]:
        yield f"It is ordered {roughly(lot)} at a time, so stock is seldom low, and a shortage is brief."


def _usage(case: _Case, higher: bool | None) -> str:
    row = case.row
    used = f"About {roughly(row['lead_time_demand'])} are used in {_wait(case)}"
    if not row["safety_stock"]:
        return f"{used}, and its target needs no reserve on top."
    if higher is False:
        return f"{used}, and its target needs only {roughly(row['safety_stock'])} more in reserve."
    return f"{used}, and {roughly(row['safety_stock'])} more cover a busy spell."


def _wait(case: _Case) -> str:
    days = roughly(case.row["lead_time_days"] + (case.given["review_days"] or 0))
    return f"the {'day' if days == '1' else f'{days} days'} that an order takes"
