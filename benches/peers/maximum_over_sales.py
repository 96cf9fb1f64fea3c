"""Equation (30) in parallel Numba: for each stock and profile, the maximum over sales by tier.

It is written for four tiers, as plain nested loops with no dead ends, which is its fastest form.
"""

import numba
import numpy as np
from scipy.stats import qmc

_RANKS = 12


def draw(market, profiles, seed):
    """Sobol profiles for Poisson arrivals and values uniform from 0, without scores of 0 or less.

    Returns the buyers by period, profile and tier, and the sums of their highest scores.
    """
    rng, tiers = np.random.default_rng(seed), len(market.tiers)
    rates = np.array([market.arrivals.mean * tier.share for tier in market.tiers])
    highs = np.array([tier.value.high for tier in market.tiers])
    points = [qmc.Sobol(tiers * _RANKS, rng=rng).random(profiles) for _ in range(market.periods)]
    gaps = -np.log1p(-np.reshape(points, (market.periods, profiles, _RANKS, tiers))) / rates
    scores = np.maximum(highs * (1 - 2 * gaps.cumsum(axis=2)), 0).swapaxes(2, 3)
    sums = np.zeros((*scores.shape[:3], _RANKS + 1))
    sums[..., 1:] = scores.cumsum(axis=3)
    return np.ascontiguousarray((scores > 0).sum(axis=3)), sums


@numba.njit(inline="always", fastmath=True)
def _best(table, stock, strides, most, sums):
    """The maximum for one stock and profile. Goods that a tier lacks are owed by a better one."""
    (a, b, c, d), best = stock, 0.0
    for sold_d in range(min(most[3], a + b + c + d) + 1):
        owed_d = max(sold_d - d, 0)
        index_d, score_d = d - sold_d + owed_d, sums[3, sold_d]
        for sold_c in range(min(most[2], a + b + c - owed_d) + 1):
            owed_c = max(owed_d + sold_c - c, 0)
            index_c = index_d + strides[2] * (c - owed_d - sold_c + owed_c)
            score_c = score_d + sums[2, sold_c]
            for sold_b in range(min(most[1], a + b - owed_c) + 1):
                owed_b = max(owed_c + sold_b - b, 0)
                index = index_c + strides[1] * (b - owed_c - sold_b + owed_b)
                index, score = index + strides[0] * (a - owed_b), score_c + sums[1, sold_b]
                sold_a, most_a = 0, min(most[0], a - owed_b)
                while sold_a <= most_a:
                    best = max(best, score + sums[0, np.uint64(sold_a)] + table[np.uint64(index)])
                    sold_a, index = sold_a + 1, index - strides[0]
    return best


@numba.njit(parallel=True, fastmath=True)
def _period(table, sizes, buyers, sums):
    strides = (sizes[1] * sizes[2] * sizes[3], sizes[2] * sizes[3], sizes[3])
    threads = numba.get_num_threads()
    totals = np.zeros((threads, len(table)))
    for thread in numba.prange(threads):
        # One profile at a time keeps the loops' lengths, and so their branches, predictable.
        for profile in range(thread, len(buyers), threads):
            most = (buyers[profile, 0], buyers[profile, 1], buyers[profile, 2], buyers[profile, 3])
            own, total, index = sums[profile], totals[thread], 0
            for a in range(sizes[0]):
                for b in range(sizes[1]):
                    for c in range(sizes[2]):
                        for d in range(sizes[3]):
                            total[index] += _best(table, (a, b, c, d), strides, most, own)
                            index += 1
    return totals.sum(axis=0) / len(buyers)


def solve(market, buyers, sums):
    sizes = tuple(tier.stock + 1 for tier in market.tiers)
    table = np.zeros(np.prod(sizes))
    for period in reversed(range(len(buyers))):
        table = _period(table, sizes, buyers[period], sums[period])
    return table[-1]
