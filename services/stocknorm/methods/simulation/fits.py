"""Runs of other kinds inside an evaluation, each done once and on a shared network."""

from copy import deepcopy
from dataclasses import replace
from typing import Any, TypeVar

from stocknorm.inventory.progress import Progress
from stocknorm.methods.execution import execute
from stocknorm.methods.kind import Job, Result
from stocknorm.methods.registry import kind_named
from stocknorm.network.build import Network, build_network
from stocknorm.parameters import Parameters
from stocknorm.tables.dataset import Tables

P = TypeVar("P", bound=Parameters)
SHARED = set(Parameters.model_fields)


def shared_values(parameters: Parameters) -> dict[str, Any]:
    return {name: getattr(parameters, name) for name in SHARED}


def job_on(network: Network[Any], tables: Tables, parameters: P, basis: Result | None = None) -> Job[P]:
    """A job whose network is built already, with the same shared parameters. Its warnings stay its own."""
    resolved = parameters.model_copy(update=shared_values(network.parameters))
    return Job(tables, parameters, basis).on(replace(network, parameters=resolved, warnings=deepcopy(network.warnings)))


def _network_key(parameters: Parameters) -> tuple[str, bool]:
    """All that building a network reads. A month's peak is sought only where no published formula is asked for."""
    return parameters.model_dump_json(include=SHARED), parameters.period == "month" and not parameters.textbook


class Fits:
    def __init__(self, tables: Tables, shared: Parameters, built: Network[Any] | None = None) -> None:
        """`shared` fills what a policy leaves at its default. Its what-if changes the world, and not the policies."""
        self.tables = tables
        self._shared: dict[str, Any] = shared_values(shared) | {"what_if": []}
        self._networks = {_network_key(built.parameters): built} if built else {}
        self.results: dict[str, Result] = {}

    def job(self, parameters: P) -> Job[P]:
        own = parameters.model_dump(include=SHARED, exclude_defaults=True)
        parameters = parameters.model_copy(update={name: self._shared[name] for name in SHARED - set(own)})
        key = _network_key(parameters)
        if key not in self._networks:
            self._networks[key] = build_network(self.tables, parameters)
        return job_on(self._networks[key], self.tables, parameters)

    def result(self, kind: str, parameters: Parameters, progress: Progress) -> Result:
        job = self.job(parameters)
        key = kind + job.parameters.model_dump_json()
        if key not in self.results:
            self.results[key] = execute(kind_named(kind), job, progress)
        return self.results[key]
