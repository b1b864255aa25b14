"""The network that every run kind starts from."""

from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np
import polars as pl

from stocknorm.history.calendar import Calendar
from stocknorm.history.lead_times import LeadTimes, build_lead_times
from stocknorm.history.steps import own_demand, read_timeline
from stocknorm.inventory.arrays import Bools, Floats, known_or, ratio
from stocknorm.inventory.graph import Graph, scaled_rows
from stocknorm.network.closures import closed_wait, open_share
from stocknorm.network.demand import Demand
from stocknorm.network.doubts import warn_of_doubts
from stocknorm.network.explosion import History
from stocknorm.network.forecast import Forecast
from stocknorm.network.links import Links, below_unknown_units, build_links
from stocknorm.network.stated import Stated, build_correlations
from stocknorm.network.what_if import apply_what_if
from stocknorm.parameters import Parameters
from stocknorm.points.corrections import Corrections
from stocknorm.points.stock_points import StockPoints
from stocknorm.points.units import countable
from stocknorm.points.warnings import Warnings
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
    demand: Demand
    lead: LeadTimes
    stocked: Bools
    """The stock points that may get a result: listed, stocked, no phantom, and with demand that can be known."""
    coming_share: Floats
    """The share of the usual demand that the coming lead time and review interval will bring."""
    warnings: Warnings
    corrections: Corrections

    @property
    def busiest(self) -> Floats:
        """The demand in the busiest stretch of a lead time and review interval, against an average one."""
        days = np.nan_to_num(self.lead.days + self.lead.review_days)
        return ratio(self.calendar.week.busiest(days), days, 1).round(12)

    @property
    def exposure(self) -> Floats:
        """The periods of usual demand that the lead time and review interval hold."""
        return (self.lead.days + self.lead.review_days) * self.busiest * self.coming_share / self.calendar.days

    @property
    def exposure_sd(self) -> Floats:
        return self.lead.sd_days * self.coming_share / self.calendar.days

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
        remedy = "Give lead_time_days, five receipts, or default_lead_time_days."
        self.warnings.add("missing_lead_time", missing & own, f"No result: it has no lead time. {remedy}")
        waits = f"No result: it waits for an unstocked item that has no lead time. {remedy}"
        self.warnings.add("missing_lead_time", missing & ~own, waits)
        at_once = wanted & (self.lead.days + self.lead.review_days == 0) & (self.demand.mean > 0)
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
        message = "The spread of part of its demand is unknown, and is left out."
        add("variance_understated", wanted & demand.understated & ~np.isnan(demand.sd), message)


@np.errstate(over="ignore", invalid="ignore")
def build_network(tables: Tables, parameters: P) -> Network[P]:
    """Apply the rules of the input tables. Nothing dated `as_of` or later is read as history."""
    timeline = read_timeline(tables, parameters)
    inputs, calendar = timeline.inputs, timeline.calendar
    tables, points, warnings = inputs.tables, inputs.points, inputs.warnings
    warn_of_doubts(tables, points, warnings)
    as_of = inputs.as_of if timeline.rows.frame.height or tables["forecast"].height else calendar.as_of
    links = build_links(tables, points, calendar.as_of, warnings)
    receipts = points.locate(tables["receipts"], "receipts")
    factors = apply_what_if(parameters.what_if, points, receipts, links.bom + links.shipments, warnings)
    graph = Graph(factors.uses)
    default = parameters.default_lead_time_days
    lead = build_lead_times(receipts, points, graph, as_of, default, factors.lead_time, warnings)
    latest = receipts.sort("ordered_on", "supplier").group_by("point").agg(pl.col("supplier").drop_nulls().last())
    wait = closed_wait(timeline, lead.own_days, latest)
    lead = replace(lead, days=lead.days + wait, own_days=lead.own_days + wait)

    own = own_demand(timeline, links.bom, links.shipments, Stated.of(points, calendar, np.ones(len(points))).mean)
    limit = own.outlier_limit * np.where(factors.demand > 0, factors.demand, 1)
    history = History(replace(own, quantity=scaled_rows(own.quantity, factors.demand), outlier_limit=limit), graph)
    stated = Stated.of(points, calendar, factors.demand)
    correlations = build_correlations(tables["correlations"], points, history.own.periods < 2, warnings)
    forecast = Forecast(tables["forecast"], points, calendar, factors.demand, warnings)
    demand = Demand(history, stated, correlations, forecast, (lead.days + lead.review_days) / calendar.days)
    share = open_share(timeline, graph, demand.own_mean, lead.days + lead.review_days)

    blocked = links.blocked | below_unknown_units(graph.uses, own.unconverted, warnings)
    absurd = ~(demand.mean <= LARGEST_DEMAND) | (demand.sd > LARGEST_DEMAND)
    warnings.add("implausible_demand", absurd, "No result: its demand is above 10^15 a period. Check the quantities.")
    demand.mean[absurd], demand.sd[absurd], blocked = 0, 0, blocked | absurd
    stocked = points.flags(pl.col("listed") & pl.col("stocked") & ~pl.col("phantom")) & ~blocked
    resolved = parameters.model_copy(update={"period": calendar.period, "as_of": as_of})
    return Network(resolved, points, links, graph, calendar, demand, lead, stocked, share, warnings, inputs.corrections)
