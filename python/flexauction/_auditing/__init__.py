"""Searches a selling rule for a profitable lie, through its `clear` alone."""

from flexauction._auditing.findings import Audit
from flexauction._auditing.search import audit

__all__ = ["Audit", "audit"]
