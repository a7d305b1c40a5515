"""Realized GARCH and HAR, against plain loops and arch."""

import json

import numpy as np
import pandas as pd
import pytest
from arch.data import sp500 as index
from arch.univariate import HARX
from numpy.testing import assert_allclose
from scipy import stats

import jaxgarch as jg
from jaxgarch.cli.main import main

MODEL = "realgarch-t"
TRUE = pd.Series(
    [0.03, 0.06, 0.55, 0.4, -0.18, 1.02, -0.07, 0.07, 0.38, 8], jg.Model.parse(MODEL).labels
)


@pytest.fixture(scope="module")
def measure():
    return jg.range_variance(index.load())


@pytest.fixture(scope="module")
def fit(sp500, measure):
    return jg.fit(sp500, MODEL, realized=measure)


def test_the_likelihood_equals_a_plain_loop(sp500, measure, fit):
    mu, omega, beta, gamma, xi, phi, tau1, tau2, sigma, nu = fit.params
    e, x = sp500.to_numpy() - mu, np.log(measure[sp500.index].to_numpy())
    h = [omega + gamma * xi + (beta + gamma * phi) * np.log(np.mean(e**2))]
    for last in x[:-1]:
        h.append(omega + beta * h[-1] + gamma * last)
    deviation = np.exp(np.array(h) / 2)
    z = e / deviation
    own = stats.t.logpdf(e, nu, scale=deviation * (1 - 2 / nu) ** 0.5).sum()
    usual = xi + phi * np.array(h) + tau1 * z + tau2 * (z**2 - 1)
    assert fit.converged and fit.std_err.notna().all()
    assert_allclose(fit.conditional_volatility, deviation, rtol=1e-9)
    assert fit.returns_loglikelihood == pytest.approx(own, abs=1e-7)
    assert fit.loglikelihood - own == pytest.approx(stats.norm.logpdf(x, usual, sigma).sum())
    tomorrow = np.exp(omega + beta * h[-1] + gamma * x[-1])
    assert fit.forecast(1)["variance"][1] == pytest.approx(tomorrow)


def test_simulated_parameters_are_recovered_in_a_batch():
    paths = jg.simulate(MODEL, TRUE, 2000, paths=40, seed=1, burn=48).unstack("path")
    fits = jg.fit_many(paths["returns"], MODEL, realized=paths["realized"])
    errors = (fits.params - TRUE) / fits.std_err
    assert fits.converged.all() and (errors.mean().abs() < 0.6).all()
    assert 0.9 < (errors.abs() < 1.96).to_numpy().mean() < 0.99
    again = fits.filter(paths["returns"], realized=paths["realized"])
    assert again[3].value_at_risk() == pytest.approx(fits.value_at_risk()[3])


def test_forecasts_equal_the_variance_of_simulated_days(fit):
    drawn = fit.simulate(8, paths=40_000, seed=2)["volatility"].unstack("step") ** 2
    assert ((fit.forecast(8)["variance"] - drawn.mean()).abs() < 4.5 * drawn.sem() + 1e-9).all()


@pytest.mark.parametrize(("unit", "other"), [(0.01, 1), (1, 1e-4), (1, 252), (100, 1e4)])
def test_neither_unit_matters(sp500, measure, fit, unit, other):
    found = jg.fit(sp500 * unit, MODEL, realized=measure * other)
    assert_allclose(found.conditional_volatility, fit.conditional_volatility * unit, rtol=1e-4)


def test_it_is_compared_by_its_returns_backtested_and_saved(sp500, measure, fit, tmp_path):
    table = jg.compare(sp500, ["gjr-t", MODEL], realized=measure).table
    assert table.loc[MODEL, "loglikelihood"] == pytest.approx(fit.returns_loglikelihood)
    assert table.loc[MODEL, "num_params"] == 5
    row = jg.backtest(sp500, MODEL, realized=measure, window=1990, refit_every=5).forecasts.iloc[0]
    early = jg.fit(sp500[:1990], MODEL, realized=measure)
    assert row["var_long_0.01"] == pytest.approx(early.value_at_risk(), rel=1e-5)
    fit.save(tmp_path / "fit.json")
    assert jg.load(tmp_path / "fit.json").forecast(5).equals(fit.forecast(5))
    with pytest.warns(jg.DataWarning, match="another unit"):
        jg.compare(sp500, ["gjr-t"], realized=measure / 1e4)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda x: x.mask(x.index == "2015-03-03", 0), "is 0 at 2015-03-03"),
        (lambda x: x.drop(pd.Timestamp("2015-03-03")), "no value at 2015-03-03"),
        (np.log, "not logs"),
        (lambda x: x.shift(freq="20000D"), "no date in common"),
        (lambda x: x.to_numpy(), "realized"),
        (lambda x: 0 * x + 1, "constant"),
        (lambda x: None, "realized="),
    ],
)
def test_a_bad_measure_is_refused(sp500, measure, spoil, cause):
    with pytest.raises(jg.InputError, match=cause):
        jg.fit(sp500, MODEL, realized=spoil(measure))


def test_a_measure_is_never_ignored(sp500, measure):
    with pytest.raises(jg.InputError, match="takes no realized measure"):
        jg.fit(sp500, "garch", realized=measure)


def test_the_command_takes_ranges_or_a_file(measure, fit, tmp_path, capsys):
    index.load()[-2001:].to_csv(prices := tmp_path / "prices.csv")
    measure.to_csv(tmp_path / "measure.csv")
    for source in ("parkinson", tmp_path / "measure.csv"):
        line = ["fit", str(prices), "--model", MODEL, "--realized", str(source), "--json"]
        assert main(line) == 0
        found = json.loads(capsys.readouterr().out)["loglikelihood"]
        assert found == pytest.approx(fit.loglikelihood, abs=1e-4)


@pytest.mark.parametrize("log", [False, True])
def test_har_equals_archs(measure, log):
    y = np.log(measure) if log else measure
    found, peer = jg.fit_har(measure, log=log), HARX(y, lags=[1, 5, 22], rescale=False).fit()
    assert_allclose(found.params, peer.params[:4], rtol=1e-8)
    assert found.rsquared == pytest.approx(peer.rsquared) and found.nobs == peer.nobs
    ahead = peer.forecast(horizon=30)
    mean, variance = ahead.mean.iloc[-1], ahead.variance.iloc[-1]
    expected = np.exp(mean + variance / 2) if log else mean
    assert_allclose(found.forecast(30), expected, rtol=0.02 if log else 1e-8)


def test_har_refuses_what_has_no_log(measure):
    with pytest.raises(jg.InputError, match="is 0 at 2015-03-03"):
        jg.fit_har(measure.mask(measure.index == "2015-03-03", 0), log=True)
