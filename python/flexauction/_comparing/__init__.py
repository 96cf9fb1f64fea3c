"""Runs a mechanism and other ways to sell on the same simulated buyers."""

from flexauction._comparing.comparison import Comparison
from flexauction._comparing.scoring import compare

__all__ = ["Comparison", "compare"]
