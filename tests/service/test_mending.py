"""Correcting what was uploaded: lines, deletions, ranges, versions and If-Match."""

from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stocknorm.reading import read_table
from stocknorm.store.differences import count_changes, fingerprints
from stocknorm.tables.catalog import TABLES
from tests.servers import ok, pull, upload

PLANT = "/v1/datasets/plant"
DEMAND = f"{PLANT}/tables/demand"


def rows_of(text):
    """`A 6 4 north L1` is 4 of item A on 6 January at north, with the line L1. A dash is no location."""
    names = "item", "date", "quantity", "location", "line"
    rows = [dict(zip(names, row.split(), strict=False)) for row in text.split(",") if row]
    return [{n: v for n, v in row.items() if v != "-"} | {"date": f"2025-01-{int(row['date']):02}"} for row in rows]


def stored(client, **query):
    def words(row):
        return row["item"], int(row["date"][-2:]), int(row["quantity"]), row["location"] or "-", row["line"] or ""

    return ", ".join(sorted(" ".join(map(str, words(row))).strip(" -") for row in pull(client, DEMAND, **query)))


def counts(reply):
    return reply["added"], reply["replaced"], reply["deleted"]


@pytest.fixture
def patch(client):
    upload(client, {"stock": []})
    return lambda text, **query: counts(ok(client.patch(DEMAND, json=rows_of(text), params=query)))


def test_a_line_identifies_its_row(client, patch):
    assert [patch("A 6 4 - INV1/1"), patch("A 6 5 - INV2/1"), patch("A 6 5 - INV2/1")] == [(1, 0, 0)] * 2 + [(0, 0, 0)]
    assert [patch("A 6 3 - INV1/1"), patch("B 9 5 - INV2/1")] == [(0, 1, 0)] * 2
    assert patch("C 9 1 - INV3/1, C 9 1 - INV3/1") == (1, 0, 0)
    assert stored(client) == "A 6 3 - INV1/1, B 9 5 - INV2/1, C 9 1 - INV3/1"


def test_rows_without_a_line_keep_their_key_so_that_nothing_counts_twice(client, patch):
    patch("A 6 9, A 7 1")
    assert patch("A 6 4 - L1, A 6 5 - L2") == (1, 1, 0)
    assert patch("A 6 8") == (0, 1, 1)
    assert stored(client) == "A 6 8, A 7 1"


def test_a_column_of_positions_that_is_called_line_loses_nothing(client, patch):
    for night in ("A 6 1 - 10", "B 7 2 - 10", "A 8 3 - 10, A 9 4 - 10", "B 10 5 - 10"):
        assert patch(night)[1:] == (0, 0)


@pytest.mark.parametrize(
    ("places", "first", "again", "expected"),
    [
        (["north"], "A 6 4 north, A 7 1 north", "A 6 4, A 7 2", "A 6 4 north, A 7 2 north"),
        (["north"], "A 6 4", "A 6 4 north", "A 6 4 north"),
        ([], "A 6 4 north", "A 6 5", "A 6 5 north"),
        ([""], "A 6 4 north, A 6 1 south", "A 6 5", "A 6 5"),
        (["north", "south"], "A 6 4 north, A 6 4 south", "A 6 4, A 6 4", "A 6 4 north, A 6 4 south"),
        (["north", "south"], "A 6 4 north, A 6 1 south", "A 6 1", "A 6 1 south, A 6 4 north"),
        (["north", "south"], "A 6 4 south L1", "A 7 5 - L1", "A 7 5 south L1"),
        # The empty location is a place of its own here, by `items` or by the rows.
        (["", "north"], "A 6 4 north", "A 6 4", "A 6 4, A 6 4 north"),
        ([""], "A 5 1, A 5 2 north, A 6 4", "A 6 4 north", "A 5 1, A 5 2 north, A 6 4, A 6 4 north"),
    ],
)
def test_a_row_sent_again_without_its_location_counts_once(client, patch, places, first, again, expected):
    upload(client, {"items": [{"item": "A", "location": place} for place in places]} if places else {})
    patch(first)
    patch(again)
    assert stored(client) == expected
    assert patch(again) == (0, 0, 0)


def test_a_range_of_dates_is_replaced(client, patch):
    patch("A 5 1 n, A 6 2 n, B 6 3 n, B 7 4 n, B 7 5 s, A 8 6 n")
    week = {"replace_from": "2025-01-06", "replace_to": "2025-01-07"}
    assert "outside" in ok(client.patch(DEMAND, json=rows_of("A 8 1 n"), params=week), 422)["detail"]
    assert patch("A 6 9 n, B 6 3 n, C 7 1 n", **week, replace_location="n") == (1, 1, 1)
    assert stored(client) == "A 5 1 n, A 6 9 n, A 8 6 n, B 6 3 n, B 7 5 s, C 7 1 n"
    assert counts(ok(client.put(DEMAND, json=[], params=week))) == (0, 0, 4)
    assert stored(client) == "A 5 1 n, A 8 6 n"
    ok(client.patch(DEMAND, json=[], params=week | {"replace_to": "2025-01-01"}), 422)
    ok(client.patch(f"{PLANT}/tables/stock", json=[], params=week), 422)


