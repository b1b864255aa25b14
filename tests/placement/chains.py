"""Seeded chains, and two ways to their optimum that share nothing with the search."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from stocknorm.inventory.placement.chain import Chain


def small_chain(seed):
    """Up to seven stages with shared suppliers, limits on service times, and capped or forbidden stock."""
    random = np.random.default_rng(seed)
    stages = random.integers(1, 8)
    supplier, customer = np.nonzero(np.triu(random.random((stages, stages)) < random.uniform(0.2, 0.7), 1))
    limited = ~np.isin(np.arange(stages), supplier) | (random.random(stages) < 0.15)
    return Chain(
        lead_days=random.integers(0, 11 - stages, stages).astype(float),
        weight=random.lognormal(0, 0.7, stages) * (1 + np.arange(stages)) * (random.random(stages) > 0.05),
        max_net_days=random.choice([np.inf, 0, 2], stages, p=[0.8, 0.1, 0.1]),
        max_service_days=np.where(limited, random.choice([0, 0, 1, 3], stages), np.inf),
        supplier=supplier,
        customer=customer,
    )


def tangled_chain(seed, stages, levels, whole_days=True):
    """Levels that draw at random on those below, with costs and variances rolled up: far harder than real chains."""
    random = np.random.default_rng(seed)
    level = np.arange(stages) * levels // stages
    below = level[None, :] - level[:, None]
    links = random.random((stages, stages)) < np.select([below == 1, below > 1], [2.5, 0.3], 0) * levels / stages
    paths, sold = np.linalg.inv(np.eye(stages) - links), ~links.any(axis=1)
    weight = (random.lognormal(0, 1, stages) @ paths) * np.sqrt(paths @ (sold * random.lognormal(0, 1, stages)))
    lead = random.integers(1, 4, stages).astype(float) if whole_days else random.lognormal(2, 0.8, stages)
    return Chain(lead, weight, np.full(stages, np.inf), np.where(sold, 0, np.inf), *np.nonzero(links))


def side_by_side(chains):
    starts = np.cumsum([0] + [len(chain.weight) for chain in chains])
    figures = ("lead_days", "weight", "max_net_days", "max_service_days")
    return Chain(
        *(np.concatenate([getattr(chain, name) for chain in chains]) for name in figures),
        np.concatenate([chain.supplier + start for chain, start in zip(chains, starts, strict=False)]),
        np.concatenate([chain.customer + start for chain, start in zip(chains, starts, strict=False)]),
    )


def by_enumeration(chain):
    """The least cost over all whole service times, which hold an optimum when all times are whole."""
    service, cost = np.zeros((1, 0), int), np.zeros(1)
    for stage, lead in enumerate(chain.lead_days):
        ready = service[:, chain.supplier[chain.customer == stage]].max(axis=1, initial=0) + int(lead)
        limit = max(chain.max_service_days[stage], ready.min() - chain.max_net_days[stage])
        net = ready[:, None] - np.arange(min(ready.max(), limit) + 1)
        plan, quoted = np.nonzero((net >= 0) & (net <= chain.max_net_days[stage]))
        service = np.column_stack([service[plan], quoted])
        cost = cost[plan] + chain.weight[stage] * np.sqrt(net[plan, quoted])
    return cost.min()


def by_integer_programme(chain, longest):
    """Columns are the service times, then for each stage a flag for every whole net time up to `longest`."""
    stages, days = len(chain.weight), np.arange(longest + 1)
    each = sparse.eye_array(stages).tocsr()
    covered = sparse.hstack([each, sparse.kron(each, days[None, :])]).tocsr()
    waits = sparse.hstack([each, sparse.csr_array((stages, stages * len(days)))]).tocsr()
    rules = [
        LinearConstraint(covered, chain.lead_days),
        LinearConstraint(covered[chain.customer] - waits[chain.supplier], chain.lead_days[chain.customer]),
        LinearConstraint(sparse.hstack([0 * each, sparse.kron(each, np.ones((1, len(days))))]), 1, 1),
    ]
    costs = np.concatenate([np.zeros(stages), np.outer(chain.weight, np.sqrt(days)).ravel()])
    upper = np.concatenate([chain.max_service_days, np.ones(stages * len(days))])
    whole = np.arange(len(costs)) >= stages
    return milp(costs, constraints=rules, integrality=whole, bounds=Bounds(0, upper), options={"mip_rel_gap": 0}).fun
