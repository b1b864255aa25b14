import json
import os
from contextlib import ExitStack

import pytest
from sqlalchemy import text

from tests.connections.link import SETTINGS, Link
from tests.connections.sites.serving import Proxy
from tests.processes import KEY
from tests.servers import new_database, new_service

STAND_INS = ("odoo18", "odoo19", "erpnext")
LIVE = [f"live-{erp}" for erp in ("tryton", "odoo", "erpnext") if os.environ.get(f"STOCKNORM_TEST_{erp.upper()}")]


@pytest.fixture(scope="package")
def client(postgres):
    """One application for all these tests, as starting it takes longer than most of them."""
    from fastapi.testclient import TestClient

    from stocknorm_pages.app import create_app

    with (
        new_database(postgres) as url,
        new_service(url, sync_retry_seconds=0, **SETTINGS) as service,
        TestClient(create_app(service), headers={"Authorization": f"Bearer {KEY}"}) as client,
    ):
        yield client


@pytest.fixture
def service(client):
    service = client.app.state.service
    with service.db.begin() as connection:
        connection.execute(text("TRUNCATE datasets CASCADE"))
    return service


@pytest.fixture(autouse=True)
def small_pages_and_no_pauses(monkeypatch):
    monkeypatch.setattr("stocknorm.erp.live.connector.PAGE", 7)
    monkeypatch.setattr("stocknorm.erp.live.http.PAUSES", (0, 0))


@pytest.fixture(scope="module", params=[*STAND_INS, *LIVE])
def site(request, tmp_path_factory):
    """Each ERP in turn. Its tests share it, and leave its stock as they found it."""
    from tests.connections.sites import erpnext, erpnext_stand_in, odoo, odoo_stand_in, tryton

    with ExitStack() as stack:
        match request.param:
            case "live-tryton":
                opening = tryton.tryton_site(tmp_path_factory.mktemp("tryton"))
            case "live-odoo":
                opening = odoo.Odoo(json.loads(os.environ["STOCKNORM_TEST_ODOO"]))
            case "live-erpnext":
                opening = erpnext.ErpNext(json.loads(os.environ["STOCKNORM_TEST_ERPNEXT"]))
            case "erpnext":
                opening = erpnext_stand_in.ErpNextStandIn()
            case _:
                opening = odoo_stand_in.OdooStandIn(int(request.param[-2:]))
        yield stack.enter_context(opening)


@pytest.fixture
def link(client, service, site):
    """The dataset `plant`, connected to the site through a proxy."""
    with Proxy(site.connection["url"]) as proxy:
        yield Link(client, service, site, proxy)
