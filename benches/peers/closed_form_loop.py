"""A plain one-thread Numba loop for three tiers, lone buyers, uniform values and Bernoulli supply.

It uses the closed form for the last buyer, and moves goods past a cap to the next worse tier.
"""

import numba
import numpy as np


@numba.njit(inline="always")
def _gain(cost, high):
    """E(score - cost)+ for values uniform on [0, high]."""
    room = max(high - cost, 0.0)
    return room * room * (0.25 / high)


@numba.njit(fastmath=True)
def _run(caps, arrivals, shares, highs, supply):
    top_a, top_b, top_c = caps
    table = np.zeros((top_a + 1, top_b + 1, top_c + 1))
    spare = np.empty_like(table)
    for arrival in arrivals[::-1]:
        for a in range(top_a + 1):
            for b in range(top_b + 1):
                for c in range(top_c + 1):
                    here = table[a, b, c]
                    cost_a = here - table[a - 1, b, c] if a > 0 else 1e9
                    cost_b = here - table[a, b - 1, c] if b > 0 else cost_a
                    cost_c = here - table[a, b, c - 1] if c > 0 else cost_b
                    gain = shares[0] * _gain(cost_a, highs[0]) + shares[1] * _gain(cost_b, highs[1])
                    spare[a, b, c] = here + arrival * (gain + shares[2] * _gain(cost_c, highs[2]))
        table, spare = spare, table
        for tier in (2, 1, 0):
            chance = supply[tier]
            for a in range(top_a + 1):
                for b in range(top_b + 1):
                    for c in range(top_c + 1):
                        if tier == 0 and a < top_a:
                            more = table[a + 1, b, c]
                        elif tier <= 1 and b < top_b:
                            more = table[a, b + 1, c]
                        else:
                            more = table[a, b, min(c + 1, top_c)]
                        spare[a, b, c] = (1 - chance) * table[a, b, c] + chance * more
            table, spare = spare, table
    return table


def solve(market, caps, periods):
    cycle, tiers = market.arrivals, market.tiers
    day = np.repeat([count.p for count in cycle.entries], cycle.each)
    shares, highs, supply = zip(*((t.share, t.value.high, t.supply.p) for t in tiers), strict=True)
    table = _run(tuple(caps), np.resize(day, periods), shares, highs, supply)
    return table[tuple(tier.stock for tier in tiers)]
