"""Pulling recommendations, whole and as changes."""

import io
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from uuid import UUID

import polars as pl
from sqlalchemy import text

from stocknorm.publishing.models import OverrideRequest, PublishPolicy, PublishRequest, RestoreRequest
from stocknorm.publishing.overrides import set_override
from stocknorm.publishing.publish import publish, publish_result, restore
from stocknorm.runs.records import get_run
from stocknorm.runs.results import load_result
from tests.loop.plant import Plant
from tests.processes import eventually
from tests.servers import ok


class Mirror:
    """An ERP that follows the cursor."""

    def __init__(self, plant, limit):
        self.plant, self.query, self.levels = plant, {"limit": limit}, {}

    def pull_page(self):
        page = ok(self.plant.client.get(f"{self.plant.path}/recommendations", params=self.query))
        self.levels |= {row["item"]: row["safety_stock"] for row in page["data"]}
        self.levels = {code: level for code, level in self.levels.items() if level is not None}
        self.query["since"] = page["next_since"]
        return page["next_cursor"]

    def catch_up(self):
        while self.pull_page():
            pass
        return self.levels


def test_a_pull_since_a_cursor_has_only_what_moved_with_removals(plant):
    plant.load(A=1)
    before_anything = plant.since()
    plant.publish(plant.run(A=10, B=10, C=10))
    since = plant.since()
    plant.publish(plant.run(A=10, B=20, D=5), drops="apply")
    assert plant.levels(since=since, limit=1) == {"B": 20, "C": None, "D": 5}
    assert plant.levels("removed", since=before_anything) == {"A": False, "B": False, "C": True, "D": False}
    assert plant.levels(limit=1) == {"A": 10, "B": 20, "D": 5}
    assert plant.levels(since=plant.since()) == plant.levels(location="elsewhere") == {}
    assert plant.levels(item="B") == {"B": 20}


def test_what_moves_during_a_first_pull_comes_again(plant):
    plant.publish(plant.run(A=10, B=10, C=10))
    mirror = Mirror(plant, limit=2)
    mirror.pull_page()
    plant.publish(plant.run(B=20, C=10), drops="apply")
    assert mirror.catch_up() == {"B": 20, "C": 10}


def test_a_slow_publication_is_not_overtaken_by_a_later_one(plant, db):
    plant.publish(plant.run(A=10, B=10))
    run, mirror = get_run(db, UUID(plant.run(A=20, B=10)["id"])), Mirror(plant, limit=10)
    blocked = text("SELECT count(*) FROM pg_locks WHERE NOT granted")
    with ThreadPoolExecutor() as threads, db.begin() as slow:
        publish_result(slow, run, load_result(db, run), PublishPolicy(), "slow")
        threads.submit(set_override, db, "plant", OverrideRequest(item="B", safety_stock=99, reason="Quick"), "quick")
        eventually(lambda: slow.scalar(blocked))
        assert mirror.catch_up() == {"A": 10, "B": 10}
    assert mirror.catch_up() == {"A": 20, "B": 99}


def test_a_client_that_follows_the_cursor_misses_nothing_under_concurrent_publishing(plant, db):
    chance, codes = random.Random(7), [f"P{number}" for number in range(30)]
    loads = [{code: chance.randint(1, 3) for code in chance.sample(codes, 20)} for _ in range(4)]
    runs = [get_run(db, UUID(plant.run(**load)["id"])) for load in loads]
    policy, rounds = (
        PublishRequest(drops="apply", allow_older_data=True, allow_mass_change=True),
        threading.Barrier(4, timeout=60),
    )
    publish(db, runs[0], policy, "first")
    writes = [
        lambda turn: publish(db, runs[turn % 4], policy, "one"),
        lambda turn: publish(db, runs[(turn + 1) % 4], policy, "another"),
        lambda turn: restore(db, "plant", turn + 1, RestoreRequest(drops="apply"), "restorer"),
    ]

    def keep_writing(write):
        for turn in range(8):
            rounds.wait()
            write(turn)
            rounds.wait()

    mirror = Mirror(plant, limit=7)
    with ThreadPoolExecutor() as threads:
        writers = [threads.submit(keep_writing, write) for write in writes]
        for _ in range(8):
            rounds.wait()
            while rounds.n_waiting < 3 and not any(writer.done() for writer in writers):
                mirror.pull_page()
            assert mirror.catch_up() == plant.levels()
            rounds.wait()
    assert [writer.result() for writer in writers] == [None] * 3
    assert [row["number"] for row in plant.get("publications")] == list(range(25, 0, -1))
    assert mirror.levels in loads


def test_a_cursor_of_another_history_is_refused(plant, client, service):
    other = Plant(client, service, "other")
    for each in (plant, other):
        each.publish(each.run(A=10))
    cursors = plant.since(), other.since()
    ok(client.delete(plant.path), 204)
    plant.publish(plant.run(A=20, B=20))
    for since in cursors:
        assert "without a cursor" in ok(client.get(f"{plant.path}/recommendations?since={since}"), 409)["detail"]
    assert ok(client.get(f"{plant.path}/recommendations?since=2026-01-01"), 422)["errors"][0]["column"] == "since"


def test_an_etag_holds_until_something_moves(plant, client):
    run, path = plant.run(A=10), f"{plant.path}/recommendations"
    plant.publish(run)
    seen = {"If-None-Match": client.get(path).headers["ETag"]}
    plant.publish(run)
    unchanged = client.get(path, headers=seen)
    assert (unchanged.status_code, unchanged.content, unchanged.headers["ETag"]) == (304, b"", seen["If-None-Match"])
    assert client.get(path, headers=seen | {"Accept": "text/csv"}).status_code == 200
    plant.override("A", safety_stock=11)
    assert client.get(path, headers=seen).status_code == 200


def test_a_file_has_the_rows_of_all_pages_and_says_where_to_go_on(plant, client):
    plant.publish(plant.run(A=10, B=20))
    for format, read in (("csv", pl.read_csv), ("parquet", pl.read_parquet), ("xlsx", pl.read_excel)):
        reply = client.get(f"{plant.path}/recommendations", params={"format": format, "limit": 1})
        assert dict(read(io.BytesIO(reply.content))["item", "safety_stock"].rows()) == {"A": 10, "B": 20}
        assert reply.headers["Next-Since"] == plant.since()
