"""A mean that lies far from mu on the first day."""

import json

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import jaxgarch as jg
from jaxgarch.common.parts import Params
from jaxgarch.models.mean import Mean
from jaxgarch.models.presample import backcast


def persistent(series, days=1000, ar=0.98):
    z = np.random.default_rng(0).standard_normal((days + 500, series))
    h = np.ones(series)
    for e in z:
        e *= h**0.5
        h = 0.05 + 0.08 * e**2 + 0.87 * h
    return 20 + signal.lfilter([1], [1, -ar], z, axis=0)[500:]


def likelihood(y, p, first):
    """AR(1)-GARCH, with the first deviation times ``first`` as the first shock."""
    d = y - p["mu"]
    shocks = np.append(first * d[0], d[1:] - p["ar[1]"] * d[:-1])
    h = square = (shocks**2).mean()
    total = 0.0
    for e in shocks:
        h, square = p["omega"] + p["alpha[1]"] * square + p["beta[1]"] * h, e**2
        total -= (np.log(2 * np.pi * h) + square / h) / 2
    return total


def test_the_first_day_counts_as_in_prais_and_winsten():
    y = persistent(1)[:, 0]
    fit = jg.fit(y, "ar(1)-garch", allow_prices=True)
    expected = likelihood(y, fit.params, (1 - fit.params["ar[1]"] ** 2) ** 0.5)
    assert fit.nobs == 1000 and fit.loglikelihood == pytest.approx(expected, abs=1e-7)
    assert stats.norm.logpdf(fit.resid, 0, fit.conditional_volatility).sum() == pytest.approx(
        expected
    )


def test_mu_is_as_accurate_as_the_sample_s_mean_and_its_interval_covers():
    y = persistent(150)
    fits = jg.fit_many(y, "ar(1)-garch", allow_prices=True)
    error = fits.params["mu"] - 20
    assert (error**2).mean() < 1.1 * ((y.mean(0) - 20) ** 2).mean()
    assert 0.01 < (error.abs() > 1.96 * fits.std_err["mu"]).mean() < 0.1
    slow = fits.message.str.contains("reverts so slowly")
    assert (slow == (fits.params["ar[1]"] > 0.975)).all()


@pytest.mark.parametrize(
    ("ar", "ma"),
    [
        ([1.5, -0.52], []),
        ([0.9, -0.3, 0.35], []),
        ([0.9, 0.05], [-0.6, 0.2]),
        ([], [0.7]),
        ([0.98], [-0.95]),
        ([-0.5], [0.0]),
    ],
)
def test_the_past_is_a_share_of_its_regression_on_the_first_days(ar, ma):
    days, run = 30 if ma else len(ar), 3000
    # Every deviation and shock as a sum of independent shocks.
    shocks = np.eye(run + days)
    deviations = signal.lfilter([1, *ma], [1, *np.negative(ar)], shocks, axis=0)
    past = np.vstack([deviations[run - len(ar) : run][::-1], shocks[run - len(ma) : run][::-1]])
    seen, y = deviations[run:], 3 + np.sin(np.arange(days))
    expected = past @ seen.T @ np.linalg.solve(seen @ seen.T, y)
    echoes = signal.lfilter([1, *np.negative(ar)], [1, *ma], seen, axis=0)[:, :run]
    with jax.enable_x64():
        terms = Params(ar=np.array(ar), ma=np.array(ma))
        found = backcast(Mean(len(ar), len(ma)), terms, jax.numpy.asarray(y), np.ones(days, bool))
    echo = signal.lfilter([1], [1, *ma], np.eye(days)[0])
    size = (1 + (echoes[0] ** 2).sum() * (echo**2).sum()) ** 0.5
    assert_allclose(np.append(found.deviation, found.shock), expected * size / (size + 1), 1e-8)


@pytest.mark.parametrize("days", [1, 7, 30])
@pytest.mark.parametrize("ma", [-0.9, 1.0])
def test_a_second_lag_of_zero_leaves_the_past_as_it_was(days, ma):
    with jax.enable_x64():
        y, observed = jax.numpy.sin(np.arange(30.0)) + 3, np.arange(30) < days
        short, long = (
            backcast(Mean(len(ar), 1), Params(ar=np.array(ar), ma=np.array([ma])), y, observed)
            for ar in ([0.97], [0.97, 0.0])
        )
        assert_allclose([short.deviation[0], short.shock[0]], [long.deviation[0], long.shock[0]])


def test_an_explosive_mean_has_a_likelihood():
    model = jg.Model.parse("ar(3)-garch")
    assert np.isfinite(model.loglikelihood([0, 0.5, -1.5, 0.9, 1, 0.1, 0.8], np.sin(np.arange(40))))


def test_a_fit_saved_in_format_3_keeps_its_zeros_before_the_sample(tmp_path):
    y, path = persistent(1)[:, 0], tmp_path / "fit.json"
    fit = jg.fit(y, "ar(1)-garch", allow_prices=True)
    fit.save(path)
    assert_allclose(jg.load(path).resid, fit.resid)
    document = json.loads(path.read_text())
    del document["model"]["zero_startup"]
    document["fits"][0]["loglikelihood"] = likelihood(y, fit.params, 1.0)
    path.write_text(json.dumps(document | {"version": 3}))
    for _ in range(2):
        old = jg.load(path)
        found = stats.norm.logpdf(old.resid, 0, old.conditional_volatility).sum()
        assert found == pytest.approx(old.loglikelihood)
        old.save(path)


def test_a_filter_starts_from_its_own_first_day():
    y = persistent(1)[:, 0]
    fit = jg.fit(y, "ar(1)-garch", allow_prices=True)
    mu, ar = fit.params[["mu", "ar[1]"]]
    assert fit.filter(y[300:]).resid[0] == pytest.approx((1 - ar**2) ** 0.5 * (y[300] - mu))
