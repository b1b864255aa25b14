"""A backtest, from the history to the result."""

import math
from datetime import timedelta
from typing import Any

import numpy as np

from stocknorm.errors import InputError, LimitError
from stocknorm.inventory.progress import Progress, stage
from stocknorm.methods.backtest import BacktestParameters, BacktestSummary
from stocknorm.methods.backtest.playing import play
from stocknorm.methods.backtest.refitting import refitted, usual_rivals
from stocknorm.methods.backtest.replay import Replay
from stocknorm.methods.explain_network import row_in
from stocknorm.methods.explanation import Explanation
from stocknorm.methods.kind import Engine, Job, Result
from stocknorm.methods.simulation.explain import explain_outcome
from stocknorm.methods.simulation.layout import evaluated
from stocknorm.methods.simulation.waiting import serves_customers, warn_of_flattery, with_waiting_settled
from stocknorm.network.build import Network, build_network
from stocknorm.points.corrections import EPOCH
from stocknorm.points.stock_points import KEY

PERIODS_TO_FIT_ON = 2
USUAL_FITS, MOST_FITS, MOST_DECISIONS = 4, 120, 10_000_000


def run(job: Job[BacktestParameters], progress: Progress) -> Result:
    progress(0)
    job = with_waiting_settled(job)
    network, daily = _as_it_happened(job), serves_customers(job)
    parameters = _settled(job, network)
    periods, every = parameters.periods or 0, parameters.refit_every or 0
    eligible = network.with_lead_time(network.stocked)
    replay = Replay.of(network, job.tables, eligible, periods, daily)
    days = [EPOCH + timedelta(int(day)) for day in (*replay.clock.days[:-1:every], replay.clock.days[-1])]
    policies, decisions = refitted(job, parameters, days, stage(progress, 0.1, 0.85))

    started = network.points.keys.with_row_index().join(decisions, on=KEY, how="semi")["index"].to_numpy()
    new = eligible & ~np.isin(np.arange(len(eligible)), started)
    network.warnings.add("no_demand", new, f"No result: no fit up to {days[-2]} found demand and levels for it.")
    _warn_of_blind_spots(job, network, periods)
    warn_of_flattery(job, network)
    found = play(replay, network, job.tables, eligible & ~new, policies, parameters, progress=stage(progress, 0.85, 1))
    reported = network.points.keys.filter(evaluated(network, eligible & ~new))
    decisions = decisions.join(reported, on=KEY, how="semi").sort(*KEY, "policy", "date")
    span = {"first_date": days[0], "last_date": days[-1] - timedelta(1), "fits": len(days) - 1}
    summary = BacktestSummary(**found.summary, **span, periods=periods)
    return Result.of(found.tables | {"decisions": decisions}, summary, parameters, found.workings)


def _as_it_happened(job: Job[BacktestParameters]) -> Network[BacktestParameters]:
    """`history_periods` and `outliers` shape the fits, and not the demand that is replayed."""
    whole = job.parameters.model_copy(update={"history_periods": None, "outliers": "keep"})
    return job.network if whole == job.parameters else build_network(job.tables, whole)


def _settled(job: Job[BacktestParameters], network: Network[BacktestParameters]) -> BacktestParameters:
    given, calendar = job.parameters, network.calendar
    periods = given.periods or max(min(calendar.count // 2, round(calendar.per_year)), 1)
    if calendar.count < periods + PERIODS_TO_FIT_ON:
        raise InputError(
            f"Replaying {periods} {calendar.period}(s) needs {PERIODS_TO_FIT_ON} more before them to fit on, "
            f"and the demand history has {calendar.count}."
        )
    every = given.refit_every or math.ceil(periods / USUAL_FITS)
    rivals = usual_rivals(job) if given.compare_with is None else given.compare_with
    fits = math.ceil(periods / every)
    if fits > MOST_FITS or fits * (len(rivals) + 1) * len(network.points) > MOST_DECISIONS:
        raise LimitError(
            f"A backtest makes {MOST_FITS} fits and {MOST_DECISIONS:,} decisions at most, and this one would make "
            f"{fits} fits for {len(network.points):,} stock points and {len(rivals) + 1} policies. Raise refit_every."
        )
    settled = {"periods": periods, "refit_every": every, "compare_with": rivals}
    return given.model_copy(update=settled | network.parameters.model_dump(include={"period", "as_of"}))


def _warn_of_blind_spots(job: Job[BacktestParameters], network: Network[Any], periods: int) -> None:
    if job.tables["forecast"]["made_on"].has_nulls():
        message = "Forecast rows without made_on were left out, as they may have been made with hindsight."
        network.warnings.add_general("forecast_undated", message)
    unseen = network.demand.history.movements.lost[:, network.calendar.count - periods :].sum(axis=1)
    message = "It was out of stock for {} of the periods replayed. The demand that this hid is missing from the replay."
    network.warnings.add("demand_hidden", network.stocked & (unseen > 0), message, unseen)
    if (network.movements.weight[-periods:] == 0).any() and network.calendar.period != "day":
        message = "The plant was closed or idle in some of the periods replayed, which flatters every policy."
        network.warnings.add_general("demand_hidden", message)
    stated = network.graph.below(network.demand.stated_mean > 0)
    message = "Some of its demand is only stated, without history, and is missing from the replay."
    network.warnings.add("demand_hidden", network.stocked & stated, message)


def explain(job: Job[BacktestParameters], result: Result, item: str, location: str) -> Explanation | None:
    if not (row := row_in(result.tables["items"], item, location)):
        return None
    row |= row_in(result.workings["rows"], item, location)
    span = f"from its first delivery after {result.summary['first_date']} up to {result.summary['last_date']}"
    sheet = explain_outcome(job, result, row, span)
    decisions = result.tables["decisions"].filter(item=item, location=location)
    for (policy,), fits in decisions.group_by("policy", maintain_order=True):
        levels = ", ".join(f"{level:,.6g} from {day}" for day, level in fits.select("date", "reorder_point").rows())
        sheet.notes.append(f"The reorder points of {policy}: {levels}.")
    return sheet


ENGINE = Engine(run, explain)
