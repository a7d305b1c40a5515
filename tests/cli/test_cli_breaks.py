"""The breaks command, on prices whose volatility triples on a known day."""

import json

import numpy as np
import pandas as pd
import pytest

from jaxgarch.cli.main import main

DAYS = pd.bdate_range("2020-01-01", periods=801, name="Date")
DAY = f"{DAYS[401]:%Y-%m-%d}"
NOISE = np.random.default_rng(0).standard_normal(801)
NOISE[401] = 3  # so that the day is beyond doubt


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, late in (("prices.csv", 3), ("calm.csv", 1)):
        returns = NOISE * np.repeat([1, late], [401, 400])
        pd.Series(100 * np.exp(returns.cumsum() / 100), DAYS, name="Close").to_csv(name)


def test_it_prints_the_breaks_and_writes_the_dummies(capsys):
    assert main(["breaks", "prices.csv", "-o", "dummies.csv"]) == 0
    assert f"{DAY} {DAYS[-1]:%Y-%m-%d}" in capsys.readouterr().out
    dummies = pd.read_csv("dummies.csv", index_col="date", parse_dates=True)
    assert list(dummies.index) == list(DAYS[1:])
    assert list(dummies[f"from {DAY}"]) == [0] * 400 + [1] * 400


def test_its_json(capsys):
    assert main(["breaks", "prices.csv", "--test", "plain", "--alpha", "0.01", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["test"], found["alpha"], found["breaks"]) == ("plain", 0.01, [DAY])
    calm, loud = np.sum(NOISE[1:401] ** 2), 9 * np.sum(NOISE[401:] ** 2)
    assert found["statistic"] == pytest.approx(20 * (0.5 - calm / (calm + loud)))
    assert [row["volatility"] for row in found["stretches"]] == pytest.approx([1, 3], rel=0.05)


def test_without_a_break_the_file_has_only_dates(capsys):
    assert main(["breaks", "calm.csv", "--test", "plain", "-o", "dummies.csv"]) == 0
    assert "none at the 5% level" in capsys.readouterr().out
    assert pd.read_csv("dummies.csv", index_col="date").shape == (800, 0)


@pytest.mark.parametrize("flags", ["--alpha 2", "--model gjr", "--fixed mu=0", "--kind returns"])
def test_bad_input_is_refused(flags):
    assert main(["breaks", "prices.csv", *flags.split()]) == 2
