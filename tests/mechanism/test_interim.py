"""The interim allocation (10) and payment (11)."""

import itertools
import math

import numpy as np
import pytest

import flexauction as fa
from oracles import random_market
from oracles.laws import buyer_types, restocked
from oracles.solved import solved

RUNS = 40_000


def check_close(interim, allocation, payment, slack=1e-9):
    """Twice a 95% error is four standard errors."""
    assert (abs(interim.allocation - allocation) <= 2 * interim.allocation_error + slack).all()
    assert (abs(interim.payment - payment) <= 2 * interim.payment_error + slack).all()
    assert interim.allocation_error.max() <= 1 / math.sqrt(RUNS)


@pytest.mark.parametrize("buyers", [1, 2, 5])
def test_one_good_with_uniform_values(buyers):
    mechanism = fa.solve(fa.Market(1, 3, [fa.Tier("item", 1, fa.Uniform(0, 1), stock=1)]))
    bids = np.array([0.2, 0.5, 0.51, 0.7, 0.9, 1])
    allocation = (bids > 0.5) * bids ** (buyers - 1)
    payment = (bids > 0.5) * ((buyers - 1) * bids**buyers + 0.5**buyers) / buyers
    check_close(mechanism.interim(1, "item", buyers, bids, runs=RUNS), allocation, payment)


def test_a_flat_stretch_shares_the_good_evenly():
    # The rival is below the stretch with chance `under`, and in it with chance `tied`.
    low, high = (7 - math.sqrt(5)) / 2, (11 - math.sqrt(5)) / 2
    under = low / 4
    tied = 0.75 + (high - 3) / 20 - under
    payment = 2 * 0.5 + (low**2 - 4) / 8 + low * tied / 2
    interim = solved("ironing").interim(1, "item", 2, [2.5, 3, 4.3], runs=RUNS)
    check_close(interim, under + tied / 2, payment)
    assert len(set(interim.allocation)) == 1


def test_the_stock_is_what_earlier_periods_leave():
    """The good outlasts period 1 unless that buyer pays 5 / 8."""
    mechanism = fa.solve(fa.Market(2, 1, [fa.Tier("item", 1, fa.Uniform(0, 1), stock=1)]))
    check_close(mechanism.interim(2, "item", 1, [0.8], runs=RUNS), 5 / 8, 5 / 16)
    check_close(mechanism.interim(2, "item", 1, [0.8], stock=[1], runs=RUNS), 1, 0.5)
    check_close(mechanism.interim(2, "item", 1, [0.8], stock=[0], runs=RUNS), 0, 0)


@pytest.mark.parametrize("seed", range(5))
def test_against_clearing_every_rival_and_supply(seed):
    market = random_market(seed, tiers=2, periods=2, stock=1)
    mechanism, names = fa.solve(market), [tier.name for tier in market.tiers]
    types = buyer_types(market, 1)
    stocks = restocked(market, 1, [tier.stock for tier in market.tiers])
    bids, sums = sorted({value for value, _ in types}), 0
    for (stock, chance), (value, tier) in itertools.product(stocks, types):
        # The two positions meet both orders of priority.
        for position in (0, 1):
            rows = []
            for bid in bids:
                reports = [(value, names[tier])]
                reports.insert(position, (bid, names[1]))
                outcome = mechanism.clear(1, stock, reports)
                rows.append((outcome.goods[position] is not None, outcome.payments[position]))
            sums += chance * types[value, tier] / 2 * np.array(rows)
    check_close(mechanism.interim(1, names[1], 2, bids, runs=RUNS), *sums.T)


def test_lemma_1():
    """The allocation rises with bid and flexibility, and the payment is its integral (12)."""
    bids = np.linspace(0, 600, 6001)
    names = [tier.name for tier in solved("hotel").market.tiers]
    curves = [solved("hotel").interim(9, name, 6, bids, runs=2000) for name in names]
    assert (np.diff([curve.allocation for curve in curves], axis=0) >= 0).all()
    for curve in curves:
        assert (np.diff(curve.allocation) >= 0).all()
        assert curve.allocation[0] == 0 < curve.allocation[-1]
        integral = 0.1 * (np.cumsum(curve.allocation) - curve.allocation / 2)
        assert curve.payment == pytest.approx(bids * curve.allocation - integral, abs=0.05)


def test_the_error_covers_a_win_too_rare_to_be_drawn():
    mechanism = fa.solve(fa.Market(1, 3, [fa.Tier("item", 1, fa.Uniform(0, 1), stock=1)]))
    interim = mechanism.interim(1, "item", 21, [0.4, 0.6], runs=1000)
    assert not interim.allocation.any()
    assert interim.allocation_error[0] == interim.payment_error[0] == 0
    assert interim.allocation_error[1] >= 0.6**20
    assert interim.payment_error[1] >= 0.6**21
