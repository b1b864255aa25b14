"""Runs that start by the clock."""

import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from stocknorm.automation.schedules import firing
from stocknorm.automation.schedules.cron import next_firing
from stocknorm.automation.schedules.firing import fire_due
from stocknorm.runs.recovery import hand_back
from stocknorm.runs.tasks import claim
from stocknorm.store.automation_schema import schedules
from tests.loop.plant import ONE_DEVIATION, backdate
from tests.servers import ok, pull, work

YEARLY = {"dataset": "plant", "kind": "safety_stock", "parameters": ONE_DEVIATION, "cron": "0 0 1 1 *"}


@pytest.fixture
def schedule(plant, client, db):
    """Makes a schedule that has missed ten firings."""
    plant.load(A=10)

    def overdue(**fields):
        created = client.post("/v1/schedules", json=YEARLY | fields)
        backdate(db, schedules.c.next_at, days=3700)
        return created.headers["Location"]

    return overdue


def fired(cron, zone, start, hours):
    """The firings that a scheduler makes if it looks every ten minutes, as local times."""
    now = datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    due, found = next_firing(cron, zone, now), []
    for _ in range(6 * hours):
        now += timedelta(minutes=10)
        if due <= now:
            found.append(due.astimezone(ZoneInfo(zone)).strftime("%d %H:%M%z"))
            due = next_firing(cron, zone, now)
    return found


def test_a_fixed_time_fires_once_a_day_over_clock_changes():
    assert fired("30 2 * * *", "Europe/Berlin", "2026-03-28", 72) == ["28 02:30+0100", "29 03:00+0200", "30 02:30+0200"]
    assert fired("30 2 * * *", "Europe/Berlin", "2026-10-24", 72) == ["24 02:30+0200", "25 02:30+0200", "26 02:30+0100"]
    assert fired("0 0 * * *", "America/Santiago", "2026-09-05T12:00", 48) == ["06 01:00-0300", "07 00:00-0300"]


def test_an_hourly_time_fires_every_real_hour():
    assert fired("0 * * * *", "Europe/Berlin", "2026-10-25T01:30", 3) == [
        "25 02:00+0200",
        "25 02:00+0100",
        "25 03:00+0100",
    ]


def test_a_late_firing_in_the_repeated_hour_is_not_followed_by_another():
    second_ten_past_two = datetime(2026, 10, 25, 1, 10, tzinfo=UTC)
    assert next_firing("30 2 * * *", "Europe/Berlin", second_ten_past_two) == datetime(2026, 10, 26, 1, 30, tzinfo=UTC)


def test_missed_firings_make_one_run_which_is_published(plant, client, service, schedule):
    path = schedule(publish={"approve_over": {"units": 50}}, time_zone="Asia/Tokyo")
    plant.load(A=20, B=99)
    for _ in range(2):
        fire_due(service)
        work(service)
    (run,), now = pull(client, "/v1/runs"), ok(client.get(path))
    assert (now["last_run_id"], now["last_error"]) == (run["id"], None)
    assert now["next_at"].endswith("-12-31T15:00:00Z")
    assert datetime.fromisoformat(now["next_at"]) > datetime.now(UTC)
    assert (plant.levels(), plant.waiting()) == ({"A": 20}, {"B": "over_limit"})
    assert plant.get("publications")[0]["created_by"] == f"schedule:{now['id']}"


def test_racing_schedulers_fire_each_schedule_once(client, service, schedule):
    paths, start = [schedule() for _ in range(12)], threading.Barrier(3, timeout=60)

    def scheduler(_):
        start.wait()
        fire_due(service)

    with ThreadPoolExecutor(3) as threads:
        list(threads.map(scheduler, range(3)))
    assert sorted(run["submitted_by"][-36:] for run in pull(client, "/v1/runs")) == sorted(path[-36:] for path in paths)


def test_a_scheduler_that_looked_before_another_fired_does_not_fire_again(client, service, schedule, monkeypatch):
    schedule()
    fire = firing._fire

    def overtaken(*arguments):
        monkeypatch.setattr(firing, "_fire", fire)
        fire_due(service)
        work(service)
        return fire(*arguments)

    monkeypatch.setattr(firing, "_fire", overtaken)
    fire_due(service)
    assert len(pull(client, "/v1/runs")) == 1


def test_a_scheduler_that_dies_while_firing_leaves_the_firing_to_the_next(client, service, schedule, monkeypatch):
    schedule()
    with monkeypatch.context() as broken, pytest.raises(ZeroDivisionError):
        broken.setattr(firing, "update", lambda _: 1 / 0)
        fire_due(service)
    assert pull(client, "/v1/runs") == []
    fire_due(service)
    assert len(pull(client, "/v1/runs")) == 1


def test_a_firing_waits_for_the_run_before_it(plant, client, service, db, schedule):
    schedule()
    fire_due(service)
    backdate(db, schedules.c.next_at, days=400)
    fire_due(service)
    assert work(service) == 1
    fire_due(service)
    assert work(service) == 1
    assert plant.get("publications") == []


def test_a_schedule_tells_why_its_firing_came_to_nothing(plant, client, service, db, schedule):
    path = schedule(publish={})
    ok(client.delete(f"{plant.path}/tables/items"), 204)
    fire_due(service)
    assert "needs the table items" in ok(client.get(path))["last_error"]

    plant.load(A=10)
    backdate(db, schedules.c.next_at, days=400)
    fire_due(service)
    ok(client.post(f"/v1/runs/{ok(client.get(path))['last_run_id']}/cancel"))
    assert "cancelled" in ok(client.get(path))["last_error"]


def test_a_run_that_cannot_be_published_still_succeeds(plant, client, service, db, schedule):
    path = schedule(publish={})
    fire_due(service)
    slow = claim(db, "slow worker")
    plant.publish(plant.run(A=20))
    hand_back(service)
    work(service)
    assert ok(client.get(f"/v1/runs/{slow.run_id}"))["state"] == "succeeded"
    assert "not published" in ok(client.get(path))["last_error"]
    assert plant.levels() == {"A": 20}


def test_a_paused_or_deleted_schedule_fires_nothing_and_an_edited_one_stays_due(client, service, schedule):
    paused, deleted, edited = schedule(), schedule(), schedule()
    assert ok(client.put(paused, json=YEARLY | {"enabled": False}))["next_at"] is None
    assert ok(client.put(paused, json=YEARLY))["enabled"]
    ok(client.delete(deleted), 204)
    ok(client.put(edited, json=YEARLY | {"parameters": {"seed": 5}}))
    fire_due(service)
    assert [run["parameters"]["seed"] for run in pull(client, "/v1/runs")] == [5]
    assert [f"/v1/schedules/{each['id']}" for each in pull(client, "/v1/schedules", limit=1)] == [edited, paused]


def test_a_schedule_that_could_not_work_is_refused_at_once(plant, client):
    plant.load(A=10)
    crons = "* * * *", "* * * * * *", "61 * * * *", "0 0 30 2 *", "0 0 */20 2 1#5", "\0 * * * *", "² * * * *"
    zones = "Mars/Olympus", "../etc", "Europe", ""
    unpublishable = {"kind": "simulation", "parameters": {}, "publish": {}}
    for fault in (*({"cron": cron} for cron in crons), *({"time_zone": zone} for zone in zones), unpublishable):
        ok(client.post("/v1/schedules", json=YEARLY | fault), 422)
    ok(client.post("/v1/schedules", json=YEARLY | {"dataset": "unknown"}), 404)
    ok(client.post("/v1/schedules", json=YEARLY | {"parameters": {"what_if": [{}]}, "publish": {}}), 409)
