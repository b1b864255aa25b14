"""The standing plan, and the list of what needs a planner."""

from datetime import date, timedelta

import numpy as np
import pytest

from stocknorm.inventory.running_out import DailyDemand, chance_of_running_out, day_of_running_out, units_short
from tests.loop.plant import ONE_DEVIATION, item
from tests.servers import bearer, ok, pull, upload, work

PLAN = {"parameters": ONE_DEVIATION, "limits": {}}


def day(offset):
    return str(date.today() + timedelta(offset))


def order(code, due, quantity=100, **more):
    return {"item": code, "ordered_on": day(due - 7), "promised_on": day(due), "quantity": quantity} | more


def run_plan(plant, **settings):
    if settings:
        ok(plant.client.put(f"{plant.path}/plan", json=PLAN | settings))
    run = ok(plant.client.post(f"{plant.path}/plan/runs"), 202)
    work(plant.service)
    return run


def tasks(plant, **query):
    return [(task["kind"], task["item"]) for task in plant.get("today", limit=2, **query)]


def test_a_first_plan_aims_at_customers_and_lets_large_changes_wait(plant, client):
    plant.load(item("A", 10, current_safety_stock=1e6))
    plan = ok(client.get(f"{plant.path}/plan"))
    assert plan["settings"]["parameters"]["target"]["type"] == "customer_fill_rate"
    assert (plan["settings"]["limits"]["approve_over"]["value"], plan["schedule_id"]) == (10_000, None)
    ok(client.get(f"{plant.path}/today"), 409)


def test_the_plan_is_one_schedule_that_publishes_by_the_clock_and_by_hand(plant, client, db):
    plant.load(A=10, B=90)
    settings = PLAN | {"limits": {"approve_over": {"units": 50}}, "cron": "0 3 * * *", "currency": "EUR"}
    for _ in range(2):
        plan = ok(client.put(f"{plant.path}/plan", json=settings))
    assert [each["id"] for each in pull(client, "/v1/schedules")] == [plan["schedule_id"]]
    first, second = (ok(client.post(f"{plant.path}/plan/runs"), 202) for _ in range(2))
    assert first["id"] == second["id"]
    work(plant.service)
    assert (plant.levels(), plant.waiting()) == ({"A": 10}, {"B": "over_limit"})
    money = ("value_change", "largest_value_change", "proposed_value_change")
    assert [plant.get("publications")[0][name] for name in money] == [20, 20, 180]

    plant.load(A=12, B=90)
    assert plant.night()["run_id"] == ok(client.get(f"{plant.path}/plan"))["run_id"]
    plant.act("restore", {"number": 1})
    assert ok(client.get(f"{plant.path}/plan"))["run_id"] == first["id"]
    ok(client.put(f"{plant.path}/policy", json={}))
    ok(client.put(f"{plant.path}/plan", json=PLAN, headers=bearer(db, "write")), 403)


def test_today_ranks_each_kind_of_task_by_money_and_leaves_a_sound_item_alone(plant, client):
    """Each item uses 100 a week, give or take 20, has a week's lead time, and so reorders at 120."""
    codes = ("sound", "low", "saved", "blocked", "heap", "late", "unlisted")
    plant.load(
        *(item(code, 20, family=code[0]) for code in codes), item("new", 400), item("bare", 5, lead_time_days=None)
    )
    held = {"sound": 125, "low": 50, "saved": 50, "heap": 1000, "late": 150, "new": 900}
    stock = [{"item": code, "quantity": quantity} for code, quantity in held.items()]
    receipts = [order("saved", 1, 200), order("late", -3, 30, supplier="Acme"), order("low", 6)]
    upload(client, {"stock": [*stock, {"item": "blocked", "quantity": 500, "bucket": "blocked"}], "receipts": receipts})
    run_plan(plant, limits={"approve_over": {"units": 100}})

    found = {(task["kind"], task["item"]): task for task in plant.get("today", limit=3)}
    assert [(*key, task["money"] and round(task["money"])) for key, task in found.items()] == [
        ("approve", "new", 800),
        ("run_out", "blocked", 200),
        ("run_out", "unlisted", 200),
        ("run_out", "low", 72),
        ("excess", "heap", 37),  # 880 last 62 days, and on average half of them are there, at 0.50 a year.
        ("overdue", "late", 26),  # Three days' demand of 43, less 30 to spare.
        ("excess", "new", 8),
        ("data", "bare", None),
    ]
    assert (found["run_out", "low"]["day"], found["run_out", "low"]["action"]) == (day(4), "Expedite the open order")
    assert found["run_out", "unlisted"]["action"] == "Order 120 now"
    assert tasks(plant, supplier="Acme") == [("overdue", "late")]
    assert tasks(plant, family="l", kind="run_out") == [("run_out", "low")]

    plant.override("heap", reorder_point=1000)
    plant.act("approve", {"number": 1})
    ok(client.patch(f"{plant.path}/tables/stock", json=[{"item": "low", "quantity": 120}]))
    assert not {("excess", "heap"), ("approve", "new"), ("run_out", "low")} & set(tasks(plant))


