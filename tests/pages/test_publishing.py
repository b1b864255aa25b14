"""Publishing, deciding, overriding and going back, through the forms."""

import io

import polars as pl
import pytest

from tests.loop.plant import item
from tests.pages.visiting import form_values, post
from tests.servers import ITEMS, NORMAL, pull, succeeded_run, upload

HOME = "/datasets/plant"
TODAY = [item | {"current_safety_stock": 1} for item in ITEMS]


@pytest.fixture
def publish(visitor, service):
    """Run with these parameters, and send the run's publishing form with these fields."""
    upload(visitor, {"items": TODAY})

    def publish(fields=None, **parameters):
        path = f"/runs/{succeeded_run(visitor, service, parameters=NORMAL | parameters)['id']}/publish"
        return post(visitor, path, form_values(visitor.get(path).text) | {"publish": ""} | (fields or {}))

    return publish


def levels(visitor):
    return {row["item"]: row["safety_stock"] for row in pull(visitor, f"/v1{HOME}/recommendations")}


def test_looking_at_what_would_be_published_publishes_nothing(visitor, service):
    upload(visitor, {"items": ITEMS})
    path = f"/runs/{succeeded_run(visitor, service)['id']}/publish"
    assert "2 new" in visitor.get(path).text and "2 new" in post(visitor, path).text
    assert pull(visitor, f"/v1{HOME}/publications") == []


def test_publishing_shows_the_money_and_lets_no_huge_change_through_unasked(visitor, service):
    upload(visitor, {"items": [TODAY[0], TODAY[1] | {"unit_cost": 1e6, "current_safety_stock": 0}]})
    shown = visitor.get(f"/runs/{succeeded_run(visitor, service)['id']}/publish").text
    assert "1 new" in shown and "+138" in shown and "+9,000,000" in shown


def test_limits_carry_over_to_the_next_publishing(visitor, publish):
    publish({"approve_over.units": "100", "approve_over.value": ""})
    assert publish(target={"safety_factor": 8}).headers["location"].startswith(f"{HOME}/proposals")
    assert levels(visitor) == {"A/1": 70, "007": 40}


def test_a_what_if_run_is_published_only_when_that_is_confirmed(visitor, publish):
    what_if = [{"demand_factor": 2}]
    assert "what-if factors" in publish(what_if=what_if).text and levels(visitor) == {}
    assert publish({"allow_what_if": "true"}, what_if=what_if).status_code == 303


def test_only_ticked_changes_are_decided_unless_all_are_asked_for(visitor, publish):
    publish({"approve_over.units": "1"})
    decide = f"{HOME}/publications/1"
    assert post(visitor, f"{decide}/approve").status_code == 422
    assert post(visitor, f"{decide}/approve", {"point": "nonsense"}).status_code == 422
    post(visitor, f"{decide}/reject", {"point": '{"item": "007"}'})
    post(visitor, f"{decide}/approve", {"all": ""})
    assert levels(visitor) == {"A/1": 70}
    assert post(visitor, f"{decide}/approve", {"all": ""}).status_code == 409


def test_an_earlier_publication_is_restored(visitor, publish):
    publish()
    publish(target={"safety_factor": 8})
    post(visitor, f"{HOME}/publications/1/restore")
    assert levels(visitor) == {"A/1": 70, "007": 9}


def test_an_override_lasts_through_its_last_day_or_until_it_is_ended(visitor, publish):
    publish()
    path, fields = f"{HOME}/recommendation?item=A%2F1", {"safety_stock": ["5"], "reason": ["Moving"]}
    refused = post(visitor, path, fields | {"last_day": "2001-01-01"})
    assert refused.status_code == 422 and form_values(refused.text).items() >= fields.items()
    post(visitor, path, fields | {"last_day": "2099-03-31"})
    assert pull(visitor, f"/v1{HOME}/overrides")[0]["expires_at"].startswith("2099-03-31T23:59:59")
    assert "Override</td>" in visitor.get(f"{HOME}/recommendations").text
    post(visitor, path, {"end": ""})
    assert "Override</td>" not in visitor.get(f"{HOME}/recommendations").text


def test_the_file_for_an_erp_holds_the_levels_in_force(visitor, publish):
    publish()
    exported = visitor.get(f"{HOME}/export", params={"erp": "erpnext", "minimum": "", "skip_unchanged": "false"})
    assert dict(pl.read_excel(io.BytesIO(exported.content)).rows()) == levels(visitor)


def test_a_held_publication_and_its_reason_are_plain(visitor, service, publish):
    for days in (42, 6):
        upload(visitor, {"items": [item(code, 10, lead_time_days=days) for code in "ABCDE"]})
        sent = publish()
    preview = f"/runs/{pull(visitor, '/v1/runs')[0]['id']}/publish"
    for path in (sent.headers["location"], f"{HOME}/recommendations", f"{HOME}/publications", preview):
        assert "lead time fell from 42 to 6 days" in visitor.get(path).text
    post(visitor, f"{HOME}/publications/2/approve", {"all": ""})
    assert "is held" not in visitor.get(f"{HOME}/recommendations").text
