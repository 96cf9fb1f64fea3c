"""The stored market that uses every key, and ways to read changed files."""

from pathlib import Path

import pytest
from scipy import stats

import flexauction as fa

FIXTURES = Path(__file__).parents[1] / "fixtures"
TEXTS = {form: (FIXTURES / f"market.{form}").read_text("utf-8") for form in ("toml", "json")}

EVERY_KEY = fa.Market(
    periods=6,
    arrivals=fa.Cycle([3, fa.Poisson(1.5), fa.NegBinomial(2, 3)], each=2),
    tiers=[
        fa.Tier(
            "Große Suite", fa.Cycle([0.25, 0.5]), fa.Lognormal(9, 0.4), 2, fa.Bernoulli(0.1), 1.5
        ),
        fa.Tier(
            name="double",
            share=fa.Cycle([0.5, 0.25]),
            value=fa.Cycle(
                [
                    fa.Uniform(1, 8),
                    fa.Exponential(0.25),
                    fa.Exponential(0.25, 12),
                    stats.gamma(2, 1, 3),
                ]
            ),
            stock=1,
            supply=fa.Cycle([fa.Binomial(2, 0.2), stats.geom(0.9, loc=-1)]),
            salvage=0.5,
        ),
        fa.Tier(
            name="single",
            share=0.25,
            value=fa.Cycle(
                [fa.Discrete([2, 5], [0.75, 0.25]), fa.Histogram([0, 3, 8], [0.6, 0.4])], 3
            ),
            supply=fa.Pmf([0.7, 0.2, 0.1]),
        ),
    ],
    objective="welfare",
    flexibility="observed",
    repair=True,
    discount=0.95,
)


def load(folder, content):
    """The market in a file of this text or these bytes."""
    path = folder / "m.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return fa.load_market(path)


def faults(call, *args, **kwargs):
    """The faults that a call must raise."""
    with pytest.raises(fa.InputError) as caught:
        call(*args, **kwargs)
    return caught.value.faults


def file_faults(folder, content):
    """The faults of a file, after the path that must open each."""
    found, start = faults(load, folder, content), f"{folder / 'm.toml'}: "
    assert all(fault.startswith(start) for fault in found)
    return [fault.removeprefix(start) for fault in found]
