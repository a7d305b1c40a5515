"""Forecasts and risk figures, against SciPy and plain simulations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxgarch as jg


@pytest.fixture(scope="module")
def fit(sp500):
    return jg.fit(sp500, "garch-t")


def tomorrow(fit):
    mu, omega, alpha, beta, nu = fit.params
    h = omega + alpha * fit.resid.iloc[-1] ** 2 + beta * fit.conditional_volatility.iloc[-1] ** 2
    return mu, h, stats.t(nu, mu, np.sqrt(h * (1 - 2 / nu)))


@pytest.mark.parametrize("p", [0.001, 0.05])
def test_one_day_risk_from_the_fitted_law(fit, p):
    law = tomorrow(fit)[2]
    low, high = law.ppf([p, 1 - p])
    assert fit.value_at_risk(p) == pytest.approx(-low)
    assert fit.value_at_risk(p, position="short") == pytest.approx(high)
    assert fit.expected_shortfall(p) == pytest.approx(-law.expect(ub=low) / p)
    assert fit.expected_shortfall(p, position="short") == pytest.approx(law.expect(lb=high) / p)


def test_the_other_methods(fit, sp500):
    mu, h, _ = tomorrow(fit)
    filtered = mu + h**0.5 * fit.std_resid
    assert fit.value_at_risk(0.05, method="filtered") == pytest.approx(-filtered.quantile(0.05))
    assert fit.value_at_risk(0.05, method="historical") == pytest.approx(-sp500.quantile(0.05))
    worst = -sp500.nsmallest(100).mean()
    assert fit.expected_shortfall(0.05, method="historical") == pytest.approx(worst)
    refitted = stats.t.ppf(0.05, *stats.t.fit(filtered))
    assert fit.value_at_risk(0.05, method="two-step") == pytest.approx(-refitted, rel=1e-3)


def test_ten_day_risk_equals_a_plain_simulation(fit):
    (_, omega, alpha, beta, nu), (mu, h, _) = fit.params, tomorrow(fit)
    rng, total = np.random.default_rng(0), 0
    for _ in range(10):
        e = np.sqrt(h * (1 - 2 / nu)) * rng.standard_t(nu, 400_000)
        total, h = total + mu + e, omega + alpha * e**2 + beta * h
    assert fit.value_at_risk(0.05, 10) == pytest.approx(-np.quantile(total, 0.05), rel=0.02)
    assert fit.value_at_risk(0.05, 10) == fit.value_at_risk(0.05, 10)
    assert fit.value_at_risk(0.05, 10, seed=1) != fit.value_at_risk(0.05, 10)


@pytest.mark.parametrize("method", ["simulation", "bootstrap"])
def test_simulated_forecasts_say_so(fit, method):
    exact, drawn = fit.forecast(5), fit.forecast(5, method=method)
    assert (exact.attrs["method"], drawn.attrs["method"]) == ("analytic", method)
    assert_allclose(drawn["variance"], exact["variance"], rtol=0.05)


def test_egarch_with_t_errors_says_that_its_variance_does_not_exist(sp500):
    fit = jg.fit(sp500, "egarch-t")
    _, omega, alpha, _, beta, nu = fit.params
    with pytest.warns(UserWarning, match="infinite"):
        logs = np.log(fit.forecast(4)["variance"].to_numpy())
    size = stats.t(nu, scale=np.sqrt(1 - 2 / nu)).expect(abs) - np.sqrt(2 / np.pi)
    assert_allclose(logs[1:], omega + alpha * size + beta * logs[:-1], atol=1e-7)


def test_filter_keeps_the_past_and_news_impact_follows_the_equation(sp500):
    fit = jg.fit(sp500[:1950], "gjr-t")
    longer = fit.filter(sp500)
    assert longer.params.equals(fit.params) and longer.nobs == 2000
    assert_allclose(longer.conditional_volatility[:1950], fit.conditional_volatility)
    assert longer.conditional_volatility.iloc[1950] ** 2 == pytest.approx(
        fit.forecast(1)["variance"][1]
    )
    _, omega, alpha, gamma, beta, _ = fit.params
    base = omega + beta * sp500[:1950].var(ddof=0)
    assert_allclose(fit.news_impact([-2, 2]), [base + 4 * (alpha + gamma), base + 4 * alpha])
    assert (alpha + gamma / 2 + beta) ** fit.half_life == pytest.approx(0.5)


def test_a_density_at_infinity_is_zero():
    for law in (jg.Law("t", {"nu": 5}), jg.Law("nig", {"shape": 2, "skew": -0.2})):
        assert list(law.pdf([-np.inf, np.inf])) == [0, 0]
