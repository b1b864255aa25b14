"""Driving a connected dataset as a client would."""

import signal

import pytest
from sqlalchemy import text

from stocknorm.connections.queue import sweep_syncs
from stocknorm.connections.working import sync_once
from stocknorm.erp.live.http import Http
from stocknorm.store.database import address
from stocknorm.store.datasets import load_table
from tests.connections.sites.plant import DEPOT, LEAD_DAYS, MAIN
from tests.processes import STOCKNORM, Process, environment
from tests.servers import NORMAL, ok, pull, succeeded_run

HOME = "/v1/datasets/plant"
SETTINGS = {"webhook_networks": "127.0.0.1", "secret_key": "s" * 32}


class Killed(BaseException):
    """Nothing catches it, as nothing outlives a kill."""


class Link:
    def __init__(self, client, service, site, proxy):
        self.client, self.service, self.site, self.proxy = client, service, site, proxy
        self.items = {site.code(item): item for item in LEAD_DAYS}
        self.places = {site.place(warehouse): warehouse for warehouse in (MAIN, DEPOT)}
        self.connect()

    def connect(self, status=200, **options):
        body = self.site.connection | {"url": self.proxy.url, "write_back": True} | options
        return ok(self.client.put(f"{HOME}/connection", json=body), status)

    def work(self):
        while sync_once(self.service, "test"):
            pass

    def sync(self, action, state="succeeded", **body):
        started = ok(self.client.post(f"{HOME}/connection/{action}", json=body), 202)
        self.work()
        ended = ok(self.client.get(f"{HOME}/syncs/{started['id']}"))
        assert ended["state"] == state, ended["error"]
        return ended

    def pull(self, **body):
        return self.sync("pull", **body)["pulled"]

    def write_back(self, dry_run=False, **body):
        """The changes to the plant's stock points. A live server may hold others too."""
        return self.changes(self.sync("write-back", dry_run=dry_run, **body))

    def changes(self, sync):
        return self.by_point(pull(self.client, f"{HOME}/syncs/{sync['id']}/changes", limit=3))

    def syncs(self):
        return pull(self.client, f"{HOME}/syncs")

    def version(self):
        return ok(self.client.get(HOME))["version"]

    def table(self, name):
        return load_table(self.service.db, "plant", name)

    def publish(self, **parameters):
        """Run and publish, and give the levels of the plant's stock points."""
        run = succeeded_run(self.client, self.service, parameters=NORMAL | parameters)
        assert not ok(self.client.post(f"/v1/runs/{run['id']}/publish", json={}))["held"]
        return self.levels()

    def levels(self):
        return self.by_point(pull(self.client, f"{HOME}/recommendations"))

    def override(self, item, **levels):
        point = {"item": self.site.code(item), "location": self.site.place(MAIN), "reason": "A test"}
        assert self.client.post(f"{HOME}/overrides", json=point | levels).is_success

    def by_point(self, rows):
        ours = [row for row in rows if row["item"] in self.items]
        return {(self.items[row["item"]], self.places[row["location"]]): row for row in ours}

    def kill(self, command, when):
        """Do a sync up to the first request for which `when` holds, and die before the reply. Then recover it.

        On a live site a real process gets a real kill, which for the stand-ins would take too long.
        """
        if self.site.is_live:
            self._kill_process(command, when)
        else:
            self._kill_here(command, when)
        assert self.syncs()[0]["state"] == "running"
        with self.service.db.begin() as connection:
            connection.execute(text("UPDATE syncs SET heartbeat_at = now() - interval '1 hour'"))
        hasty = self.service.settings.model_copy(update={"lease_seconds": 0})
        sweep_syncs(type(self.service)(self.service.db, hasty, self.service.after_run))

    def _kill_process(self, command, when):
        with Process([*STOCKNORM, command], environment(database_url=address(self.service.db), **SETTINGS)) as process:
            self.proxy.after = lambda request: when(request) and process.send_to_all(signal.SIGKILL)
            assert process.popen.wait() == -signal.SIGKILL
        self.proxy.after = lambda request: None

    def _kill_here(self, command, when):
        send = Http.send

        def dying(*arguments, **options):
            reply = send(*arguments, **options)
            if when(self.proxy.requests[-1]):
                raise Killed
            return reply

        with pytest.MonkeyPatch.context() as patch, pytest.raises(Killed):
            patch.setattr(Http, "send", dying)
            self.pull() if command == "sync" else self.write_back()
