"""Schemathesis against our own server. Set STOCKNORM_FUZZ_EXAMPLES for a longer search.

The server runs no scheduler, so nothing is ever delivered, and `hosts` keeps names from being looked up.
"""

import os
from contextlib import ExitStack

import pytest
import schemathesis
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode, checks

from tests.loop.plant import ONE_DEVIATION
from tests.loop.receiver import Receiver
from tests.processes import KEY
from tests.servers import live_server, ok

pytestmark = pytest.mark.slow

EXAMPLES = int(os.environ.get("STOCKNORM_FUZZ_EXAMPLES", 10))
CHECKS = [
    checks.not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]


@pytest.fixture(name="settings")
def service_settings():
    return {"webhook_networks": "127.0.0.1"}


def things_that_exist(plant, receiver):
    """By resource, the values that get a request past its 404."""
    client, base = plant.client, plant.run(A=10, B=10, C=10)
    plant.publish(base)
    run = plant.run(A=10, B=90)
    plant.publish(run, approve_over={"units": 5})
    plant.override("A", safety_stock=5)
    schedule = {"dataset": "plant", "kind": "safety_stock", "parameters": ONE_DEVIATION, "cron": "0 0 1 1 *"}
    return {
        "datasets": {"name": "plant", "number": 2, "version": 2, "item": "A"},
        "runs": {"id": run["id"], "table": "items", "base": base["id"], "item": "A", "dataset": "plant"},
        "schedules": schedule | {"id": ok(client.post("/v1/schedules", json=schedule), 201)["id"]},
        "webhooks": {"id": ok(client.post("/v1/webhooks", json={"url": receiver.url}), 201)["id"], "url": receiver.url},
    }


def destructiveness(operation):
    """What the other operations need is destroyed last."""
    return ("get", "post", "patch", "put", "delete").index(operation.method), operation.path == "/v1/datasets/{name}"


def aim(case, values):
    for part in (case.path_parameters, case.query, case.body):
        if isinstance(part, dict):
            part.update({name: values[name] for name in part.keys() & values.keys() - {"kind", "parameters"}})


@pytest.mark.timeout(30 * EXAMPLES)
def test_no_request_gets_a_500_or_a_reply_that_breaks_the_schema(plant, service, monkeypatch):
    with Receiver() as receiver, ExitStack() as stack:
        known = things_that_exist(plant, receiver)
        monkeypatch.setattr("tests.servers.work", lambda service: None)  # A run that chance made up may take hours.
        address = stack.enter_context(live_server(service))
        schema = schemathesis.openapi.from_url(f"{address}/openapi.json")
        operations = [found.ok() for found in schema.get_all_operations()]
        answered = set()
        for operation in sorted(operations, key=destructiveness):
            fuzz(operation, known.get([*operation.path.split("/"), ""][2], {}), answered)
    assert len(answered) > 0.7 * len(operations), "Too few operations were reached past their refusals"


def fuzz(operation, values, answered):
    @settings(max_examples=EXAMPLES, phases=[Phase.generate])
    @given(st.one_of([operation.as_strategy(mode) for mode in GenerationMode]), st.integers(0, 3))
    def send(case, turn):
        if turn < 3:
            aim(case, values)
        case.headers.pop("Prefer", None)
        reply = case.call_and_validate(headers={"Authorization": f"Bearer {KEY}"}, checks=CHECKS)
        if reply.status_code < 300:
            answered.add(operation.label)

    send()