@pytest.mark.parametrize("settings", [{"api_helpers": 1}])
def test_rows_are_read_and_deleted_by_the_same_filters(client, patch):
    patch("A 5 1, A 6 2, A 7 3, B 6 4 - L1, B 6 5 - L2, C 6 6, C 7 7")
    chosen = {"item": "A", "date_from": "2025-01-06"}
    assert stored(client, **chosen, limit=1) == "A 6 2, A 7 3"
    assert client.get(f"{DEMAND}/file?line=L2").text.splitlines()[1].startswith("B,2025-01-06,5")
    ok(client.delete(f"{DEMAND}/rows"), 422)
    ok(client.post(f"{DEMAND}/rows/delete", json={"rows": [{}]}), 422)
    assert ok(client.delete(f"{DEMAND}/rows", params=chosen | {"dry_run": True}))["deleted"] == 2
    assert [ok(client.delete(f"{DEMAND}/rows", params=chosen))["deleted"] for _ in range(2)] == [2, 0]
    listed = {"rows": [{"line": "L1"}, {"line": "unknown"}, {"item": "C", "date": "2025-01-07"}]}
    assert counts(ok(client.post(f"{DEMAND}/rows/delete", json=listed))) == (0, 0, 2)
    assert stored(client) == "A 5 1, B 6 5 - L2, C 6 6"
    assert ok(client.delete(f"{DEMAND}/rows?location="))["rows"] == 0
    assert patch("A 5 1") == (1, 0, 0)


def test_versions_tell_what_changed_and_one_can_be_gone_back_to(client):
    upload(client, {"demand": rows_of("A 5 1, A 6 2, A 7 3")})
    upload(client, {"demand": rows_of("A 5 1, A 6 9, B 7 3, B 8 3"), "items": [{"item": "A"}]})
    restored = ok(client.post(f"{PLANT}/versions/1/restore"))
    assert (restored["version"], restored["restored_from"], stored(client)) == (4, 1, "A 5 1, A 6 2, A 7 3")
    assert ok(client.post(f"{PLANT}/versions/1/restore")) == restored == ok(client.get(f"{PLANT}/versions/4"))
    assert [
        [(c["table"], *counts(c)) for c in each["changes"]] for each in pull(client, f"{PLANT}/versions", limit=2)
    ] == [
        [("items", 0, 0, 1), ("demand", 1, 1, 2)],
        [("items", 1, 0, 0)],
        [("demand", 2, 1, 1)],
        [("demand", 3, 0, 0)],
        [],
    ]
    ok(client.post(f"{PLANT}/versions/9/restore"), 404)


def test_a_write_that_expects_another_version_changes_nothing(client):
    ok(client.put(DEMAND, json=[], headers={"If-Match": "*"}), 412)
    old = client.put(DEMAND, json=rows_of("A 5 1")).headers["ETag"]
    new = client.patch(DEMAND, json=rows_of("A 6 1"), headers={"If-Match": old}).headers["ETag"]
    assert client.get(PLANT).headers["ETag"] == client.get(DEMAND).headers["ETag"] == new == '"2"'
    writes = [("PUT", DEMAND), ("PATCH", DEMAND), ("DELETE", f"{DEMAND}/rows?item=A"), ("DELETE", DEMAND)]
    for method, path in (*writes, ("POST", f"{PLANT}/versions/1/restore"), ("DELETE", PLANT)):
        for tag in (old, "nonsense"):
            assert "version 2" in ok(client.request(method, path, json=[], headers={"If-Match": tag}), 412)["detail"]
    ok(client.delete(PLANT, headers={"If-Match": f"{old}, W/{new}"}), 204)


SALES = st.lists(st.tuples(st.sampled_from("AB"), st.integers(5, 6), st.integers(1, 2)), max_size=8)


@given(SALES, SALES)
def test_changes_are_counted_as_multisets_would(old, new):
    frames = (read_table("demand", rows_of(",".join("{} {} {}".format(*row) for row in rows))) for rows in (old, new))
    found = count_changes(*(fingerprints(TABLES["demand"], reading.frame) for reading in frames))
    same = (Counter(old) & Counter(new)).total()
    kept = (Counter(row[:2] for row in old) & Counter(row[:2] for row in new)).total()
    assert counts(dict(found)) == (len(new) - kept, kept - same, len(old) - kept)
