"""No lie pays under the pooled method."""

import pytest
from oracles.markets import random_market
from oracles.truthfulness import check_mechanism

import flexauction as fa


@pytest.mark.parametrize("values", ["discrete", "continuous"])
def test_no_lie_pays_in_random_markets(values):
    winners = 0
    for seed in range(16):
        market = random_market(seed, tiers=1 + seed % 5, periods=1 + seed % 4, values=values)
        winners += check_mechanism(fa.solve(market, "pooled", tol=0.1), seed, 4, bids=7, stock=2)
    assert winners > 60
