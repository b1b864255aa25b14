"""The network that every run kind starts from."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Generic, TypeVar

import numpy as np
import polars as pl

from stocknorm.history.calendar import Calendar
from stocknorm.history.lead_times import LeadTimes, own_lead_times
from stocknorm.history.month import busiest_months
from stocknorm.history.movements import Movements
from stocknorm.history.replacements import Successors
from stocknorm.history.steps import Timeline, own_demand, read_timeline
from stocknorm.inventory.arrays import Bools, Floats, known_or, ratio
from stocknorm.inventory.graph import Graph
from stocknorm.network.closures import closed_wait, open_share
from stocknorm.network.demand import ASSUMED_ERROR, Demand
from stocknorm.network.doubts import warn_of_doubts
from stocknorm.network.explosion import History
from stocknorm.network.forecast import Forecast
from stocknorm.network.links import Links, below_unknown_units, build_links
from stocknorm.network.lives import Lives
from stocknorm.network.outlook import Outlook
from stocknorm.network.stated import Stated, build_correlations
from stocknorm.network.waits import with_waits
from stocknorm.network.what_if import Changes
from stocknorm.parameters import Parameters
from stocknorm.points.corrections import Corrections
from stocknorm.points.stock_points import StockPoints
from stocknorm.points.units import countable, located_supply
from stocknorm.points.warnings import Warnings, as_text
from stocknorm.tables.dataset import Tables

P = TypeVar("P", bound=Parameters)
SHORT_HISTORY = 6
LARGEST_DEMAND = 1e15


@dataclass(frozen=True)
class Network(Generic[P]):
    """Arrays have one entry for each stock point, in the order of `points`."""

    parameters: P
    """With `period` settled, and `as_of` too if it came from the clock."""
    points: StockPoints
    links: Links
    graph: Graph
    calendar: Calendar
    movements: Movements
    """Own demand as it happened, that of items past their `last_date` too."""
    demand: Demand
    lead: LeadTimes
    stocked: Bools
    """The stock points that may get a result: listed, stocked, no phantom, and with demand that can be known."""
    coming_share: Floats
    """The share of the usual demand that the coming lead time and review interval will bring."""
    warnings: Warnings
    corrections: Corrections

    @cached_property
    def busiest(self) -> Floats:
        """The demand in the busiest stretch of a lead time and review interval, against an average one."""
        days = np.nan_to_num(self.lead.covered_days)
        return ratio(self.calendar.week.busiest(days), days, 1).round(12)

    @cached_property
    def peak_factor(self) -> Floats:
        """The same within a month, where its demand has a peak."""
        months = np.nan_to_num(self.lead.covered_days) / self.calendar.days
        risk = np.fmin(1 - self.points.numbers("service_level"), self.parameters.accepted_risk)
        return ratio(busiest_months(months, self.calendar.peak, risk), months, 1).round(12)

    @property
    def exposure(self) -> Floats:
        """The periods of usual demand that the lead time and review interval hold."""
        return self.lead.covered_days * self.busiest * self.peak_factor * self.coming_share / self.calendar.days

    @property
    def exposure_sd(self) -> Floats:
        return self.lead.sd_days * self.coming_share / self.calendar.days

    @property
    def planned(self) -> Bools:
        """Where MRP orders ahead of the parents' lots."""
        return self.points.flags(pl.col("planning").fill_null(self.parameters.planning) == "mrp")

    @property
    def whole(self) -> Bools:
        """Where quantities are rounded up to whole units."""
        return countable(self.points) & (self.parameters.rounding == "up")

    @property
    def holding_cost(self) -> Floats:
        """The cost of holding one unit for a year; NaN where unknown."""
        rate = known_or(self.points.numbers("holding_rate"), self.parameters.holding_rate)
        return known_or(self.points.numbers("holding_cost"), rate * self.points.numbers("unit_cost"))

    def with_lead_time(self, wanted: Bools) -> Bools:
        """Those of `wanted` that have a lead time. Warns about the others."""
        missing, own = wanted & np.isnan(self.lead.days), np.isnan(self.lead.own_days)
        remedy = "Give lead_time_days, five orders in receipts, or default_lead_time_days."
        self.warnings.add("missing_lead_time", missing & own, f"No result: it has no lead time. {remedy}")
        waits = f"No result: it waits for an unstocked item that has no lead time. {remedy}"
        self.warnings.add("missing_lead_time", missing & ~own, waits)
        at_once = wanted & (self.lead.covered_days == 0) & (self.demand.mean > 0)
        self.warnings.add("zero_lead_time", at_once, "Its lead time is zero, so it needs no stock. Was it left unset?")
        return wanted & ~missing

    def with_spread(self, wanted: Bools) -> Bools:
        """Those of `wanted` whose demand has a known deviation. Warns about the others, and about thin evidence."""
        unknown = wanted & np.isnan(self.demand.sd)
        message = "No result: its demand is unknown. Give two periods of history in stock, or state it in items."
        self.warnings.add("short_history", unknown, message)
        self.warn_of_thin_demand(wanted & ~unknown)
        return wanted & ~unknown

    def warn_of_thin_demand(self, wanted: Bools) -> None:
        demand, periods, add = self.demand, self.demand.history.total.periods, self.warnings.add
        add("no_demand", wanted & (demand.mean == 0), "It has no demand, of its own or through the BOM.")
        short = wanted & (demand.mean > 0) & (periods > 0) & (periods < SHORT_HISTORY)
        add("short_history", short, f"Its figures rest on only {{}} {self.calendar.period}(s) of history.", periods)
        message = (
            f"No history shows how far off a new item's forecast is, so an error of {ASSUMED_ERROR:.0%} is assumed."
        )
        add("spread_assumed", wanted & demand.assumed, f"{message} Give demand_sd if you know better.")
        message = "The spread of part of its demand is unknown, and is left out."
        add("variance_understated", wanted & demand.understated & ~np.isnan(demand.sd), message)


