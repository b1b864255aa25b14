"""What goes wrong between us and an ERP, and what must never be lost or shown."""

import json
import logging
import ssl
import subprocess
import threading
from dataclasses import replace

import pytest
from sqlalchemy import text

from stocknorm.automation.schedules.firing import fire_due
from stocknorm.connections.working import sync_once
from tests.connections.link import HOME
from tests.connections.sites.odoo_stand_in import KEY, OdooStandIn
from tests.connections.sites.plant import DEPOT, MAIN
from tests.connections.sites.serving import is_write
from tests.servers import NORMAL, bearer, ok, work

SCHEDULE = {"dataset": "plant", "kind": "safety_stock", "parameters": NORMAL, "cron": "0 2 * * *", "publish": {}}


@pytest.fixture
def site():
    with OdooStandIn(19) as site:
        yield site


def events(link):
    with link.service.db.connect() as connection:
        return [
            json.loads(body) for body in connection.scalars(text("SELECT body FROM deliveries ORDER BY created_at"))
        ]


def listen(link, *wanted):
    """Nothing is delivered, as no scheduler runs."""
    ok(link.client.post("/v1/webhooks", json={"url": link.proxy.url, "events": wanted}), 201)


def night(link, schedule):
    with link.service.db.begin() as connection:
        connection.execute(text("UPDATE schedules SET next_at = now()"))
    fire_due(link.service)
    link.work()
    work(link.service)
    link.work()
    return ok(link.client.get(f"/v1/schedules/{schedule['id']}"))


def test_the_key_is_sealed_and_no_reply_log_or_event_repeats_it(link, client, db, caplog):
    caplog.set_level(logging.DEBUG, "stocknorm")
    listen(link, "sync.failed")
    link.proxy.before = lambda request: "search_read" in request and (403, {"message": f"<b>{KEY}</b> may not read"})
    assert link.sync("pull", "failed")["error"] == "Odoo refused search_read on res.company: *** may not read"
    link.proxy.before = lambda request: "search_read" in request and (200, [{"id": 1, KEY: 1}])
    assert "internal error" in link.sync("pull", "failed")["error"]
    refusals = [link.connect(422, key=None, api_key=KEY), link.connect(422, key=f"{KEY}\n{KEY}")]
    with db.connect() as connection:
        stored = [connection.scalars(text(f"SELECT t::text FROM {name} t")).all() for name in ("connections", "syncs")]
    shown = [link.connect(), ok(client.get(f"{HOME}/connection")), link.syncs(), events(link), refusals, caplog.text]
    assert [event["type"] for event in events(link)] == ["sync.failed"] * 2
    assert not any(form in str([stored, shown]) for form in (KEY, KEY.encode().hex()))


def test_the_stored_key_goes_to_no_other_address_and_opens_under_no_other_secret(link, site, service):
    link.connect(key=None, company="works")
    link.pull()
    assert link.connect(422, key=None, url=site.url)["errors"][0]["column"] == "key"
    link.service = replace(
        service, settings=type(service.settings)(**dict(service.settings) | {"secret_key": "t" * 32})
    )
    assert "STOCKNORM_SECRET_KEY" in link.sync("pull", "failed")["error"]


@pytest.mark.parametrize(("setting", "unset", "status"), [("webhook_networks", (), 422), ("secret_key", None, 409)])
def test_a_refusal_names_the_setting_that_it_needs(client, service, site, monkeypatch, setting, unset, status):
    without = replace(service, settings=service.settings.model_copy(update={setting: unset}))
    monkeypatch.setitem(client.app.state._state, "service", without)
    assert (
        f"STOCKNORM_{setting.upper()}" in ok(client.put(f"{HOME}/connection", json=site.connection), status)["detail"]
    )
    ok(client.get(HOME), 404)


def test_the_address_is_checked_again_at_each_sync_and_no_redirect_is_followed(link, site, service):
    link.proxy.before = lambda request: (301, b"", {"Location": site.url})
    assert f"redirects to '{site.url}'" in link.sync("pull", "failed")["error"]
    link.proxy.requests.clear()
    link.service = replace(service, settings=service.settings.model_copy(update={"webhook_networks": ()}))
    assert "STOCKNORM_WEBHOOK_NETWORKS" in link.sync("pull", "failed")["error"]
    assert link.proxy.requests == []


def test_a_certificate_must_be_trusted(link, tmp_path, monkeypatch):
    certificate = tmp_path / "erp.pem"
    naming = ["-subj", "/CN=erp", "-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", certificate]
    subprocess.run(
        ["openssl", "req", "-x509", "-nodes", "-newkey", "ed25519", *naming], check=True, capture_output=True
    )
    context, secure = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), OdooStandIn(19)
    context.load_cert_chain(certificate)
    secure.socket = context.wrap_socket(secure.socket, server_side=True)
    with secure:
        link.connect(url=secure.url.replace("http", "https"))
        failed = link.sync("pull", "failed")
        assert (failed["attempts"], "certificate verify failed" in failed["error"]) == (1, True)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert link.pull()["changed"]


