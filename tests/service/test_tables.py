"""Uploading tables over HTTP, and reading them back."""

import gzip
import io
import json

import polars as pl
import pytest

from stocknorm.tables.writing import write_table, write_workbook
from tests.servers import ITEMS, ok, pull, upload

TABLES = "/v1/datasets/plant/tables"
DEMAND = b"item,date,quantity\nA/1,2025-01-06,4\nA/1,2025-01-06,1\nA/1,2025-01-13,7\n007,2025-01-06,2\n"
FOREIGN = b"Teil;Tag;Stueck\n007;03/04/2025;1,5\n"
MAPPING = {"item": "Teil", "date": "Tag", "quantity": "Stueck"}


def version(client):
    return ok(client.get("/v1/datasets/plant"))["version"]


def quantities(client):
    return [(row["item"], row["date"], row["quantity"]) for row in pull(client, f"{TABLES}/demand", limit=2)]


def test_every_format_of_a_table_is_the_same_table(client):
    frame = pl.DataFrame(ITEMS)
    files = [write_table(frame, format) for format in ("csv", "xlsx", "parquet")]
    first = ok(client.put(f"{TABLES}/items", json=ITEMS))
    assert (first["version"], first["changed"], first["rows"], first["report"]["format"]) == (1, True, 2, "json")
    for file in (*files, gzip.compress(files[0]), frame.write_ndjson().encode()):
        assert ok(client.put(f"{TABLES}/items/file", content=file))["version"] == 1
    assert [row["item"] for row in pull(client, f"{TABLES}/items")] == ["A/1", "007"]


def test_a_table_with_a_fault_stores_nothing_and_the_reply_names_row_column_and_value(client):
    refused = client.put(f"{TABLES}/demand", content=DEMAND + b"007,2025-01-13,many\n")
    assert refused.headers["Content-Type"] == "application/problem+json"
    (fault,) = ok(refused, 422)["errors"]
    assert (fault["row"], fault["column"], fault["value"]) == (6, "quantity", "many")
    ok(client.get("/v1/datasets/plant"), 404)


def test_a_parquet_file_that_aborts_its_parser_is_refused_like_any_damaged_one(client):
    file = io.BytesIO()
    pl.DataFrame({"quantity": [1, 2]}).write_parquet(file, compression="uncompressed")
    negative_count = file.getvalue().replace(b",\x15\x04", b",\x15\x0b")  # of the values in a page
    assert "damaged" in ok(client.put(f"{TABLES}/demand/file", content=negative_count), 422)["detail"]


def test_a_dry_run_stores_nothing_and_a_misspelt_one_is_refused(client):
    reply = ok(client.put(f"{TABLES}/demand?dry_run=true", content=DEMAND))
    assert (reply["rows"], reply["changed"], reply["dry_run"]) == (4, False, True)
    assert ok(client.put(f"{TABLES}/demand?dryrun=true", content=DEMAND), 422)["errors"][0]["column"] == "dryrun"
    assert pull(client, "/v1/datasets") == []


def test_a_patch_replaces_the_rows_of_its_keys_and_sending_it_twice_changes_nothing(client):
    delta = b"item,date,quantity\nA/1,2025-01-06,9\n007,2025-01-13,3\n"
    ok(client.patch(f"{TABLES}/demand", content=delta), 404)
    upload(client, {"demand": DEMAND})
    assert ok(client.patch(f"{TABLES}/demand?dry_run=true", content=delta))["version"] == 1
    replies = [ok(client.patch(f"{TABLES}/demand", content=delta)) for _ in range(2)]
    assert [(reply["version"], reply["changed"], reply["rows"]) for reply in replies] == [(2, True, 4), (2, False, 4)]
    assert sorted(quantities(client)) == [
        ("007", "2025-01-06", 2),
        ("007", "2025-01-13", 3),
        ("A/1", "2025-01-06", 9),
        ("A/1", "2025-01-13", 7),
    ]


def test_the_pages_of_a_cursor_come_from_one_version_and_one_table(client):
    upload(client, {"demand": DEMAND, "items": ITEMS})
    cursor = {"cursor": ok(client.get(f"{TABLES}/demand?limit=3"))["next_cursor"]}
    ok(client.delete(f"{TABLES}/demand"), 204)
    assert [row["item"] for row in ok(client.get(f"{TABLES}/demand", params=cursor))["data"]] == ["007"]
    assert ok(client.get(f"{TABLES}/demand?version=1"))["total"] == 4
    ok(client.get(f"{TABLES}/items", params=cursor), 422)
    ok(client.get(f"{TABLES}/demand"), 404)


