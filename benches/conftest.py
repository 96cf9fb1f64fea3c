"""Collects the benchmarks' figures, and prints them at the end of the run."""

import itertools
import os
import platform

import pytest

from flexauction import _core
from timing import fastest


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
    """Gives a peer's result and best time, and then ours. They take turns, to share the noise."""

    def run(theirs, ours, rounds, ours_a_round=1):
        found, turns = [], itertools.cycle([True] + [False] * (ours_a_round - 1))

        def peer():
            if next(turns):
                found.append(fastest(theirs, 1))

        result = benchmark.pedantic(ours, setup=peer, rounds=rounds * ours_a_round)
        return min(found, key=lambda pair: pair[1]), (result, benchmark.stats.stats.min)

    return run


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter):
    machine = f"{platform.machine()}, {os.cpu_count()} cores, {_core.simd()}"
    terminalreporter.section(f"figures ({machine})")
    width = max((len(name) for name, _ in _FIGURES), default=0)
    for name, text in _FIGURES:
        terminalreporter.write_line(f"{name:<{width}}  {text}")
