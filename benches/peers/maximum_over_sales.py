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


@numba.njit(parallel=True, fastmath=True)
def _period(table, buyers, sums):
    out = np.empty_like(table)
    sizes = table.shape
    for outer in numba.prange(sizes[0] * sizes[1] * sizes[2]):
        a, b, c = outer % sizes[0], outer // sizes[0] % sizes[1], outer // (sizes[0] * sizes[1])
        totals = np.zeros(sizes[3])
        for profile in range(len(buyers)):
            most, score = buyers[profile], sums[profile]
            for d in range(sizes[3]):
                best = 0.0
                for ud in range(min(most[3], a + b + c + d) + 1):
                    owed_d = max(ud - d, 0)
                    left_d = d - ud + owed_d
                    for uc in range(min(most[2], a + b + c - owed_d) + 1):
                        owed_c = max(owed_d + uc - c, 0)
                        left_c = c - owed_d - uc + owed_c
                        score_c = score[3, ud] + score[2, uc]
                        for ub in range(min(most[1], a + b - owed_c) + 1):
                            owed_b = max(owed_c + ub - b, 0)
                            left_b = b - owed_c - ub + owed_b
                            score_b = score_c + score[1, ub]
                            for ua in range(min(most[0], a - owed_b) + 1):
                                left = table[
                                    np.uint64(a - owed_b - ua),
                                    np.uint64(left_b),
                                    np.uint64(left_c),
                                    np.uint64(left_d),
                                ]
                                best = max(best, score_b + score[0, ua] + left)
                totals[d] += best
        out[a, b, c] = totals / len(buyers)
    return out


def solve(market, buyers, sums):
    table = np.zeros([tier.stock + 1 for tier in market.tiers])
    for period in reversed(range(len(buyers))):
        table = _period(table, buyers[period], sums[period])
    return table.flat[-1]
