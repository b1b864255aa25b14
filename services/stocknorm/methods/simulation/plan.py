"""The plan of an evaluation: frames that hold all that a worker needs to run a part of it, or to report on it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.errors import LimitError
from stocknorm.inventory.arrays import Bools, Floats, Ints, known_or
from stocknorm.inventory.graph import mask
from stocknorm.methods.echelon.structure import between_stocked, covered_links, has_outside_demand
from stocknorm.methods.simulation.clock import LEAD_TIMES, Clock, in_steps, lead_times
from stocknorm.methods.simulation.layout import Layout
from stocknorm.methods.simulation.parameters import EvaluationParameters
from stocknorm.methods.simulation.policies import PolicyLevels
from stocknorm.points.stock_points import KEY

LONGEST_DELAY_IN_DEVIATIONS = 8
LEAST_SPREAD = 1e-3
"""Of its mean demand, so that a location with certain demand has a standing too."""
MOST_PIPELINE_CELLS = 2**26
MOST_TRACED_POINTS = 50


def build_plan(
    layout: Layout, clock: Clock, policies: Sequence[PolicyLevels], parameters: EvaluationParameters, opening: Floats
) -> dict[str, pl.DataFrame]:
    """`parameters` are resolved. Frames of the policy numbered n end in `_n`."""
    network, points = layout.network, layout.points
    if layout.traced.sum() > MOST_TRACED_POINTS:
        raise LimitError(f"A trace takes {MOST_TRACED_POINTS} stock points at most. Name the locations too.")
    default_shortage_cost = np.nan if parameters.shortage_cost is None else parameters.shortage_cost
    frames = {
        "clock": pl.DataFrame({"per_period": [clock.per_period], "step_days": [clock.step_days]}).with_columns(
            traced_from=clock.steps[0],
            steps=clock.steps[-1],
            period=pl.lit(network.calendar.period),
            as_of=network.calendar.as_of,
            period_days=network.calendar.days,
            parameters=pl.lit(parameters.model_dump_json()),
        ),
        "corrections": _about_evaluated(network.corrections.frame(), parameters),
        "dates": clock.traced_dates().to_frame(),
        "rows": layout.keys.with_columns(
            block=layout.block,
            height=layout.height,
            unit_cost=network.points.numbers("unit_cost")[points],
            holding_cost=network.holding_cost[points],
            shortage_cost=known_or(network.points.numbers("shortage_cost")[points], default_shortage_cost),
            order_cost=network.points.numbers("order_cost")[points],
        ),
        "substitutes": pl.DataFrame({"row": layout.substitutes.indices.astype(np.int64)}),
    }
    common = pl.DataFrame(
        {"key": layout.stream_keys("supply"), "opening": opening, "planned": network.planned[points]}
        | stretches("substitutes", layout.substitutes.indptr)
    )
    for number, (name, policy) in enumerate(zip(parameters.policy_names, policies, strict=True)):
        settings, links, levels = _policy_frames(layout, clock, policy, name)
        frames |= {f"points_{number}": settings.hstack(common), f"links_{number}": links, f"levels_{number}": levels}
    return frames


def warnings_of(layout: Layout) -> pl.DataFrame:
    return _about_evaluated(layout.network.warnings.frame(), layout.network.parameters)


def _about_evaluated(found: pl.DataFrame, parameters: EvaluationParameters) -> pl.DataFrame:
    """Where only some items are evaluated, the rows about them and about the whole."""
    named = [one.item for one in (*parameters.items, *parameters.trace)]
    return found.filter(pl.col("item").is_in(["", *named])) if parameters.items else found


def stretches(name: str, edges: Any) -> dict[str, Ints]:
    return {f"{name}_from": np.array(edges[:-1], np.int64), f"{name}_to": np.array(edges[1:], np.int64)}


def _policy_frames(layout: Layout, clock: Clock, policy: PolicyLevels, name: str) -> tuple[pl.DataFrame, ...]:
    """The policy's stock points, links and levels."""
    size, levels = len(layout.points), _timed_levels(layout, clock, policy)
    row = levels["row"].to_numpy()
    covered = mask(row, size)
    _warn_of_missing(layout, covered, name)
    uses, allocated, unbounded = _links(layout, policy, covered)
    supplier = np.repeat(np.arange(size), np.diff(uses.indptr))
    fed, feeds = mask(uses.indices[allocated], size), mask(supplier[allocated], size)
    levels = levels.with_columns(cycle=np.where((fed | feeds)[row], 1, levels["cycle"].to_numpy()))

    by_row = levels.group_by("row").agg(
        pl.first("reorder_point", "order_quantity", "step", "exposure", "cycle"),
        pl.mean("promised_service_level", "promised_fill_rate").round(12),
        longest=(pl.col("exposure") + LONGEST_DELAY_IN_DEVIATIONS * pl.col("exposure_sd")).max(),
    )
    points = layout.keys.select("row").join(by_row, on="row", how="left", maintain_order="left")
    service_days = np.nan_to_num(layout.network.points.numbers("max_service_days")[layout.points])
    service_steps = np.minimum(np.floor(service_days / clock.step_days + 1e-6), clock.steps[-1]).astype(np.int64)
    points = points.with_columns(
        service_steps=service_steps,
        fed=fed,
        feeds=feeds,
        spread=1.0,
        reported=layout.reported & covered,
        measured_from=clock.steps[0],
        trace=np.where(layout.traced, np.cumsum(layout.traced) - 1, -1),
        **_pipeline(np.maximum(points["longest"].fill_null(0).to_numpy(), service_steps), int(clock.steps[-1])),
        **stretches("links", uses.indptr),
        **stretches("levels", np.searchsorted(row, np.arange(size + 1))),
    )
    levels = levels.select(
        *("step", "cycle", "exposure", "exposure_sd", "order_quantity", "centre"),
        reorder_point=pl.when(pl.Series(unbounded[row])).then(np.inf).otherwise("reorder_point"),
        spread=pl.max_horizontal("spread", LEAST_SPREAD * pl.col("centre"), LEAST_SPREAD**2),
    )
    return points, pl.DataFrame({"customer": uses.indices, "usage": uses.data, "allocated": allocated}), levels


