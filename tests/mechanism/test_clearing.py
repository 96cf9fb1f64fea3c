"""Clearing picks the best winners, hands out goods by Theorem 1, and is truthful."""

import dataclasses

import numpy as np
import pytest

import flexauction as fa
from oracles import (
    BruteForce,
    check_auction,
    check_feasible,
    check_mechanism,
    named_market,
    random_bids,
    random_market,
    random_stock,
)
from oracles.solved import solved


def goods_by_lemma_9(served, stock):
    """Equation (28)."""
    goods, owed = [], 0
    for winners, held in zip(served[::-1], stock[::-1], strict=True):
        goods.insert(0, min(held, winners + owed))
        owed += winners - goods[0]
    return goods


@pytest.mark.parametrize("seed", range(30))
def test_winners_and_goods_are_those_of_theorem_1(seed):
    market, rng = random_market(seed, stock=3, tiers=2 + seed % 2), np.random.default_rng(seed)
    mechanism, oracle = fa.solve(market, "exact"), BruteForce(market)
    names = [tier.name for tier in market.tiers]
    for _ in range(10):
        period = int(rng.integers(1, market.periods + 1))
        stock = [int(rng.integers(tier.stock + 1)) for tier in market.tiers]
        bids = random_bids(rng, market, period, rng.integers(6))
        outcome = mechanism.clear(period, stock, bids, seed)
        check_feasible(market, stock, bids, outcome)
        best = oracle.best(period, stock, bids)
        assert oracle.worth(period, bids, outcome) == pytest.approx(best, abs=1e-11)

        rows = zip(bids, oracle.scores(period, bids), outcome.goods, strict=True)
        winners = sorted(
            (names.index(tier), -round(score, 9), names.index(good))
            for (_, tier), score, good in rows
            if good is not None
        )
        served, goods = [tier for tier, _, _ in winners], [good for _, _, good in winners]
        expected = goods_by_lemma_9([served.count(j) for j in range(len(names))], stock)
        assert goods == np.repeat(range(len(names)), expected).tolist()


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("values", ["discrete", "continuous"])
@pytest.mark.parametrize("options", [{"method": "exact", "tol": 0.02}, {"profiles": 4}], ids=str)
def test_no_lie_pays(options, values, seed):
    market = random_market(1000 + seed, values=values, tiers=2 + seed % 3, periods=3)
    assert check_mechanism(fa.solve(market, **options), seed, auctions=6)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "shape",
    [{"buyers": 1}, {"tiers": 1}, {"values": "unordered", "flexibility": "observed"}],
    ids=["lone buyers", "one tier", "observed tiers"],
)
def test_no_lie_pays_in_special_shapes(shape, seed):
    assert check_mechanism(fa.solve(random_market(2000 + seed, **shape)), seed, auctions=8)


@pytest.mark.parametrize("name", ["paper", "ironing", "restock", "greedy", "exact", "hotel"])
def test_no_lie_pays_in_the_named_markets(name):
    assert check_mechanism(solved(name), auctions=10, bids=6)


@pytest.mark.parametrize("seed", range(6))
def test_a_stock_past_the_caps_clears_truthfully(seed):
    market, rng = random_market(3000 + seed, tiers=3, periods=3), np.random.default_rng(seed)
    mechanism = fa.solve(market)
    for stock in [(9, 0, 0), (0, 9, 0), (7, 7, 1), (10**9, 0, 10**9), random_stock(rng, market, 8)]:
        check_auction(mechanism, 1, stock, random_bids(rng, market, 1, 6), seed)


def test_goods_past_the_caps_sell_at_the_reserve():
    outcome = solved("paper").clear(1, (5, 5), [(0.9, "large"), (0.8, "large"), (0.7, "small")])
    assert outcome.goods == ("large", "large", "small")
    assert outcome.payments == pytest.approx([0.360767728619] * 2 + [0.293323920337], abs=1e-11)


def test_a_crowd_is_cleared_exactly():
    """Enough bids for the search to take its other path, against every vector of winners."""
    mechanism, rng = solved("exact"), np.random.default_rng(0)
    oracle, stock = BruteForce(mechanism.market), (5, 6, 7)
    for period in (1, 12, 19):
        bids = [(rng.uniform(5, 9), tier) for tier in "abc" * 12]
        outcome = mechanism.clear(period, stock, bids)
        scores = np.maximum(oracle.scores(period, bids), 0)
        sums = [np.cumsum([0, *np.sort(scores[j::3])[::-1]]) for j in range(3)]
        best = max(
            sum(row[n] for row, n in zip(sums, served, strict=True))
            + mechanism.continuation(period, np.subtract(stock, goods_by_lemma_9(served, stock)))
            for served in np.ndindex(6, 12, 13)
            if (np.cumsum(served) <= np.cumsum(stock)).all()
        )
        won = scores[[good is not None for good in outcome.goods]].sum()
        assert won + mechanism.continuation(period, outcome.stock) == pytest.approx(best, rel=1e-12)
    check_auction(mechanism, 19, stock, bids[:21])


@pytest.mark.parametrize(("name", "count"), [("batch", 10_000), ("wide", 100)])
@pytest.mark.parametrize("kind", ["random", "tied", "huge"])
def test_full_size_auctions(name, count, kind):
    mechanism, rng = solved(name), np.random.default_rng(1)
    market = mechanism.market
    values = {"random": rng.uniform(0, 2, count), "tied": 3.0, "huge": 1e9}[kind] * np.ones(count)
    bids = list(zip(values, rng.choice([tier.name for tier in market.tiers], count), strict=True))
    stock = [tier.stock for tier in market.tiers]
    outcome = mechanism.clear(1, stock, bids)
    check_feasible(market, stock, bids, outcome)
    winner = next(n for n, good in enumerate(outcome.goods) if good is not None)
    price, tier = outcome.payments[winner], bids[winner][1]
    for factor in (1 - 1e-9, 1 + 1e-9):
        bids[winner] = price * factor, tier
        assert (mechanism.clear(1, stock, bids).goods[winner] is not None) == (factor > 1)
    if kind != "random":
        assert not any(outcome.stock)
        assert outcome.payments.sum() == pytest.approx(values[0] * sum(stock), rel=1e-12)


def test_a_pickier_claim_gains_nothing_when_tiers_are_alike():
    """With one law for all tiers, only rounding could make a better good the cheaper one."""
    market = named_market("exact", periods=6)
    tiers = [dataclasses.replace(t, value=market.tiers[2].value, stock=3) for t in market.tiers]
    for arrivals in (1, 3):
        alike = dataclasses.replace(market, tiers=tiers, arrivals=arrivals)
        for options in ({}, {"profiles": 8}):
            assert check_mechanism(fa.solve(alike, **options), auctions=15)
