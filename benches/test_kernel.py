"""The sampled method against itself on one thread, in cache, and against the processor's peak."""

import functools
import math
import operator
from concurrent.futures import ThreadPoolExecutor

import pytest

import flexauction
from flexauction import _core
from timing import in_turn, load

PROFILES = 256


def solve(market, threads):
    return functools.partial(flexauction.solve, market, profiles=PROFILES, threads=threads)


def updates(market):
    """One for each stock, period, profile and buyer of positive score, as half of these are."""
    states = math.prod(tier.stock + 1 for tier in market.tiers)
    return states * market.periods * PROFILES * market.arrivals.mean / 2


@pytest.mark.parametrize(("name", "rounds"), [("batch", 200), ("wide", 15)])
def test_two_threads_against_one(name, rounds, race, figures):
    alone, shared, ratio = race(*(solve(load(name), threads) for threads in (1, 2)), rounds)
    assert alone.value == shared.value
    figures.add(f"{name} on two threads against one", ratio)


def test_wide_against_batch(figures):
    batch, wide = load("batch"), load("wide")
    *small, large = in_turn([solve(batch, None)] * 10 + [solve(wide, None)], 5)
    inside, outside = min(small) / updates(batch), large / updates(wide)
    text = f"{outside / inside:.3g}x ({1e12 * outside:.3g} ps against {1e12 * inside:.3g} ps)"
    figures.add("a state-update on wide against batch", text)


def test_against_the_peak(best, figures):
    market = load("batch")
    peak = max(_core.peak_rate(2_000_000) for _ in range(30))
    figures.add("peak of one core, in registers", f"{peak / 1e9:.3g} G adds and maxes a second")
    # The tile that `batch` is swept in.
    caps = [tier.stock for tier in market.tiers[:3]]
    rates = [max(_core.sweep_rate(caps, tier, 20_000) for _ in range(30)) for tier in range(3)]
    figures.add("sweep by tier, of that peak", ", ".join(f"{rate / peak:.0%}" for rate in rates))
    _, whole = best(solve(market, 1), 30)
    figures.add("whole solve of batch, of that peak", f"{updates(market) / whole / peak:.0%}")


@pytest.mark.parametrize(("name", "rounds"), [("batch", 100), ("wide", 8)])
def test_what_two_cores_allow(name, rounds, race, figures):
    """Two whole solves at once, one a core, share nothing: no split of one can scale better."""
    one = solve(load(name), 1)
    with ThreadPoolExecutor(2) as pool:
        alone, both, ratio = race(
            one, lambda: list(pool.map(operator.call, [one, one])), rounds, scale=2
        )
    assert {mechanism.value for mechanism in both} == {alone.value}
    figures.add(f"two solves of {name} at once against in turn", ratio)
