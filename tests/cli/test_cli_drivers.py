"""--midas and --x-scale, against the same fits in Python."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxgarch as jg
from jaxgarch.cli.main import main

PRICES = jg.sample_prices()[-2001:]
MONTHS = pd.date_range("2015", "2024-12", freq="MS", name="observation_date")
CPI = pd.Series(np.random.default_rng(0).normal(size=len(MONTHS)).round(2), MONTHS, name="spread")
MIDAS = ["--model", "gjr+midas", "--midas", "cpi.csv", "--midas-lags", "6", "--midas-delay", "1"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRICES.rename("Close").to_csv("prices.csv")
    PRICES[:-70].rename("Close").to_csv("earlier.csv")
    CPI.to_csv("cpi.csv")
    CPI[:"2024-08"].to_csv("old.csv")
    pd.Series(1 * (PRICES.index > "2020"), PRICES.index, name="from 2020").to_csv("dummies.csv")


def record(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_fit_is_that_of_python(capsys):
    fit = jg.fit(jg.read_returns("prices.csv"), "gjr+midas", midas=CPI, midas_lags=6, midas_delay=1)
    assert record(capsys, "fit", "prices.csv", *MIDAS)["loglikelihood"] == pytest.approx(
        fit.loglikelihood
    )


@pytest.mark.parametrize(
    ("first", "later", "given"),
    [
        (["--model", "gjr+midas", "--midas", "old.csv"], ["--midas", "cpi.csv"], {"midas": CPI}),
        (["--model", "gjr+midas"], [], {}),
        (["--x-scale", "dummies.csv"], [], {"x_scale": PRICES.index[1:] > "2020"}),
    ],
)
def test_a_saved_fit_is_brought_up_to_date(first, later, given, capsys):
    record(capsys, "fit", "earlier.csv", *first, "--save", "fit.json")
    found = record(capsys, "forecast", "prices.csv", "--from", "fit.json", *later)
    expected = jg.load("fit.json").filter(jg.read_returns("prices.csv"), **given).forecast()
    assert found["forecast"][0]["variance"] == pytest.approx(expected["variance"].iloc[0])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--midas", "cpi.csv"], "add +midas"),
        ([*MIDAS, "--midas-column", "GDP"], 'In --midas "cpi.csv"'),
        (["--x-scale-dayfirst"], "needs a file as --x-scale"),
        ([*MIDAS, "-o", "cpi.csv"], "is the input"),
    ],
)
def test_a_flag_without_use_is_refused(flags, message, capsys):
    assert main(["fit", "prices.csv", *flags]) == 2
    assert message in capsys.readouterr().err
