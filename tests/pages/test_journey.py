"""A planner's work from start to end, in Chromium."""

import csv
from datetime import date, timedelta

import pytest
from playwright.sync_api import expect

from stocknorm.store.keys import FIRST_KEY
from stocknorm.store.sessions import create_link
from stocknorm_pages.links import sign_in_link
from tests.processes import KEY, http_client
from tests.servers import ITEMS, ended, ok, pull, start_run, upload

pytestmark = pytest.mark.slow

PARTS = "Kennung;Bezeichnung;Dauer;unit_cost;current_safety_stock\nA/1;Gehäuse;2;10,5;5\n007;Bolt;1;0,25;8\n"
WEEKS = [date(2025, 1, 6) + timedelta(weeks=week) for week in range(20)]
SALES = "Item,Date,Qty\n" + "".join(
    f"A/1,{day},{120 if n % 2 else 80}\n007,{day},{12 if n % 2 else 8}\n" for n, day in enumerate(WEEKS)
)


def drop(page, name, content):
    page.get_by_label("Files", exact=True).set_input_files({"name": name, "mimeType": "", "buffer": content.encode()})
    return page.get_by_role("region", name=name)


def press(page, name):
    page.get_by_role("button", name=name).or_(page.get_by_role("link", name=name)).click()


def test_files_become_a_published_recommendation(page, live, live_service):
    page.goto(sign_in_link(live, create_link(live_service.db, FIRST_KEY)))
    page.goto("/")
    press(page, "New dataset")
    page.get_by_label("Name").fill("north")
    expect(drop(page, "Sales 2025.csv", SALES)).to_contain_text("40 rows")
    parts = drop(page, "items.csv", PARTS)
    expect(parts).to_contain_text("Item is required")
    expect(page.get_by_role("button", name="Store")).to_be_disabled()
    parts.get_by_label("Kennung").select_option("item")
    expect(parts).to_contain_text("2 rows")
    parts.get_by_label("Dauer").select_option("lead_time_weeks")
    expect(parts.get_by_role("row", name="A/1")).to_contain_text("14")
    press(page, "Store 2 tables")
    expect(page.locator(".figures")).to_contain_text("20 weeks")

    press(page, "Analyses")
    press(page, "What would another method or target give?")
    expect(page.get_by_label("Target")).to_have_value("customer_fill_rate")
    page.get_by_label("Target").select_option("service_level")
    page.get_by_label("Value (%)").first.fill("97.5")
    page.get_by_label("Distribution").select_option("normal")
    press(page, "Start the run")
    # 1.96 x 20.52 x sqrt(2) is 56.9, and 1.96 x 2.052 is 4.02. Rounded up and at cost, 57 x 10.5 + 5 x 0.25 is 599.75.
    expect(page.locator(".figures .value").first).to_have_text("600")

    page.locator("#table").get_by_role("link", name="A/1").click()
    expect(page.locator(".figures .value").first).to_have_text("57")
    expect(page.locator("canvas")).to_have_count(3)
    page.go_back()

    press(page, "Publish…")
    page.get_by_role("group", name="Ask for approval").get_by_label("Value").fill("100")
    page.keyboard.press("Tab")
    expect(page.locator("#outcome .value")).to_have_text(["1", "1", "0", "0"])
    press(page, "Publish")
    page.get_by_role("checkbox", name="A/1").check()
    press(page, "Approve ticked")
    expect(page.get_by_text("Nothing waits for approval")).to_be_visible()

    press(page, "See what is in force")
    press(page, "007")
    page.get_by_label("Safety stock").fill("12")
    page.get_by_label("Reason").fill("Supplier moves")
    press(page, "Set the override")
    expect(page.get_by_text("Overridden by admin")).to_be_visible()
    with http_client(live) as client:
        pulled = pull(client, "/v1/datasets/north/recommendations")
    assert {row["item"]: (row["safety_stock"], row["reorder_point"]) for row in pulled} == {
        "A/1": (57, 257),
        "007": (12, 22),
    }


def test_the_keyboard_alone_signs_in_and_searches_sorts_and_downloads_a_table(page, live):
    with http_client(live) as client:
        upload(client, {"items": [ITEMS[0] | {"item": f"P{n:03}", "demand_sd": n} for n in range(120)]}, "east")
        run = ended(client, start_run(client, dataset="east"))
    page.goto(f"/runs/{run['id']}")
    page.get_by_label("API key").press_sequentially(KEY)
    held = []
    page.route("**/page.js*", lambda route: held.append(route), times=1)
    page.keyboard.press("Enter")
    page.get_by_label("Search the table").press_sequentially("p0")  # A quick typist is ahead of the page's script.
    held[0].continue_()
    rows = page.locator("#rows")
    expect(rows).to_contain_text("of 100 rows")

    rows.get_by_role("link", name="Safety stock", exact=True).press("Enter")
    expect(rows.locator("tbody a").first).to_have_text("P099")
    expect(page.locator("#sort-safety_stock")).to_be_focused()
    rows.get_by_role("link", name="Next").press("Enter")
    expect(rows.locator("tbody a").first).to_have_text("P074")
    page.reload()
    expect(rows.locator("tbody a").first).to_have_text("P074")

    with page.expect_download() as download:
        rows.get_by_role("link", name="Download CSV").press("Enter")
    lines = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    assert [line["item"] for line in lines] == [f"P{n:03}" for n in reversed(range(100))]


def test_variants_and_added_rows_of_the_run_form_reach_the_run(planner, live):
    with http_client(live) as client:
        upload(client, {"items": ITEMS}, "south")
        planner.goto("/datasets/south/new-run")
        planner.get_by_label("Target").select_option("budget")
        planner.get_by_label("Amount").fill("500")
        planner.get_by_text("More settings").click()
        for item in ("gone", "007"):
            press(planner, "Add")
            planner.get_by_label("Item", exact=True).last.fill(item)
        planner.get_by_label("Demand factor").last.fill("1.5")
        planner.get_by_role("button", name="Remove").first.click()
        press(planner, "Start the run")
        expect(planner.get_by_role("heading", name="What the money buys")).to_be_visible()
        (run,) = ok(client.get("/v1/runs?dataset=south"))["data"]
    assert run["parameters"]["target"] == {"type": "budget", "amount": 500, "fill_rate": None}
    assert [(change["item"], change["demand_factor"]) for change in run["parameters"]["what_if"]] == [("007", 1.5)]
