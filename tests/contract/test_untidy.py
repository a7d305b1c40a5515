"""What must hold on untidy data. `pytest tests/contract --every-pair` runs all of it.

Each call checks itself against a plain loop where there is one, and gives figures in percent and
about a level of 0. Those of the disturbed data must be the tidy data's, with no further warning
but one that names the cause.
"""

import io
import random
import re
import tempfile
import warnings
from functools import cache
from itertools import product
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from disturbances import DISTURBANCES, tidy
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import jaxgarch as jg

NO_DATA = {
    *("ConvergenceWarning", "DataWarning", "InputError"),
    *("Distribution", "Law", "Parameter", "Params", "Status", "Volatility"),
    *("data", "sample_prices", "sample_returns", "simulate", "warm"),
}
OF_PORTFOLIOS = {
    "fit_multivariate",
    "connectedness",
    "Connectedness",
    "fit_bekk",
    "BekkFit",
    "MultivariateFit",
}  # in test_untidy_portfolios.py
CALLS = {}  # each with the public names that it tries
# The warnings that are due, by call and disturbance.
NAMED = {
    ("batch", "early_end"): r'end before the others: "a"',
    ("next_day", "early_end"): r'end before the others: "a"',
}
REFUSED = {("risk_forecasts", "shifted_level"): "value_at_risk is negative on 100% of the days"}
SLOW = {"selection", "posterior", "report", "measured", "variance_dummies", "arch_interface"}
EACH = 3  # disturbances of each call in the slice, and one of a slow call


def tries(*names):
    return lambda call: CALLS.update({call: names}) or call


def pytest_generate_tests(metafunc):
    if "disturb" not in metafunc.fixturenames:
        return
    cases = list(product(CALLS, DISTURBANCES))
    if not metafunc.config.getoption("--every-pair"):
        # Dealt in turn from one shuffled pack, so that every disturbance is met.
        pack = iter(random.Random(23).sample(DISTURBANCES, len(DISTURBANCES)) * len(CALLS))
        cases = [
            pytest.param(call, next(pack), marks=[pytest.mark.slow] * (call.__name__ in SLOW))
            for call in CALLS
            for _ in range(1 if call.__name__ in SLOW else EACH)
        ]
    metafunc.parametrize(("call", "disturb"), cases, ids=lambda each: each.__name__)


# Plain loops


def variances(params, shocks, start=None):
    """Of each day and the next, under GARCH(1,1)."""
    omega, alpha, beta = params[["omega", "alpha[1]", "beta[1]"]]
    h = square = np.mean(shocks**2) if start is None else start
    found = []
    for shock in [*shocks, 0]:
        h, square = omega + alpha * square + beta * h, shock**2
        found.append(h)
    return np.array(found)


def check_garch(fit, returns, estimated_on=None):
    """Its volatility, likelihood, value at risk and date."""
    returns, mu = returns.dropna(), fit.params["mu"]
    start = None if estimated_on is None else ((estimated_on - mu) ** 2).mean()
    *h, ahead = variances(fit.params, returns.to_numpy() - mu, start)
    volatility = fit.conditional_volatility.dropna()
    assert fit.converged and volatility.index.equals(returns.index)
    assert_allclose(volatility**2, h, rtol=1e-7)
    assert fit.loglikelihood == pytest.approx(stats.norm.logpdf(returns, mu, np.sqrt(h)).sum())
    assert fit.as_of == returns.index[-1]
    return -stats.norm.ppf(0.01, mu, ahead**0.5)


def estimates(fit, m):
    """What does not depend on how a model is written."""
    assert fit.converged
    return {
        "loglikelihood": fit.loglikelihood + fit.nobs * np.log(m.unit),
        "volatility": fit.conditional_volatility.dropna() / m.unit,
        "resid": fit.resid.dropna() / m.unit,
    }


