"""A log as rows of seasons and periods, for `fit` and `replay`. This imports Polars."""

from flexauction._log.layout import LogLayout
from flexauction._log.left_out import by_reason, left_out_lines, left_out_rows, spelled, tally
from flexauction._log.reading import Log, read_log

__all__ = [
    "Log",
    "LogLayout",
    "by_reason",
    "left_out_lines",
    "left_out_rows",
    "read_log",
    "spelled",
    "tally",
]
