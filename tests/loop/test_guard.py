"""Judging a publication as a whole, through real schedules."""

from datetime import timedelta

import polars as pl
import pytest

from stocknorm.example import example_plant
from stocknorm.example.history import TODAY
from stocknorm.publishing.guard import demand
from stocknorm.publishing.guard.causes import causes_between
from stocknorm.store.publishing_schema import COUNTS
from stocknorm.tables.dataset import Tables
from tests.loop.nights import MISHAPS, as_they_stood, bad_night, changed, in_last, repeated, replay
from tests.loop.plant import ONE_DEVIATION, item
from tests.servers import NORMAL, ok, upload

pytestmark = pytest.mark.slow

RECENT = NORMAL | {"history_periods": 26}
"""As quick to follow a mishap as the default model, at a fraction of its time."""
CODES = [f"P{number}" for number in range(20)]


@pytest.fixture(scope="module")
def example():
    return example_plant()


@pytest.fixture
def load(plant):
    """Twenty items, published once by a schedule. Loads them again, with these columns for the first `count`."""

    def load(count=20, **columns):
        rows = (
            item(code, 100, lead_time_days=42, unit="kg") | (columns if n < count else {})
            for n, code in enumerate(CODES)
        )
        plant.load(*rows)

    load()
    plant.schedule()
    assert plant.night()["added"] == 20
    return load


def counts(publication):
    return {name: publication[name] for name in COUNTS if publication[name]}


def test_no_mishap_moves_the_levels_in_force_and_the_reason_names_it(plant, client, example):
    tables = {name: example[name] for name in ("items", "bom", "demand", "units")}
    upload(client, as_they_stood(tables, TODAY - timedelta(weeks=1)))
    plant.schedule(RECENT)
    plant.night()
    outcomes = {}
    for name, (spoil, words) in MISHAPS.items():
        publication, moved = bad_night(plant, spoil(as_they_stood(tables, TODAY)))
        is_told = publication["held"] and words in publication["reason"] and not moved
        # The history itself turns a ledger's signs, and leaves out weeks in which the plant has only negative amounts.
        is_corrected = name.startswith("flipped signs") and not publication["held"] and moved < 0.02
        outcomes[name] = "safe" if is_told or is_corrected else (moved, publication["reason"])
    assert outcomes == dict.fromkeys(MISHAPS, "safe")
    upload(client, {"demand": tables["demand"]})
    assert plant.night()["changed"] > 0


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (changed("receipts", received_on=None), "day of arrival fell"),
        (changed("bom", parent=pl.col("component"), component=pl.col("parent")), "gave way to others"),
        (changed("forecast", quantity=12 * pl.col("quantity")), "median forecast"),
    ],
)
def test_a_fault_in_another_table_is_named(example, spoil, words):
    found = causes_between(example, Tables(example | spoil(example)), None, None)
    assert [cause.is_fault for cause in found if words in cause.text] == [True]


def test_ordinary_weeks_go_through(plant, example):
    """`benchmarks.bad_nights` takes a year of them, with the default model."""
    assert replay(plant, example, 6, RECENT) == []


def test_a_held_publication_waits_until_the_data_is_mended(plant, client, load):
    since = plant.since()
    load(lead_time_days=6)
    for _ in range(2):
        held = plant.night()
        assert counts(held) == {"proposed": 20}
        assert "the median lead time fell from 42 to 6 days in version 2 of items." in held["reason"]
    assert {(row["reason"], row["cause"]) for row in plant.get("proposals")} == {("held", held["reason"])}
    assert held["reason"] in ok(client.get("/v1/schedules"))["data"][0]["last_error"]
    load()
    assert (counts(plant.night()), plant.waiting(), plant.levels(since=since)) == ({}, {}, {})


def test_a_run_on_the_data_before_a_held_one_may_be_published(plant, load):
    sound = plant.run()
    for days in (6, 42, 0):
        load(lead_time_days=days)
    assert "to 0 days in version 4 of items" in plant.night()["reason"]
    assert not plant.publish(sound)["held"]


def test_a_real_change_of_everything_is_approved_once(plant, load):
    load(lead_time_days=84)
    held = plant.night()
    plant.act("approve", held, stock_points=[{"item": "P0"}])
    today = ok(plant.client.get(f"{plant.path}/today"))
    assert today["run_id"] != held["run_id"] and held["reason"] in today["notices"][0]
    held = plant.night()
    assert held["held"]
    judged = f"{plant.path}/outcome?publication={held['number']}"
    ok(plant.client.get(judged), 404)
    assert plant.act("approve", held)["changed"] == 19
    ok(plant.client.get(judged))
    load(1, lead_time_days=84)
    assert plant.night()["held"]
    load(lead_time_days=86)
    assert counts(plant.night()) == {"changed": 20}


def test_a_field_turns_the_check_off_and_after_a_restore_the_restored_run_is_the_measure(plant, load):
    load(lead_time_days=6)
    assert plant.publish(plant.run(), allow_mass_change=True)["changed"] == 20
    assert not plant.night()["held"]
    plant.act("restore", {"number": 1})
    assert plant.night()["held"]
    load()
    assert not plant.night()["held"]


