"""Saved fits. The JSON files here were written in their format's first release: never edit them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxgarch as jg

HERE = Path(__file__).parent


def test_format_1_opens_whole():
    saved = json.loads((HERE / "format-1.json").read_text())
    [entry], fit = saved["fits"], jg.load(HERE / "format-1.json")
    assert str(fit.model) == "garch-t" and fit.converged and fit.message == entry["message"]
    assert dict(fit.params) == entry["params"] and fit.loglikelihood == entry["loglikelihood"]
    assert_allclose(fit.param_cov, np.array(entry["covariance"], float))
    pd.testing.assert_series_equal(fit.returns, jg.sample_returns()[:300], check_freq=False)
    assert fit.filter(fit.returns).loglikelihood == pytest.approx(entry["loglikelihood"], abs=1e-8)


def test_format_1_opens_a_batch_with_its_failures():
    fits = jg.load(HERE / "format-1-batch.json")
    assert dict(fits.converged) == {"rand": True, "flat": False}
    assert "constant" in fits.message["flat"] and fits.params.loc["rand", "nu"] == 6


@pytest.mark.parametrize("name", ["format-1-inmean.json", "format-2.json"])
def test_volatility_in_the_mean_keeps_the_start_up_that_it_was_fitted_with(name, tmp_path):
    [entry] = json.loads((HERE / name).read_text())["fits"]
    jg.load(HERE / name).save(tmp_path / "again.json")
    for fit in map(jg.load, (HERE / name, tmp_path / "again.json")):
        assert dict(fit.params) == entry["params"]
        again = fit.filter(fit.returns).loglikelihood
        assert again == pytest.approx(entry["loglikelihood"], abs=1e-8)


def test_format_3_opens_a_fit_with_its_measure():
    [entry] = json.loads((HERE / "format-3.json").read_text())["fits"]
    fit = jg.load(HERE / "format-3.json")
    assert str(fit.model) == "realgarch-normal" and dict(fit.params) == entry["params"]
    again = fit.filter(fit.returns, realized=np.exp(entry["data"]["regressors"][-1]))
    assert again.loglikelihood == pytest.approx(entry["loglikelihood"], abs=1e-8)


def test_format_3_opens_a_portfolio():
    saved = json.loads((HERE / "format-3-portfolio.json").read_text())["dependence"]
    book = jg.load(HERE / "format-3-portfolio.json")
    assert dict(book.params) == saved["params"] and book.converged
    panel = pd.DataFrame({name: fit.returns for name, fit in book.margins.items()})
    assert book.filter(panel).loglikelihood == pytest.approx(book.loglikelihood, abs=1e-7)


def test_format_3_keeps_a_wide_portfolio_s_numbers_and_says_to_fit_again(tmp_path):
    """The figures are those of the release that wrote the file."""
    path = HERE / "format-3-wide.json"
    for _ in range(2):
        with pytest.warns(jg.DataWarning, match="fit it again"):
            book = jg.load(path)
        assert book.loglikelihood == pytest.approx(-635.1849068855163, abs=1e-7)
        assert book.value_at_risk(weights={"s0": 1, "s1": -1}) == pytest.approx(2.5685225406852767)
        book.save(path := tmp_path / "again.json")


def test_format_4_opens_a_persistent_mean_in_its_zone():
    [entry] = json.loads((HERE / "format-4.json").read_text())["fits"]
    fit = jg.load(HERE / "format-4.json")
    assert dict(fit.params) == entry["params"] and str(fit.as_of.tz) == "Africa/Johannesburg"
    assert fit.filter(fit.returns).loglikelihood == pytest.approx(entry["loglikelihood"], abs=1e-8)


def test_format_4_opens_a_portfolio_with_a_halt_and_an_early_end():
    book = jg.load(HERE / "format-4-portfolio.json")
    assert book.nobs == 281 and [fit.nobs for fit in book.margins.values()] == [299, 282]
    with pytest.warns(jg.DataWarning, match='"blend" end early'):
        risk = book.value_at_risk()
    assert risk == pytest.approx(1.5139500984916072) and risk.as_of == pd.Timestamp("2024-12-31")


def test_format_5_opens_a_pooled_fit_with_its_statuses():
    entries = json.loads((HERE / "format-5.json").read_text())["fits"]
    fits = jg.load(HERE / "format-5.json")
    assert [status.name for status in fits.status] == ["CONVERGED", "CONVERGED", "NOT_FITTED"]
    assert fits.evaluations.tolist() == [entry["evaluations"] for entry in entries]
    assert dict(fits["2024"].params) == entries[1]["params"]
    with pytest.raises(jg.InputError, match="pooled"):
        fits["2024"].bootstrap()


@pytest.mark.parametrize("name", ["format-6-bekk.json", "format-6-var.json"])
def test_format_6_opens_a_bekk_fit_and_a_var_mean(name):
    """The figures are those of the release that wrote the files."""
    book = jg.load(HERE / name)
    expected = {
        "format-6-bekk.json": (-597.9253213, 2.50346276),
        "format-6-var.json": (-633.4423446, 1.598556481),
    }
    assert (book.loglikelihood, book.value_at_risk()) == pytest.approx(expected[name])


def test_format_7_opens_a_long_run_with_the_days_that_it_left_out():
    """The figures are those of the release that wrote the file."""
    fit = jg.load(HERE / "format-7.json")
    assert (fit.loglikelihood, fit.value_at_risk()) == pytest.approx((-416.6427285, 1.502904919))
    assert fit.returns.count() == 420 and fit.nobs == 399
    assert list(fit.params.filter(like="[stress]").index) == ["theta[stress]", "w2[stress]"]


def test_earlier_formats_make_up_no_status_or_count():
    fits = jg.load(HERE / "format-1-batch.json")
    assert fits["flat"].status is jg.Status.UNKNOWN and fits["rand"].starts is None


INDEXES = [
    pd.RangeIndex(2000),
    pd.date_range("2020-01-01", periods=2000, freq="h", tz="Africa/Nairobi", name="when"),
    pd.period_range("1850-01", periods=2000, freq="M"),
    pd.Index([f"day {i:04}" for i in range(2000)]),
]


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: type(index).__name__)
def test_a_round_trip_keeps_everything(sp500, index, tmp_path):
    returns = sp500.set_axis(index).mask(np.arange(2000) == 5)
    fit = jg.fit(returns[:1950], "gjr-t", covariance="opg", fixed={"nu": 7}).filter(returns)
    fit.save(tmp_path / "fit.json")
    again = jg.load(tmp_path / "fit.json")
    pd.testing.assert_series_equal(again.conditional_volatility, fit.conditional_volatility)
    assert str(again.summary()) == str(fit.summary())


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[:500], "not whole"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "upgrade"),
        (lambda text: text.replace('"omega"', '"sigma"'), "damaged"),
        (lambda text: "[]", "not a saved fit"),
    ],
)
def test_a_spoiled_file_is_refused(spoil, cause, tmp_path):
    (tmp_path / "fit.json").write_text(spoil((HERE / "format-1.json").read_text()))
    with pytest.raises(jg.InputError, match=cause):
        jg.load(tmp_path / "fit.json")
