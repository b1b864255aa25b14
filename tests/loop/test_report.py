"""The curve, scenarios, the outcome of past levels, and invitations."""

from datetime import date, timedelta
from statistics import NormalDist

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import stocknorm
from stocknorm.inventory.distributions import Normal
from stocknorm.inventory.exchange import Portfolio
from stocknorm.inventory.service import Replenishment
from stocknorm.planning import report
from stocknorm.planning.trial import outcome_of
from stocknorm.reading import read_tables
from stocknorm_cli.main import app
from tests.data import LONG_AGO
from tests.history.plants import rows
from tests.loop.plant import item
from tests.servers import NORMAL, ok, upload, work

WEEKS = [date(2025, 1, 6) + timedelta(weeks=week) for week in range(30)]


def test_a_point_of_the_curve_agrees_with_a_simulation_of_its_policy():
    """A lead time of 10 days, demand of 10 a day, and orders of 150 at a reorder point of 105."""
    demand = np.random.default_rng(0).poisson(10 / 24, 24 * 40_000)
    used = np.cumsum(demand)
    position = 106 + (150 - used) % 150
    net = position[:-240] - (used[240:] - used[:-240])
    met = np.minimum(demand[240:], (net + demand[240:]).clip(0)).sum() / demand[240:].sum()
    one = np.ones(1)
    portfolio = Portfolio(Replenishment(Normal(100 * one, 10 * one), 150 * one, one), 3 * one, one)
    stock, fill_rate = portfolio.outcome(105 * one)
    assert stock == pytest.approx(3 * net.clip(0).mean(), rel=0.01)
    assert fill_rate == pytest.approx(met, abs=0.003)


def test_the_saving_is_what_lopsided_levels_waste_and_nothing_for_even_ones(plant, client):
    def curve(*today):
        rows = [item(code, 20, current_safety_stock=level) for code, level in zip("AB", today, strict=True)]
        plant.publish(plant.run(*rows, item("unpriced", 20, unit_cost=None)))
        return ok(client.get(f"{plant.path}/report"))["curve"]

    assert curve(20, 20)["saving"] == pytest.approx(0, abs=0.1)
    plant.publish(plant.run(item("A", 20, current_reorder_point=5)), allow_mass_change=True)
    assert ok(client.get(f"{plant.path}/report"))["curve"]["saving"] is None
    lopsided, normal = curve(0, 80), NormalDist()
    # Half of 20 x 0.399 is short in a week. One factor k is as good if 20 G(k) equals that, which gives k = 0.494.
    k = 0.494
    assert normal.pdf(k) - k * (1 - normal.cdf(k)) == pytest.approx(normal.pdf(0) / 2, abs=2e-3)
    assert (lopsided["items"], lopsided["saving"]) == (2, pytest.approx(2 * (80 - 2 * 20 * k), abs=1))


def test_scenarios_stand_beside_the_plan_and_move_nothing(plant, client, service):
    upload(client, {"receipts": [{"item": "A", "ordered_on": "2025-01-01", "supplier": "Acme"}]})
    plant.publish(plant.run(A=10, B=10))
    path = f"{plant.path}/scenarios"
    ok(client.post(path, json={"name": "Late", "supplier": "Nobody", "delay_days": 21}), 422)
    ok(client.post(path, json={"name": "Late", "supplier": "Acme", "delay_days": 21}), 202)
    ok(client.post(path, json={"name": "A/B 99%", "target": 0.99}), 202)
    work(service)
    # Four times the lead time doubles A's buffer. 99% takes 2.33 deviations, rounded up.
    assert [(each["value_change"], each["outdated"]) for each in plant.get("scenarios")] == [(20, False), (56, False)]
    assert plant.levels() == {"A": 10, "B": 10}
    plant.publish(plant.run(A=11, B=10))
    ok(client.delete(path, params={"scenario": "A/B 99%"}), 204)
    assert [each["outdated"] for each in plant.get("scenarios")] == [True]


def test_past_levels_are_held_against_the_demand_since_with_the_overrides_in_force(plant, client):
    def sales(weeks):
        surge = {"surging": range(20, 25), "overridden": range(20, 25)}
        return [
            {"item": code, "date": str(day), "quantity": 200 if n in surge.get(code, ()) else 90 + 20 * (n % 2)}
            for code in days
            for n, day in enumerate(WEEKS[:weeks])
        ]

    days = {"calm": 7, "surging": 7, "overridden": 7, "slow": 140}
    items = [{"item": code, "lead_time_days": lead, "unit_cost": 2} for code, lead in days.items()]
    upload(client, {"items": items, "demand": sales(20), "bom": [{"parent": "calm", "component": "x", "quantity": 1}]})
    plant.publish(plant.run(parameters=NORMAL))
    plant.override("overridden", reorder_point=250)
    assert ok(client.get(f"{plant.path}/outcome"))["chosen"] is None
    upload(client, {"demand": sales(30)})
    hidden = {"item": "surging", "change": "leave_out", "start": str(WEEKS[20]), "end": str(WEEKS[26]), "reason": "No"}
    ok(client.post(f"{plant.path}/edits", json=hidden))
    outcome = ok(client.get(f"{plant.path}/outcome"))
    assert (outcome["items"], outcome["too_early"], outcome["achieved"]) == (3, 1, pytest.approx(2.5 / 3))
    (miss,) = outcome["misses"]
    assert (miss["item"], miss["achieved"], miss["short_value"]) == ("surging", 0.5, 5 * 2 * (200 - 117))
    assert miss["promised"] == pytest.approx(0.95, abs=0.005)


