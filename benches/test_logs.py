"""How the time and the memory of `fit` grow with the log. To measure other sizes:

python benches/test_logs.py ROWS ...
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from timing import alone, mebibytes, seconds

MEDIANS = {"suite": 200, "superior": 150, "standard": 100}
# Imports are done before the clock starts.
FIT = """
import json, sys, time, flexauction
fit, start = flexauction.fit, time.perf_counter()
market = fit(
    sys.argv[1], time="booked_on", deadline="check_in", tier="room", value="rate",
    tiers=sys.argv[2:], stock=[1, 1, 1], period="7d", periods=13,
).market
took = time.perf_counter() - start
print(json.dumps([took, [tier.value.median for tier in market.tiers]]))
"""


def write_log(path, rows):
    rng = np.random.default_rng(0)
    check_in = np.datetime64("2020-01-01") + rng.integers(1000, size=rows)
    tiers = rng.integers(len(MEDIANS), size=rows)
    rates = np.take(list(MEDIANS.values()), tiers) * rng.lognormal(0, 0.3, rows)
    columns = {
        "check_in": check_in,
        "booked_on": check_in - rng.integers(91, size=rows),
        "room": pl.Series(list(MEDIANS)).gather(tiers),
        "rate": rates.round(2),
    }
    pl.DataFrame(columns).write_csv(path)


def measure(rows):
    """The seconds and the peak bytes of a fit, and the bytes of its log."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        write_log(path, rows)
        (took, medians), _, peak = alone("-Wignore", "-c", FIT, path, *MEDIANS)
        assert medians == pytest.approx(list(MEDIANS.values()), rel=0.01)
        return took, peak, path.stat().st_size


def describe(rows, took, peak, size):
    return f"{rows:,} rows, {mebibytes(size)}: {seconds(took)}, peak {mebibytes(peak)}"


def test_fit_grows_linearly(best, figures):
    rows = 300_000
    small = measure(rows)
    large, _ = best(lambda: measure(10 * rows), 1)
    ratios = f"{large[0] / small[0]:.2g}x the time, {large[1] / small[1]:.2g}x the memory"
    figures.add("fit on 10x the rows", f"{ratios} ({describe(10 * rows, *large)})")


if __name__ == "__main__":
    for count in map(int, sys.argv[1:]):
        print(describe(count, *measure(count)))
