"""The plan of an evaluation: frames that hold all that a worker needs to run a part of it, or to report on it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.errors import LimitError
from stocknorm.inventory.arrays import Bools, Floats, Ints, known_or
from stocknorm.methods.echelon.structure import between_stocked, covered_links, has_outside_demand
from stocknorm.methods.simulation.clock import Clock, in_steps
from stocknorm.methods.simulation.layout import Layout
from stocknorm.methods.simulation.parameters import EvaluationParameters
from stocknorm.methods.simulation.policies import PolicyLevels
from stocknorm.network.graph import mask
from stocknorm.network.points import KEY

LONGEST_DELAY_IN_DEVIATIONS = 8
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
            period_days=network.calendar.days,
            parameters=pl.lit(parameters.model_dump_json()),
        ),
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
        {"key": layout.stream_keys("supply"), "opening": opening} | stretches("substitutes", layout.substitutes.indptr)
    )
    for number, (name, policy) in enumerate(zip(parameters.policy_names, policies, strict=True)):
        settings, links, levels = _policy_frames(layout, clock, policy, name)
        frames |= {f"points_{number}": settings.hstack(common), f"links_{number}": links, f"levels_{number}": levels}
    return frames


def warnings_of(layout: Layout) -> pl.DataFrame:
    """The network's warnings; where only some items are evaluated, those about them and about the whole."""
    parameters, found = layout.network.parameters, layout.network.warnings.frame()
    named = [one.item for one in (*parameters.items, *parameters.trace)]
    return found.filter(pl.col("item").is_in(["", *named])) if parameters.items else found


def stretches(name: str, edges: Any) -> dict[str, Ints]:
    return {f"{name}_from": np.array(edges[:-1], np.int64), f"{name}_to": np.array(edges[1:], np.int64)}


def _policy_frames(layout: Layout, clock: Clock, policy: PolicyLevels, name: str) -> tuple[pl.DataFrame, ...]:
    size = len(layout.points)
    levels = policy.rows.join(layout.keys.filter(layout.stocked), on=KEY, maintain_order="left")
    levels = levels.with_columns(step=clock.step_of(levels["date"])).filter(pl.col("step") < clock.steps[-1])
    levels = levels.unique(["row", "step"], keep="last").sort("row", "step")
    row = levels["row"].to_numpy()
    covered = mask(row, size)
    _warn_of_missing(layout, covered, name)

    uses, allocated, unbounded = _links(layout, policy, covered)
    supplier = np.repeat(np.arange(size), np.diff(uses.indptr))
    fed, feeds = mask(uses.indices[allocated], size), mask(supplier[allocated], size)
    exposure, exposure_sd, cycle = in_steps(layout.network, clock, layout.points)
    reported = layout.reported & covered
    first = levels.group_by("row").agg(
        pl.first("reorder_point", "order_quantity", "step"), pl.mean("promised_service_level", "promised_fill_rate")
    )
    settings = layout.keys.select("row").join(first, on="row", how="left", maintain_order="left")
    settings = settings.with_columns(
        exposure=exposure,
        exposure_sd=exposure_sd,
        cycle=np.where(fed | feeds, 1, cycle),
        fed=fed,
        feeds=feeds,
        spread=1.0,
        reported=reported,
        measured_from=clock.steps[0],
        trace=np.where(layout.traced, np.cumsum(layout.traced) - 1, -1),
        **_pipeline(np.where(covered, exposure + LONGEST_DELAY_IN_DEVIATIONS * exposure_sd, 0), int(clock.steps[-1])),
        **stretches("links", uses.indptr),
        **stretches("levels", np.searchsorted(row, np.arange(size + 1))),
    )
    links = pl.DataFrame({"customer": uses.indices, "usage": uses.data, "allocated": allocated})
    return (
        settings,
        links,
        levels.select(
            "step",
            "order_quantity",
            "centre",
            reorder_point=pl.when(pl.Series(unbounded[row])).then(np.inf).otherwise("reorder_point"),
            spread=pl.max_horizontal("spread", 1e-3 * pl.col("centre"), 1e-6),
        ),
    )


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
