"""Every page in a narrow Chromium, on a plant whose costliest item has markup, quotes and slashes in its texts."""

import json
from datetime import date, timedelta

import pytest
from playwright.sync_api import expect

from stocknorm.methods.registry import NAMES
from stocknorm_pages.links import item_link, link
from tests.processes import http_client
from tests.servers import NORMAL, ended, ok, start_run, upload

pytestmark = pytest.mark.slow

CODE = """<b id=odd>1/2" 'x'</b>&amp;?#%2F\\{{7*7}}"""
DESCRIPTION = """</td></script><i id=odd>"Größe" & 'co'</i>"""
WEEKS = [date(2025, 1, 6) + timedelta(weeks=week) for week in range(30)]
PLANT = {
    "items": [
        {"item": CODE, "description": DESCRIPTION, "lead_time_days": 14, "unit_cost": 90, "current_safety_stock": 900},
        {"item": "pump", "lead_time_days": 7, "unit_cost": 200, "current_safety_stock": 1},
        {"item": "fan", "lead_time_days": 7, "unit_cost": 100, "current_safety_stock": 1},
        {"item": "ore", "lead_time_days": 7, "unit_cost": 1, "stocked": False},
    ],
    "bom": [{"parent": a, "component": b, "quantity": 2} for a, b in (("pump", CODE), ("fan", CODE), (CODE, "ore"))],
    "demand": [
        {"item": item, "date": str(day), "quantity": 10 + n * step % 11}
        for n, day in enumerate(WEEKS)
        for item, step in (("pump", 3), ("fan", 7))
    ],
    "receipts": [
        {"item": CODE, "ordered_on": str(a), "promised_on": str(b), "received_on": str(c), "quantity": 50}
        for a, b, c in zip(WEEKS[10:], WEEKS[12:], WEEKS[14:], strict=False)
    ],
    "stock": [{"item": CODE, "quantity": 5000}],
    "streams": [
        {"item": item, "performance": 0.8, "quantity": 50, "shortage_cost": 30, "overage_cost": 2}
        for item in (CODE, "pump")
    ],
}
EVALUATION = {"policy": {"source": "current", "name": CODE}, "compare_with": [], "trace": [CODE]}
PARAMETERS = {"safety_stock": NORMAL, "simulation": EVALUATION | {"replications": 3}, "backtest": EVALUATION}
NOTE_DRAWN_TEXT = """
const fillText = CanvasRenderingContext2D.prototype.fillText;
window.drawnText = [];
CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
  drawnText.push(text);
  fillText.call(this, text, ...place);
};
"""


@pytest.fixture(scope="module")
def runs(browser, live):
    with http_client(live) as client:
        upload(client, PLANT)
        runs = {kind: ended(client, start_run(client, kind, PARAMETERS.get(kind, {}))) for kind in NAMES}
        assert {kind: run["error"] for kind, run in runs.items()} == dict.fromkeys(NAMES)
        policy = {"approve_over": {"value": 10_000}, "note": DESCRIPTION}
        ok(client.post(f"/v1/runs/{runs['safety_stock']['id']}/publish", json=policy))
        ok(client.post("/v1/datasets/plant/overrides", json={"item": CODE, "safety_stock": 7, "reason": DESCRIPTION}))
    return {kind: run["id"] for kind, run in runs.items()}


@pytest.fixture
def phone(planner):
    planner.set_viewport_size({"width": 360, "height": 740})
    planner.add_init_script(NOTE_DRAWN_TEXT)
    return planner


def check(page, *texts):
    """The page shows these as text, has made no element of them, has drawn its charts, and fits the screen."""
    expect(page.locator("[aria-busy], [data-load]")).to_have_count(0)
    shown, intruders, undrawn, width = page.evaluate(
        """() => [document.body.textContent, document.querySelectorAll("#odd").length,
            [...document.querySelectorAll("canvas")].filter((canvas) => !Chart.getChart(canvas)).length,
            document.documentElement.scrollWidth]"""
    )
    assert [text for text in texts if text not in shown] == [], page.url
    assert (intruders, undrawn, width) == (0, 0, 360), page.url


def test_an_odd_item_is_text_on_the_run_and_item_pages_of_every_kind(phone, runs):
    for kind, run in runs.items():
        phone.goto(f"/runs/{run}")
        check(phone, CODE, DESCRIPTION)
        assert phone.locator("canvas, svg.network").count() > 0, kind
        phone.locator("#rows").get_by_role("link", name=CODE).click()
        expect(phone).to_have_title(f"{CODE} · stocknorm")
        check(phone, CODE, DESCRIPTION, "How it was worked out")


def test_an_odd_item_is_text_on_every_other_page(phone, runs):
    run, home = runs["safety_stock"], "/datasets/plant"
    for path, *texts in [
        ("/",),
        (home, CODE, DESCRIPTION),
        (f"{home}/analyses", CODE),
        (f"{home}/report", "Scenarios"),
        (f"{home}/report/sheet", CODE, DESCRIPTION),
        (f"{home}/outcome",),
        (f"{home}/settings",),
        (f"{home}/tables",),
        (link(f"{home}/tables/items", search=CODE), CODE, DESCRIPTION),
        (f"{home}/quality", CODE),
        (link(f"{home}/new-run", like=runs["simulation"]), "More settings"),
        (f"/runs/{run}?table=warnings", CODE),
        (item_link(run, "ore"), CODE, DESCRIPTION, "no result"),
        (f"/runs/{run}/publish",),
        (f"{home}/proposals", CODE),
        (f"{home}/recommendations", CODE, DESCRIPTION),
        (link(f"{home}/recommendation", item=CODE), CODE, DESCRIPTION),
        (f"{home}/overrides", CODE, DESCRIPTION),
        (f"{home}/publications", DESCRIPTION),
    ]:
        phone.goto(path)
        check(phone, *texts)
    phone.goto("/upload?dataset=plant")
    rows = json.dumps([{"item": CODE, DESCRIPTION: 1}]).encode()
    phone.get_by_label("Files", exact=True).set_input_files({"name": "<b id=odd>.json", "mimeType": "", "buffer": rows})
    phone.get_by_text("Change how it is read").click()
    check(phone, CODE, DESCRIPTION, "<b id=odd>.json")


def test_an_odd_item_is_text_in_charts_and_its_dot_opens_its_page(phone, runs):
    phone.goto(f"/runs/{runs['backtest']}")
    assert CODE in phone.evaluate("() => drawnText")

    phone.goto(f"/runs/{runs['review']}")
    dot = phone.evaluate(
        "() => Chart.getChart(document.querySelector('canvas')).getDatasetMeta(0).data[0].getCenterPoint()"
    )
    phone.locator("canvas").hover(position=dot)
    phone.wait_for_function("(code) => drawnText.includes(code)", arg=CODE)
    phone.locator("canvas").click(position=dot)
    expect(phone).to_have_title(f"{CODE} · stocknorm")

    phone.goto(f"/runs/{runs['placement']}")
    phone.locator("svg.network a", has_text=CODE).click()
    expect(phone).to_have_title(f"{CODE} · stocknorm")


def test_a_cell_of_the_review_matrix_lists_what_it_counts(phone, runs):
    phone.goto(f"/runs/{runs['review']}")
    cell = phone.locator(".matrix").first.get_by_role("link").first
    count = int(cell.text_content())
    cell.click()
    expect(phone.get_by_text("Only those of one cell")).to_be_visible()
    expect(phone.locator("#rows tbody tr")).to_have_count(count)
