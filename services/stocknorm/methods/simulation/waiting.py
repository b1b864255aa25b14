"""Whether stock points wait for each other, and the warning where leaving that out flatters a policy."""

from dataclasses import replace
from typing import TypeVar

from stocknorm.methods.kind import Job
from stocknorm.methods.simulation.parameters import EvaluationParameters, RunPolicy, SafetyStockPolicy
from stocknorm.network.build import Network
from stocknorm.network.lots import customers_lots

P = TypeVar("P", bound=EvaluationParameters)


def serves_customers(job: Job[P]) -> bool:
    """Whether a policy is sized for `customer_fill_rate`, which counts on waiting and on a review every day."""
    basis = job.basis.parameters.get("target", {}).get("type") if job.basis else None
    targets = [
        policy.target.type
        if isinstance(policy, SafetyStockPolicy)
        else basis
        if isinstance(policy, RunPolicy)
        else None
        for policy in job.parameters.policies
    ]
    return "customer_fill_rate" in targets


def with_waiting_settled(job: Job[P]) -> Job[P]:
    given, network = job.parameters.wait_for_components, job.network
    settled = {"wait_for_components": serves_customers(job) if given is None else given}
    job = replace(job, parameters=job.parameters.model_copy(update=settled))
    return job.on(replace(network, parameters=network.parameters.model_copy(update=settled)))


def warn_of_flattery(job: Job[P], network: Network[P]) -> None:
    if network.parameters.wait_for_components:
        return
    remedy = "Set wait_for_components to see what it delivers."
    message = f"It meets smooth demand here, but its customers order in lots, so its service is flattered. {remedy}"
    network.warnings.add("service_flattered", customers_lots(network, network.demand.mean)[0], message)
    if serves_customers(job) and network.graph.uses.nnz:
        general = f"Nothing waits for parts here, which flatters levels for customer_fill_rate. {remedy}"
        network.warnings.add_general("service_flattered", general)
