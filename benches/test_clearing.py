"""One auction with many bids, at the opening stock."""

import numpy as np
import pytest

import flexauction
from timing import load, seconds


@pytest.mark.parametrize(("name", "count"), [("batch", 10_000), ("wide", 100)])
def test_clearing(name, count, best, figures):
    market, random = load(name), np.random.default_rng(0)
    mechanism, stock = flexauction.solve(market, profiles=16), [t.stock for t in market.tiers]
    tiers = [market.tiers[j] for j in random.integers(len(stock), size=count)]
    bids = [(random.uniform(0, tier.value.high), tier.name) for tier in tiers]
    outcome, time = best(lambda: mechanism.clear(1, stock, bids), 10)
    assert sum(outcome.stock) < sum(stock)
    figures.add(f"clear {count:,} bids on {name}", seconds(time))
