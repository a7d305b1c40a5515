"""Errors of derived figures, against finite differences of filters written here."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import jaxgarch as jg
from jaxgarch.distributions import LAWS
from jaxgarch.results.estimates import record_of


def errors(figures, fit, covariance=None):
    theta = fit.params.to_numpy()
    covariance = fit.param_cov.fillna(0).to_numpy() if covariance is None else covariance
    steps = np.diag(1e-3 * np.sqrt(covariance.diagonal()))
    slopes = np.array(
        [(figures(theta + s) - figures(theta - s)) / (2 * s.sum() or 1) for s in steps]
    )
    return np.sqrt((slopes.T @ covariance @ slopes).diagonal())


def t_law(nu):
    return stats.t(nu, scale=np.sqrt(1 - 2 / nu))


def gjr_figures(y, p=0.01, horizon=1):
    def figures(theta):
        mu, omega, alpha, gamma, beta, nu = theta
        rho = alpha + gamma / 2 + beta
        h = omega + rho * np.mean((y - mu) ** 2)
        for e in y - mu:
            h = omega + (alpha + gamma * (e < 0)) * e**2 + beta * h
        level, law = omega / (1 - rho), t_law(nu)
        ahead = level + rho ** (horizon - 1) * (h - level)
        tail = integrate.quad(lambda z: z * law.pdf(z), -np.inf, law.ppf(p), epsabs=1e-13)[0] / p
        risks = [-mu - h**0.5 * z for z in (law.ppf(p), tail)]
        return np.array([rho, np.log(0.5) / np.log(rho), level**0.5, ahead**0.5, *risks])

    return figures


@pytest.fixture(scope="module")
def rand():
    return jg.sample_returns()[-2000:]


@pytest.fixture(scope="module")
def fit(rand):
    return jg.fit(rand, "gjr-t")


def test_gjr_t_matches_a_plain_filter(fit, rand):
    found, figures = fit.derived(0.025), gjr_figures(rand.to_numpy(), 0.025)
    assert list(found) == ["estimate", "std_err", "lower", "upper"] and not found.attrs["note"]
    assert_allclose(found["estimate"], figures(fit.params.to_numpy()), rtol=1e-8)
    assert_allclose(found["std_err"], errors(figures, fit), rtol=1e-4)
    assert ((found["lower"] < found["estimate"]) & (found["estimate"] < found["upper"])).all()
    assert (found["lower"] > 0).all() and found.loc["persistence", "upper"] <= 1
    assert "next 1% VaR" in str(fit.summary())


def test_a_parameter_on_its_bound_still_adds_its_error(sp500, tmp_path):
    fit = jg.fit(sp500, "gjr-t", covariance="hessian")
    assert fit.at_bounds == ["alpha[1]"]
    y, theta = sp500.to_numpy(), fit.params.to_numpy()
    steps = np.diag(1e-4 * np.maximum(np.abs(theta), 0.05))

    def value(point):
        mu, omega, alpha, gamma, beta, nu = point
        h = [omega + (alpha + gamma / 2 + beta) * np.mean((y - mu) ** 2)]
        for e in y[:-1] - mu:
            h.append(omega + (alpha + gamma * (e < 0)) * e**2 + beta * h[-1])
        return (t_law(nu).logpdf((y - mu) / np.sqrt(h)) - np.log(h) / 2).sum()

    def mixed(a, b):
        corners = value(theta + a + b) + value(theta - a - b)
        return (corners - value(theta + a - b) - value(theta - a + b)) / (4 * a.sum() * b.sum())

    covariance = np.linalg.inv([[-mixed(a, b) for a in steps] for b in steps])
    expected = errors(gjr_figures(y), fit, covariance)
    assert_allclose(fit.derived()["std_err"], expected, rtol=2e-3)
    fit.save(tmp_path / "fit.json")
    assert jg.load(tmp_path / "fit.json").derived().equals(fit.derived())


def test_ten_days_match_paths_drawn_here(fit, rand):
    found, y = fit.derived(0.05, 10), rand.to_numpy()
    exact = gjr_figures(y, horizon=10)
    assert_allclose(found["std_err"][:4], errors(exact, fit)[:4], rtol=1e-4)
    assert found.loc["value_at_risk", "estimate"] == fit.value_at_risk(0.05, 10)
    uniforms, levels = np.random.default_rng(0).random((10, 100_000)), np.linspace(-5, 5, 2001)
    normals = stats.norm.ppf(uniforms)

    def risks(theta):
        mu, omega, alpha, gamma, beta, nu = theta
        h, total = gjr_figures(y)(theta)[3] ** 2, 0
        for z in np.interp(normals, levels, t_law(nu).ppf(stats.norm.cdf(levels))):
            e = h**0.5 * z
            total, h = total + mu + e, omega + (alpha + gamma * (e < 0)) * e**2 + beta * h
        losses = np.sort(total)
        return -np.array([losses[4000:6000].mean(), losses[:5000].mean()])

    assert_allclose(found["std_err"][4:], errors(risks, fit), rtol=0.08)


def test_regimes_match_a_plain_filter(dem):
    fit = jg.fit(dem, "zero-haas-garch", initial_variance=0.2)

    def figures(theta):
        (omega, alpha, beta), (leave, back) = theta[:6].reshape(2, 3).T, theta[6:]
        chain = np.array([[1 - leave, leave], [back, 1 - back]])
        odds, h = np.array([back, leave]) / (leave + back), omega + (alpha + beta) * 0.2
        for e in dem:
            joint = odds * np.exp(-(e**2) / h / 2) / h**0.5
            odds, h = joint / joint.sum() @ chain, omega + alpha * e**2 + beta * h
        q = optimize.brentq(lambda x: odds @ stats.norm.cdf(x / h**0.5) - 0.01, -9, 0, xtol=1e-14)
        # E[h of regime k, in regime i] is linear in itself (Haas, Mittnik and Paolella, 2004).
        step = np.einsum("ji,kl->ikjl", chain, np.diag(beta))
        step += np.einsum("ji,k,jl->ikjl", chain, alpha, np.eye(2))
        shares = np.array([back, leave]) / (leave + back)
        moments = np.linalg.solve(np.eye(4) - step.reshape(4, 4), np.outer(shares, omega).ravel())
        tail = odds @ (h**0.5 * stats.norm.pdf(q / h**0.5)) / 0.01
        return np.array([(moments[0] + moments[3]) ** 0.5, (odds @ h) ** 0.5, -q, tail])

    found, covariance = fit.derived(), record_of(fit).solution.released
    values, expected = figures(fit.params.to_numpy()), errors(figures, fit, covariance)
    assert_allclose(found["estimate"][3:], values[1:], rtol=1e-7)
    assert_allclose(found["std_err"][3:], expected[1:], rtol=1e-4)
    assert_allclose(found.iloc[2, 0], values[0], rtol=0.03)
    assert_allclose(found.iloc[2, 1], expected[0], rtol=0.3)  # both are simulated
    assert found.loc["half_life"].isna().all() and "half_life: with regimes" in found.attrs["note"]


@pytest.mark.parametrize("law", sorted(LAWS.keys() - {"normal", "t"}))
def test_every_laws_quantile_has_the_right_derivative(law):
    from jaxgarch.estimation.status import Solution
    from jaxgarch.inputs.options import request
    from jaxgarch.inputs.series import as_data
    from jaxgarch.results.record import Record

    asked, data = request(f"zero-iid-{law}"), as_data(np.arange(40.0))
    theta = np.array([1.0, *(p.start or -0.2 for p in LAWS[law]().parameters)])
    spread = np.diag(np.append(0, 0.1 * theta[1:]) ** 2)
    solution = Solution(theta, spread, 0.0, True, "", released=spread)
    fit = jg.Fit(Record(asked, data, solution, data))

    def risks(theta):
        own = jg.Law(law, dict(zip(fit.params.index[1:], theta[1:], strict=True)))
        return -np.array([own.ppf(0.01), own.tail_mean(0.01)])

    assert_allclose(fit.derived()["std_err"][4:], errors(risks, fit), rtol=1e-4)


def test_the_long_run_of_a_log_variance_is_the_mean_of_long_paths(rand):
    fit = jg.fit(rand, "egarch")
    h = fit.simulate(2000, paths=500).query("step > 500")["volatility"] ** 2
    found = fit.derived().loc["long_run_volatility", "estimate"]
    assert found == pytest.approx(h.mean() ** 0.5, rel=0.005)


def test_a_batch_is_each_fit(stocks):
    panel = stocks.iloc[:, :3].assign(flat=0.0)
    fits = jg.fit_many(panel, "gjr-t")
    found = fits.derived(0.05)
    assert found.index.names == ["series", "quantity"] and found.loc["flat"].isna().all(axis=None)
    assert "1 fits did not converge" in found.attrs["note"]
    for name in panel.columns[:3]:
        assert_allclose(found.loc[name], fits[name].derived(0.05), rtol=1e-9)
    with pytest.raises(jg.InputError, match="did not converge"):
        fits["flat"].derived()


def test_what_has_no_answer_says_why(rand):
    found = jg.fit(rand, "igarch").derived()
    assert found.loc["persistence"].tolist() == [1, 0, 1, 1] and found[1:3].isna().all(axis=None)
    assert "half_life, long_run_volatility: none at a persistence of 1" in found.attrs["note"]
    monday = pd.Series(rand.index.day_of_week == 0, rand.index, name="monday")
    fit = jg.fit(rand, x=monday)
    assert (
        fit.derived()[3:].isna().all(axis=None) and "future values" in fit.derived().attrs["note"]
    )
    assert fit.derived(x=[1]).iloc[4, 0] == pytest.approx(fit.value_at_risk(x=[1]))
    for wrong in ({"p": 0.99}, {"alpha": 95}, {"horizon": 0}):
        with pytest.raises(jg.InputError, match=next(iter(wrong))):
            fit.derived(**wrong)


def test_delta_method(fit):
    weights = pd.Series({"alpha[1]": 1, "gamma[1]": 0.5}).reindex(fit.params.index, fill_value=0)
    found = fit.delta_method(lambda q: q["alpha[1]"] + q["gamma[1]"] / 2, 0.1).iloc[0]
    value, error = weights @ fit.params, (weights @ fit.param_cov @ weights) ** 0.5
    assert_allclose(found, [value, error, *stats.norm.interval(0.9, value, error)])
    named = fit.delta_method(lambda q: {"log": np.log(q["nu"]), "mu": q["mu"]})  # not traceable
    expected = [fit.std_err["nu"] / fit.params["nu"], fit.std_err["mu"]]
    assert_allclose(named.loc[["log", "mu"], "std_err"], expected, rtol=1e-6)
    assert "not finite" in fit.delta_method(lambda q: np.log(-q["nu"])).attrs["note"]
    with pytest.raises(jg.InputError, match=r"did you mean 'alpha\[1\]'"):
        fit.delta_method(lambda q: q["alpha"])


def test_wald_test(fit):
    rows = np.array([[0, 0, 1, 0, 1, 0], [1, 0, 0, 0, 0, 0]])
    gaps = rows @ fit.params - [0.9, 0]
    expected = gaps @ np.linalg.solve(rows @ fit.param_cov.to_numpy() @ rows.T, gaps)
    for same in (
        "alpha[1] + beta[1] = 0.9, mu = 0",
        ["2*(alpha[1] - .9) == -beta[1]/5e-1", "mu", "mu = 0"],
        lambda q: [q["alpha[1]"] + q["beta[1]"] - 0.9, q["mu"]],
    ):
        found = fit.wald_test(same)
        assert_allclose([found.statistic, found.pvalue], [expected, stats.chi2.sf(expected, 2)])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("alpha = 0", "did you mean"),
        ("alpha[1] * beta[1] = 0", "pass a function"),
        ("", "linear equations"),
        ("mu = 0, mu = 1", "contradict"),
        ("1 = 1", "nothing that was estimated"),
        ("__import__('os') = 0", "no parameter"),
    ],
)
def test_a_restriction_that_cannot_be_tested(fit, text, cause):
    with pytest.raises(jg.InputError, match=cause):
        fit.wald_test(text)