def test_stock_that_was_not_sent_is_unknown_and_a_forgotten_order_saves_nothing(plant, client):
    plant.load(item("A", 20, location="north"), item("A", 20, location="south"))
    run_plan(plant, limits={})
    assert tasks(plant) == [] and "stock on hand" in ok(client.get(f"{plant.path}/today"))["notices"][0]
    north = {"location": "north"}
    upload(client, {"stock": [{"item": "A", "quantity": 60} | north], "receipts": [order("A", -200, 900, **north)]})
    today = ok(client.get(f"{plant.path}/today"))
    assert [(task["kind"], task["location"]) for task in today["data"]] == [("overdue", "north"), ("run_out", "north")]
    assert "Close it" in today["data"][0]["action"] and "south" in today["notices"][0]


def test_stock_and_orders_count_in_other_units_and_with_a_receipt_that_lies_ahead(plant, client):
    codes = ("boxed", "awaited", "ahead", "crated")
    plant.load(*(item(code, 20, unit="each") for code in codes))
    run_plan(plant, limits={})
    held = {
        "boxed": (5, "box"),
        "awaited": (50, "pcs"),
        "ahead": (50, None),
        "crated": (125, "crate"),
        "stray": (1, ""),
    }
    stock = [{"item": code, "quantity": quantity, "unit": unit} for code, (quantity, unit) in held.items()]
    ahead = {"item": "ahead", "ordered_on": day(-6), "received_on": day(1), "quantity": 120}
    receipts, units = [order("awaited", 1, 10, unit="dozen"), ahead], [{"item": "boxed", "unit": "box", "factor": 25}]
    upload(client, {"stock": stock, "receipts": receipts, "units": units})
    today = ok(client.get(f"{plant.path}/today"))
    assert [(task["item"], "'crate' counts as" in task["reason"]) for task in today["data"]] == [("crated", True)]
    assert "not listed is left out: 1 row" in today["notices"][0]


@pytest.mark.parametrize(
    ("customers", "size", "days", "sd_days"), [(20, 1, 10, 0), (0.3, 1, 14, 0), (0.4, 5, 21, 0), (5, 3, 30, 6)]
)
def test_the_chance_and_the_day_of_running_out_agree_with_a_simulation(customers, size, days, sd_days):
    """Customers come at random and take geometric quantities, which is none of the families that are fitted."""
    random, draws = np.random.default_rng(1), 20_000
    arrivals = random.poisson(customers, (draws, 2 * days + 1))
    daily = arrivals + np.where(arrivals > 0, random.negative_binomial(np.maximum(arrivals, 1), 1 / size), 0)
    used = np.cumsum(daily, axis=1)
    delivery = np.clip(np.round(random.normal(days, sd_days, draws)), 1, 2 * days).astype(int)
    until_delivery = used[np.arange(draws), delivery - 1]
    supply = np.quantile(until_delivery, [0.05, 0.3, 0.5, 0.8], method="lower").astype(float)

    one = np.ones(len(supply))
    demand = DailyDemand(customers * size * one, customers * size * (2 * size - 1) * one, one > 0)
    chance, short = (of(demand, supply, days * one, sd_days * one) for of in (chance_of_running_out, units_short))
    assert chance == pytest.approx([(until_delivery > level).mean() for level in supply], abs=0.035)
    assert short == pytest.approx([(until_delivery - level).clip(0).mean() for level in supply], rel=0.08)
    days_out = [np.median((used[until_delivery > level] > level).argmax(axis=1) + 1) for level in supply]
    expected = day_of_running_out(demand, supply, days * one, chance)
    assert expected[supply > 0] == pytest.approx(np.array(days_out)[supply > 0], abs=1 + sd_days / 2)