def outlook(fit, m):
    ahead, path = fit.forecast(5), fit.simulate(5)
    for table in (ahead, path):
        assert table.attrs["as_of"][:10] == f"{m.returns.last_valid_index():%Y-%m-%d}"
    risks = [
        measure(0.05, days, method=method, paths=2000) + days * m.shift
        for measure in (fit.value_at_risk, fit.expected_shortfall)
        for days, method in ((1, "model"), (5, "filtered"), (5, "historical"))
    ]
    return {
        "mean": (ahead["mean"] - m.shift) / m.unit,
        "variance": ahead["variance"] / m.unit**2,
        "path": (path["returns"] - m.shift) / m.unit,
        "risk": np.divide(risks, m.unit),
    }


def before_last(series, count):
    """All but its last so many returns."""
    return series[series.index < series.dropna().index[-count]]


# The calls


@tries("fit", "Fit", "Model")
def plain_fit(m):
    fit = jg.fit(m.returns)
    assert fit.value_at_risk() == pytest.approx(check_garch(fit, m.returns))
    assert fit.value_at_risk().as_of == fit.as_of
    value = fit.model.loglikelihood(fit.params, m.returns)
    assert float(value) == pytest.approx(fit.loglikelihood)
    step = m.returns.dropna().index.to_series().diff().median().round("D").days
    assert fit.annualize(1.0) ** 2 == pytest.approx({1: 252, 7: 52}[step])
    return (estimates(fit, m) | outlook(fit, m)) | {
        "errors": fit.std_err / [m.unit, m.unit**2, 1, 1],
        "memory": [fit.persistence, fit.half_life, fit.long_run_volatility / m.unit],
        "tests": fit.diagnostics().tests["pvalue"],
    }


@tries("fit")
def long_run(m):
    """The series is the log of each earlier month's mean square, by a plain groupby."""
    returns = m.returns
    fit = jg.fit(returns, "garch+midas", midas_lags=1)
    days = returns.dropna()
    step = days.index.to_series().diff().median()
    begun = (days.index - (step - pd.Timedelta(days=1)) * int(step.days > 4)).tz_localize(None)
    months = days.index.tz_localize(None).to_period("M")
    before = np.log((days**2).groupby(months).mean()).resample("M").ffill()
    lagged = before.reindex(begun.to_period("M") - 1).to_numpy()
    assert_allclose(fit.midas_table["rv", 1][days.index], lagged)
    p, kept = fit.params, ~np.isnan(lagged)
    tau, omega = np.exp(p["m"] + p["theta[rv]"] * lagged[kept]), 1 - p["alpha[1]"] - p["beta[1]"]
    shocks = (days[kept].to_numpy() - p["mu"]) / tau**0.5
    short = variances(pd.Series({**p, "omega": omega}), shocks)[:-1]
    assert_allclose(fit.conditional_volatility.dropna() ** 2, tau * short)
    # Months hold other returns once the dates move, so only x_scale has a tidy answer.
    return estimates(jg.fit(returns, x_scale=m.dummies), m)


@tries("fit")
def regressors(m):
    fit = jg.fit(m.returns, x=m.x)
    slopes, returns = fit.params[[f"x[{name}]" for name in m.x]].to_numpy(), m.returns.dropna()
    shocks = returns - fit.params["mu"] - m.x.loc[returns.index].to_numpy() @ slopes
    assert_allclose(fit.resid.dropna(), shocks, atol=1e-9)
    turned = fit.filter(m.returns, x=m.x.iloc[:, ::-1])
    assert turned.loglikelihood == pytest.approx(fit.loglikelihood)
    risk = fit.value_at_risk(x={"oil": 1.0, "rate": 1.0})
    errors = fit.std_err[["x[rate]", "x[oil]"]] / m.unit
    return estimates(fit, m) | {"risk": (risk + m.shift) / m.unit, "errors": errors}


@tries("fit")
def mean_dummies(m):
    return estimates(jg.fit(m.returns, x=m.dummies), m)


