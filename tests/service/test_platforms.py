"""Behind PgBouncer, and on a system that lacks what Windows lacks."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import text

from stocknorm.store.database import connect
from stocknorm_migrations import migrate
from stocknorm_migrations.backups import write_backup
from stocknorm_pages.app import create_app
from tests.loop.plant import Plant
from tests.processes import KEY, PgBouncer, environment
from tests.servers import new_database, new_service

SETTINGS = text("SELECT current_setting('TimeZone'), current_setting('idle_in_transaction_session_timeout')")
WITHOUT_UNIX = """
import os, sys
sys.modules.update(dict.fromkeys(["fcntl", "pwd", "grp", "resource"]))
del os.geteuid, os.nice
from stocknorm_cli.main import main
main()
"""


@pytest.mark.parametrize("pool_mode", ["session", "transaction"])
def test_the_whole_loop_works_behind_pgbouncer(postgres, pool_mode, tmp_path):
    if not PgBouncer.PROGRAM:
        assert not os.environ.get("CI"), "CI must have pgbouncer"
        pytest.skip("Needs pgbouncer")
    with new_database(postgres, migrated=False) as url, PgBouncer(url, pool_mode) as bouncer:
        direct, pooled = connect(url), connect(bouncer.url)
        with direct.begin() as connection:
            connection.execute(text(f"ALTER DATABASE {direct.url.database} SET TimeZone = 'Asia/Tokyo'"))
        direct.dispose()
        migrate(pooled)
        with new_service(bouncer.url) as service, ThreadPoolExecutor(4) as threads:
            plant = Plant(TestClient(create_app(service), headers={"Authorization": f"Bearer {KEY}"}), service)
            assert plant.publish(plant.run(A=10, B=20))["created_at"].endswith("Z")
            # The driver would prepare a statement at its sixth use, and the next transaction gets another session.
            assert list(threads.map(lambda _: plant.levels(), range(40))) == [{"A": 10, "B": 20}] * 40
        write_backup(pooled, tmp_path / "backup")
        for db in (direct, pooled, pooled):
            with db.connect() as connection:
                assert connection.execute(SETTINGS).one() == ("UTC", "2min")
        for db in (direct, pooled):
            db.dispose()


def without_unix(*arguments):
    command = [sys.executable, "-c", WITHOUT_UNIX, *map(str, arguments)]
    return subprocess.run(command, env=environment(), capture_output=True, text=True)


@pytest.mark.parametrize("command", ["serve", "api", "worker", "migrate"])
def test_on_windows_a_server_ends_in_one_line_that_says_what_to_use(command):
    done = without_unix(command)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, "WSL or Docker" in line) == (2, True)


def test_on_windows_a_run_needs_no_server(tmp_path):
    (tmp_path / "items.csv").write_text("item,lead_time_days,demand_mean,demand_sd,demand_period\nA,7,100,10,week\n")
    done = without_unix("run", "safety_stock", tmp_path, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert "\nA," in (tmp_path / "out/items.csv").read_text()
