"""The whole `solve` call against peers, which are not charged for set-up or compilation."""

import numpy as np
import pytest

import flexauction
from peers import closed_form_loop, discrete_dp, maximum_over_sales
from timing import fastest, load, seconds


def ratio(theirs, ours):
    return f"{theirs / ours:.3g}x ({seconds(ours)} against {seconds(theirs)})"


@pytest.mark.filterwarnings("ignore:infinite horizon")
def test_exact_against_quantecon(best, figures):
    market = load("exact")
    program, stocks = discrete_dp.build(market)
    discrete_dp.solve(program, stocks, 1)
    value, theirs = fastest(lambda: discrete_dp.solve(program, stocks, market.periods), 3)
    mechanism, ours = best(lambda: flexauction.solve(market), 200)
    assert mechanism.value == pytest.approx(value, rel=1e-12)
    figures.add("exact against QuantEcon", ratio(theirs, ours))


def test_batch_against_numba(best, figures):
    market = load("batch")
    buyers, sums = maximum_over_sales.draw(market, 256, seed=0)
    maximum_over_sales.solve(market, buyers[:1], sums[:1])
    value, theirs = fastest(lambda: maximum_over_sales.solve(market, buyers, sums), 3)
    mechanism, ours = best(lambda: flexauction.solve(market, profiles=256), 30)
    # Two samples, each with about this error.
    assert mechanism.value == pytest.approx(value, abs=2 * mechanism.error)
    figures.add("batch against parallel Numba", ratio(theirs, ours))


def test_long_against_numba(best, figures):
    market = load("long")
    mechanism, ours = best(lambda: flexauction.solve(market), 3)
    caps = mechanism._solved.solution.engine.recipe.caps
    closed_form_loop.solve(market, caps, 1)
    value, theirs = fastest(lambda: closed_form_loop.solve(market, caps, market.periods), 2)
    assert mechanism.value == pytest.approx(value, abs=mechanism.error)
    assert mechanism.value == pytest.approx(1617.44, abs=mechanism.error)
    figures.add("long against a Numba loop", f"{ratio(theirs, ours)}, caps {caps}")


def draw_runs(market, runs):
    """Each run's and period's supply and bids, for Poisson counts and lognormal values."""
    rng, tiers = np.random.default_rng(0), market.tiers

    def at(field, period):
        is_cycle = isinstance(field, flexauction.Cycle)
        return field.entries[period // field.each % len(field.entries)] if is_cycle else field

    def draw(period):
        arrivals, bids = at(market.arrivals, period).mean, []
        for tier in tiers:
            law, count = at(tier.value, period), rng.poisson(arrivals * at(tier.share, period))
            values = law.median * np.exp(law.sigma * rng.standard_normal(count))
            bids += [(value, tier.name) for value in values.tolist()]
        return [int(rng.poisson(at(tier.supply, period).mean)) for tier in tiers], bids

    return [[draw(period) for period in range(market.periods)] for _ in range(runs)]


def test_simulate_against_a_loop_over_clear(best, figures):
    market = load("hotel")
    mechanism, drawn, runs = flexauction.solve(market), draw_runs(market, 2000), 200_000

    def revenue(run):
        stock, total = [tier.stock for tier in market.tiers], 0.0
        for period, (supply, bids) in enumerate(run, 1):
            on_hand = [held + new for held, new in zip(stock, supply, strict=True)]
            outcome = mechanism.clear(period, on_hand, bids)
            stock, total = outcome.stock, total + sum(outcome.payments.tolist())
        return total

    revenues, theirs = fastest(lambda: np.array([revenue(run) for run in drawn]), 3)
    simulated, ours = best(lambda: mechanism.simulate(runs), 3)
    noise = revenues.std() / len(drawn) ** 0.5
    assert simulated.revenue.mean() == pytest.approx(revenues.mean(), abs=4 * noise)
    text = ratio(theirs * runs / len(drawn), ours)
    figures.add("simulate against a loop over clear", f"{text} for {runs:,} runs")
