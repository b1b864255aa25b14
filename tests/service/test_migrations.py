"""Migrations and backups.

`first_revision` holds the backup of a database that was filled at the first revision, and what the API said of it then.
`first_release` holds the same of the release 2549499: a corner of the example plant, with a run of every kind,
publications, proposals, an override and a schedule. `first_release/make.py` made it, by running that release.
"""

import gzip
import json
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from alembic import command
from fastapi.testclient import TestClient
from sqlalchemy import inspect, text

from stocknorm.automation.schedules.firing import fire_due
from stocknorm.errors import ConflictError, InputError
from stocknorm.store.automation_schema import schedules
from stocknorm.store.database import connect
from stocknorm.store.keys import list_keys
from stocknorm_migrations import configured, migrate, require_current
from stocknorm_migrations.backups import restore_backup, write_backup
from stocknorm_pages.app import create_app
from tests.loop.plant import Plant, backdate
from tests.processes import KEY
from tests.servers import ITEMS, NORMAL, ended, new_database, new_service, ok, pull, succeeded_run, upload, work

FIRST = Path(__file__).parent / "first_revision"
RELEASED = Path(__file__).parent / "first_release"


@pytest.fixture
def empty(postgres):
    with new_database(postgres, migrated=False) as url:
        db = connect(url)
        yield db
        db.dispose()


def assert_holds(now, then):
    """Replies may have gained fields, and nothing else may have changed."""
    if isinstance(then, dict):
        for name, value in then.items():
            assert_holds(now[name], value)
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == then


def test_the_migrations_build_the_declared_schema(db):
    with db.begin() as connection:
        command.check(configured(connection))


def test_several_migrations_may_start_at_once(empty):
    with pytest.raises(ConflictError, match="stocknorm migrate"):
        require_current(empty)
    with ThreadPoolExecutor() as pool:
        list(pool.map(migrate, [empty] * 3))
    require_current(empty)


def test_a_database_of_a_newer_version_is_left_alone(db):
    with db.begin() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(ConflictError, match="newer version"):
        migrate(db)


def test_a_database_filled_at_the_first_revision_reads_the_same_and_goes_on_working(empty):
    assert zipfile.Path(FIRST / "backup.zip", "revision").read_text() == "0001"
    restore_backup(empty, FIRST / "backup.zip")
    require_current(empty)
    with new_service(empty.url) as service:
        client = TestClient(create_app(service), headers={"Authorization": f"Bearer {KEY}"})
        for path, reply in json.loads((FIRST / "replies.json").read_text()).items():
            assert_holds(ok(client.get(path)), reply)
        assert [(key.name, key.datasets) for key in list_keys(empty)] == [("admin", None), ("erp", ("plant",))]
        (queued,) = pull(client, "/v1/runs", state="queued")
        request = {"dataset": "plant", "kind": "safety_stock", "parameters": NORMAL}
        assert ok(client.post("/v1/runs", json=request, headers={"Idempotency-Key": "night-1"}), 202) == queued
        work(service)
        assert ended(client, queued)["state"] == "succeeded"
        assert ok(client.patch("/v1/datasets/plant/tables/items", json=[{"item": "new"}]))["rows"] == 3


def test_the_data_of_the_first_release_reads_the_same_is_explained_and_goes_on_being_published(empty):
    assert zipfile.Path(RELEASED / "backup.zip", "revision").read_text() == "0003"
    restore_backup(empty, RELEASED / "backup.zip")
    said = json.loads(gzip.decompress((RELEASED / "replies.json.gz").read_bytes()))
    with new_service(empty.url) as service:
        client = TestClient(create_app(service), headers={"Authorization": f"Bearer {KEY}"})
        plant = Plant(client, service)
        for path, reply in said.items():
            assert_holds(ok(client.get(path)), reply)
        assert plant.get("recommendations", since=said[f"{plant.path}/recommendations"]["next_since"]) == []
        units = {row["item"]: row["unit"] for row in said[f"{plant.path}/tables/items"]["data"]}
        for resource in ("recommendations", "proposals", "changes"):
            assert all(row["unit"] == units[row["item"]] is not None for row in plant.get(resource))
        assert [change["table"] for change in plant.get("versions")[0]["changes"]] == ["demand"]

        for name in ("plan", "today", "report", "outcome"):
            ok(client.get(f"{plant.path}/{name}"))
        for run in said["/v1/runs"]["data"]:
            rows = said[f"/v1/runs/{run['id']}/results/{run['results'][0]['name']}"]["data"]
            for row in rows[:: len(rows) // 3 + 1]:
                point = {"item": row["item"], "location": row.get("location", "")}
                explanation = ok(client.get(f"/v1/runs/{run['id']}/explanation", params=point))
                assert explanation["steps"], (run["kind"], point)
                if run["kind"] == "safety_stock":
                    assert row["reorder_point"] in [step["value"] for step in explanation["steps"]]

        waiting = len(plant.waiting())
        assert plant.act("approve", {"number": 2})["changed"] >= waiting - 1 > 0
        backdate(empty, schedules.c.next_at, days=36_500)
        fire_due(service)
        work(service)
        assert plant.get("publications")[0]["created_by"].startswith("schedule:")
        assert plant.levels(location="PLANT")["CP-32"] == 77
        plant.act("restore", {"number": 1})
        first = said[f"/v1/runs/{plant.get('publications')[-1]['run_id']}/results/items"]["data"]
        expected = {row["item"]: row["safety_stock"] for row in first if row["location"] == "PLANT"}
        assert plant.levels(location="PLANT") == expected | {"CP-32": 77}


def test_a_restore_gives_back_every_row_of_every_table(client, service, db, empty, tmp_path):
    upload(client, {"items": ITEMS})
    succeeded_run(client, service)
    write_backup(db, tmp_path / "backup.zip")
    migrate(empty)
    restore_backup(empty, tmp_path / "backup.zip")
    with db.connect() as before, empty.connect() as after:
        for table in inspect(before).get_table_names():
            rows = text(f'SELECT each::text FROM "{table}" each ORDER BY 1')
            assert after.scalars(rows).all() == before.scalars(rows).all()
    with pytest.raises(ConflictError, match="not empty"):
        restore_backup(db, tmp_path / "backup.zip")


def test_a_damaged_backup_restores_nothing(empty, tmp_path):
    whole = (FIRST / "backup.zip").read_bytes()
    middle = len(whole) // 2
    for damaged in (whole[:middle], whole[:middle] + bytes(50) + whole[middle + 50 :]):
        (tmp_path / "backup.zip").write_bytes(damaged)
        with pytest.raises(InputError, match="not a whole stocknorm backup"):
            restore_backup(empty, tmp_path / "backup.zip")
    assert inspect(empty).get_table_names() == []
