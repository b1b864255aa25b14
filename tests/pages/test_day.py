"""A planner's day in Chromium: the plan, Today, correcting an item, the report and the settings."""

import re
from datetime import date, timedelta

import pytest
from playwright.sync_api import expect

from tests.loop.plant import ONE_DEVIATION
from tests.processes import http_client
from tests.servers import ended, ok, pull, upload

pytestmark = pytest.mark.slow

MONDAY = date.today() - timedelta(date.today().weekday())
WEEKS = [MONDAY - timedelta(weeks=30 - week) for week in range(30)]
PEAK = 25
ITEMS = [
    {"item": code, "lead_time_days": 7, "unit_cost": cost, "family": family, "current_safety_stock": today}
    for code, cost, family, today in (("pump", 50, "wet", 5), ("fan", 10, "dry", 200), ("bolt", 1, "dry", 20))
]
DEMAND = [
    {"item": row["item"], "date": str(day), "quantity": 700 if (row["item"], n) == ("pump", PEAK) else 80 + n % 2 * 40}
    for row in ITEMS
    for n, day in enumerate(WEEKS)
]
RECEIPTS = [
    {
        "item": "bolt",
        "supplier": "Acme",
        "quantity": 100,
        "ordered_on": str(day),
        "promised_on": str(day + timedelta(7)),
    }
    | ({"received_on": str(day + timedelta(14))} if n < 8 else {})
    for n, day in enumerate([*WEEKS[:8], WEEKS[-2]])
]
STOCK = [{"item": "pump", "quantity": 30}, {"item": "fan", "quantity": 2000}, {"item": "bolt", "quantity": 260}]


@pytest.fixture
def api(live):
    with http_client(live) as client:
        yield client


@pytest.fixture
def home(api, request):
    """A dataset with a plan in force, and an earlier one from ten weeks ago."""
    path = f"/datasets/{(name := request.node.name[-40:].strip('_'))}"
    earlier = [row for row in DEMAND if row["date"] < str(WEEKS[20])]
    upload(api, {"items": ITEMS, "demand": earlier, "receipts": RECEIPTS[:8], "stock": STOCK}, name)
    for limits, tables in (({}, {}), ({"approve_over": {"value": 1000}}, {"demand": DEMAND, "receipts": RECEIPTS})):
        upload(api, tables, name)
        ok(api.put(f"/v1{path}/plan", json={"parameters": ONE_DEVIATION, "limits": limits, "currency": "$"}))
        ended(api, ok(api.post(f"/v1{path}/plan/runs"), 202))
    return path


def press(page, name):
    page.get_by_role("button", name=name, exact=True).or_(page.get_by_role("link", name=name, exact=True)).click()


def test_the_first_plan_starts_from_today(planner, api):
    stated = {"demand_mean": 100, "demand_sd": 20, "demand_period": "week"}
    upload(api, {"items": [row | stated for row in ITEMS], "stock": STOCK}, "first")
    planner.goto("/datasets/first")
    expect(planner.get_by_label("What to promise")).to_have_value("customer_fill_rate")
    planner.get_by_label("What to promise").select_option("service_level")
    planner.get_by_label("Class A").fill("99")
    press(planner, "Work out the plan")
    expect(planner.get_by_text("for a service level of 98 to 99% by class")).to_be_visible()
    assert {row["item"] for row in pull(api, "/v1/datasets/first/proposals")} == {"pump", "fan"}


def test_today_is_filtered_and_worked_through(planner, api, home):
    planner.goto(home)
    rows = planner.locator(".tasks li")
    expect(rows.filter(has_text="Excess")).to_contain_text(re.compile(r"fan.*2,000 on hand.*Stop ordering", re.S))
    expect(rows.filter(has_text="Runs out").first).to_contain_text(
        re.compile(r"pump.*chance of running out.*Order \d+ now", re.S)
    )
    planner.get_by_label("Supplier").select_option("Acme")
    expect(rows.filter(has_not_text="bolt")).to_have_count(0)
    expect(rows.filter(has_text="Overdue")).to_contain_text("Ask for a new date")
    press(planner, "Show all")
    planner.get_by_role("link", name="Changes to approve").click()
    press(planner, "Approve")
    expect(planner.get_by_text("Nothing needs you here")).to_be_visible()
    assert pull(api, f"/v1{home}/proposals") == []


