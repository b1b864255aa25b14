"""The search against brute force, and its promises about time."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from stocknorm.inventory.searching import Deadline
from stocknorm.inventory.value_stream import envelope
from stocknorm.inventory.value_stream.programme import FirstOrder
from stocknorm.inventory.value_stream.search import choose_buffers
from stocknorm.inventory.value_stream.streams import Choices
from stocknorm.inventory.value_stream.window import worst_window
from tests.placement.patience import Patience
from tests.value_stream.networks import by_enumeration, costs_of, tangled_streams


def small_streams(seed):
    return tangled_streams(seed, nodes=6 + seed % 9, levels=2 + seed % 4)


def all_open(streams):
    return Choices(*np.repeat([[False], [True]], len(streams.ceiling), axis=1))


@pytest.mark.parametrize(
    ("limits", "networks"),
    [
        ({}, 400),
        ({"search.MOST_TO_ENUMERATE": 0}, 250),
        ({"search.MOST_TO_ENUMERATE": 0, "envelope.MOST_SIMPLEX_LINKS": 0}, 50),
    ],
    ids=["as it is", "by simplex alone", "by first order steps alone"],
)
def test_the_search_equals_brute_force_on_networks_with_shared_components(limits, networks, monkeypatch):
    for name, limit in limits.items():
        monkeypatch.setattr(f"stocknorm.inventory.value_stream.{name}", limit)
    for seed in range(networks):
        streams = small_streams(seed)
        found = choose_buffers(streams, Deadline(60))
        assert found.optimal, seed
        assert found.cost == pytest.approx(by_enumeration(streams)), seed
        assert found.cost == pytest.approx(costs_of(streams, found.buffered[None, :])[0]), seed


@given(st.integers(0, 10_000))
def test_no_partial_buffer_beats_the_best_full_ones(seed):
    streams, random = small_streams(seed), np.random.default_rng(seed)
    found = choose_buffers(streams, Deadline(60))
    fills = random.random((500, len(found.buffered)))
    nearby = np.where(random.random(fills.shape) < 0.2, fills, found.buffered)
    assert costs_of(streams, nearby).min() >= found.cost * (1 - 1e-6)


def bounds_by_round(streams):
    relaxed, unfinished = envelope.Envelope(streams, all_open(streams)), True
    while unfinished:
        bound, _, unfinished = relaxed.tighten(Deadline(60))
        yield bound


@given(st.integers(0, 10_000))
def test_every_round_of_cuts_proves_a_true_bound(seed):
    streams = small_streams(seed)
    assert max(bounds_by_round(streams)) <= by_enumeration(streams) + 1e-9


@given(st.integers(0, 10_000))
def test_with_two_levels_the_cuts_alone_reach_the_optimum(seed):
    streams = tangled_streams(seed, nodes=12, levels=2, capped=False)
    assert max(bounds_by_round(streams)) == pytest.approx(by_enumeration(streams))


def test_programmes_are_solved_for_a_caller_who_has_used_highs_with_other_threads():
    def bound_after_another_solve():
        theirs = highspy.Highs()
        theirs.silent()
        theirs.setOptionValue("threads", 2)
        theirs.run()
        return max(bounds_by_round(streams))

    streams = tangled_streams(1, nodes=12, levels=2, capped=False)
    with ThreadPoolExecutor(1) as fresh_thread:  # HiGHS fixes the count once for each thread that calls it
        assert fresh_thread.submit(bound_after_another_solve).result() == pytest.approx(by_enumeration(streams))


def test_vanishing_coefficients_and_broken_prices_never_spoil_a_bound():
    programme = FirstOrder(np.array([-1.0, -1.0]), np.zeros(2), np.ones(2))
    programme.add(sparse.csr_array([[1.0, 0], [0, 1e-320]]), np.array([0.5, 1e-320]))
    with np.errstate(over="raise", invalid="raise"):
        programme.improve(Deadline(60))
    assert programme.bound()[0] == pytest.approx(-1.5)
    programme.prices[0] = np.nan
    assert programme.bound()[0] == -np.inf


def test_a_search_stopped_at_any_point_claims_only_what_is_true():
    streams = tangled_streams(1, nodes=200, levels=4)
    best = choose_buffers(streams, Deadline(60))
    answers = [choose_buffers(streams, Patience(checks)) for checks in (0, 1, 2, 4, 8, 16)]
    for found in answers:
        assert found.lower_bound <= best.cost * (1 + 1e-9)
        assert not found.optimal or found.cost == pytest.approx(best.cost)
    assert best.optimal
    assert not answers[0].optimal
    assert np.array_equal(choose_buffers(streams, Deadline(60)).buffered, best.buffered)


@given(st.lists(st.integers(0, 50), min_size=1, max_size=13), st.integers(1, 52))
def test_the_worst_window_is_the_worst_of_all_windows(rates, quarters):
    fine, quarters = np.repeat(rates, 4) / 4, min(quarters, 4 * len(rates))
    worst = np.convolve(fine, np.ones(quarters), "valid").max()
    assert worst_window(np.array([rates], float), np.array([quarters / 4])) == pytest.approx([worst])
