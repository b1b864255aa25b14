"""Webhooks, sent only to a receiver that the test starts."""

import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from uuid import UUID

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from stocknorm.automation.webhooks import delivery
from stocknorm.automation.webhooks.delivery import RETRY_SECONDS, deliver_due
from stocknorm.store.automation_schema import deliveries, schedules
from stocknorm_worker.duties import duties
from stocknorm_worker.scheduler import Scheduler
from tests.loop.plant import ONE_DEVIATION, Plant, backdate
from tests.loop.receiver import Receiver
from tests.processes import eventually
from tests.servers import ok, pull, start_run, work


@pytest.fixture
def settings():
    return {"webhook_networks": "127.0.0.1", "sweep_seconds": 0.05}


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


class Hook:
    def __init__(self, client, url, **fields):
        created = ok(client.post("/v1/webhooks", json={"url": url} | fields), 201)
        self.client, self.id, self.verifier = client, created["id"], Webhook(created["secret"])

    def ping(self):
        return ok(self.client.post(f"/v1/webhooks/{self.id}/ping"), 202)

    def log(self, **query):
        return pull(self.client, f"/v1/webhooks/{self.id}/deliveries", **query)

    def events(self, receiver):
        return [self.verifier.verify(*request) for request in receiver.requests]


def with_settings(service, **changes):
    return replace(service, settings=service.settings.model_copy(update=changes))


def test_finished_runs_and_publications_arrive_signed(plant, client, service, receiver):
    receiver.open()
    hook, run = Hook(client, receiver.url), plant.run(A=10)
    plant.publish(run, dry_run=True)
    publication = plant.publish(run, note="Größe ✓")
    ok(client.post(f"/v1/runs/{start_run(client)['id']}/cancel"))
    deliver_due(service)
    events = hook.events(receiver)
    assert [event["type"] for event in events] == ["run.succeeded", "publication.created", "run.cancelled"]
    assert [event["data"] for event in events[:2]] == [run, publication]
    assert len(hook.log(state="delivered", limit=2)) == 3
    assert "secret" not in client.get("/v1/webhooks").text + client.get(f"/v1/webhooks/{hook.id}").text
    body, headers = receiver.requests[0]
    with pytest.raises(WebhookVerificationError):
        hook.verifier.verify(body.replace(b"plant", b"other"), headers)


def test_a_webhook_hears_only_of_its_dataset_and_events(plant, client, service, receiver):
    other = Plant(client, service, "other")
    plant.load(A=10)
    hook = Hook(client, receiver.url, dataset="plant", events=["publication.created"])
    for each in (plant, other):
        each.publish(each.run(A=10))
    assert [(entry["event"], '"plant"' in entry["body"]) for entry in hook.log()] == [("publication.created", True)]
    assert [len(pull(client, "/v1/webhooks", dataset=name)) for name in ("plant", "other")] == [1, 0]
    ok(client.delete(plant.path), 204)
    assert pull(client, "/v1/webhooks") == []


def test_a_receiver_that_is_down_and_comes_back_gets_the_event(client, service, db, receiver):
    hook = Hook(client, receiver.url)
    sent = hook.ping()
    for _ in range(2):
        deliver_due(service)
    assert [len(entry["attempts"]) for entry in hook.log(state="pending")] == [1]
    receiver.open()
    for receiver.status in (503, 200, 200):
        backdate(db, deliveries.c.next_attempt_at, minutes=2)
        deliver_due(service)
    (entry,) = hook.log(state="delivered")
    assert [attempt["status"] for attempt in entry["attempts"]] == [None, 503, 200]
    assert "ConnectError" in entry["attempts"][0]["error"]
    assert [headers["webhook-id"] for _, headers in receiver.requests] == [sent["id"]] * 2
    assert [event["type"] for event in hook.events(receiver)] == ["ping"] * 2


