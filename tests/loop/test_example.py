"""The nightly script in examples/, against a live server."""

import json
import subprocess
import sys
from pathlib import Path

from tests.processes import KEY, environment

SCRIPT = Path(__file__).parents[2] / "examples" / "nightly_sync.py"
HEADER = "item,lead_time_days,demand_mean,demand_sd,demand_period,unit_cost\n"


def test_the_nightly_script_pulls_only_what_moved(live, plant, tmp_path):
    def night(rows):
        (tmp_path / "in" / "items.csv").write_text(HEADER + rows)
        env = environment(url=live, api_key=KEY) | {"no_proxy": "*"}
        return subprocess.run([sys.executable, SCRIPT, "plant", tmp_path], env=env, capture_output=True, text=True)

    plant.load(A=1)
    (tmp_path / "in").mkdir()
    first = night("A,7,1000,100,week,1\nB,7,1000,100,week,1\nC,7,1000,100,week,1\n")
    assert first.stdout == "3 added, 0 changed, 0 held back, 0 to approve\n", first.stderr
    refused = night("A,seven,1000,100,week,1\n")
    assert (refused.returncode, "seven" in refused.stderr) == (1, True)
    second = night("A,7,1000,101,week,1\nB,7,1000,200,week,1\n")
    assert second.stdout == "0 added, 1 changed, 1 held back, 0 to approve\n"
    pulled = [json.loads(line) for line in (tmp_path / "changes.jsonl").read_text().splitlines()]
    assert [row["item"] for row in pulled] == ["A", "B", "C", "B"]
