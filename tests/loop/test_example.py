"""The nightly script in examples/, against a live server."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.processes import KEY, environment
from tests.servers import ok, upload

SCRIPT = Path(__file__).parents[2] / "examples" / "nightly_sync.py"
HEADER = "item,lead_time_days,demand_mean,demand_sd,demand_period,unit_cost\n"


@pytest.fixture
def night(live, tmp_path):
    (tmp_path / "in").mkdir()

    def night(rows):
        (tmp_path / "in" / "items.csv").write_text(HEADER + rows)
        env = environment(url=live, api_key=KEY) | {"no_proxy": "*"}
        return subprocess.run([sys.executable, SCRIPT, "plant", tmp_path], env=env, capture_output=True, text=True)

    return night


def test_the_nightly_script_pulls_only_what_moved(night, plant, tmp_path):
    plant.load(A=1)
    first = night("A,7,1000,100,week,1\nB,7,1000,100,week,1\nC,7,1000,100,week,1\n")
    assert first.stdout == "3 added, 0 changed, 0 held back, 0 to approve\n", first.stderr
    refused = night("A,seven,1000,100,week,1\n")
    assert (refused.returncode, "seven" in refused.stderr) == (1, True)
    second = night("A,7,1000,101,week,1\nB,7,1000,200,week,1\n")
    assert second.stdout == "0 added, 1 changed, 1 held back, 0 to approve\n"
    pulled = [json.loads(line) for line in (tmp_path / "changes.jsonl").read_text().splitlines()]
    assert [row["item"] for row in pulled] == ["A", "B", "C", "B"]


def test_the_nightly_script_starts_afresh_when_its_cursor_is_from_another_history(night, plant, client, tmp_path):
    for _ in range(2):
        client.delete(plant.path)
        plant.load(A=1)
        done = night("A,7,1000,100,week,1\n")
        assert done.returncode == 0, done.stderr
    assert "pulling everything again" in done.stderr
    assert len((tmp_path / "changes.jsonl").read_text().splitlines()) == 2


def test_the_nightly_script_mends_history_and_tells_how_to_undo_a_held_night(night, plant, client, tmp_path):
    plant.publish(plant.run(**dict.fromkeys("ABCDE", 10)))
    sales = [{"item": "Z", "date": f"2025-01-0{day}", "quantity": 1, "line": f"L{day}"} for day in (1, 2, 3, 4)]
    upload(client, {"demand": sales})
    (tmp_path / "in" / "demand.2025-01-03.2025-01-09.csv").write_text("item,date,quantity,line\nZ,2025-01-04,2,L4\n")
    (tmp_path / "in" / "demand.cancelled.txt").write_text("L1\n")
    done = night("".join(f"{code},1,100,10,week,2\n" for code in "ABCDE"))
    assert (done.returncode, "lead time fell from 7 to 1 day" in done.stderr) == (3, True), done.stderr
    assert [(row["line"], row["quantity"]) for row in plant.get("tables/demand")] == [("L2", 1), ("L4", 2)]
    ok(client.post(done.stderr.split()[-1]))
    assert len(plant.get("tables/demand")) == 4
