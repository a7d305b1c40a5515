"""``arch_model`` against arch itself."""

import pickle
from functools import partial

import arch
import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import jaxgarch as jg

Y = jg.sample_returns().iloc[-1000:]
X = Y.abs().shift(1).fillna(0.0).to_frame("size")
TABLES = ("mean", "variance", "residual_variance")


def both(*arguments, **model):
    return jg.arch_model(*arguments, **model), arch.arch_model(*arguments, **model)


def assert_same_forecasts(ours, theirs, **options):
    ours, theirs = ours.forecast(**options), theirs.forecast(**options)
    for name in TABLES:
        assert_frame_equal(getattr(ours, name), getattr(theirs, name), rtol=1e-9, check_freq=False)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ({}, {}),
        ({}, {"cov_type": "classic", "last_obs": "2024-12-01", "backcast": 2.0}),
        ({"vol": "GARCH", "p": 0, "o": 1, "dist": "StudentsT"}, {"update_freq": 5}),
        ({"mean": "AR", "lags": [1, 3]}, {"first_obs": 10, "last_obs": -5}),
        ({"mean": "HAR", "lags": [1, 5], "hold_back": 8}, {}),
        ({"mean": "ARX", "lags": 1, "x": X}, {}),
        ({"vol": "EGARCH"}, {}),
    ],
    ids=["garch", "options", "gjr-t", "ar", "har", "arx", "egarch"],
)
def test_fits_agree(model, options):
    ours, theirs = (one.fit(disp="off", **options) for one in both(Y, **model))
    assert ours.convergence_flag == 0
    assert -1e-6 < ours.loglikelihood - theirs.loglikelihood < 1e-3
    for name in ("nobs", "num_params", "aic", "bic", "fit_start", "fit_stop", "scale"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=2e-3)
    for name in ("params", "std_err", "resid", "std_resid", "conditional_volatility"):
        assert_series_equal(getattr(ours, name), getattr(theirs, name), rtol=5e-3, atol=1e-4)
    assert_frame_equal(ours.conf_int(), theirs.conf_int(), rtol=1e-2, atol=1e-3)
    assert list(ours.param_cov) == list(ours.param_cov.index) == list(theirs.params.index)
    assert all(f"\n{name} " in ours.summary().as_text() for name in theirs.params.index)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"horizon": 12},
        {"horizon": 3, "start": "2024-12-01", "align": "target"},
        {"horizon": 3, "start": 995, "reindex": True},
    ],
)
@pytest.mark.parametrize("model", [{}, {"mean": "HAR", "lags": [1, 5]}], ids=["constant", "har"])
def test_forecasts_agree(model, options):
    params = [0.01, *[0.2, -0.3] * bool(model), 0.03, 0.06, 0.9]
    assert_same_forecasts(*(one.fix(params, last_obs=990) for one in both(Y, **model)), **options)


@pytest.mark.parametrize("x", [[1.0, 2.0, 0.5], {"size": np.arange(3000.0).reshape(-1, 3)}])
def test_forecasts_with_regressors(x):
    results = (one.fix([0.01, 0.2, 0.1, 0.03, 0.06, 0.9]) for one in both(Y, X, "ARX", 1))
    assert_same_forecasts(*results, horizon=3, x=x)


@pytest.mark.parametrize(
    ("model", "params"),
    [
        ({"vol": "APARCH", "o": 1}, [0.0, 0.03, 0.06, 0.2, 0.9, 1.4]),
        ({"vol": "FIGARCH"}, [0.0, 0.05, 0.2, 0.4, 0.5]),
        ({"mean": "Zero", "vol": "ARCH", "p": 2, "dist": "skewt"}, [0.4, 0.1, 0.2, 7, 0.1]),
        ({"p": 1, "o": 2, "dist": "ged"}, [0.0, 0.03, 0.04, 0.02, 0.01, 0.9, 1.5]),
        ({"o": 1, "power": 1.5}, [0.0, 0.03, 0.04, 0.05, 0.9]),
        ({"vol": "HARCH", "p": [1, 5, 22]}, [0.0, 0.2, 0.1, 0.2, 0.4]),
        ({"vol": "Constant"}, [0.1, 0.7]),
        ({"vol": "NGARCH", "o": 1}, [0.0, 0.03, 0.05, 0.4, 0.9]),
        ({"vol": "FIAPARCH", "o": 1}, [0.0, 0.05, 0.2, 0.4, 0.5, -0.2, 1.5]),
        ({"vol": "FIGARCH", "power": 1.0}, [0.0, 0.05, 0.2, 0.4, 0.5]),
    ],
    ids=str,
)
def test_other_models_mean_the_same(model, params):
    """Through the plain likelihood, which spares compiling an optimizer for each."""
    ours, theirs = both(Y, **model)
    design, theirs = ours.design(), theirs.fix(params)
    assert list(design.labels.values()) == list(theirs.params.index)
    assert ours.volatility.name == theirs.model.volatility.name
    power = model.get("power", 2)
    weights = 0.94 ** np.arange(75)
    first = (Y - Y.mean() * ("mean" not in model)).abs()[:75] ** power
    start = np.average(first, weights=weights) ** (2 / power)
    with jax.enable_x64():
        found = jax.jit(partial(design.model.loglikelihood, initial_variance=start))(
            design.held | design.own("params", params), Y.to_numpy()
        )
    assert float(found) == pytest.approx(theirs.loglikelihood, abs=1e-7)


