"""Simulated runs, with real payments, against the solved value and closed forms."""

import numpy as np
import pytest

import flexauction as fa
from oracles import at, chances, named_market, random_market
from oracles.solved import solved


def check_earns_its_value(mechanism, runs):
    simulated = mechanism.simulate(runs)
    objective = mechanism.market.objective
    mean, error = getattr(simulated, objective).mean(), getattr(simulated, f"{objective}_error")
    # Twice a 95% error is four standard errors.
    assert abs(mean - mechanism.value) <= 2 * (error + mechanism.error)
    assert (simulated.surplus >= -1e-12).all()
    return simulated


@pytest.mark.parametrize(
    "name", ["paper", "moser", "ironing", "restock", "greedy", "exact", "batch", "hotel"]
)
def test_named_markets_earn_their_value(name):
    mechanism = solved(name)
    check_earns_its_value(mechanism, 100_000 // mechanism.market.periods)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("values", ["discrete", "continuous"])
def test_random_markets_earn_their_value_and_keep_their_books(values, seed):
    market = random_market(4000 + seed, values=values)
    runs = check_earns_its_value(fa.solve(market), 20_000)
    periods = np.arange(1, market.periods + 1)
    np.testing.assert_allclose(runs.welfare, runs.revenue + runs.surplus, atol=1e-12)

    paid = market.discount ** (periods - 1) @ np.nansum(runs.sales * runs.prices, axis=1)
    salvage = market.discount**market.periods * runs.stock[-1] @ [t.salvage for t in market.tiers]
    assert runs.salvage.mean() == pytest.approx(salvage, rel=1e-11)
    assert runs.revenue.mean() == pytest.approx(paid + salvage, rel=1e-11)

    supplies = [chances(at(tier.supply, t)) for tier in market.tiers for t in periods]
    goods = sum(tier.stock for tier in market.tiers)
    goods += sum(n * chance for supply in supplies for n, chance in supply.items())
    assert runs.sales.sum() + runs.stock[-1].sum() == pytest.approx(goods, abs=0.05)
    assert (runs.upgrades <= runs.sales).all()
    assert not runs.upgrades[:, 0].any()


def test_sales_upgrades_prices_and_stock_in_closed_form():
    tiers = [fa.Tier("a", 0.25, fa.Uniform(0, 2), stock=1), fa.Tier("b", 0.75, fa.Uniform(0, 1))]
    runs = fa.solve(fa.Market(1, 1, tiers)).simulate(200_000)
    assert runs.sales[0] == pytest.approx([1 / 8, 3 / 8], abs=0.004)
    assert runs.upgrades[0].tolist() == [0, runs.sales[0, 1]]
    assert runs.prices[0] == pytest.approx([1, 0.5], rel=1e-12)
    assert runs.stock[0] == pytest.approx([0.5, 0], abs=0.004)
    assert runs.surplus.mean() == pytest.approx(0.5 / 8 + 0.25 * 3 / 8, abs=0.002)


def test_the_error_of_the_mean_is_honest():
    mechanism = solved("restock")
    samples = [mechanism.simulate(200, seed, threads=1) for seed in range(200)]
    held = sum(abs(s.revenue.mean() - mechanism.value) <= s.revenue_error for s in samples)
    assert 180 <= held <= 198


def test_a_seed_fixes_each_run_whatever_their_number():
    mechanism = solved("hotel")
    revenue = mechanism.simulate(300, seed=5).revenue
    assert revenue[:7].tolist() == mechanism.simulate(7, seed=5).revenue.tolist()
    assert not set(revenue) & set(mechanism.simulate(300, seed=6).revenue)


def test_each_objective_does_best_by_its_own_measure():
    greedy = fa.solve(named_market("restock")).simulate()
    fair = fa.solve(named_market("restock", objective="welfare")).simulate()
    assert greedy.revenue.mean() > fair.revenue.mean()
    assert greedy.welfare.mean() < fair.welfare.mean()


def test_the_data_frame_has_a_row_a_period_and_tier():
    runs = solved("restock").simulate(500)
    frame = runs.to_dataframe()
    assert frame.columns == ["period", "tier", "sales", "upgrades", "price", "stock"]
    arrays = runs.sales, runs.upgrades, runs.prices, runs.stock
    assert frame.height == 9
    assert frame.row(5) == (2, "small", *(array[1, 2] for array in arrays))


def test_millions_are_shown_without_exponents():
    mechanism = fa.solve(fa.Market(1, 1, [fa.Tier("a", 1, fa.Uniform(0, 1e9), stock=1)]))
    assert "e+" not in mechanism.simulate(100).summary()