@pytest.mark.parametrize(("column", "start", "step"), [("lead_time_days", 42, 0.93), ("demand_mean", 100, 1.06)])
def test_a_slow_slide_is_caught_and_its_mending_goes_through(plant, load, column, start, step):
    right = plant.levels("reorder_point")
    nights = []
    for night in range(1, 9):
        load(**{column: start * step**night})
        nights.append(plant.night())
    held = [publication for publication in nights if publication["held"]]
    assert held == nights[-len(held) :] != nights
    assert "against publication 1" in held[0]["reason"]
    assert f"in versions 2 to {held[0]['dataset_version']} of items" in held[0]["reason"]
    assert plant.levels("reorder_point")["P0"] == pytest.approx(right["P0"], rel=0.25)
    load()
    assert (plant.night()["held"], plant.levels("reorder_point")) == (False, right)


def test_a_few_items_real_change_goes_through(plant, load):
    load(3, lead_time_days=200)
    assert counts(plant.night()) == {"changed": 3}


def test_one_products_real_change_goes_through_with_all_its_components(plant, client):
    parts = [{"item": code, "lead_time_days": 7} for code in CODES]
    upload(client, {"bom": [{"parent": "AB"[n % 2], "component": code, "quantity": 2} for n, code in enumerate(CODES)]})
    plant.publish(plant.run(*parts, A=10, B=10))
    assert counts(plant.publish(plant.run(*parts, item("A", 30, demand_mean=300), B=10))) == {"changed": 11}


def test_a_target_changed_on_purpose_goes_through_but_hides_no_fault(plant, load):
    def aiming(factor):
        return plant.run(parameters=ONE_DEVIATION | {"target": {"type": "service_level", "safety_factor": factor}})

    assert counts(plant.publish(aiming(2), approve_over={"units": 0})) == {"proposed": 20}
    assert counts(plant.publish(aiming(2))) == {"changed": 20}
    load(lead_time_days=6)
    assert plant.publish(aiming(3))["held"]


def test_targets_changed_in_items_go_through_unless_they_are_lost(plant, load):
    for level in (0.8, 0.999):
        load(service_level=level)
        assert plant.publish(plant.run(parameters=NORMAL))["held"] is False
    load()
    assert "the service level became empty" in plant.publish(plant.run(parameters=NORMAL))["reason"]


def test_a_changed_stock_unit_always_waits_and_the_feed_carries_the_unit(plant, client, load):
    load(1, unit="g")
    waiting = plant.publish(plant.run(), drops="apply", allow_mass_change=True, hold_under={"percent": 50})
    (proposal,) = plant.get("proposals")
    assert (proposal["reason"], proposal["previous_unit"], proposal["unit"]) == ("unit_changed", "kg", "g")
    plant.override("P0", safety_stock=5)
    assert set(plant.levels("unit").values()) == {"kg"}
    assert "override in kg" in plant.act("approve", waiting, 409)["detail"]
    ok(client.delete(f"{plant.path}/overrides?item=P0"))
    since = plant.since()
    plant.act("approve", waiting)
    assert plant.levels("unit", since=since) == {"P0": "g"}
    plant.act("restore", {"number": 1})
    assert plant.waiting() == {"P0": "unit_changed"}


def test_a_unit_that_is_respelt_or_left_out_is_no_change(plant, load):
    load(unit="Kilogram")
    assert (plant.night()["proposed"], plant.levels("unit")["P0"]) == (0, "Kilogram")
    load(unit=None)
    assert (plant.night()["proposed"], plant.levels("unit")["P0"]) == (0, "Kilogram")


def test_a_season_that_all_items_share_is_no_fault(plant, client):
    months = pl.date_range(pl.date(2022, 1, 1), pl.date(2025, 6, 1), "1mo", eager=True).to_frame("date")
    season = 100 + 70 * (pl.col("date").dt.month() * 0.5236).sin()
    sales = pl.DataFrame({"item": CODES}).join(months, how="cross").with_columns(quantity=season.round())
    plant.load(*({"item": code, "lead_time_days": 30} for code in CODES))
    for last in months["date"][-8:]:
        upload(client, {"demand": sales.filter(pl.col("date") <= last)})
        assert not plant.publish(plant.run(parameters={"distribution": "normal"}))["held"]


def test_a_fault_is_found_in_a_sample_of_a_large_plant(plant, client, example, monkeypatch):
    monkeypatch.setattr(demand, "_SAMPLE", 20)
    tables = {name: example[name] for name in ("items", "demand", "units")}
    upload(client, tables)
    plant.schedule(RECENT)
    plant.night()
    publication, _ = bad_night(plant, MISHAPS["history twice"][0](tables))
    assert "in a sample of the items, the median demand" in publication["reason"]


def test_new_rows_that_come_twice_week_after_week_are_caught(plant, example):
    tables = {name: example[name] for name in ("items", "bom", "demand", "units")}
    under_new_ids = repeated("demand", in_last(8), line=pl.format("again {}", pl.int_range(pl.len())))
    reasons = replay(plant, tables | under_new_ids(tables), 8, RECENT)
    assert "as if rows came twice" in reasons[0]