@pytest.mark.parametrize(
    "build",
    [
        lambda u: u.ConstantMean(Y, volatility=u.GARCH(1, 1, 1, power=1.0)),
        lambda u: u.ConstantMean(Y, volatility=u.EWMAVariance()),
        lambda u: u.HARX(Y, lags=[1, 5], use_rotated=True),
        lambda u: u.ARX(Y, lags=2, constant=False, volatility=u.HARCH([1, 10])),
        lambda u: u.MAMean(Y, volatility=u.GARCH()),
        lambda u: u.ARCHInMean(Y, x=X, volatility=u.GARCH()),
    ],
    ids=["tarch", "ewma", "har", "harch", "ma", "in-mean"],
)
def test_the_classes_agree(build):
    ours, theirs = (build(u).fit(disp="off") for u in (jg.univariate, arch.univariate))
    assert ours.convergence_flag == 0 and ours.model.name == theirs.model.name
    assert ours.loglikelihood == pytest.approx(theirs.loglikelihood, abs=0.02)
    assert_series_equal(ours.params, theirs.params, rtol=0.02, atol=2e-3)
    assert ours.rsquared_adj == pytest.approx(theirs.rsquared_adj, abs=1e-4)
    if ours.model.x is None:
        days = 1 if "TARCH" in ours.model.volatility.name else 4
        assert_same_forecasts(ours, theirs, params=theirs.params, horizon=days)


def test_parts_can_be_assigned_and_results_keep_theirs():
    model = jg.univariate.ConstantMean(Y)
    model.volatility = jg.univariate.GARCH()
    first = model.fit(disp="off")
    model.volatility, model.distribution = jg.univariate.GARCH(o=1), jg.univariate.StudentsT()
    assert list(model.fit(disp="off").params.index)[-3:] == ["gamma[1]", "beta[1]", "nu"]
    assert first.model.volatility.name == "GARCH" and first.model.y is Y


def test_a_parameter_on_its_bound_has_archs_error(sp500):
    ours, theirs = (one.fit(disp="off") for one in both(sp500, o=1, dist="t"))
    assert ours.fit.at_bounds == ["alpha[1]"] and "at bound" in str(ours.summary())
    assert_series_equal(ours.std_err, theirs.std_err, rtol=0.01)


def test_simulated_forecasts_under_the_same_shocks_are_archs():
    params, found = [0.01, 0.3, 0.03, 0.06, 0.9], []
    for model in both(Y, mean="AR", lags=1):
        options = {"horizon": 4, "start": 997, "method": "simulation", "simulations": 50}
        rng = np.random.default_rng(0).standard_normal
        found.append(model.fix(params).forecast(rng=rng, **options))
    for name in TABLES:
        assert_allclose(*(getattr(each, name) for each in found), rtol=1e-9)
    for name in ("values", "residuals", "variances", "residual_variances"):
        assert_allclose(*(getattr(each.simulations, name) for each in found), rtol=1e-9)


def test_the_bootstrap_draws_from_all_that_each_origin_knows():
    result = jg.arch_model(Y).fix([0, 0.03, 0.06, 0.9])
    paths = result.forecast(start=990, method="bootstrap", simulations=20_000).simulations
    for origin in (0, 9):
        z = (paths.residuals / paths.residual_variances**0.5)[origin]
        assert_allclose(
            np.unique(z.round(9)), np.unique(result.std_resid[: 991 + origin]), atol=1e-8
        )


def test_simulations_differ_unless_seeded():
    def draws(seed):
        law = jg.univariate.Normal(seed=seed)
        model = jg.univariate.ConstantMean(Y, volatility=jg.univariate.GARCH(), distribution=law)
        result = model.fix([0, 0.03, 0.06, 0.9])
        return [result.forecast(horizon=3, method="simulation").variance.iloc[0, -1] for _ in "ab"]

    assert draws(1) == draws(1) and len({*draws(1), *draws(None), *draws(None)}) == 6


def test_simulate_follows_the_equations():
    x = np.random.default_rng(0).normal(size=(300, 1))
    model = jg.arch_model(None, mean="ARX", lags=1)
    y, sigma, e = model.simulate([0.1, 0.5, 2, 0.03, 0.06, 0.9], 200, 100, x=x).to_numpy().T
    assert_allclose(y[1:], 0.1 + 0.5 * y[:-1] + 2 * x[101:, 0] + e[1:])
    assert_allclose(sigma[1:] ** 2, 0.03 + 0.06 * e[:-1] ** 2 + 0.9 * sigma[:-1] ** 2)


