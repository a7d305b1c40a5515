"""Options of the estimator, checked against SciPy on likelihoods written here."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal, stats

import jaxgarch as jg
from jaxgarch.numerics.bfgs import Slope, minimize


def garch_errors(y, mu, omega, alpha, beta):
    """Standardized residuals, and the sum of log sigma."""
    e = y - mu
    start = np.mean(e**2)
    news = omega + alpha * np.append(start, e[:-1] ** 2)
    h = signal.lfilter([1], [1, -beta], news, zi=[beta * start])[0]
    return e / np.sqrt(h), np.log(h).sum() / 2


def nig(z, a, share):
    mean, variance = stats.norminvgauss.stats(a, a * share)
    return stats.norminvgauss.logpdf(mean + z * variance**0.5, a, a * share) + np.log(variance) / 2


def student(z, nu):
    return stats.t.logpdf(z, nu, scale=np.sqrt(1 - 2 / nu))


def scipy_fit(y, logpdf, start, bounds, beta=(0.0, 0.999)):
    def loss(x):
        z, log_scale = garch_errors(y, *x[:4])
        return log_scale - logpdf(z, *x[4:]).sum()

    box = [(-1, 1), (1e-4, 1), (0, 1), beta, *bounds]
    stationary = {"type": "ineq", "fun": lambda x: 1 - x[2] - x[3]}
    start = [0.05, 0.03, 0.1, np.clip(0.85, *beta), *start]
    found = optimize.minimize(
        loss, start, method="SLSQP", bounds=box, constraints=stationary, tol=1e-10
    )
    return found.x, -found.fun


def test_nig_reaches_scipy_s_optimum(sp500):
    x, value = scipy_fit(sp500.to_numpy(), nig, [1.5, 0], [(0.1, 50), (-0.9, 0.9)])
    fit = jg.fit(sp500, "garch-nig")
    assert fit.loglikelihood == pytest.approx(value, abs=1e-4)
    assert_allclose(fit.params[:4], x[:4], rtol=5e-3)
    assert (fit.std_err > 0).all()


@pytest.mark.parametrize("law", ["skewt", "vg", "ghskewt", "gh", "pearson4", "betaskewt"])
def test_each_skewed_law_converges_above_a_law_that_it_contains(sp500, law):
    if law == "vg":
        floor = scipy_fit(sp500.to_numpy(), stats.norm.logpdf, [], [])[1]
    elif law == "gh":
        floor = scipy_fit(sp500.to_numpy(), nig, [1.5, 0], [(0.1, 50), (-0.9, 0.9)])[1]
    else:
        floor = scipy_fit(sp500.to_numpy(), student, [8], [(4.1, 100)])[1]
    fit = jg.fit(sp500, f"garch-{law}")
    assert fit.converged and fit.loglikelihood > floor
    assert (fit.std_err.drop(fit.at_bounds) > 0).all()
    assert fit.distribution.skewness < 0 or np.isnan(fit.distribution.skewness)


def test_a_fixed_value_is_held_and_not_counted(sp500):
    x, value = scipy_fit(sp500.to_numpy(), student, [8], [(2.1, 100)], beta=(0.7, 0.7))
    fit = jg.fit(sp500, "garch-t", fixed={"beta[1]": 0.7})
    assert fit.params["beta[1]"] == 0.7 and np.isnan(fit.std_err["beta[1]"])
    assert_allclose(fit.params, x, rtol=2e-3)
    assert fit.aic == pytest.approx(8 - 2 * value, abs=1e-4)


def test_a_far_start_reaches_the_same_fit(sp500):
    far = jg.fit(sp500, "garch-t", start={"omega": 3.0, "beta[1]": 0.1, "nu": 60})
    assert_allclose(far.params, jg.fit(sp500, "garch-t").params, rtol=1e-4)


def test_an_estimate_on_a_bound_is_named(sp500):
    fit = jg.fit(sp500, "gjr-t")
    assert fit.converged and fit.at_bounds == ["alpha[1]"] and fit.params["alpha[1]"] == 0
    assert list(fit.std_err.index[fit.std_err.isna()]) == ["alpha[1]"]
    assert "at bound" in str(fit.summary())


def test_persistence_is_capped(sp500):
    fit = jg.fit(sp500, "garch-t", max_persistence=0.9)
    assert fit.converged and "persistence is at its limit" in fit.message
    assert fit.params[["alpha[1]", "beta[1]"]].sum() == pytest.approx(0.9, abs=1e-9)


def test_another_optax_optimizer(dem):
    fit = jg.fit(dem, "garch", optimizer=optax.adam(0.02))
    assert fit.converged and fit.loglikelihood == pytest.approx(-1106.607881, abs=1e-5)


def test_an_optimizer_that_stands_still_does_not_converge(dem):
    with pytest.warns(jg.ConvergenceWarning, match="optimality conditions"):
        fit = jg.fit(dem, "garch", optimizer=optax.set_to_zero())
    assert not fit.converged and "NOT CONVERGED" in str(fit.summary())


@pytest.mark.parametrize("xp", [np, jnp])
def test_bfgs_meets_bounds_inside_a_program_and_outside(xp):
    def rosenbrock(x):
        gap = x[1] - x[0] ** 2
        gradient = xp.stack([2 * (x[0] - 1) - 400 * x[0] * gap, 200 * gap])
        return Slope((1 - x[0]) ** 2 + 100 * gap**2, gradient, xp.zeros(0), xp.zeros((0, 2)))

    box = np.array([-2.0, -2.0]), np.array([0.5, 2.0])
    with jax.enable_x64(), np.errstate(all="ignore"):
        state, _ = minimize(rosenbrock, xp.array([-1.2, 1.0]), xp.eye(2) / 100, box, 0, 80, 1e-12)
    assert state.done and isinstance(state.iterate.x, type(xp.zeros(1)))
    assert_allclose(state.iterate.x, [0.5, 0.25], atol=1e-6)


def test_a_law_with_free_location_and_scale():
    values = stats.t.rvs(5, 3.0, 2.0, size=2000, random_state=0)
    nu, location, scale = stats.t.fit(values)
    fit = jg.fit_distribution(values, "t")
    assert_allclose(fit.params, [location, scale * np.sqrt(nu / (nu - 2)), nu], rtol=1e-3)
    assert fit.ppf(0.01) == pytest.approx(stats.t.ppf(0.01, nu, location, scale), rel=1e-3)
    assert fit.anderson_darling.pvalue > 0.05


def test_two_steps(dem):
    fit = jg.fit(dem, "garch-t", method="two-step")
    assert_allclose(fit.params[:4], [-0.00619041, 0.0107613, 0.153134, 0.805974], rtol=2e-5)
    z, log_scale = garch_errors(dem, *fit.params[:4])
    assert fit.params["nu"] == pytest.approx(stats.t.fit(z)[0], rel=1e-3)
    assert fit.loglikelihood == pytest.approx(student(z, fit.params["nu"]).sum() - log_scale)


def test_tests_between_fits(sp500):
    normal, t, skewed = (jg.fit(sp500, f"garch-{law}") for law in ("normal", "t", "nig"))
    ratio = jg.likelihood_ratio_test(t, jg.fit(sp500, "gjr-t"), classical=True)
    assert ratio.pvalue == pytest.approx(stats.chi2.sf(ratio.statistic, 1), rel=1e-9)
    assert "approximate" in jg.likelihood_ratio_test(normal, t).note
    with pytest.raises(jg.InputError, match="not nested"):
        jg.likelihood_ratio_test(t, skewed)
    days = [
        f.distribution.logpdf(f.std_resid) - np.log(f.conditional_volatility) for f in (t, skewed)
    ]
    gaps = (days[0] - days[1]).to_numpy()
    assert jg.vuong_test(t, skewed).statistic == pytest.approx(gaps.sum() / gaps.std() / 2000**0.5)


def test_missing_values_are_left_out_and_counted(sp500):
    holed = sp500.copy()
    holed.iloc[[0, 7, 900]] = np.nan
    fit = jg.fit(holed, "garch-t")
    assert fit.nobs == 1997 and "3 missing" in str(fit.summary())
    assert fit.loglikelihood == jg.fit(holed.dropna(), "garch-t").loglikelihood
    pd.testing.assert_series_equal(fit.resid.isna(), holed.isna(), check_names=False)


def test_a_fit_survives_pickling(sp500):
    fit = jg.fit(sp500, "garch-t")
    assert pickle.loads(pickle.dumps(fit)).value_at_risk(0.01) == fit.value_at_risk(0.01)


def thin(returns, share=0.6):
    return returns.where(np.random.default_rng(1).random(len(returns)) > share, 0.0)


@pytest.mark.parametrize("name", ["garch-t", "egarch-ged", "garch-vg"])
def test_stale_prices_get_the_explanation(sp500, name):
    returns = thin(sp500)
    with pytest.warns(jg.ConvergenceWarning):
        fit = jg.fit(returns, name)
    assert not fit.converged
    assert f"{(returns == 0).mean():.0%} of the returns are exactly 0" in fit.message
    assert 'zeros="skip"' in fit.message


def test_stale_prices_are_found_after_a_mean_is_taken_off(sp500):
    with pytest.warns(jg.ConvergenceWarning, match="exactly -0.03.*leave them at 0"):
        jg.fit(thin(sp500) - 0.03, "garch-t")


def test_skipped_zeros_change_nothing_but_the_odds_of_trade(sp500):
    traded = sp500[sp500 != 0].to_numpy()
    returns = np.insert(traded, np.arange(0, len(traded), 2), 0.0)
    fit, plain = jg.fit(returns, "garch-t", zeros="skip"), jg.fit(traded, "garch-t")
    odds = len(traded) / len(returns)
    assert_allclose(fit.params, plain.params)
    assert fit.forecast(1)["mean"][1] == pytest.approx(odds * plain.params["mu"])
    assert fit.value_at_risk(0.01) == pytest.approx(plain.value_at_risk(0.01 / odds))


BAD = [
    (lambda y: jg.fit(y[:20]), "Too few returns: 20"),
    (lambda y: jg.fit(np.full(500, 0.3)), "constant"),
    (lambda y: jg.fit(np.full(500, np.nan)), "Too few returns: 0"),
    (lambda y: jg.fit(y.where(y < 4, np.inf)), "is infinite"),
    (lambda y: jg.fit(y[::-1]), "backwards"),
    (lambda y: jg.fit(100 * np.exp(y.cumsum() / 100)), "look like prices"),
    (lambda y: jg.fit(["a"] * 100), "must be numbers"),
    (lambda y: jg.fit(jg.fit(y)), "must be numbers, not a Fit"),
    (lambda y: jg.fit(np.ones((100, 3))), "one series"),
    (lambda y: jg.fit(y, "grach-t"), "did you mean 'garch-t'"),
    (lambda y: jg.fit(y, "garch(500,1)"), "order"),
    (lambda y: jg.fit(y, "mrs-egarch"), "work with"),
    (lambda y: jg.fit(y, "garch-t", fixed={"nu": 1.5}), "out of its bounds"),
    (lambda y: jg.fit(y, fixed={"alpha[1]": 0.6, "beta[1]": 0.7}), "out of bounds"),
    (lambda y: jg.fit(y, fixed={"alpha": 0.1}), r"did you mean 'alpha\[1\]'"),
    (lambda y: jg.fit(y, covariance="other"), "covariance is one of"),
    (lambda y: jg.fit(y, initial_variance=-1), "positive number"),
    (lambda y: jg.fit(y).forecast(0), "horizon"),
    (lambda y: jg.fit(y).value_at_risk(0.99), "tail probability"),
]


@pytest.mark.parametrize(("call", "cause"), BAD, ids=[cause for _, cause in BAD])
def test_bad_input_names_its_cause(sp500, call, cause):
    with pytest.raises(jg.InputError, match=cause):
        call(sp500)


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ("GARCH", "garch-normal"),
        ("constant-gjr(1,1)-T", "gjr-t"),
        ("arma-egarch(2,1)-nig", "arma(1,1)-egarch(2,1)-nig"),
        ("mrs-garch-t2", "mrs(2,shape)-garch-t"),
        ("zero-haas(3)-gjr-ged", "zero-haas(3)-gjr-ged"),
    ],
)
def test_names_go_both_ways(given, name):
    assert str(jg.Model.parse(given)) == name
    assert jg.Model.parse(name) == jg.Model.parse(given)
