"""Mechanisms that several tests share, and a way to tell whether two are the same."""

import functools

import flexauction as fa
from oracles.laws import landmarks
from oracles.markets import named_market


@functools.cache
def solved(name):
    """The mechanism for a market of tests/markets; for the largest, from a small sample."""
    return fa.solve(named_market(name), profiles=32 if name == "wide" else None)


def behaviour(mechanism, market=None):
    """What a mechanism says and does, to the bit, in plain Python values."""
    market = market or mechanism.market
    stock = [max(tier.stock, 1) for tier in market.tiers]
    facts = [mechanism.value, mechanism.error, mechanism.upper_bound, mechanism.method]
    # Out of order, so that tables which are not kept must be recomputed.
    for period in (market.periods // 2 + 1, 1, market.periods, market.periods // 3 + 1):
        bids = [(mark, tier.name) for tier in market.tiers for mark in landmarks(market, period)]
        outcome = mechanism.clear(period, stock, bids, seed=period)
        facts += [outcome.goods, outcome.payments.tolist(), outcome.stock]
        facts.append(mechanism.prices(period, stock).tolist())
        if mechanism.method != "pooled":
            facts.append(mechanism.continuation(period, stock))
    runs = mechanism.simulate(8, seed=1)
    return [*facts, runs.revenue.tolist(), runs.welfare.tolist(), runs.stock.tobytes().hex()[:4096]]