def test_a_redirect_is_not_followed_and_retries_come_to_an_end(client, service, db, receiver):
    receiver.open()
    receiver.status, hook = 307, Hook(client, receiver.url)
    hook.ping()
    for _ in range(len(RETRY_SECONDS) + 2):
        deliver_due(service)
        backdate(db, deliveries.c.next_attempt_at, days=2)
    (entry,) = hook.log(state="failed")
    assert len(entry["attempts"]) == len(receiver.requests) == len(RETRY_SECONDS) + 1
    assert entry["attempts"][0]["error"] == "Redirects are not followed."


def test_a_receiver_that_hangs_is_given_up_on(client, service, receiver):
    receiver.open()
    receiver.answering.clear()
    hook = Hook(client, receiver.url)
    hook.ping()
    deliver_due(with_settings(service, webhook_seconds=0.2))
    assert hook.log(state="pending")[0]["attempts"][0]["error"] == "No answer within 0.2 seconds."


def test_racing_senders_send_once_and_a_dead_senders_delivery_is_taken_over(client, service, db, receiver):
    receiver.open()
    hook = Hook(client, receiver.url)
    sent = [hook.ping()["id"] for _ in range(10)]
    delivery._claim(db, UUID(hook.id))
    with ThreadPoolExecutor() as threads:
        list(threads.map(deliver_due, [service] * 3))
    assert len(receiver.requests) == 9
    backdate(db, deliveries.c.next_attempt_at, minutes=10)
    deliver_due(service)
    assert sorted(headers["webhook-id"] for _, headers in receiver.requests) == sorted(sent)


def test_the_address_is_checked_at_creation_and_again_at_delivery(client, service, receiver):
    receiver.open()
    hook = Hook(client, receiver.url)
    hook.ping()
    strict = client.app.state.service = with_settings(service, webhook_networks=())
    deliver_due(strict)
    assert receiver.requests == []
    assert "not public" in hook.log()[0]["attempts"][0]["error"]
    assert "not public" in ok(client.post("/v1/webhooks", json={"url": receiver.url}), 422)["detail"]


def test_a_delivery_goes_to_the_checked_address_and_verifies_the_name(
    client, service, receiver, hosts, tmp_path, monkeypatch
):
    pem = tmp_path / "erp.pem"
    request = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=erp.test -addext subjectAltName=DNS:erp.test"
    subprocess.run([*request.split(), "-keyout", pem, "-out", pem], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem)
    receiver.socket = context.wrap_socket(receiver.socket, server_side=True)
    receiver.open()
    monkeypatch.setattr(delivery, "_trusted", lambda: ssl.create_default_context(cafile=pem))

    def check_and_forget(url, networks):
        try:
            return checked_addresses(url, networks)
        finally:
            del hosts[url.host]

    checked_addresses = delivery.checked_addresses
    monkeypatch.setattr(delivery, "checked_addresses", check_and_forget)
    hosts.update({"erp.test": "127.0.0.1", "impostor.test": "127.0.0.1"})
    genuine, impostor = hooks = [Hook(client, f"https://{name}:{receiver.port}/hook") for name in hosts]
    for hook in hooks:
        hook.ping()
    deliver_due(service)
    assert [headers["Host"] for _, headers in receiver.requests] == [f"erp.test:{receiver.port}"]
    assert genuine.log(state="delivered")
    assert "CERTIFICATE_VERIFY_FAILED" in impostor.log()[0]["attempts"][0]["error"]


def test_two_schedulers_run_publish_and_tell_with_no_one_watching(plant, client, service, db, receiver):
    receiver.open()
    plant.load(A=10)
    hook = Hook(client, receiver.url)
    body = {"dataset": "plant", "kind": "safety_stock", "parameters": ONE_DEVIATION, "cron": "0 0 1 1 *", "publish": {}}
    ok(client.post("/v1/schedules", json=body), 201)
    backdate(db, schedules.c.next_at, days=800)
    with Scheduler(service, duties(service.settings)), Scheduler(service, duties(service.settings)):
        eventually(lambda: work(service))
        eventually(lambda: len(receiver.requests) >= 3)
    told = sorted(event["type"] for event in hook.events(receiver))
    assert told == ["publication.created", "run.succeeded", "schedule.missed"]
    assert (plant.levels(), len(pull(client, "/v1/runs"))) == ({"A": 10}, 1)
