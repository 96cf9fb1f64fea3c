"""The benchmark markets, clocks for the other side of a ratio, and a memory gauge."""

import json
import math
import subprocess
import sys
import time
from pathlib import Path

import flexauction

MARKETS = Path(__file__).parent.parent / "tests" / "markets"
# A child's peak starts at its parent's size, so a small process stands between.
_WATCHER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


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


def in_turn(calls, rounds):
    """Each call's best time. Taking turns exposes them to the same noise."""
    times = [[fastest(call, 1)[1] for call in calls] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def alone(*arguments, cwd=None):
    """The JSON that a fresh Python with these arguments prints, its time, and its peak bytes."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _WATCHER, sys.executable, *map(str, arguments)],
        cwd=cwd,
        check=True,
        stdout=subprocess.PIPE,
        text=True,
    )
    output, _, peak = done.stdout.rstrip().rpartition("\n")
    unit = 1 if sys.platform == "darwin" else 1024
    return json.loads(output), time.perf_counter() - start, int(peak) * unit


def mebibytes(size):
    return f"{size / 2**20:,.0f} MiB"
