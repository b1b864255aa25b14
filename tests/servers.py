"""Fixtures of the service, on a real Postgres, and helpers that drive it as a client would."""

import socket
import threading
from contextlib import contextmanager
from uuid import uuid4

import pytest

from tests.processes import KEY, Deployment, eventually, new_postgres

ITEMS = [
    {"item": "A/1", "lead_time_days": 14, "demand_mean": 100, "demand_sd": 30, "demand_period": "week", "unit_cost": 2},
    {"item": "007", "lead_time_days": 7, "demand_mean": 10, "demand_sd": 5, "demand_period": "week", "unit_cost": 40},
]
NORMAL = {"distribution": "normal", "period": "week"}


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    """One server for each test process, with the migrated database `migrated` to copy."""
    from stocknorm.store.database import connect
    from stocknorm_migrations import migrate

    with new_postgres(tmp_path_factory.mktemp("postgres"), ["fsync=off", "max_connections=200"]) as server:
        db = connect(_created(server, "migrated", "template0"))
        migrate(db)
        db.dispose()
        yield server


@contextmanager
def new_database(postgres, migrated=True):
    """The URL of a database that lasts for the block."""
    name = f"test_{uuid4().hex}"
    try:
        yield _created(postgres, name, "migrated" if migrated else "template0")
    finally:
        _administer(postgres, f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")


@contextmanager
def new_service(database_url, **settings):
    """A service without a broker, whose heavy work runs in this process. Its admin key is `KEY`."""
    from stocknorm.automation.service import build_service
    from stocknorm.settings import Settings
    from stocknorm.store.database import connect
    from stocknorm.store.keys import set_first_key

    service = build_service(connect(database_url), Settings(**{"api_helpers": 0, "run_memory_mb": 10**9} | settings))
    set_first_key(service.db, KEY)
    try:
        yield service
    finally:
        service.db.dispose()


@pytest.fixture
def database_url(postgres):
    with new_database(postgres) as url:
        yield url


@pytest.fixture
def settings():
    """The settings of `service`. Override or parametrize it."""
    return {}


@pytest.fixture
def service(database_url, settings):
    with new_service(database_url, **settings) as service:
        yield service


@pytest.fixture
def db(service):
    return service.db


@pytest.fixture
def client(service):
    """The API in this process, with the admin key. No worker runs: call `work(service)`."""
    from fastapi.testclient import TestClient

    from stocknorm_pages.app import create_app

    with TestClient(create_app(service), headers={"Authorization": f"Bearer {KEY}"}) as client:
        yield client


@pytest.fixture
def live(service):
    """The address of `live_server`."""
    with live_server(service) as address:
        yield address


@pytest.fixture
def deployment(database_url):
    with Deployment(database_url) as deployment:
        yield deployment


@contextmanager
def live_server(service):
    """The API on a free port and a worker, as threads of this process. Much quicker to start than `Serve`."""
    import uvicorn

    from stocknorm_pages.app import create_app
    from stocknorm_worker.scheduler import Duty, Scheduler

    server = uvicorn.Server(uvicorn.Config(create_app(service), log_config=None, ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener, Scheduler(service, [Duty(work, 0.05)]):
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            eventually(lambda: server.started)
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = server.force_exit = True
            thread.join()


def work(service):
    """Do every waiting task in this process, and count them."""
    from stocknorm.runs.working import work_once

    done = 0
    while work_once(service, "test", end_process=lambda: None):
        done += 1
    return done


def ok(response, status=200):
    """The JSON of a response that must have this status."""
    assert response.status_code == status, f"{response.status_code}: {response.text[:2000]}"
    return response.json() if response.content else None


def upload(client, tables, dataset="plant"):
    """PUT tables that are frames, lists of rows or the bytes of files."""
    from stocknorm.tables.writing import write_table

    for name, table in tables.items():
        content = table if isinstance(table, list | bytes) else write_table(table, "csv")
        body = {"json": content} if isinstance(content, list) else {"content": content}
        ok(client.put(f"/v1/datasets/{dataset}/tables/{name}", **body))


def start_run(client, kind="safety_stock", parameters=NORMAL, dataset="plant", wait=0):
    body = {"dataset": dataset, "kind": kind, "parameters": parameters}
    return ok(client.post("/v1/runs", json=body, headers={"Prefer": f"wait={wait}"}), 202)


def ended(client, run):
    """The run once a worker has ended it."""
    return ok(client.get(f"/v1/runs/{run['id']}", headers={"Prefer": "wait=120"}))


def succeeded_run(client, service, kind="safety_stock", parameters=NORMAL, dataset="plant"):
    """Submit a run and do it in this process."""
    submitted = start_run(client, kind, parameters, dataset)
    work(service)
    run = ended(client, submitted)
    assert run["state"] == "succeeded", run["error"]
    return run


def pull(client, path, **query):
    """The rows of all the pages at a path."""
    page = ok(client.get(path, params=query))
    rows = page["data"]
    while page["next_cursor"]:
        page = ok(client.get(path, params=query | {"cursor": page["next_cursor"]}))
        rows += page["data"]
    return rows


def bearer(db, role, datasets=None):
    """The headers of a new key."""
    from stocknorm.store.keys import create_key

    return {"Authorization": f"Bearer {create_key(db, uuid4().hex, role, datasets)}"}


def _created(postgres, name, template):
    _administer(postgres, f"CREATE DATABASE {name} TEMPLATE {template}")
    return postgres.url(name)


def _administer(postgres, statement):
    import psycopg

    with psycopg.connect(postgres.url(), autocommit=True) as connection:
        connection.execute(statement)