def test_a_fixed_model_is_archs_also_after_rescaling():
    found = []
    for model in both(Y / 100, rescale=True):
        model.fit(disp=0, tol=1e-6, options={"maxiter": 500})
        fixed = model.fix([0, 0.01, 0.11, 0.9])
        test = fixed.arch_lm_test(standardized=True)
        found.append([model.scale, fixed.aic, fixed.bic, test.stat, test.pval, test.df])
    assert_allclose(*found, rtol=1e-7)


def test_what_arch_lets_pass_gets_a_warning():
    with pytest.warns(UserWarning, match="ignore x and lags and o"):
        assert jg.arch_model(Y, X, lags=1, vol="ARCH", o=1).volatility.name == "ARCH"
    with pytest.warns(jg.DataWarning, match="by position"):
        ours, theirs = (m.fix([0, 0.2, 0.03, 0.06, 0.9]) for m in both(Y[1:], X[:-1], "LS"))
    assert ours.loglikelihood == pytest.approx(theirs.loglikelihood)
    with pytest.warns(jg.DataWarning, match="Fewer than 30"):
        short = jg.arch_model(Y[:12]).fit(disp="off", show_warning=False)
    assert short.loglikelihood > arch.arch_model(Y[:12]).fit(disp="off").loglikelihood - 1e-4


def test_tables_and_plots():
    result = jg.arch_model(Y.rename("=<b>"), mean="AR", lags=1).fit(disp="off")
    _, mean, volatility = result.summary().tables
    assert float(volatility.data[1][1]) == pytest.approx(result.params["omega"], rel=1e-4)
    assert "=&lt;b&gt;[1]" in mean.as_html() and "'=<b>[1]" in mean.as_csv()
    assert "omega" in result.summary().as_latex()
    [ax] = result.hedgehog_plot(start=980, step=100).axes
    expected = result.forecast(horizon=10, start=980).variance.iloc[0] ** 0.5
    assert_allclose(ax.lines[1].get_ydata()[1:], expected)


@pytest.mark.parametrize(
    ("name", "shapes"),
    [("Normal", []), ("StudentsT", [6]), ("SkewStudent", [6, -0.2]), ("GeneralizedError", [1.3])],
)
def test_the_laws_agree(name, shapes):
    def figures(law):
        z = np.array([-2.0, 0.3])
        integrals = law.moment(4, shapes), law.partial_moment(1, -1.5, shapes)
        return [*integrals, *law.cdf(z, shapes), law.loglikelihood(shapes, z, z**2 + 1)]

    ours, theirs = (getattr(u, name)() for u in (jg.univariate, arch.univariate))
    assert_allclose(figures(ours), figures(theirs), rtol=1e-6)
    assert (ours.name, ours.parameter_names()) == (theirs.name, theirs.parameter_names())


def test_arrays_give_arrays_and_rescale_is_archs():
    ours, theirs = (one.fit(disp=False) for one in both(Y.to_numpy() / 100, rescale=True))
    assert ours.scale == theirs.scale == 100
    assert isinstance(ours.conditional_volatility, np.ndarray)
    assert_allclose(ours.conditional_volatility, theirs.conditional_volatility, rtol=1e-3)
    assert_frame_equal(ours.forecast().variance, theirs.forecast().variance, rtol=1e-3)


def test_quantiles_for_value_at_risk():
    ours, theirs = (one.distribution.ppf([0.01, 0.05], [6.0]) for one in both(Y, dist="t"))
    assert_allclose(ours, theirs, rtol=1e-6)


def test_disp_prints_the_outcome_and_results_pickle(capsys):
    result = jg.arch_model(Y).fit()
    assert "Converged" in capsys.readouterr().out
    assert_series_equal(pickle.loads(pickle.dumps(result)).params, result.params)
    jg.arch_model(Y).fit(disp="off")
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"power": 0}, "power is"),
        ({"vol": "other"}, "vol is one of"),
        ({"vol": "APARCH", "o": 2}, "at most p"),
        ({"p": [1, 5]}, "whole number"),
        ({"o": 10**7}, "order"),
        ({"mean": "AR", "lags": 3, "hold_back": 1}, "longest lag"),
        ({"dist": "cauchy"}, "dist is one of"),
        ({"y": pd.Series([np.nan, *Y])}, "no value at 0"),
    ],
)
def test_unsupported_models_are_refused(model, words):
    with pytest.raises(jg.InputError, match=words):
        jg.arch_model(**{"y": Y} | model)


def test_unsupported_uses_are_refused():
    model = jg.arch_model(Y)
    for options in ({"cov_type": "x"}, {"last_obs": "2090-01-01"}):
        with pytest.raises(jg.InputError, match=next(iter(options))):
            model.fit(**options)
    with pytest.raises(jg.InputError, match="RiskMetrics2006"):
        jg.univariate.RiskMetrics2006()
    result = model.fit(disp="off")
    model.volatility = arch.univariate.EGARCH()
    with pytest.raises(jg.InputError, match=r"jaxgarch\.univariate"):
        model.fit()
    for options in ({"x": [1.0]}, {"params": [1]}, {"start": 1000}):
        with pytest.raises(jg.InputError, match=next(iter(options))):
            result.forecast(**options)
