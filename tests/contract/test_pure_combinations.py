"""The pure functions, under jit and vmap, against the fits of the contract over combinations."""

import random
from functools import partial

import jax
import numpy as np
import pytest
from combinations import CASES, HIDDEN
from numpy.testing import assert_allclose
from test_combinations import AHEAD, Case

import jaxgarch as jg
from jaxgarch.estimation import influence
from jaxgarch.results.estimates import record_of

SLICE = 1  # each takes half a minute or more to compile
# All the cases take a third of the time so. The slice is compiled as a user's program is.
HASTY = {
    "xla_backend_optimization_level": 0,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_disable_hlo_passes": "tree_reduction_rewriter,constant_folding,reshape-mover",
}


def pytest_generate_tests(metafunc):
    whole = metafunc.config.getoption("--every-pair")
    cases = CASES if whole else random.Random(3).sample(CASES, SLICE)
    if "features" in metafunc.fixturenames:
        metafunc.parametrize("features", cases, ids=",".join)


def second_of_two(options, function):
    program = jax.jit(jax.vmap(function), compiler_options=options)

    def call(*arguments):
        found = program(*jax.tree.map(lambda a: np.stack([a, a]), arguments))
        return jax.tree.map(lambda rows: np.asarray(rows[1]), found)

    return call


@pytest.fixture
def mapped(request, features):
    # A grid's filter takes longer to run than to compile.
    hasty = request.config.getoption("--every-pair") and not HIDDEN & set(features)
    yield partial(second_of_two, HASTY if hasty else None)
    jax.clear_caches()  # a process can map only so many programs


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Past one step")
def test_pure_functions_give_the_fit_s_numbers(features, mapped):
    # These two are options of `fit` alone.
    case = Case(tuple(name for name in features if name not in ("fixed", "two-step")))
    fit, rows = case.fit(), slice(case.window)
    core, y = jg.pure(fit.model, **case.options), case.y[rows].to_numpy()
    given = {name: column.to_numpy() for name, column in case.regressors(rows).items()}
    if "midas" in given:
        given["midas"] = fit.midas_table.to_numpy()

    def ahead(given, days):
        future = case.future(days)
        if "midas" in given:
            given = given | {"midas": jax.numpy.pad(given["midas"], [(0, days), (0, 0)], "edge")}
        return given | {name: jax.numpy.append(given[name], future[name]) for name in future}

    @mapped
    def figures(params, y, given):
        free = core.to_free(params)
        return (
            core.loglikelihood(params, y, **given),
            core.filter(params, y, **given),
            core.forecast(params, y, AHEAD, **ahead(given, AHEAD)),
            core.value_at_risk(params, y, 0.01, **ahead(given, 1)),
            core.expected_shortfall(params, y, 0.025, position="short", **ahead(given, 1)),
            core.covariance(params, y, **given),
            core.from_free(free),
        )

    with jax.enable_x64():
        params = core.params_of(fit)
        value, days, forecast, var, es, covariance, back = figures(params, y, given)
        estimates, converged = mapped(lambda y, given: core.estimate(y, **given))(y, given)
        reached, own_days, *_ = figures(estimates, y, given)

    assert value == pytest.approx(fit.loglikelihood, abs=1e-6)
    assert days.terms.sum() == pytest.approx(fit.loglikelihood, abs=1e-6)
    assert_allclose(days.variance, fit.conditional_volatility**2, rtol=1e-8)
    assert_allclose(days.std_resid, fit.std_resid, atol=1e-8)
    table = fit.forecast(AHEAD, **case.future(AHEAD))
    assert_allclose(forecast.variance, table["variance"], rtol=1e-6)
    assert_allclose(forecast.mean, table["mean"], atol=1e-7)
    assert var == pytest.approx(fit.value_at_risk(0.01, **case.future(1)), rel=1e-8)
    assert es == pytest.approx(
        fit.expected_shortfall(0.025, 1, "short", **case.future(1)), rel=1e-8
    )
    errors = np.nan_to_num(fit.std_err, nan=1.0)
    assert_allclose(
        covariance / np.outer(errors, errors), fit.param_cov / np.outer(errors, errors), atol=1e-5
    )
    for name, entries in back.items():
        assert_allclose(entries, params[name], atol=1e-6)

    assert converged and reached == pytest.approx(fit.loglikelihood, abs=1e-3)
    names = [name for name in record_of(fit).process.layout.slices if name in params]
    found = np.concatenate([np.ravel(estimates[name]) for name in names])
    if "likelihood is flat" in fit.message:  # other parameters are the same model
        assert_allclose(own_days.variance, days.variance, rtol=1e-3)
    else:
        assert (np.abs(found - fit.params) < 0.05 * errors).all()


def test_starts_that_agree_on_a_ridge_do_not_hide_a_higher_nested_maximum():
    case = Case(("cgarch", "vg", "zero", "target", "number"))
    fit, start = case.fit(), {"alpha[1]": 0.15, "beta[1]": 0.75, "rho": 0.99}
    nested = jg.fit(case.y[: case.window], fit.model, fixed={"phi": 0}, start=start, **case.options)
    assert fit.loglikelihood > nested.loglikelihood - 1e-6


@pytest.mark.slow
def test_a_search_does_not_leap_to_where_one_lag_has_all_the_weight():
    case = Case(("tgarch", "t", "midas", "long-run"))
    options = case.options | case.measure(slice(None)) | {"midas_lags": 3}
    held = jg.fit(case.y[: case.window], case.name, fixed={"w2[1]": 3}, **options)
    assert case.fit().loglikelihood > held.loglikelihood - 1e-6


@pytest.mark.slow
def test_a_day_on_the_cusp_counts_alike_in_every_covariance(monkeypatch):
    case = Case(("arch", "ged", "ar", "inmean", "x"))
    fit, rows = case.fit(), slice(case.window)
    core, errors = jg.pure(fit.model, **case.options), np.outer(fit.std_err, fit.std_err)
    assert fit.std_resid.abs().min() < 1e-5
    with jax.enable_x64():
        found = core.covariance(core.params_of(fit), case.y[rows], **case.regressors(rows))
    assert_allclose(np.asarray(found) / errors, fit.param_cov / errors, atol=1e-5)

    # Without lags, Newey and West's covariance is the robust one.
    monkeypatch.setattr(influence, "newey_west", lambda terms: terms.T @ terms)
    given = case.options | case.regressors(rows)
    by_day = jg.fit(case.y[rows], fit.model, covariance="hac", **given)
    assert_allclose(by_day.param_cov / errors, fit.param_cov / errors, atol=1e-4)