def test_only_what_a_retry_can_help_is_retried(link, service):
    link.proxy.before = lambda request: len(link.proxy.requests) in (5, 6) and (503, b"<h1>Busy</h1>")
    assert link.sync("pull")["attempts"] == 1
    link.proxy.before = lambda request: (502, b"<html><title>502</title><h1>Bad Gateway</h1>")
    assert link.sync("pull", "failed")["error"] == "Gave up after 3 attempts: 127.0.0.1 answered 502: Bad Gateway"

    link.proxy.requests.clear()
    link.proxy.before = lambda request: "mrp.bom.line" in request and (500, {"message": "Invalid field 'x'"})
    link.site.ship("FAN", 1)
    failed = link.sync("pull", "failed")
    assert (failed["attempts"], link.version()) == (1, 1)
    assert failed["error"].endswith("mrp.bom.line: Invalid field 'x'")
    assert sum("mrp.bom.line" in request for request in link.proxy.requests) == 1

    link.service = replace(service, settings=service.settings.model_copy(update={"erp_seconds": 0.02}))
    over = threading.Event()
    link.proxy.before = lambda request: over.wait() and (503, b"")
    assert "no answer within 0.02 seconds" in link.sync("pull", "failed")["error"]
    over.set()


def test_a_cancelled_pull_stores_nothing_and_the_next_waits_for_its_turn(link, client, service):
    first = ok(client.post(f"{HOME}/connection/pull", json={}), 202)
    assert ok(client.post(f"{HOME}/connection/pull", json={}), 202)["id"] == first["id"]
    seen = []

    def meanwhile(request):
        if "stock.quant" in request and not seen:
            ok(client.post(f"{HOME}/connection/pull", json={}), 202)
            seen.extend([sync_once(service, "another"), ok(client.post(f"{HOME}/syncs/{first['id']}/cancel"))["state"]])

    link.proxy.before = meanwhile
    assert sync_once(service, "test")
    assert (seen, link.version()) == ([False, "cancelled"], 0)
    link.work()
    assert link.version() == 1


def test_writing_back_is_off_until_an_admin_switches_it_on_and_sends_only_what_is_published(link, client, db, site):
    link.connect(write_back=False)
    link.pull()
    assert "no published levels" in link.sync("write-back", "failed", dry_run=True)["error"]
    levels = link.publish()
    ok(client.post(f"{HOME}/connection/write-back", json={}), 422)
    ok(client.post(f"{HOME}/connection/write-back", json={"dry_run": False}), 409)
    ok(client.post("/v1/schedules", json=SCHEDULE | {"write_back": True}), 409)
    ok(client.put(f"{HOME}/connection", json=site.connection, headers=bearer(db, "write")), 403)
    ok(
        client.post(
            "/v1/runs",
            json={
                "dataset": "plant",
                "kind": "safety_stock",
                "parameters": NORMAL | {"what_if": [{"demand_factor": 9}]},
            },
        ),
        202,
    )
    work(link.service)

    link.connect(minimum_if_made="safety_stock", minimum_if_transferred="reorder_point")
    waiting = ok(client.post(f"{HOME}/connection/write-back", json={"dry_run": False}), 202)
    link.connect(write_back=False, minimum_if_made="safety_stock", minimum_if_transferred="reorder_point")
    link.work()
    assert ok(client.get(f"{HOME}/syncs/{waiting['id']}"))["state"] == "cancelled"
    preview = link.write_back(dry_run=True)
    assert preview["ROTOR", MAIN]["after"]["minimum"] == levels["ROTOR", MAIN]["safety_stock"]
    assert preview["FAN", DEPOT]["after"]["minimum"] == levels["FAN", DEPOT]["reorder_point"]
    assert not any(map(is_write, link.proxy.requests))


def test_each_record_has_its_own_outcome_and_a_lost_reply_is_no_conflict(link, site):
    link.pull()
    link.publish()
    rotor = f'"product_id":{site.products["ROTOR"]["id"]},'
    link.proxy.before = lambda request: is_write(request) and rotor in request and (422, {"message": "It is a kit."})

    def planner_and_lost_reply(request):
        if is_write(request) and sum(map(is_write, link.proxy.requests)) == 1:
            site.set_minimum("GLUE", MAIN, 2)
            link.override("BOLT", safety_stock=40, reorder_point=200)
            return 504, b""
        return None

    link.proxy.after = planner_and_lost_reply
    done = link.sync("write-back", dry_run=False)
    changes = link.changes(done)
    assert {name: count for name, count in done["written"].items() if count} == {
        "created": 2,
        "updated": 1,
        "conflict": 1,
        "failed": 1,
    }
    assert (done["attempts"], changes["ROTOR", MAIN]["message"].endswith("It is a kit.")) == (2, True)
    assert (site.rules()["BOLT", MAIN], site.rules()["GLUE", MAIN]) == ((201, 501), (2, 11))

    site.models["stock.warehouse.orderpoint"].remove(site.rule("FAN", DEPOT))
    link.pull()
    changes = link.write_back()
    assert changes["GLUE", MAIN]["message"] == "Someone has changed this rule in the ERP. It had minimum 1, maximum 11."
    assert "deleted" in changes["FAN", DEPOT]["message"]
    assert ("FAN", DEPOT) not in site.rules()


def test_a_schedule_pulls_runs_publishes_and_writes_back_and_stops_where_a_step_fails(link, client, site):
    listen(link, "schedule.failed", "sync.failed")
    schedule = ok(client.post("/v1/schedules", json=SCHEDULE | {"sync": True, "write_back": True}), 201)
    assert night(link, schedule)["last_error"] is None
    assert site.rules()["FAN", DEPOT][0] == link.levels()["FAN", DEPOT]["reorder_point"]

    site.set_minimum("BOLT", MAIN, site.rules()["BOLT", MAIN][0] - 1)
    assert "1 had been changed in the ERP" in night(link, schedule)["last_error"]

    link.proxy.before = lambda request: (403, {"message": "No entry"})
    failed = night(link, schedule)
    assert (failed["last_run_id"], "The pull did not succeed" in failed["last_error"]) == (None, True)
    assert sorted(event["type"] for event in events(link)) == ["schedule.failed", "schedule.failed", "sync.failed"]
