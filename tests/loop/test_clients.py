"""The committed description, and the clients that are generated from it."""

import io
import json
import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import polars as pl
import pytest

from stocknorm_api.openapi import openapi_text
from tests.loop.plant import ONE_DEVIATION, item
from tests.processes import KEY

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def description(tmp_path_factory):
    file = tmp_path_factory.mktemp("description") / "openapi.json"
    file.write_text(openapi_text())
    return file


def run(*arguments, cwd):
    done = subprocess.run(arguments, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_committed_description_is_current(description):
    is_current = json.loads((HERE.parents[1] / "openapi.json").read_text()) == json.loads(description.read_text())
    assert is_current, "Run: python -m stocknorm_api.openapi > openapi.json"


def test_the_typescript_types_compile_strictly(description, tmp_path):
    if not shutil.which("npm"):
        assert not os.environ.get("CI"), "CI must have npm"
        pytest.skip("Needs npm")
    shutil.copytree(HERE / "typescript", tmp_path, dirs_exist_ok=True)
    run("npm", "ci", "--prefer-offline", "--ignore-scripts", "--no-audit", "--no-fund", cwd=tmp_path)
    tools = tmp_path / "node_modules" / ".bin"
    run(tools / "openapi-typescript", description, "--default-non-nullable=false", "-o", "stocknorm.ts", cwd=tmp_path)
    run(tools / "tsc", "--strict", "--noEmit", "--lib", "es2020", "usage.ts", cwd=tmp_path)


@pytest.fixture
def generated(description, tmp_path, monkeypatch):
    (tmp_path / "config.yaml").write_text("post_hooks: []")
    options = "--meta", "none", "--config", "config.yaml", "--output-path", "generated", "--fail-on-warning"
    run(sys.executable, "-m", "openapi_python_client", "generate", "--path", description, *options, cwd=tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return import_module("generated")


def test_a_generated_python_client_does_the_whole_loop(generated, live):
    models, file = import_module("generated.models"), import_module("generated.types").File
    client = generated.AuthenticatedClient(live, KEY, raise_on_unexpected_status=True, httpx_args={"trust_env": False})

    def call(operation, *path, **arguments):
        return import_module(f"generated.api.{operation}").sync(*path, client=client, **arguments)

    def recalculate():
        parameters = models.SafetyStockParameters.from_dict(ONE_DEVIATION)
        request = models.SafetyStockRunRequest(dataset="plant", kind="safety_stock", parameters=parameters)
        return call("runs.create_run", body=request, prefer="wait=120")

    items = models.PutTableTable.ITEMS
    call("tables.put_table", "plant", items, body=[models.ItemsRow.from_dict(item(code, 10)) for code in "ABC"])
    first = recalculate()
    assert (type(first), first.summary.safety_stock_value) == (models.SafetyStockRun, 60)
    assert [row.reorder_point for row in call("results.get_results", first.id, "items").data] == [110] * 3
    assert call("results.get_explanation", first.id, item="A").steps
    assert call("publications.publish_run", first.id).added == 3
    whole = call("recommendations.get_recommendations", "plant")

    delta = b"item,lead_time_days,demand_mean,demand_sd,demand_period,unit_cost\nB,7,100,90,week,2\n"
    call("tables.patch_table_file", "plant", items, body=file(io.BytesIO(delta)))
    second = recalculate()
    assert call("results.compare_runs", second.id, base=first.id).totals.value_change == 160
    policy = models.PublishRequest(approve_over=models.ChangeSize(percent=50))
    assert call("publications.publish_run", second.id, body=policy).proposed == 1
    (proposal,) = call("publications.list_proposals", "plant").data
    call("publications.approve_proposals", "plant", proposal.publication)
    call("overrides.set_override", "plant", body=models.OverrideRequest(item="C", safety_stock=7, reason="Phase-out"))
    moved = call("recommendations.get_recommendations", "plant", since=whole.next_since)
    assert [(row.item, row.safety_stock) for row in moved.data] == [("B", 90), ("C", 7)]
    export = call("recommendations.get_export", "plant", models.GetExportErp.ERPNEXT, since=whole.next_since)
    assert export == "ID,Safety Stock\nB,90.0\nC,7.0\n"
    for operation, *path in (
        ("results.get_results_file", first.id, "items"),
        ("recommendations.get_recommendations_file", "plant"),
        ("recommendations.get_export_file", "plant", models.GetExportFileErp.ERPNEXT),
        ("tables.get_table_file", "plant", models.GetTableFileTable.ITEMS),
    ):
        name = operation.partition(".")[2].title().replace("_", "") + "Format"
        formats = getattr(models, name, None) or getattr(models, name + "Type0")
        assert pl.read_csv(call(operation, *path, format_=formats.CSV).payload).height == 3
        assert pl.read_excel(call(operation, *path, format_=formats.XLSX).payload).height == 3
    assert [format.value for format in models.GetResultsFormatType0] == ["json"]
    assert call("datasets.list_versions", "plant").data[0].changes[0].replaced == 1
    assert call("tables.delete_rows", "plant", models.DeleteRowsTable.ITEMS, item="A", if_match='"2"').deleted == 1

    nightly = models.SafetyStockScheduleRequest(dataset="plant", kind="safety_stock", cron="0 2 * * *")
    assert call("schedules.create_schedule", body=nightly).next_at.hour == 2
    assert call("publications.restore_publication", "plant", 1).changed == 1
    assert type(call("publications.get_publication", "plant", 99)) is models.Problem
    client.get_httpx_client().close()
