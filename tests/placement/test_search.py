"""The search against enumeration and an integer programme, and its promises about time."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stocknorm.inventory.placement import relaxation
from stocknorm.inventory.placement.chain import TICKS_PER_DAY, Chain
from stocknorm.inventory.placement.search import place
from stocknorm.inventory.placement.tangent import Tangents
from stocknorm.inventory.placement.timing import timing_of
from stocknorm.inventory.searching import Deadline
from tests.placement.chains import by_enumeration, by_integer_programme, side_by_side, small_chain, tangled_chain
from tests.placement.patience import Patience


def assert_feasible(chain, service):
    net = chain.inbound_days(service) + chain.lead_days - service
    assert (service >= 0).all()
    assert (net > -1e-6).all()
    assert (net < chain.max_net_days + 1e-6).all()
    assert (service <= np.maximum(chain.max_service_days, chain.least_service_days)).all()


def test_the_search_equals_enumeration_on_hundreds_of_small_networks():
    for seed in range(600):
        chain = small_chain(seed)
        found = place(chain, Deadline(60))
        assert_feasible(chain, found.service_days)
        assert found.optimal, seed
        assert found.cost == pytest.approx(by_enumeration(chain)), seed


@pytest.mark.parametrize("seed", [0, 3, 7])
def test_the_search_equals_an_integer_programme_where_it_must_branch(seed):
    chain = tangled_chain(seed, stages=24, levels=5)
    found = place(chain, Deadline(60))
    assert found.optimal
    assert found.cost == pytest.approx(by_integer_programme(chain, longest=15))


@given(st.integers(0, 10_000), st.floats(0.01, 1000))
def test_cost_grows_with_the_root_of_the_unit_of_time(seed, unit):
    chain, unit = small_chain(seed), round(unit, 4)
    times = {name: getattr(chain, name) * unit for name in ("lead_days", "max_net_days", "max_service_days")}
    assert place(replace(chain, **times), Deadline(60)).cost == pytest.approx(by_enumeration(chain) * unit**0.5)


@pytest.mark.parametrize("most_kinks", [1, 1000])
def test_every_pass_of_messages_proves_a_true_bound(most_kinks, monkeypatch):
    monkeypatch.setattr(relaxation, "MOST_KINKS", most_kinks)
    for seed in range(150):
        chain = small_chain(seed)
        relaxed, optimum = relaxation.Relaxation(timing_of(chain)[0]), by_enumeration(chain)
        for heat in (0, 1, 0.1, 0, 0, 0):
            temperature = np.full(len(relaxed.timing.low), float(heat))
            relaxed.improve(temperature)
            assert relaxed.floors().sum() + relaxed.settled_costs.sum() <= optimum + 1e-9, seed
            relaxed = relaxed.refined(temperature + 0.01)


def test_a_line_with_fractional_lead_times_equals_the_best_set_of_stocking_points():
    random, stages = np.random.default_rng(1), 60
    lead, weight = random.lognormal(1, 1, stages), np.cumsum(random.lognormal(0, 1, stages))
    best = [0.0]
    for last in range(stages):
        best.append(min(best[first] + weight[last] * lead[first : last + 1].sum() ** 0.5 for first in range(last + 1)))
    limits, links = np.append(np.full(stages - 1, np.inf), 0), np.arange(stages - 1)
    found = place(Chain(lead, weight, np.full(stages, np.inf), limits, links, links + 1), Deadline(60))
    assert found.optimal
    assert found.cost == pytest.approx(best[-1])


def test_independent_parts_cost_the_same_together_as_apart():
    chains = [tangled_chain(seed, 10, 3, whole_days=False) for seed in range(40)]
    together = place(side_by_side(chains), Deadline(60))
    assert together.optimal
    assert together.cost == pytest.approx(sum(place(chain, Deadline(60)).cost for chain in chains))


def test_a_search_stopped_at_any_point_is_feasible_and_claims_only_what_is_true():
    chain = tangled_chain(3, stages=24, levels=5)
    optimum = place(chain, Deadline(60)).cost
    answers = [place(chain, Patience(checks)) for checks in (0, 3, 10, 30, 100, 200, 400)]
    for found in answers:
        assert_feasible(chain, found.service_days)
        assert found.lower_bound <= optimum * (1 + 1e-9)
        assert found.cost <= chain.cost(chain.least_service_days)
        assert not found.optimal or found.cost == pytest.approx(optimum)
    assert not answers[0].optimal


def test_a_finished_search_gives_the_same_answer_again():
    chain = tangled_chain(1, stages=24, levels=5, whole_days=False)
    first, second = (place(chain, Deadline(60), seed=5) for _ in range(2))
    assert first.optimal
    assert (first.service_days.tolist(), first.lower_bound) == (second.service_days.tolist(), second.lower_bound)


def test_tangent_steps_improve_a_poor_answer():
    chain = tangled_chain(2, stages=60, levels=5, whole_days=False)
    timing, service = timing_of(chain)
    better = Tangents(timing).descend(timing.high, Deadline(60))
    assert timing.edge_costs(better).sum() < timing.edge_costs(timing.high).sum()
    assert_feasible(chain, chain.tidied(better[service] / TICKS_PER_DAY))


def test_a_linear_programme_can_be_cancelled_midway(monkeypatch):
    monkeypatch.setattr("stocknorm.inventory.searching.ITERATIONS_AT_A_TIME", 5)
    timing = timing_of(tangled_chain(2, stages=60, levels=5))[0]
    tangents = Tangents(timing)
    assert tangents.descend(timing.high, Patience(2)) is timing.high
    assert tangents.highs.getInfo().simplex_iteration_count == 5
