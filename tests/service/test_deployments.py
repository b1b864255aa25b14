"""Both ways to run the service, as real processes, held against the command line."""

import json
import os
import pwd
import re
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from http.client import HTTPConnection
from pathlib import Path

import psutil
import pytest
import yaml

from stocknorm.example import DEMO_RUNS, example_plant
from stocknorm.runs.records import get_run
from stocknorm.runs.results import load_result
from stocknorm_cli.demo import load_demo
from stocknorm_cli.postgres import Postgres
from tests.drills.kind import ENVIRONMENT
from tests.processes import STOCKNORM, Deployment, Serve, command, eventually, http_client, is_alive
from tests.servers import ITEMS, NORMAL, ended, new_database, new_service, ok, pull, start_run, upload

ROOT = Path(__file__).parents[2]
COMPOSE = ROOT / "docker-compose.yml"
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
pytestmark = pytest.mark.xdist_group("deployments")


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """The example plant's files, with what `stocknorm run` makes of them in `out`."""
    folder = tmp_path_factory.mktemp("plant")
    for name, table in example_plant().items():
        table.write_csv(folder / f"{name}.csv")
    command("run", "safety_stock", folder, "--params", json.dumps(NORMAL), "--out", folder / "out").check_returncode()
    return folder


def assert_equal_to_the_command_line(client, run, plant):
    assert ended(client, run)["state"] == "succeeded"
    for file in (plant / "out").glob("*.csv"):
        assert client.get(f"/v1/runs/{run['id']}/results/{file.stem}?format=csv").content == file.read_bytes()
    assert len(pull(client, f"/v1/runs/{run['id']}/results/items", limit=100)) > 200


def run_over_http(client, plant):
    upload(client, {file.stem: file.read_bytes() for file in plant.glob("*.csv")})
    return start_run(client)


def test_the_compose_file_is_valid_and_has_no_default_secret():
    checking = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    subprocess.run(checking, check=True)
    secrets = re.findall(r"^ +\w*(?:PASSWORD|API_KEY): (.*)", COMPOSE.read_text(), re.MULTILINE)
    assert len(secrets) == 3
    assert all(re.fullmatch(r"\$\{\w+:\?.*\}", secret) for secret in secrets)


def test_the_commands_of_the_compose_file_give_the_command_lines_numbers_through_celery(postgres, plant):
    services = yaml.safe_load(COMPOSE.read_text())["services"]
    here = {"0.0.0.0": "127.0.0.1", "8000": "0"}
    with new_database(postgres, migrated=False) as url, Deployment(url, workers=1) as deployment:

        def start(words):
            assert words[0] == "stocknorm"
            return deployment.start(*(here.get(word, word) for word in words[1:]))

        assert start(services["migrate"]["command"]).popen.wait() == 0
        api, worker, scheduler = (start(services[name]["command"]) for name in ("api", "worker", "scheduler"))
        with http_client(api.address) as client:
            assert_equal_to_the_command_line(client, run_over_http(client, plant), plant)
        assert start(services["worker"]["healthcheck"]["test"][1:]).popen.wait() == 0
        for process in (api, worker, scheduler):
            assert process.stop() == 0
            eventually(lambda process=process: not process.family())


def ordinary_user(home):
    """How `Serve` starts without root. Under root that takes a Python that `nobody` can run."""
    if os.geteuid() != 0:
        return {}
    nobody = pwd.getpwnam("nobody")
    os.chown(home, nobody.pw_uid, nobody.pw_gid)
    options = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": [], "cwd": home}
    env = {
        "HOME": home,
        "PYTHONPATH": os.pathsep.join(path for path in sys.path if not path.startswith(sys.base_prefix)),
    }
    for python in (sys.executable, "/usr/bin/python{}.{}".format(*sys.version_info)):
        with suppress(OSError, subprocess.CalledProcessError):
            subprocess.run([python, "-c", "import stocknorm"], env=env, check=True, **options)
            return {"launcher": (python, *STOCKNORM[1:]), "env": env, "options": options}
    return pytest.skip("no Python here can be run by an ordinary user")


def programs(processes):
    """The names of those that have not ended meanwhile."""
    names = set()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            names.add(process.name())
    return names


@pytest.mark.parametrize("user", [pytest.param("root", marks=as_root), "ordinary"])
@pytest.mark.slow
def test_serve_gives_the_command_lines_numbers_and_keeps_them_when_it_is_killed(user, plant):
    with tempfile.TemporaryDirectory(dir="/tmp") as home:
        folder, how = Path(home, "my data"), ordinary_user(home) if user == "ordinary" else {}
        with Serve(folder, api_key="", **how) as first:
            key = first.printed(r"API key: +(\S+)")[1]
            with http_client(first.address, key) as client:
                done = ended(client, run_over_http(client, plant))
                accepted = start_run(client)
            first.stop(signal.SIGKILL)
            eventually(lambda: programs(first.family()) <= {"postgres"})
            with Serve(folder, api_key="", **how) as second, http_client(second.address, key) as client:
                assert not first.family()
                assert ended(client, done) == done
                for run in (done, accepted):
                    assert_equal_to_the_command_line(client, run, plant)
                assert second.stop(signal.SIGINT) == 0
                eventually(lambda: not second.family())
        assert Path(home).stat().st_mode & 0o077 == (folder / "admin.key").stat().st_mode & 0o077 == 0


