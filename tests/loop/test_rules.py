"""The sizes of moves and the effect of overrides, against the same rules written for one row."""

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stocknorm.publishing.models import PublishPolicy
from stocknorm.publishing.rules import in_force, triage
from stocknorm.store.publishing_schema import LEVELS

amounts = st.integers(0, 12).map(float)
level_rows = st.tuples(amounts, amounts, st.none() | amounts, amounts)
sizes = st.fixed_dictionaries(
    {}, optional={"percent": amounts.map(lambda n: 10 * n), "units": amounts, "value": amounts}
)


def frame(rows, names=LEVELS):
    points = pl.DataFrame(rows, dict.fromkeys(names, pl.Float64), orient="row")
    return points.with_columns(item=pl.int_range(pl.len()), location=pl.lit(""))


def outcome_of(new, old, cost, policy):
    def measures(after, before):
        units = abs(after - before)
        percent = 100 * units / before if before else float("inf")
        return {"units": units, "percent": percent, "value": float("inf") if cost is None else units * cost}

    def is_small(after, before):
        under = policy["hold_under"].items()
        return None not in (after, before) and any(measures(after, before)[name] < size for name, size in under)

    def is_large(after, before):
        over = policy["approve_over"].items()
        return before not in (None, after or 0) and any(
            measures(after or 0, before)[name] > size for name, size in over
        )

    moves = [pair for pair in zip(new, old, strict=True) if pair[0] != pair[1]]
    if all(is_small(*move) for move in moves):
        return "held_back" if moves else "same"
    return "over_limit" if any(is_large(*move) for move in moves) else "apply"


@settings(max_examples=60)
@given(
    st.lists(st.tuples(level_rows, level_rows, st.none() | amounts), min_size=1, max_size=20),
    st.fixed_dictionaries({"hold_under": sizes, "approve_over": sizes}),
)
def test_every_move_is_sorted_by_its_size(rows, policy):
    new, old, costs = map(list, zip(*rows, strict=True))
    names = "unit_cost", "current_safety_stock", "current_reorder_point"
    facts = frame([(cost, None, None) for cost in costs], names).with_columns(gone=False, no_demand=False)
    new, old = (frame(levels).with_columns(unit=pl.lit("kg")) for levels in (new, old))
    found = triage(new, old.with_columns(overridden=False), facts, PublishPolicy(**policy))
    assert found.sort("item")["outcome"].to_list() == [outcome_of(*row, policy) for row in rows]


@pytest.mark.parametrize(
    ("override", "levels"),
    [
        ((25, None, None), (25, 125, 50, 175)),
        ((None, 130, None), (30, 130, 50, 180)),
        ((None, 60, None), (0, 60, 50, 110)),
        ((None, None, 80), (10, 110, 80, 190)),
        ((5, 200, 1), (5, 200, 1, 201)),
    ],
)
def test_an_override_moves_the_levels_that_depend_on_it(override, levels):
    assert in_force(frame([(10, 110, 50, 160)]), frame([override], LEVELS[:3])).select(LEVELS).row(0) == levels