def _timed_levels(layout: Layout, clock: Clock, policy: PolicyLevels) -> pl.DataFrame:
    """The levels by `row` and `step`, with the lead times that they come with, or else the network's."""
    stocked = lead_times(layout.network)[layout.points].with_row_index("row").filter(layout.stocked)
    levels = policy.rows.join(stocked, on=KEY, maintain_order="left", suffix="_usual")
    levels = levels.with_columns(
        *(pl.coalesce(name, f"^{name}_usual$") for name in LEAD_TIMES),
        row=pl.col("row").cast(pl.Int64),
        step=clock.step_of(levels["date"]),
    )
    levels = levels.filter(pl.col("step") < clock.steps[-1]).unique(["row", "step"], keep="last").sort("row", "step")
    return levels.with_columns(**in_steps(levels, clock))


def _warn_of_missing(layout: Layout, covered: Bools, name: str) -> None:
    missing, warnings = layout.reported & ~covered, layout.network.warnings
    if missing.any() and not (layout.reported & covered).any():
        warnings.add_general("missing_levels", f"The policy {name} has no levels for any item.")
    else:
        message = pl.lit(f"No result under the policy {name}, which has no levels for it. It counts as never short.")
        warnings.add_rows("missing_levels", layout.keys.filter(missing), message)


def _links(layout: Layout, policy: PolicyLevels, covered: Bools) -> tuple[sparse.csr_array, Bools, Bools]:
    """The links among the rows, those along which stock is allocated, and the rows that take all they are sent."""
    network, points, size = layout.network, layout.points, len(layout.points)
    uses = (between_stocked(network) if policy.echelon else network.graph.uses)[points][:, points]
    uses.sort_indices()
    if not policy.echelon:
        return uses, np.zeros(uses.nnz, bool), np.zeros(size, bool)
    rows, every = np.flatnonzero(covered), uses.tocoo()
    system = covered_links(network, points[rows]).uses
    within = system.tocoo()
    allocated = np.isin(every.row.astype(np.int64) * size + every.col, rows[within.row] * size + rows[within.col])
    holds = has_outside_demand(network, points[rows], system) | policy.parameters["depot"]
    return uses, allocated, mask(rows[within.col], size) & ~mask(rows[within.col[holds[within.row]]], size)


def _pipeline(longest: Floats, steps: int) -> dict[str, Ints]:
    """Rings whose lengths are powers of two. An order that is due after the last step only has to stay away."""
    length = 2 ** np.ceil(np.log2(np.minimum(longest, steps) + 1)).astype(np.int64)
    if length.sum() > MOST_PIPELINE_CELLS:
        raise LimitError("These lead times span too many steps. Choose fewer items, periods or steps_per_period.")
    return {"pipeline_from": np.cumsum(length) - length, "pipeline_mask": length - 1}