@pytest.mark.slow
def test_the_demo_opens_on_a_plan_of_today_with_a_past_and_loads_once(service, client):
    load_demo(service)
    runs, dataset = pull(client, "/v1/runs"), ok(client.get("/v1/datasets/example"))
    load_demo(service)
    assert (pull(client, "/v1/runs"), ok(client.get("/v1/datasets/example"))) == (runs, dataset)
    assert {run["kind"] for run in runs} == {"safety_stock", *(kind for kind, _ in DEMO_RUNS)}
    today, outcome = (ok(client.get(f"/v1/datasets/example/{name}")) for name in ("today", "outcome"))
    assert today["notices"] == [] and all(total["count"] for total in today["totals"])
    assert len(outcome["choices"]) == 2 and outcome["achieved"] == pytest.approx(outcome["promised"], abs=0.1)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """One `serve` that knows the drill kind, its folder, and a service on its database."""
    folder = tmp_path_factory.mktemp("served")
    with Serve(folder, env=ENVIRONMENT, shutdown_seconds=1) as serve:
        assert serve.address
        with new_service(Postgres(folder).running_url()) as service:
            yield serve, folder, service


@pytest.mark.slow
def test_a_run_that_kills_every_worker_fails_after_three_attempts(served, drill):
    submitted = drill(served[2], action="die")
    assert "3 attempts: its worker was killed by signal 9" in submitted.ended().error
    assert len(submitted.marks) == 3


def test_embedded_workers_do_parts(served, drill):
    submitted = drill(served[2], parts=3)
    assert (submitted.ended().results[0].rows, len(submitted.marks)) == (3, 3)


@pytest.mark.slow
def test_serve_restarts_its_postgres_and_its_helpers(served):
    serve, folder, _ = served
    with http_client(serve.address) as client:
        upload(client, {"items": ITEMS})
        postmaster = psutil.Process(int((folder / "postgres/postmaster.pid").read_text().split()[0]))
        spawned = [
            child for child in psutil.Process(serve.popen.pid).children() if "spawn_main" in str(child.cmdline())
        ]
        for process in (postmaster, *spawned):
            process.kill()
        eventually(lambda: not any(map(is_alive, (postmaster, *spawned))))
        eventually(lambda: client.put("/v1/datasets/plant/tables/items", json=ITEMS[:1]).status_code == 200)
        assert start_run(client, wait=120)["summary"]["items"] == 1


def test_uploads_that_race_in_several_processes_each_make_a_version(served):
    with http_client(served[0].address) as client, ThreadPoolExecutor(8) as pool:
        upload(client, {"items": ITEMS}, "raced")
        path = "/v1/datasets/raced/tables/items"
        replies = pool.map(lambda number: ok(client.patch(path, json=[{"item": f"new {number}"}])), range(8))
        assert sorted(reply["version"] for reply in replies) == list(range(2, 10))
        assert len(pull(client, path)) == len(ITEMS) + 8


@pytest.mark.slow
def test_commands_work_beside_serve_but_a_second_serve_is_refused(served):
    serve, folder, _ = served
    second = command("serve", "--port", 0, "--data-dir", folder)
    assert (second.returncode, "Another stocknorm is using" in second.stderr) == (2, True)
    secret = command(
        "keys", "create", "erp", "--role", "write", "--dataset", "erp", "--data-dir", folder
    ).stdout.strip()
    with http_client(serve.address, secret) as client:
        upload(client, {"items": ITEMS}, "erp")
        ok(client.get("/v1/datasets/drills"), 403)


@pytest.mark.slow
def test_a_backup_of_a_running_serve_restores_into_a_new_folder(served, drill, tmp_path):
    _, folder, service = served
    run = drill(service, parts=2).ended()
    command("backup", tmp_path / "backup.zip", "--data-dir", folder).check_returncode()
    command("restore", tmp_path / "backup.zip", "--data-dir", tmp_path / "new").check_returncode()
    with Postgres(tmp_path / "new") as postgres, new_service(postgres.url()) as restored:
        assert get_run(restored.db, run.id) == run
        assert load_result(restored.db, run).tables["parts"].equals(load_result(service.db, run).tables["parts"])


@pytest.mark.slow
def test_serve_that_is_told_to_stop_answers_those_who_wait_and_puts_their_run_back(served, drill):
    """The last to use `served`, as it ends it."""
    serve, folder, service = served
    submitted = drill(service, action="hang")
    submitted.started()
    with (
        closing(HTTPConnection(serve.address.removeprefix("http://"))) as waiting,
        http_client(serve.address) as client,
    ):
        waiting.request("GET", f"/v1/runs/{submitted.id}", None, {**client.headers, "Prefer": "wait=300"})
        ok(client.get("/readyz"))
        assert serve.stop() == 0
        assert json.load(waiting.getresponse())["state"] == "running"
    with Postgres(folder) as postgres, new_service(postgres.url()) as restarted:
        assert get_run(restarted.db, submitted.id).state == "queued"
