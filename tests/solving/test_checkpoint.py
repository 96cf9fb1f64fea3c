"""A stopped solve resumes from its checkpoint to the same result."""

import dataclasses
import functools
import os
import signal

import pytest

import flexauction as fa
from flexauction import _progress
from flexauction._solving import runner
from oracles import named_market, random_market
from oracles.archives import unpack
from oracles.children import in_child, limit_files
from oracles.solved import behaviour, solved

SOLVES = {
    "enumerated": (named_market("restock", periods=12), {}),
    "gridded": (random_market(3, tiers=2, periods=4, values="continuous"), {"method": "exact"}),
    "sampled, with caps": (named_market("hotel", periods=6), {"method": "sampled", "tol": 0.01}),
    "settled, in a budget": (
        fa.Market(
            600, 1, [fa.Tier("a", 1, fa.Uniform(0, 1), supply=fa.Bernoulli(0.1))], discount=0.95
        ),
        {"tol": 0.05, "memory": "30kB"},
    ),
}


@functools.cache
def undisturbed(kind):
    market, options = SOLVES[kind]
    return behaviour(fa.solve(market, **options))


def save_every_period(patch, save):
    patch.setattr(runner, "_FIRST_CHECKPOINT_SECONDS", 0)
    patch.setattr(runner, "_WORK_PER_WRITE", 0)
    patch.setattr(runner.Runner, "save", save)
    patch.setattr(os, "fsync", lambda _: None)


@pytest.mark.parametrize("kind", SOLVES)
def test_a_solve_resumes_from_any_of_its_checkpoints(kind, tmp_path, monkeypatch):
    (market, options), path, states = SOLVES[kind], tmp_path / "c", []
    with monkeypatch.context() as patch:
        save = runner.Runner.save
        save_every_period(patch, lambda self: (save(self), states.append(path.read_bytes())))
        assert behaviour(fa.solve(market, checkpoint=path, **options)) == undisturbed(kind)
    assert len(states) > 6
    for state in [*states[:: len(states) // 6], *states[-2:]]:
        path.write_bytes(state)
        assert behaviour(fa.solve(market, checkpoint=path, **options)) == undisturbed(kind)


def periods_left(path):
    """In the pass that the checkpoint caught under way."""
    return unpack(path.read_bytes())[1].get("header", [0])[0]


def test_a_killed_solve_resumes(tmp_path, monkeypatch):
    kind, path = "sampled, with caps", tmp_path / "c"
    (market, options), save = SOLVES[kind], runner.Runner.save

    def save_or_die(self):
        save(self)
        if periods_left(path) == 3 and unpack(path.read_bytes())[0]["facts"]["probes"]:
            os.kill(os.getpid(), signal.SIGKILL)

    def solve():
        save_every_period(monkeypatch, save_or_die)
        fa.solve(market, checkpoint=path, **options)

    with pytest.raises(ChildProcessError, match="status -9"):
        in_child(solve)
    assert behaviour(fa.solve(market, checkpoint=path, **options)) == undisturbed(kind)


def test_an_interrupted_solve_keeps_its_progress(tmp_path, monkeypatch):
    market, path = named_market("exact", periods=1500), tmp_path / "c"
    # Only the interruption writes a checkpoint with tables in it.
    monkeypatch.setattr(runner, "_FIRST_CHECKPOINT_SECONDS", 4)

    def interrupt(label, done, total):
        if done:
            raise KeyboardInterrupt

    with _progress.listening(interrupt), pytest.raises(KeyboardInterrupt):
        fa.solve(market, "exact", threads=1, checkpoint=path)
    assert 0 < periods_left(path) < 1500
    resumed = fa.solve(market, "exact", checkpoint=path)
    assert behaviour(resumed) == behaviour(fa.solve(market, "exact"))


def test_a_finished_checkpoint_computes_nothing_again(tmp_path):
    market, path, reports = named_market("restock"), tmp_path / "c", []
    fa.solve(market, checkpoint=path)
    with _progress.listening(lambda *report: reports.append(report)):
        assert behaviour(fa.solve(market, checkpoint=path)) == behaviour(solved("restock"))
    assert not reports


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"periods": 4}, {}, "another market"),
        ({"objective": "welfare"}, {}, "another market"),
        ({}, {"seed": 1, "tol": 0.1}, "another tol and seed"),
    ],
)
def test_another_solves_checkpoint_is_refused_and_kept(changes, options, message, tmp_path):
    market, path = named_market("restock"), tmp_path / "c"
    fa.solve(market, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(fa.InputError, match=message):
        fa.solve(dataclasses.replace(market, **changes), checkpoint=path, **options)
    assert path.read_bytes() == before


def test_a_solve_may_resume_with_other_threads_and_memory(tmp_path):
    market, path = named_market("exact", periods=100), tmp_path / "c"
    first = fa.solve(market, profiles=4, checkpoint=path, threads=1)
    second = fa.solve(market, profiles=4, checkpoint=path, threads=3, memory="200kB")
    assert behaviour(first) == behaviour(second)


def test_other_files_are_not_taken_for_checkpoints(tmp_path):
    market, path = named_market("paper"), tmp_path / "c"
    solved("paper").save(path)
    for content in (path.read_bytes(), b"my notes"):
        path.write_bytes(content)
        with pytest.raises(fa.InputError, match="not a checkpoint"):
            fa.solve(market, checkpoint=path)
        assert path.read_bytes() == content
    fa.solve(market, checkpoint=tmp_path / "d")
    with pytest.raises(fa.InputError, match="is a checkpoint, not a saved mechanism"):
        fa.load_mechanism(tmp_path / "d")
    with pytest.raises(fa.InputError, match="folder does not exist"):
        fa.solve(market, checkpoint=tmp_path / "none" / "c")


def test_a_full_disk_leaves_the_earlier_checkpoint_whole(tmp_path):
    market, path = named_market("exact"), tmp_path / "c"

    def solve():
        limit_files(5000)
        with pytest.raises(fa.FlexauctionError, match=r"cannot be written.*unchanged"):
            fa.solve(market, checkpoint=path)

    in_child(solve)
    assert os.listdir(tmp_path) == ["c"]
    assert behaviour(fa.solve(market, checkpoint=path)) == behaviour(solved("exact"))
