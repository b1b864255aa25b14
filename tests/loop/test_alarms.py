"""Telling of what calls for a person: as events, as metrics, and by email through a real SMTP server."""

import json
import socket
import ssl
import subprocess
from contextlib import contextmanager
from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from pydantic import ValidationError

from stocknorm.automation.alarms import tell_of_stale_data
from stocknorm.automation.schedules.firing import fire_due
from stocknorm.automation.webhooks import delivery
from stocknorm.automation.webhooks.delivery import deliver_due
from stocknorm.settings import Settings
from stocknorm.store.automation_schema import deliveries, schedules
from stocknorm.store.schema import datasets
from tests.loop.plant import backdate, item
from tests.servers import ok, pull, upload, work

MAILTO = "mailto:planner@plant.example,buyer@plant.example"


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@pytest.fixture
def server():
    return "smtp://"


@pytest.fixture
def settings(server, port):
    return {"smtp_url": f"{server}127.0.0.1:{port}", "mail_from": "stock@plant.example"}


@pytest.fixture
def told(plant, client):
    """The events that wait for the planner's mailbox, the first first."""
    plant.load(A=10)
    hook = ok(client.post("/v1/webhooks", json={"url": MAILTO}), 201)
    return lambda: pull(client, f"/v1/webhooks/{hook['id']}/deliveries")[::-1]


@contextmanager
def mailbox(port, **options):
    letters = []

    class Handler:
        async def handle_DATA(self, server, session, envelope):  # noqa: N802
            letters.append((envelope.rcpt_tos, message_from_bytes(envelope.content, policy=policy.default)))
            return "250 OK"

    controller = Controller(Handler(), "127.0.0.1", port, server_hostname="mail.example", ready_timeout=60, **options)
    controller.start()
    try:
        yield letters
    finally:
        controller.stop()


def gauge(client, name):
    (line,) = (line for line in client.get("/metrics").text.splitlines() if line.startswith(f"stocknorm_{name} "))
    return float(line.split()[1])


def events(told):
    return [each["event"] for each in told()]


def test_a_held_publication_is_mailed_also_if_the_mail_server_was_away(plant, client, service, db, told, port):
    plant.schedule()
    for days in (42, 6):
        plant.load(*(item(code, 10, lead_time_days=days) for code in "ABCDE"))
        held = plant.night()
    assert (events(told), gauge(client, "held_publications")) == (["publication.held"], 1)
    deliver_due(service)
    assert "ConnectionRefused" in told()[0]["attempts"][0]["error"]
    with mailbox(port) as letters:
        backdate(db, deliveries.c.next_attempt_at, minutes=1)
        deliver_due(service)
    ((to, letter),) = letters
    assert to == ["planner@plant.example", "buyer@plant.example"]
    assert (letter["From"], letter["Subject"]) == ("stock@plant.example", "stocknorm, plant: publication 2 is held")
    assert held["reason"] in letter.get_content()
    plant.act("reject", held)
    assert (told()[0]["state"], gauge(client, "held_publications")) == ("delivered", 0)


def test_a_schedule_that_fails_or_does_not_fire_is_told_of_once(plant, client, service, db, told, port):
    path = f"/v1/schedules/{plant.schedule()['id']}"
    backdate(db, schedules.c.next_at, days=400)
    assert gauge(client, "overdue_schedules") == 1
    fire_due(service)
    backdate(db, schedules.c.next_at, days=800)
    for _ in range(2):
        fire_due(service)  # No worker has ended the run before.
    assert events(told) == ["schedule.missed"] * 2
    ok(client.post(f"/v1/runs/{ok(client.get(path))['last_run_id']}/cancel"))
    ok(client.delete(f"{plant.path}/tables/items"), 204)
    fire_due(service)
    work(service)
    assert events(told)[2:] == ["schedule.failed"] * 2
    assert (gauge(client, "overdue_schedules"), gauge(client, "failing_schedules")) == (0, 1)
    with mailbox(port) as letters:
        deliver_due(service)
    assert "needs the table items" in letters[-1][1].get_content()


def test_stale_data_is_told_of_once_until_new_demand_comes(plant, client, service, db, told, port):
    def after(hours):
        backdate(db, datasets.c.fed_at, hours=hours)
        tell_of_stale_data(service)
        return len(told()), gauge(client, "stale_datasets")

    sale = {"item": "A", "date": "2025-01-06", "quantity": 1}
    upload(client, {"demand": [sale]})
    assert after(1000) == (0, 0)
    plant.schedule()
    plant.night()
    assert [after(0), after(1)] == [(1, 1), (1, 1)]
    plant.load(A=11)
    upload(client, {"demand": [sale]})
    assert after(0) == (1, 1)
    upload(client, {"demand": [sale, sale]})
    ok(client.put(f"{plant.path}/policy", json={"stale_after_hours": 30}))
    assert [after(29), after(2)] == [(1, 0), (2, 1)]
    assert json.loads(told()[1]["body"])["data"]["dataset"] == "plant"
    with mailbox(port) as letters:
        deliver_due(service)
    assert [letter["Subject"] for _, letter in letters] == ["stocknorm, plant: the data has gone stale"] * 2


@pytest.mark.filterwarnings("ignore:Requiring AUTH")
@pytest.mark.parametrize("server", ["smtp://stock:p%40ss@", "smtps://stock:p%40ss@"])
def test_mail_goes_over_verified_tls_with_a_password(client, service, db, server, port, tmp_path, monkeypatch):
    files = tmp_path / "certificate", tmp_path / "key"
    making = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=mail -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*making.split(), "-out", files[0], "-keyout", files[1]], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*files)
    tls = {"ssl_context": context, "auth_require_tls": False} if "smtps" in server else {"tls_context": context}

    def authenticate(server, session, envelope, mechanism, given):
        return AuthResult(success=(given.login, given.password) == (b"stock", b"p@ss"), handled=False)

    hook = ok(client.post("/v1/webhooks", json={"url": MAILTO}), 201)
    ok(client.post(f"/v1/webhooks/{hook['id']}/ping"), 202)
    with mailbox(port, authenticator=authenticate, auth_required=True, **tls) as letters:
        deliver_due(service)
        assert letters == []
        monkeypatch.setattr(delivery, "_trusted", lambda: ssl.create_default_context(cafile=files[0]))
        backdate(db, deliveries.c.next_attempt_at, minutes=1)
        deliver_due(service)
    assert [letter["Subject"] for _, letter in letters] == ["stocknorm: a test"]


def test_an_address_or_a_server_that_cannot_work_is_refused_at_once(client):
    for url in ("mailto:", "mailto:planner", "mailto:a@b.example%0D%0ABcc:c@d.example", "mailto:a@b.example?cc=c"):
        assert "mailto:planner@" in ok(client.post("/v1/webhooks", json={"url": url}), 422)["detail"]
    for url in ("mail.example", "smtp://mail.example:port", "https://mail.example"):
        with pytest.raises(ValidationError, match="must look like smtp"):
            Settings(smtp_url=url)


@pytest.mark.parametrize("settings", [{}])
def test_without_a_mail_server_the_refusal_names_the_setting(client):
    assert "STOCKNORM_SMTP_URL" in ok(client.post("/v1/webhooks", json={"url": MAILTO}), 422)["detail"]
