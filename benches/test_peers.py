"""The whole `solve` call against peers, which are not charged for set-up or compilation."""

import numpy as np
import pytest

import flexauction
from peers import closed_form_loop, discrete_dp, maximum_over_sales
from timing import load


@pytest.mark.filterwarnings("ignore:infinite horizon")
def test_exact_against_quantecon(race, figures):
    market = load("exact")
    program, stocks = discrete_dp.build(market)
    discrete_dp.solve(program, stocks, 1)
    value, mechanism, ratio = race(
        lambda: discrete_dp.solve(program, stocks, market.periods),
        lambda: flexauction.solve(market),
        4,
        50,
    )
    assert mechanism.value == pytest.approx(value, rel=1e-12)
    figures.add("exact against QuantEcon", ratio)


def test_batch_against_numba(race, figures):
    market = load("batch")
    buyers, sums = maximum_over_sales.draw(market, 256, seed=0)
    maximum_over_sales.solve(market, buyers[:1], sums[:1])
    value, mechanism, ratio = race(
        lambda: maximum_over_sales.solve(market, buyers, sums),
        lambda: flexauction.solve(market, profiles=256),
        4,
        15,
    )
    # Two samples, each with about this error.
    assert mechanism.value == pytest.approx(value, abs=2 * mechanism.error)
    figures.add("batch against parallel Numba", ratio)


def test_long_against_numba(race, figures):
    market = load("long")
    caps = flexauction.solve(market)._solved.solution.engine.recipe.caps
    closed_form_loop.solve(market, caps, 1)
    value, mechanism, ratio = race(
        lambda: closed_form_loop.solve(market, caps, market.periods),
        lambda: flexauction.solve(market),
        8,
    )
    assert mechanism.value == pytest.approx(value, abs=mechanism.error)
    assert mechanism.value == pytest.approx(1617.44, abs=mechanism.error)
    figures.add("long against a Numba loop", f"{ratio}, caps {caps}")


def loop_over_clear(mechanism, runs):
    """Each run's revenue, for Poisson counts and lognormal values. NumPy draws them in bulk."""
    rng, market = np.random.default_rng(0), mechanism.market
    names, shares = zip(*((tier.name, tier.share) for tier in market.tiers), strict=True)
    medians, sigmas = np.array([(t.value.median, t.value.sigma) for t in market.tiers]).T
    stocks, revenue = np.tile([tier.stock for tier in market.tiers], (runs, 1)), np.zeros(runs)
    for period in range(market.periods):
        stocks += rng.poisson([t.supply.entries[period].mean for t in market.tiers], stocks.shape)
        ends = rng.poisson(market.arrivals.entries[period].mean, runs).cumsum().tolist()
        tiers = rng.choice(len(names), ends[-1], p=shares)
        values = medians[tiers] * np.exp(sigmas[tiers] * rng.standard_normal(len(tiers)))
        bids = list(zip(values.tolist(), np.array(names)[tiers].tolist(), strict=True))
        outcomes = [
            mechanism.clear(period + 1, stock, bids[start:end])
            for stock, start, end in zip(stocks.tolist(), [0, *ends], ends, strict=False)
        ]
        stocks = np.array([outcome.stock for outcome in outcomes])
        revenue += [sum(outcome.payments.tolist()) for outcome in outcomes]
    return revenue


def test_simulate_against_a_loop_over_clear(race, figures):
    mechanism, few, many = flexauction.solve(load("hotel")), 200, 20_000
    revenue, runs, ratio = race(
        lambda: loop_over_clear(mechanism, few),
        lambda: mechanism.simulate(many),
        100,
        scale=many / few,
    )
    assert runs.revenue.mean() == pytest.approx(revenue.mean(), abs=4 * revenue.std() / few**0.5)
    figures.add("simulate against a loop over clear", f"{ratio}, for {many:,} runs")
