import json
import subprocess
import sys

import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import stocknorm
from stocknorm.example import example_plant
from stocknorm.methods.registry import kind_named
from stocknorm_cli import results

NORMAL = '{"distribution": "normal"}'


def command(*arguments):
    return subprocess.run([sys.executable, "-m", "stocknorm_cli", *map(str, arguments)], capture_output=True, text=True)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/items.csv").write_text(
        "item,lead_time_days,demand_mean,demand_sd,demand_period\n[b]/007,14,100,20,week\n"
    )
    (tmp_path / "in/notes.txt").write_text("not a table")
    return tmp_path / "in"


def test_the_command_and_the_library_give_the_example_plant_the_same_result(tmp_path):
    assert command("example", tmp_path / "plant").returncode == 0
    done = command("run", "safety_stock", tmp_path / "plant", "--params", NORMAL, "--out", tmp_path / "out")
    expected = stocknorm.run("safety_stock", example_plant(), json.loads(NORMAL))
    assert "safety stock value" in done.stdout
    assert json.loads((tmp_path / "out/summary.json").read_text()) == expected.summary
    for name, frame in expected.tables.items():
        saved = pl.read_csv(tmp_path / f"out/{name}.csv", schema=frame.schema)
        assert_frame_equal(saved.with_columns(pl.col("item", "location").fill_null("")), frame)


def test_the_library_takes_pandas_frames_and_its_resolved_parameters_repeat_the_run():
    items = pd.DataFrame(
        {"item": ["007"], "lead_time_weeks": 2, "demand_mean": 100, "demand_sd": 20, "demand_period": "week"}
    )
    result = stocknorm.run("safety_stock", {"items": items})
    assert result.tables["items"].select("item", "safety_stock").rows() == [("007", 47)]
    assert stocknorm.run("safety_stock", {"items": items}, result.parameters).summary == result.summary


def test_explain_shows_the_steps_and_what_changed_with_codes_as_plain_text(folder):
    done = command(
        "explain", "safety_stock", folder, "--item", "[b]/007", "--since-params", '{"target": {"value": 0.9}}'
    )
    assert "[b]/007" in done.stdout
    assert "NORM.S.INV(0.95)" in done.stdout
    assert "Changes" in done.stdout


def test_a_new_result_replaces_the_tables_of_the_last_and_nothing_else(folder, tmp_path):
    out = tmp_path / "out"
    command("run", "safety_stock", folder, "--params", '{"target": {"type": "budget", "amount": 5}}', "--out", out)
    assert (out / "curve.csv").exists()
    (out / "mine.csv").touch()
    command("run", "safety_stock", folder, "--out", out)
    assert {path.name for path in out.iterdir()} == {
        "items.csv",
        "corrections.csv",
        "warnings.csv",
        "summary.json",
        "run.json",
        "mine.csv",
    }


def test_a_saved_result_is_read_back_as_it_was_with_its_default_location(folder, tmp_path):
    result = stocknorm.run("safety_stock", folder, json.loads(NORMAL))
    results.save(kind_named("safety_stock"), result, tmp_path / "out", xlsx=False)
    assert_frame_equal(results.load(tmp_path / "out").tables["items"], result.tables["items"])


def test_bad_input_names_its_cause_exits_with_2_and_writes_nothing(folder, tmp_path):
    (folder / "bom.csv").write_text("parent,component,quantity\nA,B,1\nA,C,many\n")
    out = tmp_path / "out"
    for arguments, cause in [
        (["safety_stock", folder, "--out", out], "'many'"),
        (["safety_stock", folder, "--out", out, "--params", "{"], "--params"),
        (["safety_stock", folder, "--out", folder], "input folder"),
        (["safest_stock", folder, "--out", out], "Choose from"),
    ]:
        done = command("run", *arguments)
        assert (done.returncode, cause in done.stderr, out.exists()) == (2, True, False), done.stderr


def test_the_command_starts_without_the_numeric_libraries():
    code = "import sys, stocknorm_cli.main; print({'numpy', 'polars', 'scipy', 'sqlalchemy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
