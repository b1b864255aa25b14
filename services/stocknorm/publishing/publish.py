"""Publishing a run, and going back to an earlier publication."""

from dataclasses import replace

import polars as pl
from sqlalchemy import Connection, Engine, delete, select
from sqlalchemy.dialects.postgresql import distinct_on

from stocknorm.errors import ConflictError, InputError
from stocknorm.methods.kind import Result
from stocknorm.methods.registry import kind_named
from stocknorm.publishing.audit import read_publication
from stocknorm.publishing.guard.baselines import reason_to_hold
from stocknorm.publishing.ledger import Entry, calculated_columns, published_levels, record
from stocknorm.publishing.models import Publication, PublishPolicy, PublishRequest, RestoreRequest
from stocknorm.publishing.policy import read_policy, stricter
from stocknorm.publishing.rules import WAITING, all_waiting, triage
from stocknorm.runs.records import Run, read_run
from stocknorm.runs.results import load_items, load_result
from stocknorm.store.datasets import lock_dataset
from stocknorm.store.publishing_schema import KEY, changes, proposals, publications
from stocknorm.store.rows import copy_frame, select_frame
from stocknorm.store.schema import runs

_FACTS = ("unit_cost", "current_safety_stock", "current_reorder_point")


def publish(db: Engine, run: Run, request: PublishRequest, author: str, dry_run: bool = False) -> Publication:
    """Make a run's levels the dataset's recommendations, as far as the policy lets them through."""
    check_publishable(run.kind, bool(run.parameters.get("what_if")), request)
    result = load_result(db, run)
    policy = PublishPolicy(**request.model_dump(exclude={"note"}))
    with db.connect() as connection:
        # The run's lock comes before the dataset's, and keeps retention away from it.
        connection.execute(select(runs.c.id).filter_by(id=run.id).with_for_update(read=True, key_share=True))
        publication = publish_result(connection, read_run(connection, run.id), result, policy, author, request.note)
        if not dry_run:
            connection.commit()
    return publication


def check_publishable(kind: str, has_what_if: bool, policy: PublishPolicy) -> None:
    if not kind_named(kind).sets_levels:
        raise InputError(f"A {kind} run sets no stock levels, so it cannot be published.")
    if has_what_if and not policy.allow_what_if:
        raise ConflictError("The run has what-if factors. To publish it all the same, set allow_what_if.")


def publish_result(
    connection: Connection, run: Run, result: Result, policy: PublishPolicy, author: str, note: str = ""
) -> Publication:
    """Publish in the caller's transaction, which has locked the run."""
    from stocknorm.methods.execution import levels_of

    check_publishable(run.kind, bool(run.parameters.get("what_if")), policy)
    items = load_items(connection.engine, run.dataset, run.dataset_version)
    levels = levels_of(kind_named(run.kind), result).with_columns(run_id=pl.lit(str(run.id)))
    levels = levels.join(items.select(*KEY, "unit"), on=KEY, how="left")
    lock_dataset(connection, run.dataset)
    policy = stricter(policy, stored := read_policy(connection, run.dataset))
    _refuse_what_is_not_allowed(connection, run, policy, stored)
    published = published_levels(connection, run.dataset)
    sorted_out = triage(levels, published, _facts(items, published, result.tables["warnings"]), policy)
    reason = None if policy.allow_mass_change else reason_to_hold(connection, run, levels, published)
    entry = Entry(
        run.dataset, "publish", author, note, run.id, policy=policy, dataset_version=run.dataset_version, reason=reason
    )
    return _carry_out(connection, entry, all_waiting(sorted_out) if reason else sorted_out)


def restore(db: Engine, dataset: str, number: int, request: RestoreRequest, author: str) -> Publication:
    """Publish the levels that runs had set as of an earlier publication. Today's overrides stay in force."""
    history = (
        select(*changes.c[KEY], *calculated_columns(changes), changes.c.unit, changes.c.run_id)
        .where(changes.c.dataset == dataset, changes.c.publication <= number)
        .ext(distinct_on(*changes.c[KEY]))
        .order_by(changes.c.item.desc(), changes.c.location.desc(), changes.c.sequence.desc())
    )
    with db.begin() as connection:
        lock_dataset(connection, dataset)
        read_publication(connection, dataset, number)
        levels = select_frame(connection, history).drop_nulls("safety_stock")
        published = published_levels(connection, dataset)
        facts = published.select(KEY).with_columns(
            *(pl.lit(None, pl.Float64).alias(name) for name in _FACTS), gone=True, no_demand=False
        )
        connection.execute(delete(proposals).filter_by(dataset=dataset))
        sorted_out = triage(levels, published, facts, PublishPolicy(drops=request.drops))
        return _carry_out(connection, Entry(dataset, "restore", author, request.note, refers_to=number), sorted_out)


def _refuse_what_is_not_allowed(
    connection: Connection, run: Run, policy: PublishPolicy, stored: PublishPolicy | None
) -> None:
    """A held publication put nothing in force, so it does not stand in the way of a run on the data before it."""
    where = " in the dataset's policy as well as in the request" if stored else ""
    if run.parameters.get("what_if") and not policy.allow_what_if:
        raise ConflictError(f"The run has what-if factors. To publish it all the same, set allow_what_if{where}.")
    latest = select(publications.c.dataset_version).filter_by(dataset=run.dataset, action="publish", held=False)
    version = connection.scalar(latest.order_by(publications.c.number.desc()).limit(1))
    if version is not None and version > run.dataset_version and not policy.allow_older_data:
        raise ConflictError(
            f"The run is on version {run.dataset_version} of the dataset, and one on version {version} is published. "
            f"To publish it all the same, set allow_older_data{where}."
        )


def _facts(items: pl.DataFrame, published: pl.DataFrame, warnings: pl.DataFrame) -> pl.DataFrame:
    """A stock point is gone only on the word of `items`. Any other lack of a result may be a fault in the data."""
    listed = items.select(*KEY, *_FACTS, gone=~pl.col("stocked") | pl.col("phantom"))
    facts = listed.join(published.select(KEY), on=KEY, how="full", coalesce=True)
    idle = warnings.filter(code="no_demand").select(KEY).unique().with_columns(no_demand=True)
    return facts.with_columns(pl.col("gone").fill_null(not items.is_empty())).join(idle, on=KEY, how="left")


def _carry_out(connection: Connection, entry: Entry, sorted_out: pl.DataFrame) -> Publication:
    """Record what applies. The new proposals replace the old, except for stock points that the run left out."""
    held_back, kept = sorted_out.filter(outcome="held_back"), sorted_out.filter(outcome="kept")
    proposed = sorted_out.filter(pl.col("outcome").is_in(WAITING))
    counted = replace(entry, held_back=held_back.height, kept=kept.height, proposed=proposed.height)
    if sorted_out["value_change"].count():
        counted = counted.moving(sorted_out.filter(outcome="apply")["value_change"].drop_nulls())
        counted = replace(counted, proposed_value_change=float(proposed["value_change"].sum()))
    publication = record(connection, counted, sorted_out.filter(outcome="apply"))

    earlier = select(proposals).where(proposals.c.dataset == entry.dataset, proposals.c.safety_stock.is_not(None))
    covered = sorted_out.filter(pl.col("outcome") != "kept")
    standing = select_frame(connection, earlier).join(covered, on=KEY, how="anti")
    connection.execute(delete(proposals).filter_by(dataset=entry.dataset))
    new = proposed.with_columns(dataset=pl.lit(entry.dataset), publication=publication.number, reason="outcome")
    for frame in (standing, new):
        copy_frame(connection, proposals, frame)
    return publication
