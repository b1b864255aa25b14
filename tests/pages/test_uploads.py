"""Dropped files: what is made of them, and what is stored."""

import io
import zipfile
from dataclasses import replace

import polars as pl
import pytest
from playwright.sync_api import expect
from starlette.datastructures import State

from stocknorm.tables.writing import write_workbook
from tests.pages.test_journey import drop, press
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
        ("more items.csv", ITEMS.replace(b"7", b"8"), "Another file holds this table"),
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


def test_bad_rows_are_left_out_with_one_tick_and_come_back_as_a_file(visitor):
    files = {"demand.csv": DEMAND + b"=B,2025-01-07,many\n"}
    assert 'name="demand.csv|bad_rows"' in send(visitor, files).text
    ticked = {"demand.csv|table": "demand", "demand.csv|bad_rows": "skip"}
    assert "Download the rows left out" in send(visitor, files, ticked, store=False).text
    bad = send(visitor, files, ticked | {"bad_rows_file": ""}, store=False).text
    assert bad.splitlines()[1] == "'=B,2025-01-07,many,demand.csv,3,quantity is not a number"
    assert stored(visitor) == set()
    assert send(visitor, files, ticked).status_code == 303
    assert len(pull(visitor, "/v1/datasets/plant/tables/demand")) == 1


def test_in_a_browser_one_click_leaves_bad_rows_out_and_another_downloads_them(planner):
    planner.goto("/upload")
    planner.get_by_label("Name").fill("plant")
    card = drop(planner, "demand.csv", DEMAND.decode() + "B,2025-01-07,many\n")
    expect(card).to_contain_text("fault")
    card.get_by_label("Leave out the rows with a fault").click()
    expect(card).to_contain_text("1 row left out")
    with planner.expect_download() as download:
        press(planner, "Download the rows left out")
    assert "B,2025-01-07,many" in download.value.path().read_text("utf-8-sig")


def test_a_planners_sheet_gives_the_items_and_their_history(visitor):
    assert send(visitor, {"parts.csv": b"Material,Lead time,2025-01,2025-02\nA,7,3,4\n"}).status_code == 303
    assert stored(visitor) == {"items", "demand"}


def test_monthly_files_add_up_and_those_that_differ_on_a_day_only_with_a_tick(visitor):
    files = {"jan.csv": DEMAND, "feb.csv": DEMAND.replace(b"-01-", b"-02-"), "web.csv": DEMAND.replace(b",4", b",1")}
    assert 'name="web.csv|stack"' in send(visitor, files).text
    assert send(visitor, files, {"web.csv|table": "demand", "web.csv|stack": "true"}).status_code == 303
    assert sum(row["quantity"] for row in pull(visitor, "/v1/datasets/plant/tables/demand")) == 9


def test_an_erps_file_that_lacks_a_field_can_be_left_out(visitor):
    files = {
        "Item.csv": b"Item Code,Maintain Stock\nA,1\n",
        "l.csv": b"Item Code,Posting Date,Qty Change\nA,2025-01-06,-1\n",
    }
    assert "Voucher Type" in send(visitor, files, {"preset": "erpnext"}).text
    assert send(visitor, files, {"preset": "erpnext", "leave_out": "l.csv"}).status_code == 303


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
