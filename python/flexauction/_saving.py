"""What a saved mechanism holds. docs/files.md describes the format."""

import contextlib
import itertools
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from flexauction import _archive, _core
from flexauction._errors import InputError
from flexauction._market import Market
from flexauction._market_file import market_from_data, market_to_data
from flexauction._solving import METHODS, restore_engine
from flexauction._solving.solution import Solution

_KIND = "saved mechanism"


@dataclass(frozen=True)
class Solved:
    """A solution with the market it is for."""

    solution: Solution
    model: _core.Model
    arguments: Mapping[str, Any]
    """Those of the model. They are saved too, so later releases clear exactly as this one did."""
    tiers: tuple[str, ...]
    market: Market | bytes | None
    """The market; or its JSON, not yet parsed; or None if it could not be written down."""


def parse_market(market: Market | bytes | None) -> Market:
    """The market of a `Solved`."""
    if market is None:
        raise InputError(
            "market: it held a SciPy distribution with no name, so the saved file has only its "
            "scores; pickle the mechanism to keep the market too"
        )
    if isinstance(market, Market):
        return market
    try:
        return market_from_data(json.loads(market), "the saved market")
    except (json.JSONDecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"the saved market is malformed ({error}); solve again") from error


def write(file: BinaryIO, solved: Solved) -> None:
    """Writes a solved market."""
    solution, market = solved.solution, solved.market
    engine_facts, engine_arrays = solution.engine.state()
    arrays = {f"model/{k}": x for k, x in solved.arguments.items() if isinstance(x, np.ndarray)}
    facts = {
        "written_by": _core.VERSION,
        "tiers": solved.tiers,
        "model": {k: x for k, x in solved.arguments.items() if not isinstance(x, np.ndarray)},
        "engine": engine_facts,
        "method": solution.method,
        "value": solution.value,
        "error": solution.error,
        "upper_bound": solution.upper_bound,
        "details": dict(solution.details),
        "shortfall": solution.shortfall,
    }
    if isinstance(market, Market):
        with contextlib.suppress(InputError):
            market = json.dumps(market_to_data(market)).encode()
    if isinstance(market, bytes):
        arrays["market"] = np.frombuffer(market, np.uint8)
    _archive.write(file, _KIND, facts, itertools.chain(arrays.items(), engine_arrays))


def read(source: str | os.PathLike[str] | BinaryIO) -> Solved:
    """Reads what `write` wrote."""
    with _archive.reading(source, _KIND) as archive:
        facts = archive.facts
        arrays = {name[6:]: archive[name] for name in archive if name.startswith("model/")}
        arguments = facts["model"] | arrays
        model, tiers = _core.Model(**arguments), tuple(map(str, facts["tiers"]))
        if len(set(tiers)) != len(arguments["stock"]) or facts["method"] not in METHODS[1:]:
            raise ValueError("the tiers or the method are wrong")
        solution = Solution(
            restore_engine(facts["method"], model, facts["engine"], archive),
            facts["method"],
            float(facts["value"]),
            float(facts["error"]),
            float(facts["upper_bound"]),
            {str(label): str(text) for label, text in facts["details"].items()},
            facts["shortfall"] and str(facts["shortfall"]),
        )
        market = archive["market"].tobytes() if "market" in archive else None
        return Solved(solution, model, arguments, tiers, market)
