"""Generates the example log of a small, invented hotel: bookings.csv and returns.csv.

    python examples/make_log.py python/flexauction/_examples

Each check-in date is sold over 13 weeks. Requests quicken towards the date, and a few rooms come
back on sale. As in a real log, some rates are zero, missing or mistyped.
"""

import datetime
import sys
from pathlib import Path

import numpy as np
import polars as pl

FIRST_CHECK_IN = datetime.date(2025, 5, 1)
DATES = 40
ROOMS = ["suite", "superior", "standard"]
SHARES = [0.12, 0.28, 0.6]
MEDIAN_RATES = [240, 160, 110]
SIGMA = 0.3
# Means for each week, the earliest first.
REQUESTS = [2] * 7 + [3.5] * 4 + [6] * 2
RETURNS = [0] * 7 + [0.5] * 6


def events(rng: np.random.Generator, weekly_means: list[float]) -> list[tuple[str, str, int]]:
    """The check-in date, the day and the room of each event, in the order of the days."""
    found = []
    for date in range(DATES):
        check_in = FIRST_CHECK_IN + datetime.timedelta(date)
        for weeks_ahead, mean in enumerate(reversed(weekly_means)):
            for _ in range(rng.poisson(mean)):
                day = check_in - datetime.timedelta(7 * weeks_ahead + int(rng.integers(7)))
                found.append((str(check_in), str(day), int(rng.choice(len(ROOMS), p=SHARES))))
    return sorted(found, key=lambda event: event[1])


def main(folder: Path) -> None:
    rng = np.random.default_rng(1)
    requests = events(rng, REQUESTS)
    rates = [f"{MEDIAN_RATES[room] * rng.lognormal(0, SIGMA):.0f}" for *_, room in requests]
    for flaw in ["0", "0", "0", None, "12900"]:
        rates[rng.integers(len(rates))] = flaw
    bookings = [
        (f"B{number:04}", check_in, day, ROOMS[room], rate)
        for number, ((check_in, day, room), rate) in enumerate(zip(requests, rates, strict=True), 1)
    ]
    returns = [(check_in, day, ROOMS[room]) for check_in, day, room in events(rng, RETURNS)]
    for name, rows, columns in (
        ("bookings.csv", bookings, ["id", "check_in", "booked_on", "room", "rate"]),
        ("returns.csv", returns, ["check_in", "cancelled_on", "room"]),
    ):
        pl.DataFrame(rows, columns, orient="row").write_csv(folder / name)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