def test_a_dataset_remembers_a_column_mapping_but_not_a_files_dialect(client):
    query = {"columns": json.dumps(MAPPING), "date_order": "dmy", "constants": '{"location": "north"}'}
    ok(client.put(f"{TABLES}/demand", params=query, content=FOREIGN))
    assert quantities(client) == [("007", "2025-04-03", 1.5)]
    assert "date_order" in client.put(f"{TABLES}/demand", content=FOREIGN).text
    ok(client.put(f"{TABLES}/demand?date_order=mdy", content=FOREIGN))
    assert [(row["date"], row["location"]) for row in pull(client, f"{TABLES}/demand")] == [("2025-03-04", "")]
    ok(client.put(f"{TABLES}/demand", content=DEMAND))


def test_options_that_are_set_on_purpose_hold_until_they_are_deleted(client):
    mapping = "/v1/datasets/plant/mappings/demand"
    ok(client.put(mapping, json={"columns": MAPPING, "date_order": "dmy"}))
    assert ok(client.get(mapping))["columns"] == MAPPING
    upload(client, {"demand": FOREIGN})
    assert quantities(client) == [("007", "2025-04-03", 1.5)]
    ok(client.delete(mapping), 204)
    ok(client.put(f"{TABLES}/demand", content=FOREIGN), 422)


def test_a_workbook_makes_one_version_or_none(client):
    upload(client, {"stock": [{"item": "007", "quantity": 1}]})
    sheets = {"items": pl.DataFrame(ITEMS), "demand": pl.read_csv(DEMAND, infer_schema=False)}
    ok(client.put(TABLES, content=write_workbook(sheets | {"demand": sheets["demand"].drop("quantity")})), 422)
    assert version(client) == 1
    reply = ok(client.put(TABLES, content=write_workbook(sheets)))
    assert {table["table"]: table["rows"] for table in reply["tables"]} == {"items": 2, "demand": 4}
    dataset = ok(client.get("/v1/datasets/plant"))
    assert (dataset["version"], [table["name"] for table in dataset["tables"]]) == (2, ["items", "demand", "stock"])


@pytest.mark.parametrize("settings", [{"max_upload_bytes": 50}])
def test_a_body_past_the_limit_is_refused_whether_or_not_it_states_its_length(client):
    for content in (DEMAND, iter(DEMAND.splitlines(keepends=True))):
        assert "50 bytes" in ok(client.put(f"{TABLES}/demand", content=content), 413)["detail"]


def test_a_form_is_refused_with_what_to_send_instead(client):
    assert "as the body" in ok(client.put(f"{TABLES}/demand", files={"file": DEMAND}), 415)["detail"]


def test_the_quality_report_names_what_a_run_would_miss(client):
    upload(client, {"demand": DEMAND, "items": [ITEMS[0], {"item": "007"}]})
    findings = {finding["code"]: finding for finding in ok(client.get("/v1/datasets/plant/quality"))["findings"]}
    assert [example["item"] for example in findings["missing_lead_time"]["examples"]] == ["007"]


def test_a_template_is_an_empty_table(client):
    for format in ("csv", "xlsx"):
        template = client.get(f"/v1/templates/bom?format={format}")
        assert ok(client.put(f"{TABLES}/bom", content=template.content))["rows"] == 0


def test_a_stored_table_downloads_as_it_was_understood(client):
    upload(client, {"demand": DEMAND})
    file = client.get(f"{TABLES}/demand", headers={"Accept": "application/vnd.apache.parquet"}).content
    assert pl.read_parquet(io.BytesIO(file))["kind"].to_list() == ["sale"] * 4


def test_datasets_are_listed_by_name_in_pages(client):
    for name in ("b", "c", "a"):
        upload(client, {"items": ITEMS}, name)
    assert [dataset["name"] for dataset in pull(client, "/v1/datasets", limit=2)] == ["a", "b", "c"]


def test_bad_rows_are_left_out_on_request_and_come_back_as_a_file(client):
    path, file = "/v1/datasets/plant/tables/items", b"item,description\nA,Bolt\n,Voucher\n"
    assert "`bad_rows`" in ok(client.put(path, content=file), 422)["detail"]
    assert client.post(f"{path}/bad-rows", content=file).text.splitlines()[1] == ",Voucher,,3,item needs a value"
    assert client.get("/v1/datasets/plant").status_code == 404
    stored = ok(client.put(f"{path}?bad_rows=skip", content=file))
    assert (stored["rows"], stored["report"]["bad_rows"]) == (1, 1)
    sheets = {"items": [{"item": "A"}], "forecast": [{"method": "automatic"}]}
    assert len(ok(client.put("/v1/datasets/plant/tables?leave_out=forecast", json=sheets))["tables"]) == 1
