"""Which of a run's levels get through, and what an override makes of them. Frames in, frames out."""

import polars as pl

from stocknorm.points.units import STANDARD
from stocknorm.publishing.models import ChangeSize, PublishPolicy
from stocknorm.store.publishing_schema import KEY, LEVELS

WAITING = ("over_limit", "no_demand", "removal", "unit_changed", "held")
"""The outcomes that make a proposal."""
_NOISE = 1e-9
_NEW, _OLD = pl.col("safety_stock"), pl.col("previous_safety_stock")


def prefixed(frame: pl.DataFrame, prefix: str) -> pl.DataFrame:
    """The frame with a prefix on every column but the stock point's."""
    return frame.rename(lambda name: name if name in KEY else prefix + name)


def differs(prefix: str, names: tuple[str, ...] = LEVELS) -> pl.Expr:
    """Whether any of the columns differs from its namesake with the prefix, by more than rounding."""
    pairs = [(pl.col(name), pl.col(prefix + name)) for name in names]
    same = (new.is_close(old, rel_tol=_NOISE, abs_tol=_NOISE).fill_null(new.eq_missing(old)) for new, old in pairs)
    return ~pl.all_horizontal(same)


def unit_differs(prefix: str) -> pl.Expr:
    """Whether both units are known, and are more than two spellings of one."""
    meanings = {unit: f"{size} {measures}" for unit, measures, size in STANDARD.rows()}
    new, old = (
        pl.col(name).str.to_lowercase().str.strip_chars(" .").replace(meanings) for name in ("unit", prefix + "unit")
    )
    return (new != old).fill_null(False)


def triage(levels: pl.DataFrame, published: pl.DataFrame, facts: pl.DataFrame, policy: PublishPolicy) -> pl.DataFrame:
    """Each stock point of the new `levels` and the `published` ones, with its `outcome`.

    That is `same`, `apply`, `held_back`, `kept`, or the reason of a proposal. `facts` has `unit_cost`, today's levels
    in the ERP, `no_demand`, and `gone`: only a stock point that is gone can be removed for lack of new levels. Moves
    count from what was last published, so that small ones add up until they pass.
    """
    both = levels.join(prefixed(published, "previous_"), on=KEY, how="full", coalesce=True)
    both = both.join(facts, on=KEY, how="left").with_columns(first=_OLD.is_null())
    both = both.with_columns(
        pl.when("first").then(f"current_{name}").otherwise(f"previous_{name}").alias(f"previous_{name}")
        for name in ("safety_stock", "reorder_point")
    )
    highest = pl.col("reorder_point") + pl.col("order_quantity").fill_null(0)
    both = _with_ordering_kept(both).with_columns(
        pl.coalesce("max_stock", highest), pl.coalesce("unit", "previous_unit")
    )
    cautious = pl.lit(policy.drops == "propose")
    known = ~pl.col("first") & pl.col("unit").eq_missing(pl.col("previous_unit"))
    outcomes = {
        "kept": _NEW.is_null() & (pl.col("previous_overridden") | ~pl.col("gone").fill_null(False)),
        "removal": _NEW.is_null() & cautious,
        "unit_changed": unit_differs("previous_"),
        "same": known & ~differs("previous_"),
        "held_back": known & pl.all_horizontal(_is_small(name, policy.hold_under) for name in LEVELS),
        "no_demand": pl.col("no_demand") & (_NEW < _OLD) & cautious,
        "over_limit": pl.any_horizontal(_is_large(name, policy.approve_over) for name in LEVELS),
    }
    outcome = pl.coalesce(*(pl.when(rule).then(pl.lit(name)) for name, rule in outcomes.items()), pl.lit("apply"))
    return both.with_columns(
        outcome=outcome, value_change=(_NEW.fill_null(0) - _OLD.fill_null(0)) * pl.col("unit_cost")
    )


def all_waiting(sorted_out: pl.DataFrame) -> pl.DataFrame:
    """The outcomes of a publication that is held: whatever would have applied waits."""
    return sorted_out.with_columns(pl.col("outcome").replace("apply", "held"))


def in_force(calculated: pl.DataFrame, overrides: pl.DataFrame) -> pl.DataFrame:
    """The `calculated_` levels, and beside them those that hold once the overrides are laid over them.

    Safety stock and reorder point keep their distance, the demand over the lead time: an ERP that reads only one of
    the two must still see an override of the other.
    """
    given, base = ({name: pl.col(prefix + name) for name in LEVELS} for prefix in ("given_", "calculated_"))
    distance = base["reorder_point"] - base["safety_stock"]
    below_point = (given["reorder_point"] - distance).clip(0, given["reorder_point"])
    safety_stock = pl.coalesce(given["safety_stock"], below_point, base["safety_stock"])
    reorder_point = pl.coalesce(given["reorder_point"], given["safety_stock"] + distance, base["reorder_point"])
    order_quantity = pl.coalesce(given["order_quantity"], base["order_quantity"])
    marked = prefixed(overrides, "given_").with_columns(overridden=True)
    return (
        prefixed(calculated, "calculated_")
        .join(marked, on=KEY, how="left")
        .with_columns(
            safety_stock=safety_stock,
            reorder_point=reorder_point,
            order_quantity=order_quantity,
            max_stock=pl.when("overridden")
            .then(reorder_point + order_quantity.fill_null(0))
            .otherwise(base["max_stock"]),
            overridden=pl.col("overridden").fill_null(False),
        )
    )


def _with_ordering_kept(both: pl.DataFrame) -> pl.DataFrame:
    """A kind that sets only a safety stock must not wipe out the published reorder point: it moves it by as much."""
    bare = _NEW.is_not_null() & pl.col("reorder_point").is_null() & ~pl.col("first") & ~unit_differs("previous_")
    shifts = {"reorder_point": _NEW - _OLD, "order_quantity": pl.lit(0), "max_stock": _NEW - _OLD}
    return both.with_columns(
        pl.coalesce(name, pl.when(bare).then(pl.col(f"previous_{name}") + shift)) for name, shift in shifts.items()
    )


def _is_small(name: str, size: ChangeSize) -> pl.Expr:
    """A level that appears or disappears has made no small move."""
    old = pl.col(f"previous_{name}")
    under = (move < limit for move, limit in _measures(pl.col(name) - old, old, size))
    return pl.any_horizontal(~differs("previous_", (name,)), *under).fill_null(False)


def _is_large(name: str, size: ChangeSize) -> pl.Expr:
    """A first safety stock counts from zero, and so has no percentage. Any other first level has no size at all."""
    old = pl.col(f"previous_{name}")
    units = pl.col(name).fill_null(0) - (old.fill_null(0) if name == "safety_stock" else old)
    over = (move > limit for move, limit in _measures(units, old, size))
    return (units.abs() > _NOISE) & pl.any_horizontal(False, *over)


def _measures(units: pl.Expr, old: pl.Expr, size: ChangeSize) -> list[tuple[pl.Expr, float]]:
    """A move in each measure that `size` has a figure for."""
    value = units.abs() * pl.col("unit_cost").fill_null(float("inf"))
    moves = {"percent": 100 * units.abs() / old.abs(), "units": units.abs(), "value": value}
    return [(moves[measure], limit) for measure, limit in size.model_dump(exclude_none=True).items()]
