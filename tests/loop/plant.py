"""A dataset whose levels a test dictates."""

from datetime import timedelta

from sqlalchemy import func, update

from stocknorm.automation.schedules.firing import fire_due
from stocknorm.store.automation_schema import schedules
from tests.servers import NORMAL, ok, pull, succeeded_run, upload, work

LEAD_TIME_DEMAND = 100
ONE_DEVIATION = NORMAL | {"target": {"type": "service_level", "safety_factor": 1}}


def item(code, safety_stock, **columns):
    """A row of `items` that gets this safety stock, and a reorder point `LEAD_TIME_DEMAND` higher."""
    demand = {"demand_mean": LEAD_TIME_DEMAND, "demand_sd": safety_stock, "demand_period": "week"}
    return {"item": code, "lead_time_days": 7, "unit_cost": 2} | demand | columns


def backdate(db, column, **age):
    with db.begin() as connection:
        connection.execute(update(column.table).values({column: column - timedelta(**age)}))


class Plant:
    def __init__(self, client, service, name="plant"):
        self.client, self.service, self.name, self.path = client, service, name, f"/v1/datasets/{name}"

    def load(self, *rows, **safety_stocks):
        upload(self.client, {"items": [*rows, *(item(*pair) for pair in safety_stocks.items())]}, self.name)

    def run(self, *rows, parameters=ONE_DEVIATION, **safety_stocks):
        """Run on these items, or without any on those that are there."""
        if rows or safety_stocks:
            self.load(*rows, **safety_stocks)
        return succeeded_run(self.client, self.service, parameters=parameters, dataset=self.name)

    def publish(self, run, status=200, dry_run=False, **policy):
        return ok(self.client.post(f"/v1/runs/{run['id']}/publish?dry_run={dry_run}", json=policy), status)

    def act(self, action, publication, status=200, **body):
        return ok(self.client.post(f"{self.path}/publications/{publication['number']}/{action}", json=body), status)

    def override(self, code, status=200, **fields):
        return ok(self.client.post(f"{self.path}/overrides", json={"item": code, "reason": "Strike"} | fields), status)

    def get(self, resource, **query):
        return pull(self.client, f"{self.path}/{resource}", **query)

    def levels(self, level="safety_stock", **query):
        return {row["item"]: row[level] for row in self.get("recommendations", **query)}

    def schedule(self, parameters=ONE_DEVIATION, **policy):
        request = {"dataset": self.name, "kind": "safety_stock", "parameters": parameters, "cron": "0 0 1 1 *"}
        return ok(self.client.post("/v1/schedules", json=request | {"publish": policy}), 201)

    def night(self):
        """Make the schedules fire, and give the latest publication."""
        with self.service.db.begin() as connection:
            connection.execute(update(schedules).values(next_at=func.now()))
        fire_due(self.service)
        work(self.service)
        return ok(self.client.get(f"{self.path}/publications?limit=1"))["data"][0]

    def waiting(self):
        return {row["item"]: row["reason"] for row in self.get("proposals", limit=1)}

    def since(self):
        return ok(self.client.get(f"{self.path}/recommendations"))["next_since"]
