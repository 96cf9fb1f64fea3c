"""The benchmark markets, and a clock for the other side of a ratio."""

import math
import time
from pathlib import Path

import flexauction

MARKETS = Path(__file__).parent.parent / "tests" / "markets"


def load(name):
    return flexauction.load_market(MARKETS / f"{name}.toml")


def fastest(call, rounds):
    """The result of `call`, and its best time."""
    least = math.inf
    for _ in range(rounds):
        start = time.perf_counter()
        result = call()
        least = min(least, time.perf_counter() - start)
    return result, least


def seconds(time):
    return f"{time:.3g} s" if time >= 1 else f"{1e3 * time:.3g} ms"
