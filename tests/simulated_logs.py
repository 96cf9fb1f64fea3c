"""Logs drawn from known laws with NumPy alone."""

import numpy as np
import polars as pl

MONDAY = np.datetime64("2024-01-01", "us")
HOUR = np.timedelta64(3_600_000_000, "us")
DAY = 24 * HOUR


def lognormal(median=100, sigma=0.3):
    return lambda rng, size: median * rng.lognormal(0, sigma, size)


def _label(rng, columns, shares, values):
    """Adds tiers "a", "b", ... and their values. `shares` may have a row for each request."""
    size = len(columns["time"])
    tiers = (rng.random((size, 1)) > np.cumsum(shares, axis=-1)[..., :-1]).sum(axis=1)
    draws = np.choose(tiers, [draw(rng, size) for draw in values or [lognormal()]])
    return pl.DataFrame({**columns, "tier": np.array(list("abcdef"))[tiers], "value": draws})


def seasons(rng, counts, shares=(1,), values=None):
    """`counts[s, t]` requests in period t + 1 of season s; periods are days, as are deadlines."""
    season, period = (
        np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape)
    )
    deadline = MONDAY + season * DAY
    time = deadline - (counts.shape[1] - 1 - period) * DAY
    shares = np.array(shares)[period] if np.ndim(shares) == 2 else shares
    return _label(rng, {"deadline": deadline, "time": time, "period": period + 1}, shares, values)


def stream(rng, counts, length=HOUR, start=MONDAY, shares=(1,), values=None):
    """`counts[t]` requests at random times in period t + 1."""
    period = np.repeat(np.arange(len(counts)), counts)
    time = np.sort(start + period * length + rng.random(len(period)) * length)
    return _label(rng, {"time": time}, shares, values)
