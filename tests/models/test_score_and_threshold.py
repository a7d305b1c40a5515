"""Score-driven and threshold volatility, against their papers' equations and arch."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import jaxgarch as jg

AGAS = {"omega": 0.01, "alpha[1]": 0.12, "gamma[1]": -0.08, "beta[1]": 0.9}
SKEWT = {"eta": 6.0, "lambda": -0.3}


def long_run(fit):
    return fit.derived().loc["long_run_volatility", "estimate"] ** 2


def harvey_sucarrat(y, omega, phi, kappa, leverage, df, skew):
    """The log-likelihood of Beta-skew-t-EGARCH, in the paper's parameters and start-up."""
    size = df**0.5 * special.beta((df - 1) / 2, 0.5) / np.pi
    a, total = 0.0, 0.0
    for value in y:
        z = value * np.exp(-omega - a)
        x = z + size * (skew - 1 / skew)
        stretch = skew ** np.sign(x)
        total += np.log(2 / (skew + 1 / skew)) + stats.t.logpdf(x / stretch, df) - omega - a
        u = (df + 1) * x * z / (df * stretch**2 + x**2) - 1
        a = phi * a + kappa * u + leverage * np.sign(-value) * (u + 1)
    return total


def test_agas_with_a_skewed_t_is_harvey_and_sucarrat_s_model(sp500):
    fit = jg.fit(sp500, "zero-agas-skewt", initial_variance="long-run")
    (omega, alpha, gamma, beta), law = fit.params.iloc[:4], fit.distribution.paper_params
    level = omega / (2 * (1 - beta)) + np.log(law["scale"])
    expected = harvey_sucarrat(sp500, level, beta, alpha / 2, -gamma / 2, law["nu"], law["xi"])
    assert fit.converged and gamma < 0
    assert fit.loglikelihood == pytest.approx(expected, abs=1e-7)


def test_gas_t_ends_at_a_maximum_of_the_paper_s_likelihood_with_its_curvature(sp500):
    y = sp500[:500]
    fit = jg.fit(y, "zero-gas-t", initial_variance="long-run", covariance="hessian")

    def value(theta):
        omega, alpha, beta, nu = theta
        level = omega / (2 * (1 - beta)) + np.log(1 - 2 / nu) / 2
        return harvey_sucarrat(y, level, beta, alpha / 2, 0.0, nu, 1.0)

    # Along a column of this root, the log-likelihood falls by half the square of the step.
    theta, top = fit.params.to_numpy(), fit.loglikelihood
    for step in 1e-3 * np.linalg.cholesky(fit.param_cov).T:
        assert_allclose([top - value(theta + step), top - value(theta - step)], 5e-7, rtol=0.05)


class Logistic(jg.Distribution):
    """With a shape that does nothing, and is named like the leverage that `gas` lacks."""

    parameters = (jg.Parameter("gamma", 1.0),)

    def logpdf(self, params, z):
        rate = np.pi / np.sqrt(3)
        return np.log(rate) - 2 * jnp.logaddexp(rate * z / 2, -rate * z / 2)


def test_a_law_of_one_s_own_drives_the_variance_by_its_score(sp500):
    model = jg.Model(mean="zero", volatility="gas", distribution=Logistic())
    fit = jg.fit(sp500, model, fixed={"gamma": 1.0})
    (omega, alpha, beta, _), h, u, expected = fit.params, np.mean(sp500**2), 0.0, []
    for value in sp500:
        h = np.exp(omega + alpha * u + beta * np.log(h))
        x = np.pi * value / np.sqrt(3 * h)
        u = x * np.tanh(x / 2) - 1
        expected.append(h)
    assert fit.converged
    assert_allclose(fit.conditional_volatility**2, expected, rtol=1e-9)


def test_forecasts_under_a_skewed_law_are_the_mean_of_simulated_variances(sp500):
    fit = jg.fit(sp500, "zero-agas-skewt", fixed=AGAS | SKEWT)
    h = fit.simulate(30, paths=40_000, seed=1)["volatility"].unstack("step") ** 2
    forecast = fit.forecast(30, method="analytic")["variance"]
    assert ((forecast - h.mean()).abs() < 4 * h.sem() + 1e-9).all()


