"""The problem: a chain of stages, and what a choice of service times costs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stocknorm.inventory.arrays import Floats, Ints
from stocknorm.inventory.compiling import kernel

TICKS_PER_DAY = 1e6
"""The search counts time in whole ticks, so that sums are exact and "no stock" is exactly zero."""


def ticks(days: Floats) -> Floats:
    return np.round(days * TICKS_PER_DAY)


@dataclass(frozen=True)
class Chain:
    """Stages, numbered so that suppliers come before their customers, and the links between them."""

    lead_days: Floats
    weight: Floats
    """Yearly cost of covering one day; n days cost sqrt(n) times this."""
    max_net_days: Floats
    """The most days that the stock may cover: zero for a stage without stock, infinite for no limit."""
    max_service_days: Floats
    """Infinite for no limit. A limit under `least_service_days` is raised to that."""
    supplier: Ints
    customer: Ints

    @cached_property
    def least_service_days(self) -> Floats:
        """The service times when every stage holds all the stock that it may."""
        return self.settled(np.zeros(len(self.weight)))

    def settled(self, service_days: Floats) -> Floats:
        """These service times, with none longer than its stage needs, and none shorter than its stock allows."""
        order = np.argsort(self.customer, kind="stable")
        lead, cover = ticks(self.lead_days), ticks(self.max_net_days)
        settled: Floats = _settle(ticks(service_days), lead, cover, self.supplier[order], self.customer[order])
        return settled / TICKS_PER_DAY

    def tidied(self, service_days: Floats) -> Floats:
        """Settled, and with each stage delivering as late as it can without making any customer wait longer."""
        inbound = self.inbound_days(self.settled(service_days))
        due = self.max_service_days.copy()
        np.minimum.at(due, self.supplier, inbound[self.customer])
        return self.settled(due)

    def inbound_days(self, service_days: Floats) -> Floats:
        """How long each stage waits for its slowest supplier."""
        inbound = np.zeros(len(self.weight))
        np.maximum.at(inbound, self.customer, service_days[self.supplier])
        return inbound

    def net_days(self, service_days: Floats) -> Floats:
        """The time that each stage's stock must cover."""
        net = ticks(self.inbound_days(service_days)) + ticks(self.lead_days) - ticks(service_days)
        return np.maximum(net, 0) / TICKS_PER_DAY

    def cost(self, service_days: Floats) -> float:
        return float(self.weight @ np.sqrt(self.net_days(service_days)))


@kernel
def _settle(wanted: Floats, lead: Floats, cover: Floats, supplier: Ints, customer: Ints) -> Floats:
    service, link = np.empty(len(wanted)), 0
    for stage in range(len(wanted)):
        inbound = 0.0
        while link < len(customer) and customer[link] == stage:
            inbound = max(inbound, service[supplier[link]])
            link += 1
        service[stage] = min(max(wanted[stage], inbound + lead[stage] - cover[stage]), inbound + lead[stage])
    return service
