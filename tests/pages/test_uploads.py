"""Dropped files: what is made of them, and what is stored."""

import io
import zipfile
from dataclasses import replace

import polars as pl
import pytest
from starlette.datastructures import State

from stocknorm.tables.writing import write_workbook
from tests.pages.visiting import form_values, post
from tests.servers import ok, pull

ITEMS = b"item,lead_time_days\nA,7\n"
DEMAND = b"item,date,quantity\nA,2025-01-06,4\n"


def send(visitor, files, fields=None, store=True):
    fields = {"dataset": "plant"} | (fields or {}) | ({"store": ""} if store else {})
    return post(visitor, "/upload", fields, files=[("files", file) for file in files.items()])


def stored(visitor):
    return {table["name"] for dataset in pull(visitor, "/v1/datasets") for table in dataset["tables"]}


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def test_a_check_guesses_each_files_table_and_stores_nothing(visitor):
    files = {"Artikel.csv": ITEMS, "export.csv": DEMAND, "forecast 2026.csv": DEMAND, "notes.txt": b"a,b\n1,2\n"}
    values = form_values(send(visitor, files, store=False).text)
    assert [values[f"{name}|table"][0] for name in files] == ["items", "demand", "forecast", "-"]
    assert stored(visitor) == set()


@pytest.mark.parametrize("name", ["plant.xlsx", "plant.zip"])
def test_a_workbook_or_a_zip_makes_one_version(visitor, name):
    tables = {"items": ITEMS, "demand": DEMAND}
    workbook = write_workbook({table: pl.read_csv(content) for table, content in tables.items()})
    archive = zipped({f"{table}.csv": content for table, content in tables.items()})
    assert send(visitor, {name: workbook if name.endswith("xlsx") else archive}).status_code == 303
    assert (stored(visitor), ok(visitor.get("/v1/datasets/plant"))["version"]) == ({"items", "demand"}, 1)


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("demand.csv", DEMAND.replace(b"4", b"many"), "Row 2, Quantity"),
        ("broken.xlsx", b"PK\x03\x04 cut short", "damaged"),
        ("empty.csv", b"", "empty"),
        ("more items.csv", ITEMS, "Another file holds this table"),
    ],
)
def test_one_faulty_file_keeps_all_from_being_stored_until_it_is_left_out(visitor, name, content, complaint):
    files = {"items.csv": ITEMS, name: content}
    assert complaint in send(visitor, files).text
    assert stored(visitor) == set()
    assert send(visitor, files, {f"{name}|table": "-"}).status_code == 303
    assert stored(visitor) == {"items"}


def test_a_chosen_column_is_remembered_until_another_choice_replaces_it(visitor):
    def row(choices):
        fields = {"items.csv|table": "items"} | {f"items.csv|items|{header}": to for header, to in choices.items()}
        assert send(visitor, {"items.csv": b"Kennung,Dauer,unit_cost\nA,2,5\n"}, fields).status_code == 303
        (item,) = pull(visitor, "/v1/datasets/plant/tables/items")
        return item["lead_time_days"], item["review_days"], item["unit_cost"]

    assert row({"Kennung": "item", "Dauer": "lead_time_weeks"}) == (14, None, 5)
    assert row({}) == (14, None, 5)
    assert row({"Dauer": "lead_time_days", "unit_cost": "-unit_cost"}) == (2, None, None)
    assert row({"Dauer": "review_days"}) == (None, 2, None)


def test_a_date_that_could_be_read_two_ways_is_read_as_chosen(visitor):
    files = {"demand.csv": b"item,date,quantity\nA,03/04/2025,1\n"}
    for order, day in {"dmy": "2025-04-03", "mdy": "2025-03-04"}.items():
        send(visitor, files, {"demand.csv|table": "demand", "demand.csv|date_order": order})
        assert pull(visitor, "/v1/datasets/plant/tables/demand")[0]["date"] == day


def test_an_erps_export_is_read_by_its_preset(visitor):
    export = b"Item Code,Item Name,Lead Time in days,Default Unit of Measure\nA,Axle,9,Nos\n"
    assert "1 row" in send(visitor, {"Item.csv": export}, {"preset": "erpnext"}, store=False).text
    assert send(visitor, {"Item.csv": export}, {"preset": "erpnext"}).status_code == 303
    assert pull(visitor, "/v1/datasets/plant/tables/items")[0]["lead_time_days"] == 9


def test_files_may_pass_the_limit_of_other_forms_but_not_that_of_uploads(visitor, service, monkeypatch):
    limited = replace(service, settings=service.settings.model_copy(update={"max_upload_bytes": 3_000_000}))
    monkeypatch.setattr(
        visitor.app,
        "state",
        State({name: visitor.app.state[name] for name in visitor.app.state} | {"service": limited}),
    )
    rows = DEMAND + b"A,2025-01-06,4\n" * 150_000
    assert send(visitor, {"demand.csv": rows}).status_code == 303
    assert send(visitor, {"demand.csv": 2 * rows}).status_code == 413


def test_a_table_and_then_its_dataset_can_be_removed(visitor):
    send(visitor, {"items.csv": ITEMS, "demand.csv": DEMAND})
    post(visitor, "/datasets/plant/tables/demand/remove")
    assert stored(visitor) == {"items"}
    post(visitor, "/datasets/plant/delete")
    assert "No data yet" in visitor.get("/").text
