"""Collects the benchmarks' figures, and prints them at the end of the run."""

import itertools
import os
import platform
from statistics import median

import pytest

from flexauction import _core
from timing import fastest, seconds


class Figures(list):
    def add(self, name, text):
        self.append((name, text))


_FIGURES = Figures()


@pytest.fixture
def figures():
    return _FIGURES


@pytest.fixture
def best(benchmark):
    """Benchmarks a call, and gives its result and its best time."""

    def run(call, rounds):
        result = benchmark.pedantic(call, rounds=rounds, warmup_rounds=int(rounds > 1))
        return result, benchmark.stats.stats.min

    return run


@pytest.fixture
def race(benchmark):
    """Gives a peer's result, ours, and how many times faster ours came. They take turns.

    `scale` multiplies the peer's time, where it does that much less work.
    """

    def run(theirs, ours, rounds, ours_a_round=1, scale=1):
        found, turns = [], itertools.cycle([True] + [False] * (ours_a_round - 1))

        def peer():
            if next(turns):
                found.append(fastest(theirs, 1))

        result = benchmark.pedantic(ours, setup=peer, rounds=rounds * ours_a_round)
        times, stats = [scale * time for _, time in found], benchmark.stats.stats
        least = (
            f"{min(times) / stats.min:.3g}x ({seconds(stats.min)} against {seconds(min(times))})"
        )
        return found[0][0], result, f"{least}; by medians {median(times) / stats.median:.3g}x"

    return run


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter):
    machine = f"{platform.machine()}, {os.cpu_count()} cores, {_core.simd()}"
    terminalreporter.section(f"figures ({machine})")
    width = max((len(name) for name, _ in _FIGURES), default=0)
    for name, text in _FIGURES:
        terminalreporter.write_line(f"{name:<{width}}  {text}")
