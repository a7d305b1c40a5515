"""Stochastic volatility against plain loops: a wide and fine fixed grid, and drawn paths."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxgarch as jg

TRUE = {"mu": 0.05, "level": -0.3, "phi": 0.96, "sigma_eta": 0.25}
LEVERAGED = TRUE | {"rho": -0.6, "nu": 9.0}
DAYS, SHORT = 2000, 200


def law_of(params):
    nu = params.get("nu")
    return stats.t(nu, scale=(1 - 2 / nu) ** 0.5) if nu else stats.norm()


def drawn(params, days, first, seed=0):
    """Returns and log variances, days by paths, from these log variances on the first day."""
    rng, rho, level = np.random.default_rng(seed), params.get("rho", 0), params["level"]
    z, logs = law_of(params).rvs((days, len(first)), rng), [np.asarray(first)]
    for eta in (rho * z + (1 - rho**2) ** 0.5 * rng.normal(size=z.shape))[:-1]:
        logs.append(level + params["phi"] * (logs[-1] - level) + params["sigma_eta"] * eta)
    return params["mu"] + np.exp(np.array(logs) / 2) * z, np.array(logs)


class Plain:
    """The forward and backward passes, with densities and a step in place of weights."""

    def __init__(self, params, shocks, shifts=0.0):
        level, phi, sigma = (params[name] for name in ("level", "phi", "sigma_eta"))
        rho, law = params.get("rho", 0), law_of(params)
        self.logs, step = np.linspace(level - 9, level + 9, 241, retstep=True)
        self.variances = np.exp(self.logs + (shifts + 0 * shocks)[:, None])
        z = shocks[:, None] / self.variances**0.5
        densities = law.pdf(z) / self.variances**0.5

        def moves(day):
            means = level + phi * (self.logs - level) + rho * sigma * z[day]
            width = sigma * (1 - rho**2) ** 0.5
            scores = (self.logs - means[:, None]) / width
            return step / width * np.exp(-(scores**2) / 2) / (2 * np.pi) ** 0.5

        weights = [step * stats.norm.pdf(self.logs, level, sigma / (1 - phi**2) ** 0.5)]
        for day, density in enumerate(densities):
            weights.append(weights[-1] * density / (weights[-1] @ density) @ moves(day))
        self.predicted, self.next = np.array(weights[:-1]), weights[-1]
        self.filtered, self.moves, self.densities = self.predicted * densities, moves, densities
        self.loglikelihood = np.log(self.filtered.sum(1)).sum()

    @property
    def smoothed(self):
        later = [np.ones(len(self.logs))]
        for day in range(len(self.densities) - 1, 0, -1):
            worth = self.moves(day - 1) @ (self.densities[day] * later[0])
            later.insert(0, worth / worth.max())
        return self.filtered * later

    def volatility(self, weights):
        return np.sqrt((weights * self.variances).sum(1) / weights.sum(1))


@cache
def returns():
    return drawn(TRUE, DAYS, [0.0])[0][:, 0]


@cache
def fitted():
    return jg.fit(returns(), "sv")


@cache
def leveraged():
    """A fit with its plain filter."""
    y = drawn(LEVERAGED, 1000, [0.0], seed=2)[0][:, 0]
    fit = jg.fit(y, "asv-t", fixed={"level": -0.3, "phi": 0.96}).filter(y[:SHORT])
    return fit, Plain(fit.params, y[:SHORT] - fit.params["mu"])


@pytest.mark.parametrize("name, params", [("sv", TRUE), ("asv-t", LEVERAGED)])
@pytest.mark.parametrize("odd", [1.0, 0.0, -30.0])
def test_the_likelihood_is_the_integral_over_the_variances(name, params, odd):
    y = returns()[:SHORT].copy()
    y[100] = odd
    expected = Plain(params, y - params["mu"]).loglikelihood
    assert jg.Model.parse(name).loglikelihood(params, y) == pytest.approx(expected, abs=1e-3)


def test_an_ar_mean_and_regressors_enter_as_the_manual_says():
    y, x = returns()[:SHORT], np.random.default_rng(1).normal(size=(SHORT, 2))
    params = TRUE | {"ar[1]": 0.3, "x[a]": 0.2, "x_scale[b]": 0.4}
    model = jg.Model(mean="ar(1)", volatility="sv", x="a", x_scale="b")
    deviations = y - 0.05 - 0.2 * x[:, 0]
    first = (1 - 0.3**2) ** 0.5 * deviations[0]  # as in Prais and Winsten
    shocks = np.append(first, deviations[1:] - 0.3 * deviations[:-1])
    expected = Plain(params, shocks, 0.4 * x[:, 1]).loglikelihood
    assert model.loglikelihood(params, y, regressors=x) == pytest.approx(expected, abs=1e-6)


def test_a_fit_recovers_the_parameters_in_any_unit():
    fit, decimal = fitted(), jg.fit(returns() / 100, "sv")
    assert fit.converged and "grid" not in fit.message
    assert ((fit.params - pd.Series(TRUE)).abs() < 3 * fit.std_err).all()
    expected = fit.params * [0.01, 1, 1, 1] - [0, 2 * np.log(100), 0, 0]
    assert_allclose(decimal.params, expected, rtol=1e-6)


def test_the_errors_follow_the_curvature_of_the_plain_likelihood():
    """Under a t, whose density has rules of its own for its derivatives."""
    y = drawn(TRUE | {"nu": 5.0}, SHORT, [0.0])[0][:, 0]
    fit = jg.fit(y, "sv-t", fixed=TRUE, covariance="hessian")
    nu, step = fit.params["nu"], 1e-2
    low, top, high = (
        Plain(TRUE | {"nu": nu + move}, y - 0.05).loglikelihood for move in (-step, 0, step)
    )
    assert top > max(low, high)
    assert fit.std_err["nu"] == pytest.approx(step / (2 * top - low - high) ** 0.5, rel=1e-3)


def test_the_three_volatilities_condition_on_more_and_more_days():
    fit, plain = leveraged()
    assert_allclose(fit.conditional_volatility, plain.volatility(plain.predicted), rtol=1e-4)
    assert_allclose(fit.filtered_volatility, plain.volatility(plain.filtered), rtol=1e-4)
    assert_allclose(fit.smoothed_volatility, plain.volatility(plain.smoothed), rtol=1e-4)


def test_one_day_s_risk_is_that_of_the_scale_mixture():
    fit, plain = leveraged()
    law, sizes = law_of(fit.params), np.exp(plain.logs / 2)
    losses = fit.value_at_risk(0.01) + np.linspace(0, 60, 6001)
    beyond = law.cdf((-losses[:, None] - fit.params["mu"]) / sizes) @ plain.next
    assert beyond[0] == pytest.approx(0.01, rel=1e-4)
    excess = 0.01 * (beyond.sum() - beyond[0] / 2)
    assert fit.expected_shortfall(0.01) == pytest.approx(losses[0] + excess / 0.01, rel=1e-4)


def test_forecasts_and_paths_agree_with_plain_paths():
    fit, plain = leveraged()
    first = np.random.default_rng(3).choice(plain.logs, 40_000, p=plain.next / plain.next.sum())
    y, logs = drawn(fit.params, 128, first)
    forecast = fit.forecast(128)
    assert forecast.attrs["method"] == "analytic"
    assert_allclose(forecast["variance"], np.exp(logs).mean(1), rtol=0.025)
    assert fit.long_run_volatility**2 == pytest.approx(np.exp(logs[-1]).mean(), rel=0.025)
    expected = -np.quantile(y[:10].sum(0), 0.05)
    assert fit.value_at_risk(0.05, 10) == pytest.approx(expected, rel=0.03)
    paths = fit.simulate(10, paths=40_000)
    own = 2 * np.log(paths["volatility"].unstack("path").to_numpy())
    assert_allclose(own.std(1), logs[:10].std(1), rtol=0.025)
    leverage = np.corrcoef(paths["returns"].xs(1, level="step"), own[1] - own[0])[0, 1]
    assert leverage == pytest.approx(np.corrcoef(y[0], logs[1] - logs[0])[0, 1], abs=0.02)


def test_days_without_trade_hold_the_variance_still():
    y = np.zeros(DAYS * 5 // 4)
    y[np.arange(len(y)) % 5 > 0] = returns()
    thin, traded = jg.fit(y, "sv", zeros="skip"), fitted().forecast(10)["residual_variance"]
    expected = [0.8 * stats.binom.pmf(range(10), day, 0.8) @ traded for day in range(10)]
    assert_allclose(thin.forecast(10)["residual_variance"], expected, rtol=1e-6)
    assert thin.smoothed_volatility.isna().sum() == len(y) - DAYS


def test_an_outlier_and_some_zeros_leave_a_checked_maximum():
    y = returns().copy()
    y[::50], y[777] = 0.0, 30 * y.std()
    fit = jg.fit(y, "sv")
    assert fit.converged and "grid" not in fit.message
    expected = Plain(fit.params, y - fit.params["mu"]).loglikelihood
    assert fit.loglikelihood == pytest.approx(expected, abs=0.01)


def test_many_zeros_fail_with_the_remedy():
    y = returns() * (np.random.default_rng(0).random(DAYS) > 0.3)
    with pytest.warns(jg.ConvergenceWarning, match='zeros="skip"'):
        assert not jg.fit(y, "sv").converged


def test_a_coarse_grid_is_named_with_its_remedy():
    """A small sigma_eta keeps the grid narrow, and these returns lie beyond it."""
    fit = jg.fit(returns(), "sv", fixed={"phi": 0.9999, "sigma_eta": 0.022})
    assert fit.converged and "too coarse" in fit.message and "sv(192)" in fit.message
    with pytest.warns(jg.ConvergenceWarning, match=r"too coarse.*sv\(192\)"):
        far = jg.fit(returns(), "sv", fixed={"level": 3.0, "phi": 0.9999, "sigma_eta": 0.03})
    assert not far.converged


def test_a_filter_warns_of_a_day_beyond_its_grid():
    wild = returns().copy()
    wild[-5] = 200
    with pytest.warns(jg.DataWarning, match="too coarse"):
        fitted().filter(wild)
    with pytest.warns(jg.DataWarning, match=r"1 of 2 series .*b.\).*too coarse"):
        jg.Fits({"a": fitted(), "b": fitted()}).filter({"a": returns(), "b": wild})


def test_a_saved_fit_keeps_its_grid_and_its_smoother(tmp_path):
    assert jg.Model.parse(str(jg.Model.parse("asv(200)"))).volatility.points == 200
    fitted().save(tmp_path / "fit.json")
    assert jg.load(tmp_path / "fit.json").smoothed_volatility.equals(fitted().smoothed_volatility)


def test_what_has_no_meaning_is_refused():
    with pytest.raises(jg.InputError, match="16 to 512 points"):
        jg.Model.parse("sv(1)")
    with pytest.raises(jg.InputError, match=r"sv.*method='law'"):
        fitted().bootstrap(2, method="residuals")
    with pytest.raises(jg.InputError, match="realized"):
        jg.fit(returns(), "sv", realized=returns() ** 2)