@pytest.mark.filterwarnings("ignore:Past one step")
@pytest.mark.parametrize(("gamma", "finite"), [(-0.08, True), (-0.4, False)])
def test_under_the_normal_law_a_steep_response_has_no_mean(sp500, gamma, finite):
    """E exp(a z^2) is (1 - 2 a)^(-1/2), below a = 1/2."""
    fit = jg.fit(sp500[:40] / 10, "zero-agas", fixed=AGAS | {"gamma[1]": gamma})
    forecast = fit.forecast(2)
    first, second = forecast["variance"]
    assert ("infinite" not in forecast.attrs["note"]) == finite
    slopes = 0.12 + np.array([gamma, -gamma])
    factor = np.mean((1 - 2 * slopes) ** -0.5) if finite else np.exp(0.12)
    assert second == pytest.approx(np.exp(0.01 - 0.12) * first**0.9 * factor, rel=1e-7)


def test_the_long_run_variance_is_the_product_over_all_earlier_days(sp500):
    fit = jg.fit(sp500, "zero-agas-t", fixed=AGAS | {"nu": 6.0})
    # Under the t law, (u + 1) / (nu + 1) has a beta law, whatever the shock's sign.
    slopes = 7 * np.outer([0.2, 0.04], 0.9 ** np.arange(400))
    factors = special.hyp1f1(0.5, 3.5, slopes).mean(0)
    expected = np.exp((0.01 - 0.12) / 0.1) * factors.prod()
    assert long_run(fit) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("law", ["vg", "sged"])
def test_a_law_with_a_cusp_away_from_zero_has_no_score(sp500, law):
    with pytest.raises(jg.InputError, match=f"agas follows the score.*{law}"):
        jg.fit(sp500, f"agas-{law}")


@pytest.mark.parametrize(("name", "p", "o"), [("tgarch", 1, 1), ("avgarch(2,1)", 2, 0)])
def test_threshold_models_are_arch_s_at_a_power_of_one(sp500, name, p, o):
    y = sp500[500:1500]
    theirs = arch_model(y, p=p, o=o, power=1.0, dist="t").fit(disp="off", tol=1e-12, backcast=1.44)
    fit = jg.fit(y, f"{name}-t", initial_variance=1.44)
    assert fit.loglikelihood == pytest.approx(theirs.loglikelihood, abs=1e-4)
    pd.testing.assert_series_equal(fit.params, theirs.params, atol=2e-3, check_names=False)


def test_tgarch_s_persistence_and_long_run_variance(sp500):
    values = {"omega": 0.05, "alpha[1]": 0.04, "gamma[1]": 0.16, "beta[1]": 0.87}
    fit = jg.fit(sp500, "zero-tgarch", fixed=values)

    def growth(z, order):
        return (0.87 + (0.04 + 0.16 * (z < 0)) * abs(z)) ** order * stats.norm.pdf(z)

    first, second = (integrate.quad(growth, -12, 12, (k,), points=[0])[0] for k in (1, 2))
    assert fit.persistence == pytest.approx(first, rel=1e-9)
    variance = 0.05**2 * (1 + first) / ((1 - first) * (1 - second))
    assert long_run(fit) == pytest.approx(variance, rel=2e-3)


@pytest.mark.parametrize(
    ("small", "large"), [("gas", "agas"), ("avgarch", "tgarch"), ("tgarch", "aparch")]
)
def test_each_is_tested_against_the_model_that_nests_it(sp500, small, large):
    inner, outer = jg.fit(sp500, small), jg.fit(sp500, large)
    gain = 2 * (outer.loglikelihood - inner.loglikelihood)
    test = jg.likelihood_ratio_test(inner, outer, classical=True)
    assert gain > 0 and test.pvalue == pytest.approx(stats.chi2.sf(gain, 1))


def test_regressors_cannot_take_sigma_below_zero_unnoticed(sp500):
    values = {"omega": 0.05, "alpha[1]": 0.1, "beta[1]": 0.87, "x_variance[w]": 0.01}
    w = pd.Series(np.arange(len(sp500)) % 2.0, sp500.index, name="w")
    fit = jg.fit(sp500, "zero-avgarch", x_variance=w, fixed=values)
    with pytest.raises(jg.InputError, match="x_variance"):
        fit.forecast(1, x_variance=[-1000.0])


def test_a_portfolio_says_when_its_joint_law_leaves_a_margin_no_variance(stocks):
    panel = stocks.iloc[:, :2]
    models = dict(zip(panel, ("gas-t", "gas"), strict=True))
    book = jg.fit_multivariate(panel, models, joint="t")
    with pytest.warns(UserWarning, match=f"infinite.*{panel.columns[1]}") as caught:
        forecast = book.forecast(10)
    assert len(caught) == 1
    assert_allclose(np.diag(forecast.loc[10]), np.diag(forecast.loc[1]), rtol=0.5)