@tries("fit")
def variance_dummies(m):
    fit, returns = jg.fit(m.returns, x_variance=m.dummies), m.returns.dropna()
    slopes = fit.params.filter(like="x_variance").to_numpy()
    pushes = m.dummies.loc[returns.index].to_numpy(float) @ slopes
    mu, omega, alpha, beta = fit.params[["mu", "omega", "alpha[1]", "beta[1]"]]
    h = fit.conditional_volatility.dropna() ** 2
    carried = (omega + alpha * (returns - mu) ** 2 + beta * h).to_numpy()
    assert_allclose(h[1:], carried[:-1] + pushes[1:], rtol=1e-7)
    return estimates(fit, m)


@tries("fit")
def autoregression(m):
    fit = jg.fit(m.returns, "ar(1)-garch")
    deviations = m.returns.dropna().to_numpy() - fit.params["mu"]
    shocks = deviations[1:] - fit.params["ar[1]"] * deviations[:-1]
    assert_allclose(fit.resid.dropna()[1:], shocks, atol=1e-9)
    return estimates(fit, m) | {"mean": (fit.forecast(3)["mean"] - m.shift) / m.unit}


@tries("fit")
def measured(m):
    fit = jg.fit(before_last(m.returns, 30), "realgarch", realized=m.realized)
    later = fit.filter(m.returns, realized=m.realized)
    omega, beta, gamma = fit.params[["omega", "beta[1]", "gamma[1]"]]
    levels, logs = 2 * np.log(later.conditional_volatility.dropna()), np.log(m.realized.dropna())
    assert_allclose(levels[1:], (omega + beta * levels + gamma * logs)[:-1], atol=1e-9)
    return estimates(later, m)


@tries("Fit", "load")
def saved_and_filtered(m):
    old = before_last(m.returns, 30)
    with tempfile.TemporaryDirectory() as folder:
        jg.fit(old).save(Path(folder, "fit.json"))
        fit = jg.load(Path(folder, "fit.json"))
    check_garch(fit, old)
    later = fit.filter(m.returns)
    assert later.value_at_risk() == pytest.approx(check_garch(later, m.returns, old))
    return estimates(later, m) | outlook(later, m)


def of_batch(fits, m, old=None):
    risk, paths, found = fits.risk(), fits.conditional_volatility, {}
    written = pd.read_csv(io.StringIO(jg.to_csv(risk)), index_col=0)
    for name, returns in m.panel.items():
        loss = check_garch(fits[name], returns, old and old[name])
        assert risk.loc[name, "value_at_risk"] == pytest.approx(loss)
        assert fits.as_of[name] == returns.last_valid_index()
        assert pd.Timestamp(written.loc[name, "as_of"]) == returns.last_valid_index()
        assert written.loc[name, "as_of"] in jg.to_latex(risk)
        found[name] = np.append(paths[name].dropna(), loss + m.shift) / m.unit
    return found | {"ahead": fits.forecast(5)["variance"].sort_index() / m.unit**2}


@tries("fit_many", "Fits", "to_csv", "to_latex")
def batch(m):
    return of_batch(jg.fit_many(m.panel), m)


@tries("Fits", "load")
def next_day(m):
    old = {name: before_last(m.panel[name], 1) for name in "ab"}
    with tempfile.TemporaryDirectory() as folder:
        jg.fit_many(old).filter({"b": old["b"]}).save(Path(folder, "fits.json"))
        fits = jg.load(Path(folder, "fits.json"))
    return of_batch(fits.filter(m.panel), m, old)


@tries("fit_distribution")
def law(m):
    found, values = jg.fit_distribution(m.returns, "normal"), m.returns.dropna()
    expected = stats.norm.ppf([0.01, 0.5], values.mean(), values.std(ddof=0))
    assert_allclose(found.ppf([0.01, 0.5]), expected, atol=1e-4 * m.unit)
    return {"quantiles": (found.ppf([0.01, 0.5]) - m.shift) / m.unit}


@tries("backtest", "Backtest")
def rolling(m):
    returns = m.returns.dropna()
    window = len(returns) - 60
    found = jg.backtest(m.returns, window=window, refit_every=40, horizon=1, p=0.05)
    rows, params = found.forecasts, jg.fit(returns[:window]).params
    shocks = returns.to_numpy() - params["mu"]
    h = variances(params, shocks, np.mean(shocks[:window] ** 2))[window : window + 40]
    assert rows.index.equals(returns.index[window:])
    assert_allclose(rows["variance"][:40], h, rtol=1e-3)
    # That one divides by the shortfall, and so depends on the level.
    tests = found.tests["pvalue"].drop("acerbi_szekely", level="test")
    return {"risk": (rows["var_long_0.05"] + m.shift) / m.unit, "p": tests}