@np.errstate(over="ignore", invalid="ignore")
def build_network(tables: Tables, parameters: P) -> Network[P]:
    """Apply the rules of the input tables. Nothing dated `as_of` or later is read as history."""
    timeline = read_timeline(tables, parameters)
    inputs, calendar = timeline.inputs, timeline.calendar
    points, warnings = inputs.points, inputs.warnings
    warn_of_doubts(tables, points, warnings)
    receipts = located_supply(tables, "receipts", points, warnings)
    what_if = Changes(parameters.what_if, points, receipts, warnings)
    successors = Successors(inputs, calendar.today)
    lives = Lives.of(points, successors)

    lead = _own_lead_times(receipts, timeline, what_if)
    links = build_links(inputs, calendar, np.nan_to_num(lead.covered_days), lives.stop <= calendar.today)
    graph = Graph(what_if.scaled(links.bom + links.shipments))
    held = points.flags(pl.col("stocked") & ~pl.col("phantom"))
    lead = with_waits(lead, graph, ~held)

    forecast = Forecast(inputs, calendar, what_if.demand)
    stated, forecast_level = Stated.of(points, calendar, np.ones(len(points))), ratio(forecast.level, what_if.demand)
    own = own_demand(timeline, successors, partial(links.past, calendar), np.nan_to_num(stated.mean), forecast_level)
    own = own.scaled(what_if.demand)
    ahead = Outlook(graph, links, lives, calendar, np.nan_to_num(lead.own_days))
    demand = _demand(own, forecast, ahead, lead, what_if, timeline)
    share = _coming_share(demand, lead, timeline)

    blocked = links.blocked | below_unknown_units(graph.uses, own.unconverted, warnings) | _absurd(demand, warnings)
    stocked = points.flags("listed") & held & ~blocked
    resolved = parameters.model_copy(update={"period": calendar.period, "as_of": timeline.as_of})
    return Network(
        resolved, points, links, graph, calendar, own, demand, lead, stocked, share, warnings, inputs.corrections
    )


def _own_lead_times(receipts: pl.DataFrame, timeline: Timeline, what_if: Changes) -> LeadTimes:
    lead = own_lead_times(receipts, timeline)
    days, sd = what_if.lead_time * lead.days + what_if.delay_days, what_if.lead_time * lead.sd_days
    days += closed_wait(timeline, days, lead.orders.drop_nulls("supplier").unique("point", keep="last"))
    return replace(lead, days=days, sd_days=sd, own_days=days, own_sd_days=sd)


def _demand(
    own: Movements, forecast: Forecast, ahead: Outlook, lead: LeadTimes, what_if: Changes, timeline: Timeline
) -> Demand:
    """Of the stock points that have not reached their end of life."""
    inputs, calendar = timeline.inputs, timeline.calendar
    alive = ahead.lives.stop > calendar.today
    sold = pl.DataFrame({"before": own.quantity.sum(axis=1), "after": 0}).with_row_index("point").filter(~alive)
    inputs.corrections.add("end_of_life", "demand", sold, pl.lit("Its last_date has passed, so no more demand comes."))
    history = History(own.scaled(alive.astype(float)), ahead.graph)
    stated = Stated.of(inputs.points, calendar, what_if.demand * alive)
    correlations = build_correlations(
        inputs.tables["correlations"], inputs.points, history.own.periods < 2, inputs.warnings
    )
    exposure = lead.covered_days / calendar.days
    return Demand(history, stated, correlations, forecast, ahead, exposure, countable(inputs.points))


def _coming_share(demand: Demand, lead: LeadTimes, timeline: Timeline) -> Floats:
    share = demand.coming_share(lead.covered_days)
    found = pl.DataFrame({"before": 1.0, "after": share}).with_row_index("point").filter(share != 1)
    text = "Its coming lead time brings {}% of its usual demand: it, a parent or a BOM line begins or ends."
    message = pl.format(text, as_text((100 * pl.col("after")).round(1)))
    timeline.inputs.corrections.add("demand_changes", "share_of_demand", found, message)
    return share * open_share(timeline, demand, lead.covered_days)


def _absurd(demand: Demand, warnings: Warnings) -> Bools:
    absurd: Bools = ~(demand.mean <= LARGEST_DEMAND) | (demand.sd > LARGEST_DEMAND)
    warnings.add("implausible_demand", absurd, "No result: its demand is above 10^15 a period. Check the quantities.")
    demand.mean[absurd], demand.sd[absurd] = 0, 0
    return absurd
