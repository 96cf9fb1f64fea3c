"""The Rust core. Periods count from 1 and tiers from 0."""

from collections.abc import Callable
from typing import Literal, final

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

VERSION: str
PAYMENT_BITS: int

@final
class Model:
    """A market as the core sees it: counts, shares and tabulated laws, by period.

    `schedules` has rows `(offset, length, each)`: first for the arrivals, then for each tier's
    supply, share and law. They name runs of rows in `counts`, `shares` and `laws`.

    A row of `counts` is `(0, trials, chance)` for a binomial, `(1, mean, 0)` for a Poisson,
    `(2, size, odds)` for a negative binomial, or `(3, offset, length)` into `pmfs`.

    A row of `laws` is `(shape, shift, scale, blend)`, with NaN for no blend. `curves` has five rows
    `(offset, pieces, terms)` a shape, into `data`; `rust/core/src/law.rs` and `curve.rs` define them.
    """

    def __new__(
        cls,
        *,
        periods: int,
        discount: float,
        welfare: bool,
        ties: bool,
        stock: list[int],
        salvage: list[float],
        schedules: _Ints,
        counts: _Floats,
        pmfs: _Floats,
        shares: _Floats,
        laws: _Floats,
        curves: _Ints,
        data: _Floats,
    ) -> Model: ...
    @property
    def cycle(self) -> int:
        """Periods after which everything repeats; at most all of them."""

    def evaluate(
        self,
        curve: Literal["score", "price", "gain", "tail", "quantile"],
        period: int,
        tier: int,
        points: _Floats,
    ) -> _Floats:
        """One curve of one tier's law, at each point."""

    def disorder(self, tier: int, periods: _Ints, threads: int) -> tuple[int, float] | None:
        """The first of `periods`, with a bid, where `tier` scores higher than the next tier."""

@final
class Seller:
    """A selling rule with its market."""

    def clear(
        self,
        period: int,
        stock: list[int],
        reports: list[tuple[float, int]],
        seed: int,
        threads: int,
    ) -> tuple[list[tuple[int, int, float]], list[int]]:
        """Each winner's `(position, good, payment)`, and the stock left."""

    def prices(self, period: int, stock: list[int], threads: int) -> list[float]:
        """What a lone buyer of each tier pays; infinite where no bid wins."""

    def interim(
        self,
        period: int,
        tier: int,
        rivals: int,
        stock: list[int] | None,
        runs: int,
        seed: int,
        threads: int,
    ) -> tuple[_Floats, _Floats]:
        """For each sampled history and set of rivals, the score to beat and the price."""

    def simulate(
        self,
        first: int,
        runs: int,
        seed: int,
        threads: int,
        *,
        tally: bool = False,
        excess: bool = False,
        progress: Callable[[int], object] | None = None,
    ) -> tuple[_Floats, NDArray[np.uint64]]:
        """Runs `first` to `first + runs`; `progress` gets the periods of single runs done.

        Returns a row `(payments, values, salvage, excess)` a run and, with `tally`, a row
        `(sales, upgrades, stock, low, high)` a period and tier. The last two are the words of the
        payments' sum, in units of `2**-PAYMENT_BITS`.
        """
