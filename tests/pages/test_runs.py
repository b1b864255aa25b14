"""The run form, and the page of a run in each state."""

import pytest

from stocknorm.methods.registry import NAMES, all_kinds, kind_named
from stocknorm.runs.tasks import end_run
from stocknorm_pages.forms import form_of
from tests.pages.visiting import form_values, post
from tests.servers import ITEMS, ok, start_run, succeeded_run, upload

TABLES = {
    "items": ITEMS,
    "demand": [{"item": "007", "date": "2025-01-06", "quantity": 1}],
    "streams": [{"item": "007"}],
}
BANDS = {"edges": [100.5, 200], "scores": [0.7, 0.8, 0.999]}
UNUSUAL = [
    ("safety_stock", {"target": {"value": 0.999}, "undershoot": False, "as_of": "2025-03-01", "holding_rate": 0.07}),
    ("safety_stock", {"target": {"type": "risk", "service_bands": BANDS, "exclude_classes": ["A", "C"]}}),
    ("safety_stock", {"what_if": [{"item": 'a "1"/<2>', "demand_factor": 0}, {"lead_time_factor": 1.25}]}),
    ("echelon", {"depot": False, "safety_factor": 1.645}),
    ("value_stream", {"aftermarket_customers": ["Smith, Jones", "AFM"], "max_availability": 0.985}),
    ("efficient_inventory", {"targets": {"": {"cycle_weeks": 3}, "D.C": {"cycle_weeks": {"A": 2}, "wip_turns": 9}}}),
    ("backtest", {"compare_with": [{"source": "current"}, {"source": "safety_stock", "what_if": [{"item": "007"}]}]}),
]


def submitted(visitor, kind, query, changes=None):
    """The reply to the form of `query`, sent with these changes."""
    values = form_values(visitor.get(f"/datasets/plant/new-run?{query}").text)
    return post(visitor, f"/datasets/plant/new-run?kind={kind}", values | (changes or {}))


def parameters_of(visitor, reply):
    assert reply.status_code == 303, reply.text
    return ok(visitor.get(f"/v1{reply.headers['location']}"))["parameters"]


def test_an_untouched_form_gives_the_defaults_of_its_kind_and_the_plans_target(visitor):
    upload(visitor, TABLES)
    for kind in NAMES:
        first = {"target": {"type": "customer_fill_rate", "value": 0.98}} if kind == "safety_stock" else {}
        defaults = kind_named(kind).parse(first).model_dump(mode="json")
        assert parameters_of(visitor, submitted(visitor, kind, f"kind={kind}")) == defaults


def test_the_form_of_an_earlier_run_gives_its_parameters_again(visitor, service):
    upload(visitor, TABLES)
    on_a_run = ("simulation", {"policy": {"source": "run", "run": succeeded_run(visitor, service)["id"]}})
    for kind, parameters in [*UNUSUAL, on_a_run]:
        run = start_run(visitor, kind, parameters)
        assert parameters_of(visitor, submitted(visitor, kind, f"like={run['id']}")) == run["parameters"]


def test_running_again_on_newer_data_does_not_keep_the_old_planning_day(visitor):
    upload(visitor, TABLES)
    run = start_run(visitor, parameters={"as_of": "2025-03-01"})
    upload(visitor, {"items": ITEMS[:1]})
    assert parameters_of(visitor, submitted(visitor, "safety_stock", f"like={run['id']}"))["as_of"] is None


@pytest.mark.parametrize("kind", all_kinds(), ids=NAMES)
def test_no_parameter_has_to_be_typed_as_json(kind):
    def widgets(field):
        return {field.widget}.union(*map(widgets, field.parts))

    assert "json" not in widgets(form_of(kind.parameters))


def test_a_refused_form_keeps_what_was_typed_and_says_what_is_wrong(visitor):
    upload(visitor, TABLES)
    typed = {"target.customer_fill_rate.value": ["100"], "seed": ["1e999"], "history_periods": ["12"]}
    reply = submitted(visitor, "safety_stock", "", typed)
    assert reply.status_code == 422
    assert form_values(reply.text).items() >= typed.items()
    assert "less than 100%" in reply.text and reply.text.count('aria-invalid="true"') == 2
    assert ok(visitor.get("/v1/runs"))["data"] == []


def test_a_waiting_run_shows_its_progress_and_can_be_cancelled(visitor):
    upload(visitor, TABLES)
    path = f"/runs/{start_run(visitor)['id']}"
    assert ok(visitor.get(f"{path}/progress")) == {"state": "queued", "progress": 0}
    assert "Cancel the run" in visitor.get(path).text
    post(visitor, f"{path}/cancel")
    assert "The run was cancelled" in visitor.get(path).text


def test_a_failed_run_says_why_and_what_to_do(visitor, service, db):
    upload(visitor, TABLES)
    run = start_run(visitor)
    with db.begin() as connection:
        end_run(service, connection, run["id"], "failed", error="Out of <memory>.")
    shown = visitor.get(f"/runs/{run['id']}").text
    assert "Out of &lt;memory&gt;." in shown and "Run again" in shown


@pytest.mark.parametrize("items", [[{"item": "A"}], [ITEMS[0] | {"unit_cost": None}]], ids=["bare", "no costs"])
def test_every_kind_has_a_page_when_the_data_gives_it_little(visitor, service, items):
    code = items[0]["item"]
    upload(visitor, {"items": items, "demand": [TABLES["demand"][0] | {"item": code}], "streams": [{"item": code}]})
    for kind in set(NAMES) - {"backtest"}:
        run = succeeded_run(visitor, service, kind, {})
        for path in (f"/runs/{run['id']}", f"/runs/{run['id']}/item?item={code}"):
            assert visitor.get(path).status_code == 200, (kind, path)