@tries("compare", "Comparison")
def comparison(m):
    found = jg.compare(m.returns, ["garch", "garch-t"], holdout=100, realized=m.realized)
    returns, params = m.returns.dropna(), found.fits["garch"].params
    shocks = returns.to_numpy() - params["mu"]
    h = variances(params, shocks, np.mean(shocks[:-100] ** 2))[-101:-1]
    errors = m.realized.dropna()[-100:] - h
    assert found.table.loc["garch", "MSE2"] == pytest.approx((errors**2).mean())
    bic = found.table["bic"] - 2 * (len(returns) - 100) * np.log(m.unit)
    return {"bic": bic, "MSE2": found.table["MSE2"] / m.unit**4}


@tries("select")
def selection(m):
    found = jg.select(m.returns, volatilities=["garch", "arch"], laws=["normal"])
    return estimates(found.best, m) | {"tried": len(found.table)}


@tries("likelihood_ratio_test", "vuong_test", "side_by_side")
def between_fits(m):
    """One of them is fitted to the returns without their empty rows."""
    small = jg.fit(m.returns.dropna(), fixed={"mu": m.shift})
    large = jg.fit(m.returns)
    ratio = jg.likelihood_ratio_test(small, large, classical=True)
    assert ratio.statistic == pytest.approx(2 * (large.loglikelihood - small.loglikelihood))
    assert f"{m.returns.count()}" in str(jg.side_by_side([small, large])).replace(",", "")
    robust, vuong = jg.likelihood_ratio_test(small, large), jg.vuong_test(small, large)
    return {"tests": [ratio.pvalue, robust.pvalue, vuong.statistic]}


@tries("sample_posterior", "Posterior")
def posterior(m):
    """Near the maximum, by the posterior's own spread: chains part ways at the least rounding."""
    with warnings.catch_warnings(action="ignore", category=jg.ConvergenceWarning):
        found = jg.sample_posterior(m.returns, draws=200, chains=2, warmup=200)
        loss = found.value_at_risk()
    fit, draws = jg.fit(m.returns), found.draws["mu"]  # weekly rows say nothing of beta
    assert abs(draws.median() - fit.params["mu"]) < draws.std()
    assert loss + m.shift == pytest.approx(fit.value_at_risk() + m.shift, rel=0.15)
    return {}


@tries("describe")
def description(m):
    found, values = jg.describe(m.returns), m.returns.dropna()
    assert found.moments["skewness"] == pytest.approx(stats.skew(values))
    assert found.moments["missing"] == m.returns.isna().sum()
    return {"correlations": found.correlations, "tests": found.tests["pvalue"]}


