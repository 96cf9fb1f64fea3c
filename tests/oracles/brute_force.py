"""Equation (21) as it stands: every report profile, and every allocation matrix for each."""

import collections
import functools
import itertools
import math

import numpy as np

from oracles.laws import at, buyer_types, chances, restocked, score


@functools.cache
def _allocations(tiers, goods):
    """For buyers of these tiers, a row for each matrix: who is served, and the goods it uses."""
    matrices = list(itertools.product(*([None, *range(tier + 1)] for tier in tiers)))
    served = np.array([[good is not None for good in matrix] for matrix in matrices], float)
    used = np.array([[matrix.count(good) for good in range(goods)] for matrix in matrices])
    return served, used


class BruteForce:
    """The optimum of a small market with discrete values, ordered or with observed tiers.

    Bids are `(value, tier name)`, as for `Mechanism.clear`.
    """

    def __init__(self, market):
        self.market = market
        self._index = {tier.name: index for index, tier in enumerate(market.tiers)}
        self._profiles = functools.cache(self._profiles)
        self._before_bids = functools.cache(self._before_bids)
        self._continuation = functools.cache(self._continuation)

    @property
    def value(self):
        """The expected objective."""
        return self._before_supply(1, [tier.stock for tier in self.market.tiers])

    def continuation(self, period, stock):
        """The expected objective after `period` with `stock` left, in that period's money."""
        return self._continuation(period, tuple(stock))

    def scores(self, period, bids):
        """Each bid's score."""
        return [score(self.market, period, self._index[tier], value) for value, tier in bids]

    def best(self, period, stock, bids):
        """The most that winners' scores and the continuation can sum to."""
        tiers = tuple(self._index[tier] for _, tier in bids)
        scores = np.maximum([self.scores(period, bids)], -1.0)
        return float(self._maxima(period, stock, tiers, scores)[0])

    def worth(self, period, bids, outcome):
        """The same sum for one outcome."""
        pairs = zip(self.scores(period, bids), outcome.goods, strict=True)
        won = sum(points for points, good in pairs if good is not None)
        return won + self.continuation(period, outcome.stock)

    def _continuation(self, period, stock):
        market = self.market
        if period == market.periods:
            return market.discount * float(np.dot(stock, [tier.salvage for tier in market.tiers]))
        return market.discount * self._before_supply(period + 1, stock)

    def _before_supply(self, period, stock):
        outcomes = restocked(self.market, period, stock)
        return math.fsum(chance * self._before_bids(period, goods) for goods, chance in outcomes)

    def _before_bids(self, period, stock):
        return math.fsum(
            weights @ self._maxima(period, stock, tiers, scores)
            for tiers, scores, weights in self._profiles(period)
        )

    def _maxima(self, period, stock, tiers, scores):
        served, used = _allocations(tiers, len(stock))
        left = np.array(stock) - used
        feasible = (left >= 0).all(axis=1)
        later = [self._continuation(period, tuple(row)) for row in left[feasible].tolist()]
        return (scores @ served[feasible].T + later).max(axis=1)

    def _profiles(self, period):
        """For each multiset of buyers' tiers, a row of scores a profile, and each one's chance."""
        types = collections.defaultdict(list)
        for (value, tier), chance in buyer_types(self.market, period).items():
            types[tier].append((score(self.market, period, tier, value), chance))
        groups = []
        for buyers, chance in chances(at(self.market.arrivals, period)).items():
            for tiers in itertools.combinations_with_replacement(types, buyers):
                repeats = math.prod(map(math.factorial, collections.Counter(tiers).values()))
                rows = list(itertools.product(*(types[tier] for tier in tiers)))
                table = np.array(rows).reshape(len(rows), buyers, 2)
                weights = chance * math.factorial(buyers) / repeats * table[..., 1].prod(axis=1)
                groups.append((tiers, table[..., 0], weights))
        return groups
