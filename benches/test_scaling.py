"""How time and memory grow with accuracy, states, periods and buyers, and what `check` predicts.

With `FLEXAUCTION_PLOT=docs/scaling.png`, the growth is drawn into that file.
"""

import os

import numpy as np
import pytest

import flexauction
from timing import MARKETS, alone, fastest, load, mebibytes, seconds

# Solves `batch` at 256 profiles with another stock, horizon and crowd.
VARIANT = """
import sys, time, flexauction as fx, scipy.special
stock, periods, buyers = map(int, sys.argv[2:])
tiers = fx.load_market(sys.argv[1]).tiers
tiers = [fx.Tier(name=t.name, stock=stock, share=t.share, value=t.value) for t in tiers]
market, times = fx.Market(periods=periods, arrivals=fx.Poisson(mean=buyers), tiers=tiers), []
while len(times) < 2 or sum(times) < 1:
    start = time.perf_counter()
    fx.solve(market, method="sampled", profiles=256)
    times.append(time.perf_counter() - start)
print(min(times))
"""
AXES = {
    "states": {(n + 1) ** 4: (n, 20, 8) for n in (6, 12, 22, 38)},
    "periods": {n: (12, n, 8) for n in (5, 20, 80, 320, 1280)},
    "buyers a period": {n: (12, 20, n) for n in (2, 8, 32, 128)},
}


@pytest.mark.parametrize("name", ["batch", "hotel"])
def test_time_to_reach_an_error(name, figures):
    market, parts = load(name), []
    for tol in (1e-2, 1e-3, 1e-4):
        mechanism, time = fastest(lambda tol=tol: flexauction.solve(market, tol=tol), 3)
        assert mechanism.error <= tol * mechanism.value
        parts.append(f"{tol:.0e} in {seconds(time)}")
    figures.add(f"{name} to a relative error of", ", ".join(parts))


def test_growth(figures):
    curves = {}
    for axis, points in AXES.items():
        found = [alone("-c", VARIANT, MARKETS / "batch.toml", *point) for point in points.values()]
        sizes, (times, _, peaks) = list(points), zip(*found, strict=True)
        curves[axis] = sizes, times, np.array(peaks) / 2**20
        power = np.polyfit(np.log(sizes), np.log(times), 1)[0]
        figures.add(
            f"{sizes[0]:,} to {sizes[-1]:,} {axis}",
            f"{seconds(times[0])} to {seconds(times[-1])} (power {power:.2f}), "
            f"{mebibytes(peaks[0])} to {mebibytes(peaks[-1])}",
        )
    if path := os.environ.get("FLEXAUCTION_PLOT"):
        draw(curves, path)


def draw(curves, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.6), layout="constrained")
    rows = figure.subplots(2, 3, sharex="col", sharey="row")
    for (axis, (sizes, times, peaks)), top, bottom in zip(curves.items(), *rows, strict=True):
        top.loglog(sizes, times, "o-", label="measured")
        top.loglog(sizes, times[1] * np.array(sizes) / sizes[1], ":", color="grey", label="linear")
        bottom.semilogx(sizes, peaks, "o-", color="C1")
        bottom.set_xlabel(axis)
    rows[0, 0].set_ylabel("seconds to solve")
    rows[0, 0].legend(frameon=False)
    rows[1, 0].set(ylabel="peak MiB of the process", ylim=(0, None))
    figure.savefig(path, dpi=100)


@pytest.mark.filterwarnings("ignore:using the pooled")
@pytest.mark.parametrize("name", ["exact", "batch", "hotel", "wide", "long", "ladder"])
def test_check_predicts(name, figures):
    path = MARKETS / f"{name}.toml"
    expected, _, _ = alone("-m", "flexauction", "check", path, "--json")
    _, _, peak = alone("-m", "flexauction", "solve", path, "--json")
    market = load(name)
    _, time = fastest(lambda: flexauction.solve(market), 1 if expected["seconds"] > 2 else 5)
    figures.add(
        f"check on {name}, over the real",
        f"time {expected['seconds'] / time:.2f} (of {seconds(time)}), "
        f"memory {expected['memory'] / peak:.2f} (of {mebibytes(peak)})",
    )
