"""How revenue, payments and upgrades move with flexibility, the variance of supply and the horizon.

    python examples/study.py FOLDER [--quick]

writes three tables and study.png there, and resumes if it was stopped. It needs the extra `plot`.
"""

import argparse
from pathlib import Path

import polars as pl
from matplotlib.figure import Figure

import flexauction as fa

# Both tiers have the same values and supply, so flexibility is all that tells buyers apart.
MARKET = fa.Market(
    periods=16,
    arrivals=fa.Poisson(6),
    tiers=[
        fa.Tier(name, share=0.5, value=fa.Uniform(0, 1), supply=fa.Poisson(1))
        for name in ("large", "small")
    ],
)
FLEXIBLE, SUPPLY = "tiers.small.share", "tiers.*.supply"
# By variance. Each has a mean of one good a period.
SUPPLIES = {0: 1, 0.5: fa.Binomial(2, 0.5), 1: fa.Poisson(1)}
SUPPLIES |= {variance: fa.NegBinomial(1, variance) for variance in (2, 4, 8)}
LINES = {0.25: "#E69F00", 0.5: "#009E73", 0.75: "#0072B2"}
MEASURES = {
    "revenue a period": pl.col("value") / pl.col("periods"),
    "mean payment": pl.col("price"),
    "upgrades, % of sales": 100 * pl.col("upgrades") / pl.col("sales"),
}


def run(folder, quick):
    """A table for each question, with what is asked about in the column `x`."""
    options = {"tol": 0.05, "runs": 200} if quick else {"tol": 1e-3, "runs": 20_000}

    def sweep(name, key, values, xs):
        values, xs = (values[:2], xs[:2]) if quick else (values, xs)
        vary = {FLEXIBLE: list(LINES), "periods": [MARKET.periods]} | {key: values}
        table = fa.sweep(MARKET, vary, output=folder / f"{name}.csv", **options)
        return table.with_columns(x=pl.Series(xs * (table.height // len(xs)), strict=False))

    shares, horizons = [n / 8 for n in range(9)], [1, 2, 4, 8, 16, 32, 64]
    return {
        "share of flexible buyers": sweep("flexibility", FLEXIBLE, shares, shares),
        "variance of supply": sweep("variance", SUPPLY, list(SUPPLIES.values()), list(SUPPLIES)),
        "periods": sweep("horizon", "periods", horizons, horizons),
    }


def draw(tables):
    """A row of plots for each measure, and a column for each question."""
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    grid = figure.subplots(3, 3, sharex="col", sharey="row")
    for row, (label, measure) in zip(grid, MEASURES.items(), strict=True):
        row[0].set_ylabel(label)
        for axes, table in zip(row, tables.values(), strict=True):
            table = table.with_columns(y=measure)
            if axes is row[0]:
                axes.plot(table["x"], table["y"], ".-", color="0.25")
            for share, colour in LINES.items():
                line = table.filter(pl.col(FLEXIBLE) == share)
                axes.plot(line["x"], line["y"], "o-", ms=4, color=colour, label=f"{share:.0%}")
            axes.grid(color="0.92")
            axes.spines[["top", "right"]].set_visible(False)
    for axes, question in zip(grid[-1], tables, strict=True):
        axes.set_xlabel(question)
    grid[0, 2].set_xscale("log", base=2)
    grid[0, 2].xaxis.set_major_formatter("{x:g}")
    grid[1, 2].legend(title="flexible buyers", frameon=False, reverse=True)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--quick", action="store_true", help="a few points, roughly")
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    tables = run(given.folder, given.quick)
    draw(tables).savefig(given.folder / "study.png", dpi=100)
    with pl.Config(tbl_rows=-1, float_precision=3, tbl_hide_dataframe_shape=True):
        for question, table in tables.items():
            print(table.select(pl.col("x").alias(question), flexible=FLEXIBLE, **MEASURES))
