"""`compare`, `audit` and `report`."""

import sys
from pathlib import Path

import polars as pl
import pytest

import flexauction as fa

QUICK = "--runs", 200


@pytest.fixture
def unordered(cli):
    """A market that rewards a lie about the tier, whose names are markup and an escape code."""
    text = Path("paper.toml").read_text().replace("rate = 3", "rate = 1")
    text = text.replace('"large"', '"[red]big[/]"').replace('"small"', r'"\u001b[2Jsmall"')
    Path("unordered.toml").write_text('flexibility = "observed"\n' + text)
    return "unordered.toml"


def test_compare_gives_what_python_does(cli):
    expected = fa.compare(fa.solve(fa.load_market("paper.toml")), [0.5, 0.3], runs=200, seed=3)
    Path("prices.csv").write_text("tier,price\nsmall,0.3\nlarge,0.5\n")
    for prices in ("0.5,0.3", "prices.csv"):
        options = "--prices", prices, "--seed", 3, "-o", "table.csv", "--json"
        found = cli("compare", "paper.toml", *QUICK, *options).json
        assert [rule.pop("note") for rule in found["rules"]] == list(expected.notes.values())
        assert found["rules"] == pl.read_csv("table.csv").to_dicts()
        assert found["rules"] == expected.to_dataframe().to_dicts()
        assert (found["runs"], found["fixed_prices"]) == (200, expected.fixed_prices)


def test_audit_gives_the_gain_and_its_witness(cli, unordered):
    sound = cli("audit", "paper.toml", "--trials", 10, "--json").json
    assert (sound["passed"], sound["trials"]) == (True, 10)
    assert sound["max_gain"] < 1e-9
    found = cli("audit", unordered, "--trials", 10, "--json").json
    assert not found["passed"]
    assert found["max_gain"] > 0.01
    assert found["witness"]["lie"][1] == "[red]big[/]"


@pytest.mark.parametrize("words", [("compare", *QUICK), ("audit", "--trials", 10)])
def test_names_stay_text_in_the_terminal(cli, unordered, words):
    out = cli(words[0], unordered, *words[1:]).out
    assert "[red]big[/]" in out
    assert r"\x1b[2Jsmall" in out
    assert "\x1b" not in out


def test_report_writes_the_page_with_a_failed_audit(cli, unordered):
    found = cli("report", unordered, *QUICK, "--trials", 10, "--prices", "0.4,0.5", "--json").json
    page = Path(found["path"]).read_text("utf-8")
    assert f"a lie gains {found['audit']['max_gain']:.4g}" in page
    assert "your prices" in page
    assert found["comparison"]["runs"] == 200
    assert "\x1b" not in page


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("compare paper.toml --prices 1,2,3", "each of the 2 tiers"),
        ("compare paper.toml --prices 1,x", "such as 250,180,130"),
        ("compare paper.toml --prices 1.5,x", "such as 250,180,130"),
        ("compare paper.toml --prices=", "such as 250,180,130"),
        ("compare paper.toml --prices 1,nan", "from 0 up"),
        ("compare paper.toml --prices missing.csv", "missing.csv"),
        ("compare paper.toml --runs 1", "runs"),
        ("compare paper.toml --prices p.csv -o p.csv", "overwrite"),
        ("audit missing.toml", "missing.toml"),
        ("audit paper.toml --trials 0", "trials"),
        ("report paper.toml -o paper.toml", "overwrite"),
        ("report paper.toml -o missing/page.html", "missing"),
    ],
)
def test_bad_input_is_refused(cli, words, message):
    assert cli(*words.split()).refused(message)


def test_report_names_the_extra_it_needs(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    ran = cli("report", "paper.toml")
    assert ran.status != 0
    assert "[plot]" in ran.err