@tries("variance_breaks")
def breaks(m):
    """Volatility triples for the last third of the returns."""
    known = m.returns.dropna().index
    late = m.returns.index >= known[2 * len(known) // 3]
    returns = m.shift + (m.returns - m.shift) * np.where(late, 3, 1)
    found, plain = jg.variance_breaks(returns), jg.variance_breaks(returns - m.shift, "plain")
    shares = ((returns.dropna() - m.shift) ** 2).cumsum().to_numpy()
    gaps = shares / shares[-1] - np.arange(1, len(known) + 1) / len(known)
    assert plain.statistic == pytest.approx(np.sqrt(len(known) / 2) * np.abs(gaps).max())
    assert plain.breaks and plain.dummies().index.equals(returns.index)
    for day, (_, dummy) in zip(plain.breaks, plain.dummies().items(), strict=True):
        assert list(dummy) == list(returns.index >= day)
    return {
        "test": [found.statistic, found.pvalue],
        "days": known.get_indexer(found.breaks + plain.breaks),
        "volatility": found.table["volatility"] / m.unit,
    }


@tries("risk_tests")
def risk_forecasts(m):
    volatility = m.other["true"] ** 0.5
    var, es = (size * volatility - m.shift for size in (1.645, 2.063))
    found = jg.risk_tests(m.returns, var, 0.05, expected_shortfall=es, volatility=volatility)
    assert found["exceptions"].iloc[0] == ((m.returns + var) < 0).sum()
    return {"p": found["pvalue"]}


@tries("diebold_mariano", "model_confidence_set")
def forecast_losses(m):
    losses = m.losses
    gaps = (losses["true"] - losses["flat"]).dropna()
    pair = losses["true"].dropna(), losses["flat"]
    classical = jg.diebold_mariano(*pair, weights="uniform")
    assert classical.statistic == pytest.approx(stats.ttest_1samp(gaps, 0).statistic)
    found = jg.model_confidence_set(losses)["pvalue"].sort_index()
    return {"set": found, "pair": jg.diebold_mariano(*pair).pvalue}


@tries("range_variance", "fit_har")
def ranges(m):
    found = jg.range_variance(m.bars).dropna()
    widths = 100 * np.log(m.bars["High"] / m.bars["Low"]).dropna()
    assert_allclose(found, widths**2 / (4 * np.log(2)))
    assert found.index.equals(widths.index)
    har, days = jg.fit_har(m.realized), m.realized.dropna()
    means = [days.rolling(n).mean().shift() for n in (1, 5, 22)]
    design = np.column_stack([np.ones(len(days)), *means])[22:]
    assert_allclose(har.params, np.linalg.lstsq(design, days[22:])[0], rtol=1e-6)
    return {"ranges": found, "ahead": har.forecast(5) / m.unit**2}


@tries("realized_variance")
def ticks(m):
    """Each day's price moves up or down by its realized volatility, every five minutes."""
    sizes = (np.sqrt(m.realized) / m.unit)[-300:]
    steps = pd.to_timedelta(5 * np.arange(13), "min")
    times = sizes.index.repeat(13) + np.tile(steps, len(sizes))
    walks = np.random.default_rng(0).choice([-1, 1], (len(sizes), 13)).cumsum(1)
    prices = pd.Series(np.exp(sizes.to_numpy()[:, None] * walks / 100).ravel(), times)
    found, known = jg.realized_variance(50 * prices).dropna(), sizes.dropna()
    assert_allclose(found, 12 * known**2)
    assert list(found.index.date) == list(known.index.date)
    return {}


@tries("read_prices", "read_returns", "read_panel", "read_ohlc")
def readers(m):
    def written(table):
        return io.StringIO(table.to_csv())

    prices = m.prices.dropna()
    found = jg.read_prices(written(m.prices.rename("Close")), quiet=True)
    assert_allclose(found, prices)
    assert list(found.index.date) == list(prices.index.date)
    returns = jg.read_returns(written(m.prices.rename("Close")), quiet=True)
    assert_allclose(returns, 100 * np.log(prices).diff()[1:], atol=1e-9)
    panel = jg.read_panel(written(pd.DataFrame(m.panel)), kind="returns", quiet=True)
    for name, series in m.panel.items():
        assert_allclose(panel[name].dropna(), series.dropna())
    bars = jg.read_ohlc(written(m.bars), quiet=True).dropna()
    assert_allclose(bars, m.bars.dropna()[["Open", "High", "Low", "Close"]])
    return {"returns": returns}


@tries("arch_model", "univariate")
def arch_interface(m):
    """As in arch, which takes no empty rows."""
    returns = m.returns.dropna()
    found = jg.arch_model(returns, rescale=False).fit(disp="off")
    parts = jg.univariate.ConstantMean(returns, volatility=jg.univariate.GARCH(), rescale=False)
    assert parts.fit(disp="off").loglikelihood == pytest.approx(found.loglikelihood)
    ahead = found.forecast(horizon=3).variance
    assert ahead.index[-1] == returns.index[-1]
    return {
        "ahead": ahead.iloc[-1] / m.unit**2,
        "volatility": found.conditional_volatility / m.unit,
    }


@tries("plots")
def pictures(m):
    fit, returns = jg.fit(m.returns), m.returns.dropna()

    def drawn(plot, subject):
        return plot(subject, ax=Figure().add_subplot())

    days, values = drawn(jg.plots.returns, m.returns).lines[0].get_data()
    assert list(days) == list(returns.index.tz_localize(None)) and list(values) == list(returns)
    for plot in (jg.plots.forecast, jg.plots.fan):
        assert f"{returns.index[-1]:%Y-%m-%d}" in drawn(plot, fit).get_xlabel()
    return {
        "band": drawn(jg.plots.volatility, fit).lines[1].get_ydata() / m.unit,
        "ahead": drawn(jg.plots.forecast, fit).lines[1].get_ydata() / m.unit,
        "qq": drawn(jg.plots.qq, fit).lines[0].get_ydata(),
        "acf": [bar.get_height() for bar in drawn(jg.plots.acf, m.returns).containers[0]],
    }


@tries("write_report")
def report(m):
    with tempfile.TemporaryDirectory() as folder:
        jg.write_report(m.returns, Path(folder, "page.html"), ["garch"])
        page = Path(folder, "page.html").read_text("utf-8")
    returns = m.returns.dropna()
    often = "daily" if returns.index.day_of_week.nunique() > 1 else "weekly"
    assert f"{len(returns):,} {often} returns" in page
    assert f"As of {returns.index[-1]:%Y-%m-%d}" in page
    stated = float(re.search(r"losing more than ([\d.]+)|()any loss", page)[1] or "nan")
    loss = jg.fit(m.returns).value_at_risk()
    assert np.isnan(stated) if loss < 0 else stated == pytest.approx(loss, rel=0.01)
    counts = re.findall(r"value at risk on (\d+) of", page)
    assert bool(counts) == (len(returns) >= 500)
    return {"exceptions": [*map(int, counts)]}


@tries("fit_pooled")
def pooled(m):
    """The second series is the first one's earlier days, so their scores meet only by date."""
    fits = jg.fit_pooled({"a": m.returns, "b": before_last(m.returns, 60).dropna()})
    assert fits["a"].value_at_risk() == pytest.approx(check_garch(fits["a"], m.returns))
    return estimates(fits["a"], m) | {"errors": fits["a"].std_err / [m.unit, m.unit**2, 1, 1]}


@tries("pure", "Pure")
def pure_functions(m):
    core, fit = jg.pure(), jg.fit(m.returns)
    with jax.enable_x64():
        params = core.params_of(fit)
        risk = float(core.value_at_risk(params, m.returns))
        variance = np.asarray(core.filter(params, m.returns).variance)[m.returns.notna()]
    assert risk == pytest.approx(check_garch(fit, m.returns))
    return {"risk": (risk + m.shift) / m.unit, "variance": variance / m.unit**2}


# The contract


def answer(call, market):
    with warnings.catch_warnings(record=True, action="always") as said:
        found = call(market)
    return found, {str(each.message) for each in said if issubclass(each.category, UserWarning)}


tidy_answer = cache(answer)


def test_the_answer_is_that_of_the_tidy_data(call, disturb):
    (untidy, clean), case = disturb(tidy()), (call.__name__, disturb.__name__)
    if case in REFUSED:
        with pytest.raises(jg.InputError, match=REFUSED[case]):
            call(untidy)
        return
    (found, said), (expected, _) = answer(call, untidy), tidy_answer(call, clean)
    for name, figures in expected.items():
        pair = (np.asarray(each, float) for each in (found[name], figures))
        assert_allclose(*pair, rtol=2e-4, atol=2e-4, err_msg=name)
    cause = NAMED.get(case)
    assert [text for text in said if not (cause and re.search(cause, text))] == []
    assert bool(said) == bool(cause)


def test_every_public_name_is_tried_or_takes_no_data():
    tried = {name for names in CALLS.values() for name in names}
    assert set(jg.__all__) | {"data"} == tried | NO_DATA | OF_PORTFOLIOS
    assert not tried & NO_DATA
