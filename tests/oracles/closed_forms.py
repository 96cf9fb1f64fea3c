"""Revenue with uniform values, where there is one buyer a period or one tier."""

import math

import numpy as np
from scipy import integrate

from oracles.laws import at, chances


def _gain(value, cost):
    """The most that a posted price earns above `cost`."""
    price = np.clip((value.high + cost) / 2, value.low, value.high)
    return (price - cost) * (value.high - price) / (value.high - value.low)


def _plus(stocks, axis, new, caps):
    stocks = list(stocks)
    for tier in range(axis, len(caps)):
        held = np.minimum(stocks[tier] + new, caps[tier])
        stocks[tier], new = held, stocks[tier] + new - held
    return tuple(stocks)


def lone_buyer_tables(market, caps):
    """Yields `(period, continuation by stock)` down to period 0, whose table is the value.

    Supply past a cap goes to the next worse tier with room.
    Sums are in extended precision, where the machine has it.
    """
    stocks = np.indices([cap + 1 for cap in caps])
    table = sum(tier.salvage * held for tier, held in zip(market.tiers, stocks, strict=True))
    table = table.astype(np.longdouble)
    for period in range(market.periods, 0, -1):
        table = market.discount * table
        yield period, table
        arrives = chances(at(market.arrivals, period)).get(1, 0)
        cost, gains = np.full_like(table, 1e30), 0
        for axis, tier in enumerate(market.tiers):
            margin = table - np.roll(table, 1, axis)
            cost = np.where(stocks[axis] > 0, np.minimum(cost, margin), cost)
            gains = gains + at(tier.share, period) * _gain(at(tier.value, period), cost)
        table = table + arrives * gains
        for axis, tier in enumerate(market.tiers):
            news = chances(at(tier.supply, period)).items()
            table = sum(chance * table[_plus(stocks, axis, new, caps)] for new, chance in news)
    yield 0, table


def lone_buyer_value(market, caps):
    """The value, by `lone_buyer_tables`."""
    for _, table in lone_buyer_tables(market, caps):  # noqa: B007
        pass
    return float(table[tuple(tier.stock for tier in market.tiers)])


def one_tier_value(market):
    """The value with no supply: the r-th highest score wins if it beats the r-th good's worth."""
    (tier,) = market.tiers
    table = tier.salvage * np.arange(tier.stock + 1.0)
    for period in range(market.periods, 0, -1):
        table = market.discount * table
        value, buyers = at(tier.value, period), chances(at(market.arrivals, period))

        def above(score, rank, value=value, buyers=buyers):
            """The chance that at least `rank` buyers score more."""
            q = min(1.0, (value.high - score) / 2 / (value.high - value.low))
            return sum(
                chance * math.comb(n, k) * q**k * (1 - q) ** (n - k)
                for n, chance in buyers.items()
                for k in range(rank, n + 1)
            )

        gains, kink = np.zeros_like(table), 2 * value.low - value.high
        for held in range(1, tier.stock + 1):
            for rank in range(1, held + 1):
                cost = min(table[held - rank + 1] - table[held - rank], value.high)
                gains[held] += integrate.quad(above, cost, value.high, (rank,), points=[kink])[0]
        table = table + gains
    return float(table[-1])
