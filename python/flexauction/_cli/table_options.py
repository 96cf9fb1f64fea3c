"""Options shared by the commands that read tables: how to read a file, and what a log holds.

Name each parameter as the matching field of `Dialect` or `LogLayout`, with the default None.
"""

from pathlib import Path
from typing import Annotated, Any

import typer


def _reading(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Reading tables")


def _log(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="The log")


Encoding = Annotated[
    str | None, _reading("--encoding", "NAME", "The code page of text files, such as cp1252.")
]
Delimiter = Annotated[
    str | None, _reading("--delimiter", "MARK", "What separates fields: a character, or tab.")
]
Decimal = Annotated[str | None, _reading("--decimal", "point|comma", "The decimal mark.")]
Currency = Annotated[
    str | None, _reading("--currency", "CODE", "The currency to keep, where there are several.")
]
Sheet = Annotated[
    str | None, _reading("--sheet", "NAME", "A workbook's sheet, by name or by number from 1.")
]
DateOrder = Annotated[
    str | None, _reading("--date-order", "dmy|mdy|ymd", "How to read dates like 03/04/2017.")
]
DateFormat = Annotated[
    str | None, _reading("--date-format", "PATTERN", "A strftime pattern, for unusual dates.")
]
Timezone = Annotated[
    str | None, _reading("--timezone", "ZONE", "The zone of local times, such as Europe/Lisbon.")
]

Time = Annotated[str, _log("--time", "COLUMN", "When each request was made.")]
Tier = Annotated[str, _log("--tier", "COLUMN", "The tier asked for.")]
Value = Annotated[str, _log("--value", "COLUMN", "The bid, or the price paid.")]
Id = Annotated[str | None, _log("--id", "COLUMN", "What names each request.")]
Deadline = Annotated[
    str | None,
    _log("--deadline", "COLUMN", "When selling ends. Rows with one deadline are one season."),
]
Period = Annotated[str, _log("--period", "LENGTH", "The length of a period: 15min, 1h, 7d, 2w.")]
Cycle = Annotated[
    str | None, _log("--cycle", "daily|weekly", "How demand repeats in a log without deadlines.")
]
Start = Annotated[
    str | None, _log("--start", "DATE", "When the log begins, if not at its first row.")
]
End = Annotated[str | None, _log("--end", "DATE", "When the log ends, if not at its last row.")]
Supply = Annotated[
    Path | None, _log("--supply", "FILE", "A log of goods that come on sale, one a row.")
]
SupplyTime = Annotated[
    str | None, _log("--supply-time", "COLUMN", "When each good came, if not named as --time.")
]
SupplyTier = Annotated[
    str | None, _log("--supply-tier", "COLUMN", "Each good's tier, if not named as --tier.")
]
SupplyDeadline = Annotated[
    str | None,
    _log("--supply-deadline", "COLUMN", "Each good's deadline, if not named as --deadline."),
]
SupplyCount = Annotated[
    str | None, _log("--supply-count", "COLUMN", "How many goods a row stands for, if not one.")
]
LeftOut = Annotated[
    Path | None, _log("--left-out", "FILE", "Write every row left out, and why, to this table.")
]
