"""Optimal truthful auctions for tiered goods with random supply and flexible buyers."""

import importlib
from typing import TYPE_CHECKING

# Names load on first use, so that the command line starts without NumPy or pydantic.
# A public name is listed three times: here, in `_HOMES` and in `__all__`.
if TYPE_CHECKING:
    from flexauction._auditing import Audit, audit
    from flexauction._comparing import Comparison, compare
    from flexauction._cycle import Cycle
    from flexauction._distributions import (
        Bernoulli,
        Binomial,
        Discrete,
        Exponential,
        Histogram,
        Lognormal,
        NegBinomial,
        Pmf,
        Poisson,
        Uniform,
    )
    from flexauction._errors import FlexauctionError, FlexauctionWarning, InputError
    from flexauction._fitting import Fit, fit
    from flexauction._market import Market, Tier
    from flexauction._market_file import load_market
    from flexauction._mechanism import Mechanism, load_mechanism
    from flexauction._replay import Replay, replay
    from flexauction._report import report
    from flexauction._results import Interim, Outcome, Runs
    from flexauction._solve import solve
    from flexauction._sweep import sweep

_HOMES = {
    "Audit": "_auditing",
    "Bernoulli": "_distributions",
    "Binomial": "_distributions",
    "Comparison": "_comparing",
    "Cycle": "_cycle",
    "Discrete": "_distributions",
    "Exponential": "_distributions",
    "Fit": "_fitting",
    "FlexauctionError": "_errors",
    "FlexauctionWarning": "_errors",
    "Histogram": "_distributions",
    "InputError": "_errors",
    "Interim": "_results",
    "Lognormal": "_distributions",
    "Market": "_market",
    "Mechanism": "_mechanism",
    "NegBinomial": "_distributions",
    "Outcome": "_results",
    "Pmf": "_distributions",
    "Poisson": "_distributions",
    "Replay": "_replay",
    "Runs": "_results",
    "Tier": "_market",
    "Uniform": "_distributions",
    "audit": "_auditing",
    "compare": "_comparing",
    "fit": "_fitting",
    "load_market": "_market_file",
    "load_mechanism": "_mechanism",
    "replay": "_replay",
    "report": "_report",
    "solve": "_solve",
    "sweep": "_sweep",
}

__all__ = [
    "Audit",
    "Bernoulli",
    "Binomial",
    "Comparison",
    "Cycle",
    "Discrete",
    "Exponential",
    "Fit",
    "FlexauctionError",
    "FlexauctionWarning",
    "Histogram",
    "InputError",
    "Interim",
    "Lognormal",
    "Market",
    "Mechanism",
    "NegBinomial",
    "Outcome",
    "Pmf",
    "Poisson",
    "Replay",
    "Runs",
    "Tier",
    "Uniform",
    "audit",
    "compare",
    "fit",
    "load_market",
    "load_mechanism",
    "replay",
    "report",
    "solve",
    "sweep",
]

if not TYPE_CHECKING:  # Type checkers would otherwise accept any misspelt name.

    def __getattr__(name: str) -> object:
        if name == "plot":
            return importlib.import_module(".plot", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        found = globals()[name] = getattr(
            importlib.import_module(f".{_HOMES[name]}", __name__), name
        )
        return found


def __dir__() -> list[str]:
    return list(__all__)
