"""The parts of an explanation that come from the network, whatever the kind."""

from typing import Any

import numpy as np
import polars as pl

from stocknorm.history.orders import NOTES
from stocknorm.inventory.arrays import Floats, ratio
from stocknorm.methods.explanation import DRIVERS_SHOWN, Driver, Explanation, HistoryPeriod, Order
from stocknorm.network.build import Network
from stocknorm.points.stock_points import KEY

Row = dict[str, Any]
ORDERS_SHOWN = 500


def row_in(frame: pl.DataFrame, item: str, location: str) -> Row:
    """A stock point's row of a result table; empty if it has none."""
    return next(frame.filter(item=item, location=location).iter_rows(named=True), {})


def lead_time_source(network: Network[Any], point: int) -> str:
    """Where a stock point's own lead time comes from."""
    source = "default_lead_time_days" if network.lead.defaulted[point] else "items"
    if network.lead.measured[point]:
        source = f"the weighted mean of {sum(order.weight > 0 for order in orders_of(network, point))} orders"
    if any(change.lead_time_factor != 1 or change.delay_days for change in network.parameters.what_if):
        source += "; after any what-if factor"
    corrected = network.corrections.frame().join(network.points.keys[[point]], on=KEY)["code"]
    added = {"supplier_late": "; plus its supplier's usual delay", "supplier_closed": "; lengthened by a closure"}
    return source + "".join(words for code, words in added.items() if code in corrected)


def orders_of(network: Network[Any], point: int) -> list[Order]:
    """A stock point's orders, the latest first."""
    unused = (
        "the typed lead time is fixed"
        if network.points.flags("lead_time_fixed")[point]
        else "too few orders to measure by"
    )
    measured = network.lead.measured[point]
    return [
        Order(**row | {"weight": row["weight"] * measured}, note=NOTES[row["state"]] or ("" if measured else unused))
        for row in network.lead.orders.filter(point=point).tail(ORDERS_SHOWN).reverse().to_dicts()
    ]


def explain_exposure(sheet: Explanation, network: Network[Any], point: int) -> None:
    """Add the lead time and its source, and `exposure` and `exposure_sd`."""
    lead, period = network.lead, network.calendar.period
    source = lead_time_source(network, point)
    if wait := lead.days[point] - lead.own_days[point]:
        source += f"; includes {wait:g} days of waiting for unstocked components"
    sheet.given("lead_time_days", lead.days[point], source)
    sheet.given(
        "lead_time_sd_days", lead.sd_days[point], source if lead.sd_days[point] else "none is given or measured"
    )
    sheet.given("review_days", lead.review_days[point], "items" if lead.review_days[point] else "none is given")
    sheet.given("period_days", network.calendar.days, f"the length of a {period}")
    about = f"The {period}s that the reorder point must cover"
    factor, share = "", ""
    if (busiest := network.busiest[point]) != 1:
        reason = (
            f"the busiest stretch of that length against an average one, as demand falls on {network.calendar.week}"
        )
        sheet.given("working_day_factor", busiest, reason)
        factor = " * working_day_factor"
    if (peak := network.peak_factor[point]) != 1:
        sheet.given(
            "peak_factor", peak, "a stretch that holds the month's peak against an average one: see corrections"
        )
        factor += " * peak_factor"
    if (coming := network.coming_share[point]) != 1:
        sheet.given("coming_share", coming, "the share of its usual demand that those days will bring: see corrections")
        share = " * coming_share"
    sheet.step(
        "exposure", f"(lead_time_days + review_days){factor}{share} / period_days", network.exposure[point], about
    )
    sheet.step("exposure_sd", f"lead_time_sd_days{share} / period_days", network.exposure_sd[point], "Their deviation")


def within_limits(sheet: Explanation, network: Network[Any], point: int, formula: str) -> str:
    """The formula of a safety stock held to the item's floor and cap, which are added as inputs."""
    for name, function in (("min_safety_stock", "MAX"), ("max_safety_stock", "MIN")):
        if not np.isnan(limit := network.points.numbers(name)[point]):
            sheet.given(name, limit, "items")
            formula = f"{function}({formula}, {name})"
    return formula


def rounded(formula: str, whole: bool) -> str:
    return f"ROUNDUP({formula}, 0)" if whole else formula


def drivers_of(keys: pl.DataFrame, usage: Floats, mean: Floats, variance: Floats) -> list[Driver]:
    """The stock points among `keys` that add the most to a mean and a variance, with their shares of both."""
    mean, variance = ratio(mean, mean.sum()), ratio(variance, variance.sum())
    sources = np.flatnonzero((mean > 0) | (variance != 0))
    largest = sources[np.argsort(-(mean + np.abs(variance))[sources], kind="stable")[:DRIVERS_SHOWN]]
    return [
        Driver(item=item, location=location, usage=usage[n], demand_share=mean[n], variance_share=variance[n])
        for n, (item, location) in zip(largest, keys.select("item", "location")[largest].rows(), strict=True)
    ]


def history_periods(network: Network[Any], point: int) -> list[HistoryPeriod]:
    """A stock point's exploded series, with why a period counts for less."""
    history = network.demand.history
    if not history.recorded[point]:
        return []
    _, (quantity,), (weight,) = history.series(np.array([point]))
    own, limit = history.movements.quantity[[point]].toarray()[0], history.movements.outlier_limit[point]
    plant = history.movements.weight
    partly = (plant < 1) & (network.calendar.period != "day")
    notes = np.select(
        [np.arange(len(weight)) < history.start[point], plant == 0, weight == 0, weight < plant, partly, own >= limit],
        [
            "before its launch",
            "the plant was closed or idle",
            "out of stock, or its location was idle",
            "it or a parent was partly out of stock or idle",
            "the plant was partly closed or idle",
            "outlier",
        ],
        "",
    )
    dates = network.calendar.dates(np.arange(len(weight)))
    return [
        HistoryPeriod(date=day, quantity=amount, weight=share, note=note)
        for day, amount, share, note in zip(dates, quantity, weight, notes, strict=True)
    ]
