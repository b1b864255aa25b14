"""Deleting what is old and unused."""

from datetime import timedelta

import pytest
from sqlalchemy import select

from stocknorm.automation.retention import apply_retention
from stocknorm.store.frames import collect_garbage
from stocknorm.store.publishing_schema import publications
from stocknorm.store.schema import runs, versions
from tests.loop.plant import backdate, item
from tests.servers import ok, pull, start_run


def age(db, days):
    for column in (runs.c.created_at, runs.c.finished_at, versions.c.created_at):
        backdate(db, column, days=days)


def kept(client, db):
    with db.connect() as connection:
        numbers = sorted(connection.scalars(select(versions.c.version)))
    return {run["id"] for run in pull(client, "/v1/runs")}, numbers


def test_retention_spares_whatever_a_publication_or_another_run_rests_on(plant, client, service, db):
    first, _, basis, scheduled, second, latest = (plant.run(A=level) for level in range(10, 16))
    publication = plant.publish(first)
    plant.publish(second)
    ok(client.post(f"/v1/runs/{start_run(client)['id']}/cancel"))
    waiting = start_run(client, "simulation", {"policy": {"source": "run", "run": basis["id"]}})
    policy = {"policy": {"source": "run", "run": scheduled["id"]}}
    schedule = {"dataset": "plant", "kind": "simulation", "parameters": policy, "cron": "0 0 * * *"}
    ok(client.post("/v1/schedules", json=schedule), 201)
    plant.load(A=98)
    plant.load(A=99)
    everything = kept(client, db)
    age(db, 89)
    apply_retention(service)
    assert kept(client, db) == everything

    age(db, 2)
    apply_retention(service)
    spared = {run["id"] for run in (first, basis, scheduled, second, latest, waiting)}
    assert kept(client, db) == (spared, [1, 3, 4, 5, 6, 8])
    assert collect_garbage(db, timedelta(0)) > 0
    plant.act("restore", publication)
    assert plant.levels() == {"A": 10}
    ok(client.get(f"/v1/runs/{plant.levels('run_id')['A']}/explanation?item=A"))


def test_a_version_ages_from_when_it_was_replaced(plant, client, service, db):
    plant.load(A=1)
    age(db, 1000)
    plant.load(A=2)
    apply_retention(service)
    assert kept(client, db) == (set(), [1, 2])


@pytest.mark.parametrize("settings", [{"retention_days": 0}])
def test_retention_can_be_turned_off(plant, client, service, db):
    plant.load(A=1)
    age(db, 1000)
    apply_retention(service)
    assert kept(client, db) == (set(), [0, 1])


@pytest.mark.parametrize("settings", [{"published_retention_days": 30, "retention_days": 0}])
def test_thinning_keeps_the_audit_trail_and_what_explains_the_levels_in_force(plant, client, service, db):
    for_b, thinned, for_a, for_proposal, unchanged = (
        plant.publish(plant.run(*rows, **levels), approve_over={"units": 50})
        for rows, levels in (
            ((), {"A": 10, "B": 10}),
            ((), {"A": 11, "B": 10}),
            ((), {"A": 12, "B": 10}),
            ((), {"A": 12, "B": 10, "C": 99}),
            ([item("C", 99, lead_time_days=None)], {"A": 12, "B": 10}),
        )
    )
    trail = plant.get("publications"), plant.get("changes")
    apply_retention(service)
    assert len(kept(client, db)[0]) == 5
    age(db, 31)
    backdate(db, publications.c.created_at, days=31)
    apply_retention(service)
    assert kept(client, db) == ({each["run_id"] for each in (for_b, for_a, for_proposal, unchanged)}, [0, 1, 3, 4, 5])
    assert collect_garbage(db, timedelta(0)) > 0
    backdate(db, publications.c.created_at, days=-31)
    assert (plant.get("publications"), plant.get("changes")) == trail
    for code, run_id in plant.levels("run_id").items():
        ok(client.get(f"/v1/runs/{run_id}/explanation?item={code}"))
    plant.act("restore", thinned)
    assert plant.levels() == {"A": 11, "B": 10}
    assert not plant.publish(plant.run(A=12, B=10))["held"]
