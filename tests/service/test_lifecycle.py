"""The promises of the run lifecycle, step by step. Heartbeats are backdated, not waited for."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta
from uuid import uuid4

import polars as pl
import pytest
from sqlalchemy import func, select, update
from sqlalchemy.exc import IntegrityError

from stocknorm.errors import ConflictError, InputError
from stocknorm.methods.kind import Result
from stocknorm.runs import recovery, tasks, watchdog
from stocknorm.runs.results import load_result
from stocknorm.runs.submission import cancel
from stocknorm.runs.working import work_once
from stocknorm.store import schema
from stocknorm.store.frames import collect_garbage
from tests.processes import eventually
from tests.servers import work

RESULT = Result({"parts": pl.DataFrame({"part": [0]})}, {"basis_rows": 0}, {})


@pytest.fixture
def settings():
    return {"lease_seconds": 1}


def sweep_after_silence(service):
    """Silence counts from the database's start at the earliest, so a new one has to age by a lease first."""
    with service.db.begin() as connection:
        connection.execute(update(schema.tasks).values(heartbeat_at=func.now() - timedelta(hours=1)))
        eventually(lambda: connection.scalar(select(func.clock_timestamp() - func.pg_postmaster_start_time())).seconds)
    recovery.sweep(service)


def test_only_one_of_many_workers_gets_a_task(service, drill):
    drill(service)
    with ThreadPoolExecutor(8) as pool:
        assert sum(task is not None for task in pool.map(tasks.claim, [service.db] * 8, "abcdefgh")) == 1


def test_a_worker_that_beats_keeps_its_task(service, drill):
    drill(service)
    task = tasks.claim(service.db, "alive")
    recovery.sweep(replace(service, settings=service.settings.model_copy(update={"lease_seconds": 600})))
    assert tasks.beat(service.db, task, 0.5)


def test_a_worker_that_was_given_up_on_can_store_nothing(service, drill):
    submitted = drill(service)
    stale = tasks.claim(service.db, "frozen")
    sweep_after_silence(service)
    fresh = tasks.claim(service.db, "other")
    assert not tasks.beat(service.db, stale, 0.9)
    with pytest.raises(tasks.TaskLostError):
        tasks.succeed(service, stale, RESULT)
    with pytest.raises(tasks.TaskLostError):
        tasks.fail(service, stale, "too late")
    tasks.succeed(service, fresh, RESULT)
    with pytest.raises(tasks.TaskLostError):
        tasks.succeed(service, fresh, RESULT)
    assert submitted.run.state == "succeeded"


def test_a_run_that_loses_three_workers_fails_with_the_cause(service, drill):
    submitted = drill(service)
    for _ in range(3):
        assert submitted.run.state == "queued"
        tasks.begin(service.db, tasks.claim(service.db, "doomed"))
        sweep_after_silence(service)
    assert (submitted.run.state, submitted.run.attempts) == ("failed", 3)
    assert "3 attempts: its worker stopped answering" in submitted.run.error
    assert work(service) == 0


def test_orderly_stops_do_not_use_up_attempts(service, drill):
    submitted = drill(service)
    for _ in range(4):
        tasks.claim(service.db, "redeployed")
        recovery.hand_back(service, "redeployed")
    work(service)
    assert submitted.run.state == "succeeded"


@pytest.mark.parametrize(("action", "cause"), [("refuse", "The drill refuses this."), ("raise", "ZeroDivisionError")])
def test_an_error_fails_a_run_at_once_and_with_all_its_parts(service, drill, action, cause):
    submitted = drill(service, action=action, parts=3)
    work(service)
    assert (submitted.run.state, len(submitted.marks)) == ("failed", 1)
    assert cause in submitted.run.error


def test_a_running_run_shows_its_progress_and_stops_when_cancelled(service, drill):
    submitted = drill(service, action="wait")
    with ThreadPoolExecutor() as pool:
        working = pool.submit(work, service)
        eventually(lambda: submitted.run.state == "running" and submitted.run.progress > 0.5)
        assert cancel(service, submitted.id).progress == pytest.approx(0.55)
        assert working.result() == 1
    assert submitted.run.state == "cancelled"


@pytest.mark.parametrize("settings", [{"run_seconds": 0.3}])
def test_a_run_past_its_time_fails_and_its_process_is_ended(service, drill):
    submitted, ended = drill(service, action="wait"), threading.Event()
    work_once(service, "worker", end_process=ended.set)
    assert "time limit of 0.3 seconds" in submitted.run.error
    assert ended.wait(10)


def test_a_cancelled_run_that_reports_no_progress_has_its_process_ended(service, drill, monkeypatch):
    monkeypatch.setattr(watchdog, "STOPPING_SECONDS", 0.1)
    submitted, ended = drill(service), threading.Event()
    with watchdog.Watchdog(service, tasks.claim(service.db, "worker"), ended.set):
        cancel(service, submitted.id)
        assert ended.wait(10)


def test_a_cancel_that_races_the_finish_has_one_outcome(service, drill):
    for _ in range(8):
        submitted, task = drill(service), tasks.claim(service.db, "worker")
        with ThreadPoolExecutor() as pool:
            finishing = pool.submit(tasks.succeed, service, task, replace(RESULT, tables={}))
            cancelling = pool.submit(cancel, service, submitted.id)
        outcome = submitted.run.state, type(finishing.exception()), type(cancelling.exception())
        assert outcome in [("succeeded", type(None), ConflictError), ("cancelled", tasks.TaskLostError, type(None))]


def test_a_lost_part_is_redone_alone_and_parts_are_combined_in_order(service, drill):
    submitted = drill(service, parts=4)
    work_once(service, "preparing")
    assert tasks.claim(service.db, "doomed").part == 0
    assert work(service) == 3
    assert submitted.run.state == "running"
    assert submitted.run.progress == pytest.approx(0.1 + 0.85 * 3 / 4)
    collect_garbage(service.db, grace=timedelta(0))
    sweep_after_silence(service)
    work(service)
    assert [part for part, _ in submitted.marks] == [1, 2, 3, 0]
    assert load_result(service.db, submitted.run).tables["parts"]["part"].to_list() == [0, 1, 2, 3]


def test_a_run_builds_only_on_a_succeeded_run_of_its_dataset(service, drill):
    basis = drill(service, parts=3)
    with pytest.raises(ConflictError, match="its state is queued"):
        drill(service, basis=basis.id)
    for unusable in ("given", uuid4()):
        with pytest.raises(InputError):
            drill(service, basis=unusable)
    work(service)
    building = drill(service, basis=basis.id)
    work(service)
    assert building.run.summary == {"basis_rows": 3}


def test_what_follows_an_end_happens_once_and_commits_with_it(service, drill):
    seen = []

    def follow_up(connection, run, result):
        if run.id == broken.id and result:
            raise RuntimeError("while following up")
        seen.append((run.state, result is not None))

    service = replace(service, after_run=follow_up)
    _, broken, cancelled = drill(service), drill(service), drill(service)
    cancel(service, cancelled.id)
    work(service)
    assert seen == [("cancelled", False), ("succeeded", True), ("failed", False)]
    with service.db.connect() as connection:
        assert connection.scalar(select(func.count()).select_from(schema.results)) == 1


def test_the_database_refuses_a_success_without_a_summary(service, drill):
    drill(service)
    with pytest.raises(IntegrityError), service.db.begin() as connection:
        connection.execute(update(schema.runs).values(state="succeeded", finished_at=func.now()))
