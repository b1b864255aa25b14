import json
from datetime import date, timedelta

import pytest
from typer.testing import CliRunner

from stocknorm.errors import InputError
from stocknorm.network.quality import quality_report
from stocknorm.reading import read_tables
from stocknorm_cli.main import app

START = date.today() - timedelta(date.today().weekday(), weeks=52)


def item(code, **more):
    return {"item": code, "lead_time_days": 7, "unit_cost": 1, **more}


def weeks(code, quantities):
    days = (START + timedelta(weeks=week) for week in range(len(quantities)))
    return [{"item": code, "date": day, "quantity": q} for day, q in zip(days, quantities, strict=True) if q]


def findings(**tables):
    report = quality_report(read_tables(tables))
    return {finding.code: [example.item for example in finding.examples] for finding in report.findings}


STEADY = [10, 12, 9, 11] * 13


def test_a_sound_dataset_has_no_findings():
    report = quality_report(read_tables({"items": [item("A")], "demand": weeks("A", STEADY)}))
    assert (report.findings, report.ready, report.periods) == ([], 1, 52)
    assert (report.history_start, report.history_end) == (START, START + timedelta(363))


def test_each_kind_of_trouble_is_found_at_its_item_and_the_gravest_come_first():
    found = findings(
        items=[
            item("A"),
            item("a", holding_rate=25),
            item("B", lead_time_days=None),
            item("C", unit_cost=None),
            item("X"),
        ],
        bom=[{"parent": parent, "component": part, "quantity": 1} for parent, part in ("XX", "AB", "AB")],
        demand=weeks("A", [*STEADY[:-1], 900]) + weeks("C", STEADY[:20] + [0] * 10 + STEADY[:22]) + weeks("a", STEADY),
        stock=[{"item": "Z", "quantity": 1}],
    )
    assert found == {
        "bom_cycle": ["X"],
        "missing_lead_time": ["B"],
        "unknown_item": ["Z"],
        "gap": ["C"],
        "odd_value": ["a"],
        "outlier": ["A"],
        "repeated_rows": ["A"],
        "similar_codes": ["A", "a"],
        "missing_cost": ["C"],
    }
    assert list(found)[:3] == ["bom_cycle", "missing_lead_time", "unknown_item"]


def test_weeks_missing_for_all_items_are_left_out_and_a_slow_mover_is_none():
    codes = [f"P{number}" for number in range(10)]
    demand = [row for code in codes for row in weeks(code, STEADY[:20] + [0] * 4 + STEADY[:28])]
    demand += weeks("SLOW", [1, 0, 0, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0] * 4)
    assert findings(items=[item(code) for code in [*codes, "SLOW"]], demand=demand) == {"plant_idle": [""]}


def test_a_history_sent_twice_and_an_empty_dataset_are_noticed():
    assert findings(items=[item("A")], demand=weeks("A", STEADY) * 2) == {"repeated_rows": [""]}
    assert findings() == {"no_items": [""]}


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_check_prints_how_files_were_read_and_what_is_missing(tmp_path):
    (tmp_path / "items.csv").write_text("SKU;Cost\n[red]A;1,5\n")
    shown = command("check", tmp_path)
    assert shown.exit_code == 0
    assert "item = SKU" in shown.stdout
    assert "[red]A: No result: it has no lead time" in shown.stdout
    strict = command("check", tmp_path, "--strict", "--json")
    assert strict.exit_code == 1
    assert json.loads(strict.stdout)["files"][0]["decimal"] == ","


def test_read_shows_and_converts_a_file_but_never_overwrites_it(tmp_path):
    file, options = tmp_path / "export.csv", ("--read", '{"date_order": "dmy"}')
    file.write_text("Part,03/04/2025,03/05/2025\n007,1,2\n")
    assert (
        "007,2025-05-03,2.0" in command("read", "demand", file, *options, "--out", tmp_path / "demand.parquet").stdout
    )
    assert read_tables(tmp_path)["demand"].height == 2
    with pytest.raises(InputError, match="being read"):
        command("read", "demand", file, *options, "--out", file)


def test_template_prints_the_headers_and_keeps_an_existing_file(tmp_path):
    assert command("template", "units").stdout == "item,unit,factor\n"
    command("template", "units", "--out", tmp_path / "units.xlsx")
    with pytest.raises(InputError, match="exists"):
        command("template", "items", "--out", tmp_path / "units.xlsx")
