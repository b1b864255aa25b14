"""Deleting what is old and unused."""

from datetime import timedelta

import pytest
from sqlalchemy import select

from stocknorm.automation.retention import apply_retention
from stocknorm.store.frames import collect_garbage
from stocknorm.store.schema import runs, versions
from tests.loop.plant import backdate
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