def test_booked_orders_make_a_shortage_certain_and_a_heap_no_excess(plant, client):
    held = dict.fromkeys(("project", "usual", "later", "forgotten", "rescued"), 133) | {"waiting": 1000}
    plant.load(*(item(code, 20) for code in held))
    run_plan(plant, limits={})
    due = {"project": (3, 500), "waiting": (20, 900), "usual": (2, 90), "later": (30, 500), "forgotten": (-90, 500)}
    due["rescued"] = 4, 500
    booked = [
        {"item": code, "date": day(when), "quantity": size, "kind": "booked"} for code, (when, size) in due.items()
    ]
    stock = [{"item": code, "quantity": quantity} for code, quantity in held.items()]
    upload(client, {"demand": booked, "stock": stock, "receipts": [order("rescued", 2, 500)]})
    (task,) = plant.get("today")
    assert (task["item"], task["chance"], task["day"], round(task["quantity"])) == ("project", 1, day(3), 367)
    assert "Customers have ordered 500" in task["reason"] and task["action"] == "Order 487 now"
    ok(client.patch(f"{plant.path}/tables/demand", json=[booked[0] | {"quantity": 100}]))
    assert plant.get("today", item="project") == []


def test_a_shortage_that_the_plan_accepts_is_no_news_but_a_larger_one_is(plant, client):
    plant.load(*(item(code, 20, service_level=0.5) for code in ("as planned", "worse")))
    upload(client, {"stock": [{"item": "as planned", "quantity": 100}, {"item": "worse", "quantity": 70}]})
    run_plan(plant, limits={})
    assert tasks(plant) == [("run_out", "worse")]


@pytest.mark.parametrize("lead_time", [7, None])
def test_a_dataset_of_sales_alone_has_a_day_a_report_and_an_outcome(plant, client, lead_time):
    """Without a lead time, the run has no rows at all."""
    sales = [
        {"item": "A", "date": day(-7 * week), "quantity": 900 if week == 9 else 10 + week % 3} for week in range(1, 30)
    ]
    for weeks in (4, 0):
        upload(client, {"demand": sales[weeks:], "stock": [{"item": "A", "quantity": 0}]})
        run_plan(plant, parameters={"distribution": "normal", "default_lead_time_days": lead_time})
    reasons = {task["kind"]: task["reason"] for task in plant.get("today")}
    assert reasons.keys() == ({"run_out", "data"} if lead_time else {"data"})
    assert any("One week had a demand of 900" in task["reason"] for task in plant.get("today"))
    assert ok(client.get(f"{plant.path}/report"))["curve"]["saving"] is None
    assert ok(client.get(f"{plant.path}/outcome"))["items"] == bool(lead_time)


def test_an_old_plan_does_not_take_the_list_back_to_its_day_when_the_data_is_new(plant, client):
    sales = [{"item": "A", "date": day(-7 * week), "quantity": 10 + week % 3} for week in range(1, 50)]
    upload(client, {"demand": sales[20:], "receipts": [order("A", -5)]})
    run = run_plan(plant, parameters={"distribution": "normal", "default_lead_time_days": 7})
    end = date.fromisoformat(ok(client.get(f"/v1/runs/{run['id']}"))["summary"]["as_of"])
    assert "ends long ago" in ok(client.get(f"{plant.path}/today"))["notices"][0]
    upload(client, {"demand": sales})
    today = ok(client.get(f"{plant.path}/today"))
    assert (today["as_of"], [task["kind"] for task in today["data"]]) == (day(0), ["overdue"])
    assert f"no demand from {end.day} {end:%b %Y} on" in today["notices"][0]
