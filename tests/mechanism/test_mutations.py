"""Damaged and forged files get a clear error or give a usable mechanism: no crash and no hang."""

import collections
import contextlib
import os
import warnings

import numpy as np
import pytest

import flexauction as fa
from oracles import named_market
from oracles.archives import damage, forge
from oracles.children import forked, limit_memory

# Raise it for a longer search.
MUTATIONS = int(os.environ.get("FLEXAUCTION_MUTATIONS", "200"))
SECONDS = 30

SETTLING = fa.Market(
    400,
    fa.Bernoulli(0.8),
    [
        fa.Tier("a", 0.5, fa.Exponential(1), stock=1, supply=fa.Poisson(0.1)),
        fa.Tier("b", 0.5, fa.Exponential(2), salvage=0),
    ],
    discount=0.9,
)
SAMPLED = fa.Market(
    40,
    fa.NegBinomial(1, 2),
    [fa.Tier("a", 0.5, fa.Uniform(0, 2), stock=9), fa.Tier("b", 0.5, fa.Uniform(0, 1), stock=9)],
)
SOLVES = {
    "enumerated": (named_market("restock"), {}),
    "settled": (SETTLING, {"memory": "40kB"}),
    "recomputed": (SAMPLED, {"profiles": 8, "memory": "30kB"}),
    "pooled": (named_market("restock"), {"method": "pooled", "tol": 0.1}),
}


def use(mechanism, market):
    """Calls everything. Each call may refuse on its own."""
    stock, name = [2] * len(market.tiers), market.tiers[-1].name
    bids = [(value, tier.name) for tier in market.tiers for value in (0.7, 2, 9)]
    calls = [
        lambda: (mechanism.summary(), repr(mechanism), mechanism.market),
        lambda: mechanism.continuation(2, stock),
        lambda: mechanism.prices(1, stock),
        lambda: mechanism.reserves(market.periods),
        lambda: mechanism.interim(2, name, 2, [1, 6], runs=4),
        lambda: mechanism.simulate(2, threads=1).summary(),
    ]
    for call in calls:
        with contextlib.suppress(fa.InputError):
            call()
    with contextlib.suppress(fa.InputError):
        outcome = mechanism.clear(1, stock, bids)
        assert min(outcome.stock) >= 0
        assert (outcome.payments <= [value for value, _ in bids]).all()


def survive(data, mutate, read, path, count):
    """Has a limited child `read` each mutation, and counts how they end."""

    def work(send, first):
        limit_memory(2**30)
        warnings.simplefilter("ignore")
        for seed in range(first, count):
            mutated, note = mutate(data, np.random.default_rng(seed))
            path.write_bytes(mutated)
            send(note)
            try:
                read(path)
                send("used")
            except fa.InputError as error:
                send("refused" if path.name in str(error) else f"no file is named in: {error}")

    ends, failures = collections.Counter(), []
    while ends.total() < count and len(failures) < 10:
        with forked(lambda send: work(send, ends.total())) as child:
            for seed in range(ends.total(), count):
                note = child.receive()
                try:
                    end = child.receive(SECONDS)
                except ChildProcessError as error:
                    end = str(error)[-300:]
                ends[end] += 1
                if end not in ("used", "refused"):
                    failures.append(f"seed {seed}, {note}: {end}")
                    break
    assert not failures, "\n".join(failures)
    return ends


def damaged(data, rng):
    return damage(data, rng), "bytes are damaged"


@pytest.mark.parametrize("kind", SOLVES)
def test_saved_mechanisms(kind, tmp_path):
    (market, options), path = SOLVES[kind], tmp_path / "saved.fxa"
    fa.solve(market, **options).save(path)
    data = path.read_bytes()

    def read(path):
        use(fa.load_mechanism(path), market)

    read(path)
    assert survive(data, damaged, read, path, 60) == {"refused": 60}
    assert set(survive(data, forge, read, path, MUTATIONS)) == {"used", "refused"}


@pytest.mark.parametrize("kind", ["enumerated", "settled", "recomputed"])
def test_checkpoints(kind, tmp_path):
    (market, options), path = SOLVES[kind], tmp_path / "progress.fxc"

    def read(path):
        use(fa.solve(market, threads=1, checkpoint=path, **options), market)

    read(path)
    data = path.read_bytes()
    assert survive(data, damaged, read, path, 20) == {"refused": 20}
    assert set(survive(data, forge, read, path, MUTATIONS // 2)) == {"used", "refused"}
