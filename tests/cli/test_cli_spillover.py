"""``jaxgarch spillover``."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import jaxgarch as jg
from jaxgarch.cli.main import main


@pytest.fixture
def returns(stocks):
    return stocks[["AAPL", "JPM", "XOM"]]


@pytest.fixture
def run(returns, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    first = 0 * returns[:1].shift(-1, "D")
    (50 * np.exp(pd.concat([first, returns]).cumsum() / 100)).to_csv("prices.csv")

    def run(line, code=0):
        assert main(["spillover", *line.split()]) == code
        out, err = capsys.readouterr()
        return err if code else json.loads(out) if "--json" in line else out

    return run


def table_of(record):
    return pd.DataFrame(record["table"]).T


def test_the_table_of_returns(run, returns):
    found = run("prices.csv --lags 2 --horizon 5 --shocks cholesky --json")
    expected = 100 * VAR(returns.to_numpy()).fit(2).fevd(5).decomp[:, -1]
    assert_allclose(table_of(found), expected, atol=1e-8)
    assert found["total"] == pytest.approx(100 - expected.diagonal().mean())
    assert found["net"]["JPM"] == pytest.approx(expected[:, 1].sum() - 100)
    assert found["as_of"] == str(returns.index[-1].date())


def test_intervals_and_bands_reach_every_output(run, returns):
    links, line = jg.connectedness(returns), "prices.csv --intervals --bands 5,22"
    text = run(f"{line} -o table.csv")
    assert all(words in text for words in ("To others", "95% intervals", "over 22"))
    table, ends = pd.read_csv("table.csv", index_col=[0, 1]), links.conf_int()
    assert table.loc[("all", "lower 95%"), "JPM"] == pytest.approx(ends.loc["JPM", "lower"])
    assert table.loc[("all", "upper 95%"), "From others"] == pytest.approx(ends.iloc[0, 1])
    found = run(f"{line} --json -o table.tex")
    assert sum(band["total"] for band in found["bands"]) == pytest.approx(links.total)
    assert [row["figure"] for row in found["intervals"]] == ["total", *returns]


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--window 1500", {"window": 1500}),
        (
            "--tvp --prior 100 --forgetting 0.995,0.98",
            {"dynamic": "tvp", "prior": 100, "forgetting": (0.995, 0.98)},
        ),
    ],
)
def test_a_row_for_each_date(run, returns, flags, options):
    found = run(f"prices.csv --lags 1 {flags} --bands 5 --json -o dates.csv")
    links, table = jg.connectedness(returns, 1, **options), pd.read_csv("dates.csv")
    assert_allclose(table["total"], links.total)
    assert_allclose(table["total 2 to 5"] + table["total over 5"], links.total)
    assert_allclose([row["net XOM"] for row in found["dates"]], links.net["XOM"], atol=1e-8)
    assert found["dates"][-1]["date"] == found["as_of"] and "flag" in table


def test_a_model_gives_volatilities(run, returns):
    expected = jg.connectedness(np.log(jg.fit_many(returns).conditional_volatility)).table
    assert_allclose(table_of(run("prices.csv --model garch --json")), expected, atol=1e-3)
    returns.assign(flat=0.5).to_csv("flat.csv")
    assert '"flat"' in run("flat.csv --kind returns --model garch", 2)


def test_levels_are_used_as_they_are(run, returns):
    variances = (returns**2).rolling(5).mean().mask(returns > 5)
    variances.to_csv("variances.csv")
    expected = jg.connectedness(variances.dropna()).table
    assert_allclose(table_of(run("variances.csv --levels --json")), expected)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--window 200 --tvp", "not allowed with"),
        ("--window 200 --intervals", "--intervals is for the whole sample"),
        ("--prior 100", "--prior is for --tvp"),
        ("--zeros skip", "--zeros needs a --model"),
        ("--device cpu", "--device needs a --model"),
        ("--model garch --levels", "--levels uses the values as they are"),
        ("--model garch --covariance opg", "--covariance changes only"),
        ("--model garch,gjr", "one model"),
        ("--symbol JPM", "--symbol picks one"),
        ("--realized parkinson", "--realized is for one series"),
        ("--bands week", "numbers between commas"),
        ("--bands 22,5", "They rise"),
        ("--window 10", "too short for 4 lags"),
        ("--kind returns", "looks like prices"),
    ],
)
def test_a_flag_without_effect_or_sense_is_an_error(run, flags, words):
    assert words in run(f"prices.csv {flags}", 2)


def test_bekk_gives_the_librarys_fit_and_saves_it(run, returns):
    found = run("prices.csv --bekk scalar --joint t --json --save book.json")
    right = jg.fit_bekk(returns, "scalar", joint="t")
    assert found["params"] == pytest.approx(dict(right.params), rel=1e-3, abs=1e-5)
    assert jg.load("book.json").loglikelihood == pytest.approx(right.loglikelihood)
    assert "needs --bekk" in run("prices.csv --asymmetric", 2)
    assert "--lags has no use" in run("prices.csv --bekk full --lags 2", 2)


def test_bekk_prints_its_tests(run):
    pd.read_csv("prices.csv", index_col=0)[["JPM", "XOM"]].to_csv("pair.csv")
    assert "JPM to XOM" in run("pair.csv --bekk full -o out.csv")
    assert "A[JPM,XOM]" in pd.read_csv("out.csv")["parameter"].tolist()