def tried(tables, since, **parameters):
    tables = read_tables(tables)
    result = stocknorm.run("safety_stock", tables, {"as_of": str(since)} | parameters)
    levels = result.tables["items"].with_columns(planned_reorder_point="reorder_point")
    return outcome_of(levels, tables, result.parameters, since)


@pytest.mark.parametrize("target", ["service_level", "fill_rate"])
def test_on_demand_that_goes_on_as_it_was_the_promise_is_achieved(target):
    sold = np.random.default_rng(0).poisson(3, (60, 7 * 130))
    items = [
        {"item": f"P{n}", "lead_time_days": 14 + n % 3 * 7, "order_quantity": 20 if n % 2 else None} for n in range(60)
    ]
    settings = {"distribution": "poisson", "undershoot": True, "target": {"type": target, "value": 0.9}}
    outcome = tried({"items": items, "demand": rows(sold, "1d", LONG_AGO)}, LONG_AGO + timedelta(weeks=100), **settings)
    assert (outcome.measure, outcome.items) == (target, 60)
    assert outcome.achieved == pytest.approx(outcome.promised, abs=0.02)
    assert all(miss.achieved < miss.promised for miss in outcome.misses)


def test_a_stock_out_that_hid_demand_does_not_count_as_a_quiet_time():
    demand = [{"item": code, "date": day, "quantity": 100} for code in "AB" for day in WEEKS]
    out = [{"item": "A", "start": WEEKS[24], "end": WEEKS[27] - timedelta(1)}]
    seen = [row for row in demand if row["item"] == "B" or row["date"] not in WEEKS[24:27]]
    items = [{"item": code, "lead_time_days": 7, "max_safety_stock": 0} for code in "AB"]
    seen.append({"item": "A", "date": WEEKS[28], "quantity": 250})
    (miss,) = tried({"items": items, "demand": seen, "stockouts": out}, WEEKS[20], target={"type": "fill_rate"}).misses
    assert miss.demand == pytest.approx(1250, rel=0.03)


def test_the_command_writes_the_report_as_one_file_that_needs_no_other(tmp_path):
    (tmp_path / "items.csv").write_text(
        "item,lead_time_days,demand_mean,demand_sd,demand_period,unit_cost,current_safety_stock\n"
        "<b>,7,100,20,week,2,0\nB,7,100,20,week,2,80\n"
    )
    arguments = ["report", str(tmp_path), "--out", str(tmp_path / "report.html"), "--currency", "$"]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    html = (tmp_path / "report.html").read_text("utf-8")
    assert "less stock" in html and "$12" in html and "&lt;b&gt;" in html
    assert "<script" not in html and "http" not in html


def test_an_invitation_hands_over_a_key_for_one_dataset_once(plant, client):
    plant.load(A=10)
    path = f"{plant.path}/colleagues"
    first, second = (ok(client.post(path, json={"name": "kim", "role": "read"}))["path"] for _ in range(2))
    assert "Accept" in client.get(second).text and "Accept" in client.get(second).text
    assert client.get(second.replace("invitation", "sign-in")).url.path == "/sign-in"
    welcome = client.post("/invitation", data={"token": second.partition("=")[2]})
    secret = {"Authorization": "Bearer sn_" + welcome.text.partition('value="sn_')[2].partition('"')[0]}
    ok(client.get(f"{plant.path}/plan", headers=secret))
    ok(client.get("/v1/datasets/other", headers=secret), 403)
    assert [
        client.post("/invitation", data={"token": link.partition("=")[2]}).status_code for link in (first, second)
    ] == [403, 403]
    ok(client.post(path, json={"name": "admin"}), 422)
    ok(client.delete(path, params={"colleague": "admin"}), 404)
    ok(client.delete(path, params={"colleague": "kim"}), 204)
    ok(client.get(f"{plant.path}/plan", headers=secret), 401)


def test_a_sample_of_a_large_plant_gives_the_saving_of_the_whole(monkeypatch):
    random = np.random.default_rng(3)
    mean, cost, scatter, cover = (random.lognormal(*shape, 1500) for shape in ((6, 1), (2, 1.2), (-1.8, 0.2), (0, 0.8)))
    columns = {
        "demand_mean": mean,
        "demand_sd": mean * scatter,
        "unit_cost": cost,
        "current_safety_stock": mean * cover / 3,
    }
    items = pl.DataFrame(columns).with_row_index("item").with_columns(lead_time_days=14, demand_period=pl.lit("week"))
    tables = read_tables({"items": items})
    result = stocknorm.run("safety_stock", tables, NORMAL)
    whole = report.report_of(tables, result).curve
    monkeypatch.setattr(report, "CURVE_ITEMS", 300)
    assert report.report_of(tables, result).curve.saving == pytest.approx(whole.saving, rel=0.01)