def test_an_item_says_why_and_is_corrected_on_its_page(planner, api, home):
    planner.goto(f"{home}/item?item=pump")
    expect(planner.locator(".why")).to_contain_text("Hold 112 in reserve instead of today's 5")
    expect(planner.locator(".steps code").first).to_be_hidden()
    expect(planner.get_by_role("region", name="What it needs today")).to_contain_text("30 on hand")
    effect = planner.locator("#preview")
    planner.get_by_label("New lead time").fill("28")
    expect(effect).to_contain_text(re.compile(r"112 →\s+223"))

    chart = planner.locator("canvas").first
    chart.scroll_into_view_if_needed()
    bar = chart.evaluate("(canvas) => Chart.getChart(canvas).getDatasetMeta(1).data[0].getCenterPoint()")
    chart.click(position=bar)
    expect(planner.get_by_label("First day")).to_have_value(str(WEEKS[PEAK]))
    expect(effect).to_contain_text(re.compile(r"112 →\s+21"))
    assert pull(api, f"/v1{home}/edits") == []
    planner.get_by_label("Reason").fill("A project")
    press(planner, "Save the edit")
    expect(planner.get_by_role("region", name="Edits")).to_contain_text("“A project” admin")
    press(planner, "Update the plan now")
    expect(planner.get_by_role("button", name="Update the plan now")).to_be_visible()
    planner.goto(f"{home}/item?item=pump")
    expect(planner.locator(".why")).to_contain_text("Hold 21 in reserve")
    press(planner, "Take back")
    expect(planner.get_by_text("The edit is taken back")).to_be_visible()

    planner.goto(f"{home}/item?item=bolt")
    expect(planner.locator(".why")).to_contain_text("Getting it takes 14 days, not the 7 that the ERP says.")
    press(planner, "Undo")
    expect(effect).to_contain_text(re.compile(r"14 →\s+7"))
    planner.get_by_label("What is wrong").select_option("service_level")
    planner.get_by_label("Its own target").fill("99")
    expect(effect).to_contain_text(re.compile(r"29 →\s+67"))


def test_the_boss_gets_a_curve_a_scenario_the_outcome_and_one_page(planner, api, home):
    planner.goto(f"{home}/report")
    expect(planner.locator(".why")).to_contain_text("less stock")
    assert "Today" in planner.locator("canvas").evaluate("(c) => Chart.getChart(c).data.datasets.map((d) => d.label)")
    planner.get_by_label("What if…").select_option("delay")
    planner.get_by_label("Days later").fill("42")
    press(planner, "Add the scenario")
    expect(planner.get_by_role("row", name="Acme 42 days later")).to_contain_text(re.compile(r"What-if.*\+29", re.S))
    surge = [{"item": "fan", "date": str(day), "quantity": 221} for day in WEEKS[22:27]]
    ok(api.patch(f"/v1{home}/tables/demand", json=surge))
    press(planner, "Did it work?")
    expect(planner.get_by_role("row", name="fan")).to_contain_text(re.compile(r"50.0%.*\$5,000", re.S))
    planner.goto(f"{home}/report/sheet")
    expect(planner.get_by_text("What-ifs, not in force")).to_be_visible()
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", planner.pdf(format=paper))) == 1
    # This comes last: a running run's page reloads itself, which would abort a visit to another.
    planner.goto(f"{home}/new-run?kind=simulation")
    press(planner, "Start the run")
    expect(planner.get_by_role("heading", name="Simulation of the plan")).to_be_visible()


def test_settings_set_the_schedule_a_closure_an_alert_and_invite(planner, api, home, live_service, monkeypatch):
    from pydantic import SecretStr

    monkeypatch.setitem(vars(live_service.settings), "smtp_url", SecretStr("smtp://127.0.0.1:1"))  # Nothing is sent.
    planner.goto(f"{home}/settings")
    planner.get_by_label("Runs").select_option("monday")
    planner.get_by_label("At", exact=True).fill("04:30")
    planner.get_by_label("Time zone").fill("Europe/Berlin")
    planner.get_by_label("Currency").fill("EUR")
    press(planner, "Save")
    expect(planner.get_by_text("Amounts are in EUR")).to_be_visible()
    settings = ok(api.get(f"/v1{home}/plan"))["settings"]
    assert (settings["cron"], settings["parameters"]["target"]["safety_factor"]) == ("30 4 * * 1", 1)

    for region, fields, button, entry in (
        ("Closures", {"First day": "2030-08-01", "Last day": "2030-08-14"}, "Add the closure", "The whole plant"),
        ("Alerts", {"Email address": "planner+north@example.com"}, "Add the address", "planner+north@example.com"),
    ):
        section = planner.get_by_role("region", name=region)
        for label, value in fields.items():
            section.get_by_label(label).fill(value)
        press(planner, button)
        expect(section.get_by_role("listitem")).to_contain_text(entry)
        section.get_by_role("button", name="Remove").click()
        expect(section.get_by_role("listitem")).to_have_count(0)

    planner.get_by_label("Name").fill("night plänner")
    press(planner, "Make a link")
    link = planner.get_by_label("Send this link").input_value()
    press(planner, "Sign out")
    planner.goto(link)
    press(planner, "Accept")
    press(planner, "Go to Today")
    expect(planner.locator(".visitor")).to_contain_text("night-planner")


def test_a_file_that_needs_a_plant_asks_for_it_and_findings_lead_to_their_items(planner, home):
    planner.goto(f"{home}/recommendations")
    planner.get_by_text("A file for your ERP to import").click()
    expect(planner.get_by_label("Minimum")).not_to_contain_text("New")
    planner.get_by_label("System").select_option("sap")
    press(planner, "Download")
    expect(planner.get_by_role("alert")).to_contain_text("needs a plant or warehouse")
    planner.get_by_label("Plant or warehouse").fill("1000")
    with planner.expect_download():
        press(planner, "Download")
    planner.goto(f"{home}/quality")
    planner.get_by_role("link", name="pump").first.click()
    expect(planner).to_have_title("pump · stocknorm")
