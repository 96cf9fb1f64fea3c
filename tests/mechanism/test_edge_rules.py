"""The rules for bids outside the support, atoms, flat stretches and ties."""

import math

import numpy as np
import pytest

import flexauction as fa
from oracles.solved import solved

FLAT = (7 - math.sqrt(5)) / 2, (11 - math.sqrt(5)) / 2


def one_good(value, periods=1, salvage=0, **fields):
    tier = fa.Tier("item", 1, value, stock=1, salvage=salvage)
    return fa.solve(fa.Market(periods, 1, [tier], **fields))


def clear(mechanism, *values, seed=0):
    """The winner's position and its payment, or None."""
    outcome = mechanism.clear(1, [1], [(value, "item") for value in values], seed)
    if "item" not in outcome.goods:
        return None
    return outcome.goods.index("item"), pytest.approx(outcome.payments.sum(), rel=1e-11)


def test_a_bid_below_the_support_loses():
    # Every value in the support has a positive score, and so would 3.9 by the same formula.
    mechanism = one_good(fa.Uniform(4, 5))
    assert clear(mechanism, math.nextafter(4, 0), 3.9, 0, -1) is None
    assert clear(mechanism, 3.9, 4) == (1, 4)


def test_for_welfare_the_floor_is_the_lowest_support_of_any_tier():
    tiers = [fa.Tier("item", 0.5, fa.Uniform(4, 5), stock=1), fa.Tier("b", 0.5, fa.Uniform(2, 3))]
    mechanism = fa.solve(fa.Market(1, 1, tiers, "welfare"))
    assert mechanism.clear(1, (1, 0), [(1.99, "item")]).goods == (None,)
    assert mechanism.clear(1, (1, 0), [(2.5, "item")]).payments.tolist() == [2]


@pytest.mark.parametrize(
    "value",
    [fa.Uniform(0, 1), fa.Exponential(2, 1), fa.Discrete([0.5, 1], [0.5, 0.5])],
    ids=lambda value: type(value).__name__,
)
def test_a_bid_above_the_support_scores_as_itself(value):
    mechanism = one_good(value)
    assert mechanism.scores(1, "item", [1.5, 1e6]) == pytest.approx([1.5, 1e6], rel=1e-14)
    assert clear(mechanism, 3, 7) == (1, 3)
    assert clear(mechanism, 1e300, 7) == (0, 7)
    assert clear(one_good(value, salvage=4), 3.9) is None
    assert clear(one_good(value, salvage=4), 4.1) == (0, 4)


def test_discrete_scores_are_slopes_of_the_concave_hull():
    # The revenue curve is (0.2, 2), (0.3, 1.8), (0.8, 4), (1, 1): the second point is under it.
    mechanism = one_good(fa.Discrete([1, 5, 6, 10], [0.2, 0.5, 0.1, 0.2]))
    assert mechanism.scores(1, "item", [1, 5, 6, 10]) == pytest.approx([0, 10 / 3, 10 / 3, 10])


def test_a_bid_between_atoms_counts_as_the_atom_below():
    mechanism = one_good(fa.Discrete([4, 6, 10], [0.3, 0.4, 0.3]))
    assert clear(mechanism, 5.99) is None
    assert clear(mechanism, 9.99) == (0, 6)
    for seed in range(20):
        assert clear(mechanism, 6, 9.99, seed=seed)[0] == clear(mechanism, 9.99, 6, seed=seed)[0]


def test_a_buyer_who_adds_nothing_is_not_served():
    halves = fa.Discrete([1, 2], [0.5, 0.5])
    assert clear(one_good(halves), 1) is None
    assert clear(one_good(fa.Uniform(0, 1)), 0.5) is None
    assert clear(one_good(fa.Uniform(0, 1), objective="welfare"), 0) is None
    assert clear(one_good(halves, salvage=2), 2) is None
    assert clear(one_good(halves, periods=2, objective="welfare"), 1.5) is None


@pytest.mark.parametrize("tenths", range(1, 10))
@pytest.mark.parametrize("scale", [1, 0.7, 1e-3, 13])
def test_a_score_that_is_zero_but_for_rounding_does_not_win(tenths, scale):
    """Both prices earn the same, so the lower value adds nothing."""
    top = tenths / 10
    mechanism = one_good(fa.Discrete([top * scale, scale], [1 - top, top]))
    assert mechanism.prices(1, [1]).tolist() == [scale]


def test_ties_go_by_seed_and_position_and_never_by_bid():
    mechanism, rng, winners = solved("ironing"), np.random.default_rng(0), []
    for seed in range(600):
        winners.append(clear(mechanism, 3, 3, 3, seed=seed)[0])
        assert clear(mechanism, *rng.uniform(*FLAT, 3), seed=seed)[0] == winners[-1]
    assert np.bincount(winners) == pytest.approx([200] * 3, abs=40)


def test_ties_do_not_go_by_tier():
    value = fa.Discrete([1, 3], [0.5, 0.5])
    tiers = [fa.Tier("a", 0.5, value, stock=1), fa.Tier("b", 0.5, value)]
    mechanism = fa.solve(fa.Market(1, 2, tiers))
    for seed in range(30):
        orders = [[(3, tier) for tier in pair] for pair in ("aa", "ab", "ba", "bb")]
        assert len({mechanism.clear(1, (1, 0), bids, seed).goods for bids in orders}) == 1


def test_a_flat_stretch_costs_its_lower_end_only_to_the_winner_of_the_tie():
    mechanism, seen = solved("ironing"), set()
    for seed in range(20):
        tied = clear(mechanism, 3, 4, seed=seed)
        assert tied[1] == FLAT[0]
        assert clear(mechanism, 7, 4, seed=seed) == (0, FLAT[tied[0]])
        seen.add(tied[0])
    assert seen == {0, 1}


def test_no_bids_and_no_goods():
    paper = solved("paper")
    nobody = paper.clear(1, (1, 1), [])
    assert (nobody.goods, nobody.payments.tolist(), nobody.stock) == ((), [], (1, 1))
    assert paper.clear(1, (0, 1), [(1e9, "large")]).goods == (None,)
    assert paper.prices(1, (0, 1))[0] == math.inf
    assert paper.prices(1, (0, 0)).tolist() == [math.inf] * 2
