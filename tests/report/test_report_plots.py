import io

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from statsmodels.tsa import stattools

import jaxgarch as jg
from jaxgarch import plots

NAME = "_a $x^$"


@pytest.fixture
def ax():
    axes = Figure().add_subplot()
    before = dict(mpl.rcParams.copy().items())
    yield axes
    axes.figure.savefig(io.BytesIO(), dpi=20)  # bad mathematics fails only when it is drawn
    assert dict(mpl.rcParams.copy().items()) == before


@pytest.fixture(scope="module")
def returns():
    series = jg.sample_returns().iloc[2100:2600].rename(NAME)
    series.iloc[[5, 200]] = np.nan
    series.iloc[10::10] = 0.0
    return series


@pytest.fixture(scope="module")
def fit(returns):
    return jg.fit(returns, "garch-t", zeros="skip")


@pytest.fixture(scope="module")
def regime_fit(returns):
    values = {"mu_1": -0.1, "mu_2": 0.5, "p[1,2]": 0.02, "p[2,1]": 0.05}
    for k, omega in ((1, 0.1), (2, 1.0)):
        values |= {f"omega_{k}": omega, f"alpha[1]_{k}": 0.1, f"beta[1]_{k}": 0.7}
    return jg.fit(returns.to_numpy(), "mrs-garch-normal", fixed=values)


def student(fit):
    nu = fit.params["nu"]
    return stats.t(nu, scale=np.sqrt((nu - 2) / nu))


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


DAYS = pd.date_range("2020-01-01", periods=3)


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (DAYS, DAYS),
        (DAYS.tz_localize("Africa/Nairobi"), DAYS),
        (DAYS.to_period(), DAYS),
        (DAYS.date, DAYS),
        (DAYS.astype(str), DAYS),
        ([7, 8, 9], [7, 8, 9]),
        (["$x^$", "b", "c"], [0, 1, 2]),
    ],
)
def test_time_axis(ax, index, expected):
    assert plots.prices(pd.Series([1.0, 2, 3], index, name=NAME), ax) is ax
    assert list(pd.Index(ax.lines[0].get_xdata())) == list(expected)


def test_volatility_is_on_the_days_of_the_returns(ax, fit, returns):
    mu, omega, alpha, beta, _ = fit.params
    present, variances = returns.dropna(), [fit.conditional_volatility.iloc[0] ** 2]
    for value in present.iloc[:-1]:
        step = omega + alpha * (value - mu) ** 2 + beta * variances[-1]
        variances.append(step if value else variances[-1])
    _, upper, lower = plots.volatility(fit, ax).lines
    np.testing.assert_array_equal(upper.get_xdata(), present.index)
    np.testing.assert_allclose(upper.get_ydata(), 2 * np.sqrt(variances))
    np.testing.assert_allclose(lower.get_ydata(), -2 * np.sqrt(variances))


@pytest.mark.parametrize("log", [False, True])
def test_histogram(ax, fit, log):
    plots.histogram({"_a": fit, "$x^$": fit}, ax, log=log)
    grid, density = ax.lines[0].get_data()
    np.testing.assert_allclose(density, student(fit).pdf(grid))
    heights, edges, _ = ax.patches[0].get_data()
    inside = fit.std_resid.dropna().between(edges[0], edges[-1]).mean()
    assert heights @ np.diff(edges) == pytest.approx(inside)
    assert legend(ax) == ["garch-t: _a", r"garch-t: \$x^\$"]


def test_a_fitted_law_is_drawn_in_the_unit_of_its_values(ax, returns):
    values = 50 + 10 * returns.dropna()
    grid, density = plots.histogram(jg.fit_distribution(values, "normal"), ax).lines[0].get_data()
    expected = stats.norm(values.mean(), values.std(ddof=0)).pdf(grid)
    np.testing.assert_allclose(density, expected, rtol=1e-3)


def test_qq(ax, fit):
    z = np.sort(fit.std_resid.dropna())
    x, y = plots.qq(fit, ax).lines[0].get_data()
    np.testing.assert_allclose(student(fit).cdf(x), (np.arange(len(z)) + 0.5) / len(z), rtol=1e-6)
    np.testing.assert_array_equal(y, z)


def test_correlograms(ax, returns):
    plots.acf(returns, 5, ax)
    plots.pacf(returns, 5, ax)
    x = returns.dropna()
    expected = stattools.acf(x, nlags=5)[1:], stattools.pacf(x, 5, "ldb")[1:]
    np.testing.assert_allclose([bars.datavalues for bars in ax.containers], expected)


def test_news_impact_is_a_parabola(ax, fit):
    shocks, variances = plots.news_impact(fit, ax).lines[0].get_data()
    np.testing.assert_allclose(variances - variances.min(), fit.params["alpha[1]"] * shocks**2)


def test_the_fan_opens_from_the_forecast(ax, fit):
    steps, line = plots.forecast(fit, 10, ax).lines[1].get_data()
    np.testing.assert_allclose(line**2, fit.forecast(10)["residual_variance"])
    x, y = ax.collections[0].get_paths()[0].vertices.T
    np.testing.assert_allclose(y[x == 1], line[0])  # the next volatility is known
    assert all(y[x == k].min() < line[k - 1] < y[x == k].max() for k in steps[1:])


@pytest.mark.parametrize(("position", "sign"), [("long", -1), ("short", 1)])
def test_exceptions_are_those_that_the_backtest_counts(ax, returns, position, sign):
    test = jg.backtest(returns, "garch-t", window=300, refit_every=None, p=0.05, position="both")
    _, limit, marks = plots.value_at_risk(test, position=position, ax=ax).lines
    assert len(marks.get_xdata()) == test.tests["exceptions"][position, 0.05, "kupiec"] > 0
    assert (sign * marks.get_ydata() > 0).all() and (sign * limit.get_ydata() > 0).all()
    with pytest.raises(jg.InputError, match=r"only for p=0\.05"):
        plots.value_at_risk(test, 0.01)


def test_regime_probabilities(ax, regime_fit):
    turbulent = regime_fit.smoothed_probabilities[2].dropna()
    days, edge = plots.regimes(regime_fit, ax).lines[0].get_data()
    np.testing.assert_array_equal(days, turbulent.index)
    np.testing.assert_allclose(edge, turbulent)
    assert legend(ax) == ["Regime 2 (most turbulent)", "Regime 1 (calmest)"]


def test_a_regime_models_density_is_standardized(ax, regime_fit):
    z = np.linspace(-15, 15, 601)  # the plot's own range cuts the tails off
    density = plots._density(regime_fit, z)
    moments = [np.trapezoid(z**k * density, z) for k in range(3)]
    np.testing.assert_allclose(moments, [1, 0, 1], atol=1e-4)
    grid, drawn = plots.histogram(regime_fit, ax, log=True).lines[0].get_data()
    np.testing.assert_allclose(drawn, np.interp(grid, z, density), atol=1e-3)


def test_regime_qq_is_against_the_normal_law(ax, regime_fit):
    x, y = plots.qq(regime_fit, ax).lines[0].get_data()
    np.testing.assert_allclose(x, stats.norm.ppf((np.arange(len(x)) + 0.5) / regime_fit.nobs))
    assert np.corrcoef(x, y)[0, 1] > 0.98


def test_refusals(fit, returns):
    with pytest.raises(jg.InputError, match="has no regimes"):
        plots.regimes(fit)
    with pytest.raises(jg.InputError, match="needs a fitted model"):
        plots.volatility(returns)
