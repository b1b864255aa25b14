"""The connection's pages."""

import pytest

from stocknorm.connections.working import sync_once
from tests.connections.link import HOME
from tests.connections.sites.odoo_stand_in import KEY, OdooStandIn
from tests.connections.sites.plant import MAIN, RULES
from tests.pages.visiting import post, sign_in
from tests.servers import bearer, ok

pytestmark = pytest.mark.slow

ODD = "<b>1/2</b>"


@pytest.fixture
def site():
    with OdooStandIn(19) as site:
        yield site


def submit(client, path, **fields):
    reply = post(client, path, fields)
    return client.get(reply.headers["Location"]) if reply.is_redirect else reply


def test_an_admin_connects_and_a_planner_previews_and_writes_back_in_the_pages(link, client, service, site):
    site.rename("ROTOR", ODD)
    sign_in(client)
    form = {"dataset": "plant", "erp": "odoo", "url": site.url, "key": KEY, "write_back": "true"}
    refused = submit(client, "/connect", **form | {"url": "ftp://erp"})
    assert "The url must look like" in refused.text
    waiting = submit(client, "/connect", **form)
    assert "Waiting for its turn" in waiting.text
    sync_once(service, "test")
    assert "Made version 1" in client.get(waiting.url).text
    link.publish()

    def done(step):
        started = submit(client, "/datasets/plant/syncs", step=step)
        sync_once(service, "test")
        return client.get(started.url).text

    preview = done("preview")
    assert all(words in preview for words in ("3 to create, 2 to update", "minimum 50, maximum 350", "&lt;b&gt;1/2"))
    assert site.rules() == RULES
    site.set_minimum("BOLT", MAIN, 51)
    assert "Someone has changed this rule" in done("write")
    assert "1 updated, 4 unchanged" in done("overwrite")
    page = client.get("/datasets/plant/connection").text
    assert "Connected to Odoo" in page
    assert not any(secret in shown for secret in (KEY, ODD) for shown in (page, preview, refused.text))

    settings = ok(client.get(f"{HOME}/plan"))["settings"]
    schedule = f"/v1/schedules/{ok(client.put(f'{HOME}/plan', json=settings))['schedule_id']}"
    assert "Pull first, and write back" in submit(client, "/datasets/plant/connection/plan", steps="both").text
    ok(client.put(f"{HOME}/plan", json=settings))
    assert ok(client.get(schedule))["write_back"]
    link.connect(write_back=False)
    assert [ok(client.get(schedule))[step] for step in ("sync", "write_back")] == [True, False]

    sign_in(client, bearer(service.db, "write")["Authorization"].split()[1])
    assert "API key" not in client.get("/datasets/plant/connection").text
    assert submit(client, "/connect", **form).status_code == 403
    assert submit(client, "/datasets/plant/connection/delete").status_code == 403
