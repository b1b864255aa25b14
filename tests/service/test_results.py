"""Results, explanations and calculations over HTTP."""

import io
import json

import openpyxl
import polars as pl
import pytest

import stocknorm
from stocknorm.runs import calculations
from stocknorm.store import frames
from tests.servers import ITEMS, NORMAL, ok, pull, succeeded_run, upload

MANY = [ITEMS[0] | {"item": f"{number:05}", "demand_mean": 1 + number / 3} for number in range(50)]
CALCULATION = {"kind": "safety_stock", "parameters": NORMAL, "tables": {"items": ITEMS}}


def run_on(client, service, items, dataset="plant"):
    upload(client, {"items": items}, dataset)
    return f"/v1/runs/{succeeded_run(client, service, dataset=dataset)['id']}"


def test_pages_and_files_hold_the_librarys_numbers_to_the_digit(client, service, monkeypatch):
    monkeypatch.setattr(frames, "CHUNK_CELLS", 300)
    path = run_on(client, service, MANY) + "/results/items"
    expected = stocknorm.run("safety_stock", {"items": MANY}, NORMAL).tables["items"]
    assert pull(client, path, limit=7) == pull(client, path, limit=50) == expected.to_dicts()
    assert pl.read_parquet(io.BytesIO(client.get(path, params={"format": "parquet"}).content)).equals(expected)
    csv = client.get(path, headers={"Accept": "application/json;q=0.5, text/csv"})
    assert csv.headers["Content-Disposition"] == 'attachment; filename="items.csv"'
    assert pl.read_csv(csv.content, schema=expected.schema).drop("location").equals(expected.drop("location"))


def test_a_code_like_a_formula_is_exact_for_machines_and_text_in_spreadsheets(client, service):
    path = run_on(client, service, [ITEMS[0] | {"item": "=1+1"}]) + "/results/items"
    exact, guarded, workbook = (
        client.get(path, params={"format": name}) for name in ("csv", "spreadsheet_csv", "xlsx")
    )
    assert "\n=1+1," in exact.text
    assert "\n'=1+1," in guarded.text
    cell = openpyxl.load_workbook(io.BytesIO(workbook.content)).active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_an_empty_table_is_an_empty_page_and_an_unknown_one_names_the_others(client, service):
    run = run_on(client, service, ITEMS)
    assert ok(client.get(f"{run}/results/warnings")) == {
        "row_type": "warnings",
        "total": 0,
        "next_cursor": None,
        "data": [],
    }
    assert "items, corrections, warnings" in ok(client.get(f"{run}/results/nodes"), 404)["detail"]


def test_an_explanation_is_the_librarys_and_says_what_changed_since_an_earlier_run(client, service):
    earlier = run_on(client, service, ITEMS[:1])
    items = [ITEMS[0] | {"demand_sd": 60}, ITEMS[1]]
    run = run_on(client, service, items)
    result = stocknorm.run("safety_stock", {"items": items}, NORMAL)
    expected = stocknorm.explain("safety_stock", {"items": items}, result, "A/1")
    assert ok(client.get(f"{run}/explanation", params={"item": "A/1"})) == expected.model_dump(mode="json")
    since = {"since": earlier.rpartition("/")[2]}
    changes = ok(client.get(f"{run}/explanation", params={"item": "A/1"} | since))["changes"]
    assert {"name": "demand_sd", "before": 30, "after": 60} in changes
    assert "no result" in ok(client.get(f"{run}/explanation", params={"item": "007"} | since))["notes"][-1]
    ok(client.get(f"{run}/explanation", params={"item": "7"}), 404)


def test_a_calculation_answers_at_once_and_stores_nothing(client):
    reply = ok(client.post("/v1/calculations", json=CALCULATION | {"explain": [{"item": "007"}]}))
    assert (
        reply["results"]["items"] == stocknorm.run("safety_stock", {"items": ITEMS}, NORMAL).tables["items"].to_dicts()
    )
    assert [explanation["item"] for explanation in reply["explanations"]] == ["007"]
    assert pull(client, "/v1/runs") == pull(client, "/v1/datasets") == []


def test_a_calculation_names_a_bad_cell_and_takes_nothing_but_rows(client, tmp_path):
    (file := tmp_path / "items.json").write_text(json.dumps(ITEMS))
    bad = CALCULATION | {"tables": {"items": [ITEMS[0] | {"unit_cost": -2}]}}
    assert ok(client.post("/v1/calculations", json=bad), 422)["errors"][0]["column"] == "unit_cost"
    for tables in ({"itmes": ITEMS}, {"items": str(file)}, {"items": [str(file)]}, {"items": [[1]]}, {}):
        ok(client.post("/v1/calculations", json=CALCULATION | {"tables": tables}), 422)


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_SECONDS"])
def test_a_calculation_past_its_limits_is_pointed_to_runs(client, monkeypatch, limit):
    monkeypatch.setattr(calculations, limit, 0)
    assert "start a run" in ok(client.post("/v1/calculations", json=CALCULATION), 413)["detail"]
