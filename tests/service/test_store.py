"""Frames in chunks, and patches on top of them, held against plain lists."""

import datetime
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import polars as pl
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from sqlalchemy import func, select

from stocknorm.reading import read_table
from stocknorm.store import frames, patches, schema
from stocknorm.store.datasets import delete_dataset, get_dataset, get_version, load_tables
from stocknorm.store.uploads import Upload, store_readings, upload_table
from tests.servers import ITEMS

PUT, PATCH = Upload("plant", "test"), Upload("plant", "test", patch=True)
RECEIPT = st.fixed_dictionaries(
    {
        "item": st.sampled_from("ABCD"),
        "ordered_on": st.dates(datetime.date(2025, 1, 1), datetime.date(2025, 1, 4)),
        "supplier": st.sampled_from([None, "S"]),
        "quantity": st.sampled_from([1.0, 2.0]),
    }
)


def stored_bytes(db):
    with db.connect() as connection:
        return connection.scalar(select(func.coalesce(func.sum(func.length(schema.chunks.c.parquet)), 0)))


def history(items, days):
    dates = pl.date_range(datetime.date(2025, 1, 1), datetime.date(2025, 1, days), eager=True).alias("date")
    grid = pl.DataFrame({"item": [f"part {number}" for number in range(items)]}).join(dates.to_frame(), how="cross")
    return grid.with_columns(quantity=pl.int_range(pl.len()).hash() % 1000)


def test_patches_replace_rows_by_key_and_every_slice_reads_the_same(db, monkeypatch):
    monkeypatch.setattr(frames, "CHUNK_CELLS", 40)
    monkeypatch.setattr(patches, "MOST_DROPPED", 0.6)

    def key(row):
        return row["item"], row["ordered_on"], row["supplier"]

    def counted(rows):
        return Counter((*key(row), row["quantity"]) for row in rows)

    @settings(max_examples=12, phases=[Phase.generate])
    @given(st.lists(RECEIPT, min_size=8, max_size=25), st.lists(st.lists(RECEIPT, min_size=1, max_size=6), max_size=3))
    def check(rows, deltas):
        upload_table(db, PUT, "receipts", rows)
        for delta in deltas:
            reply = upload_table(db, PATCH, "receipts", delta)
            patched = [row for row in rows if key(row) not in map(key, delta)] + delta
            assert (reply.rows, reply.changed) == (len(patched), counted(patched) != counted(rows))
            rows = patched if reply.changed else rows
            assert not upload_table(db, PATCH, "receipts", delta[::-1]).changed
        expected, stored = read_table("receipts", rows).frame, get_version(db, "plant").table("receipts")
        assert_frame_equal(load_tables(db, "plant")["receipts"], expected)
        for start in range(len(rows) + 2):
            assert_frame_equal(frames.read_slice(db, stored, start, 3), expected.slice(start, 3))

    check()


def test_a_patch_stores_little_and_leaves_earlier_versions_alone(db):
    upload_table(db, PUT, "demand", history(2000, 30))
    before, first = stored_bytes(db), load_tables(db, "plant")["demand"]
    upload_table(db, PATCH, "demand", history(2000, 30).gather_every(200).with_columns(quantity=-1))
    assert stored_bytes(db) < 1.1 * before
    assert_frame_equal(load_tables(db, "plant", 1)["demand"], first)
    assert (load_tables(db, "plant")["demand"]["quantity"] == -1).sum() == 300


def test_racing_patches_all_land(db):
    upload_table(db, PUT, "items", ITEMS)
    with ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(lambda n: upload_table(db, PATCH, "items", [{"item": f"new {n}"}]), range(6)))
    assert sorted(reply.version for reply in replies) == [2, 3, 4, 5, 6, 7]
    assert load_tables(db, "plant")["items"].height == len(ITEMS) + 6


def test_racing_puts_to_a_new_dataset_lose_no_table_and_never_mix_rows(db):
    sent = [("demand", history(size, 3)) for size in (5, 6, 7, 8)] + [("items", ITEMS), ("stock", history(4, 1))]
    with ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(lambda table: upload_table(db, PUT, *table), sent))
    assert sorted(reply.version for reply in replies) == [1, 2, 3, 4, 5, 6]
    last = max(replies[:4], key=lambda reply: reply.version)
    assert {table.name: table.rows for table in get_dataset(db, "plant").tables} == {
        "items": 2,
        "demand": last.rows,
        "stock": 4,
    }


def test_a_table_stored_before_a_column_existed_is_read_and_patched_with_it(db):
    current = read_table("items", ITEMS)
    store_readings(db, PUT, {"items": current._replace(frame=current.frame.drop("stocked", "family"))})
    assert_frame_equal(load_tables(db, "plant")["items"], current.frame)
    assert upload_table(db, PATCH, "items", [{"item": "new"}]).rows == 3
    assert load_tables(db, "plant")["items"]["stocked"].all()


def test_garbage_is_what_no_version_names_and_is_not_brand_new(db):
    upload_table(db, PUT, "items", ITEMS)
    for table, rows in (("items", ITEMS), ("demand", history(3, 3))):
        upload_table(db, Upload("other", "test"), table, rows)
    delete_dataset(db, "other")
    assert frames.collect_garbage(db) == 0
    assert frames.collect_garbage(db, grace=datetime.timedelta(0)) == 1
    assert load_tables(db, "plant")["items"].height == 2
