"""The pure functions against plain loops, differences and refits."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxgarch as jg

CORE = jg.pure("gjr-t")
PARAMS = {"mu": 0.03, "omega": 0.05, "alpha": [0.03], "gamma": [0.12], "beta": [0.86], "nu": 7.0}
PARAMS = {name: np.array(value) for name, value in PARAMS.items()}


@pytest.fixture
def x64():
    with jax.enable_x64():
        yield


def variances(y):
    """Of each day and the next, from a plain loop. Missing days are passed over."""
    e = y - 0.03
    h = [0.05 + (0.03 + 0.06 + 0.86) * np.nanmean(e**2)]
    for shock in e:
        h.append(
            h[-1]
            if np.isnan(shock)
            else 0.05 + (0.03 + 0.12 * (shock < 0)) * shock**2 + 0.86 * h[-1]
        )
    return np.array(h)


def test_filter_forecast_and_risk_follow_a_plain_loop(sp500, x64):
    y = sp500.to_numpy()[:400].copy()
    y[[0, 17, 18, 399]] = np.nan
    h, law = variances(y), stats.t(7, scale=(5 / 7) ** 0.5)
    days = jax.jit(CORE.filter)(PARAMS, y)
    assert_allclose(days.variance, h[:-1] + 0 * y)
    assert_allclose(
        days.terms, np.nan_to_num(law.logpdf((y - 0.03) / h[:-1] ** 0.5) - np.log(h[:-1]) / 2)
    )
    ahead = jax.jit(CORE.forecast, static_argnums=2)(PARAMS, y, 5)
    assert_allclose(ahead.variance, 1 + (h[-1] - 1) * 0.95 ** np.arange(5))
    levels = np.array([0.01, 0.3, 0.7])
    risks = jax.vmap(CORE.value_at_risk, (None, None, 0))(PARAMS, y, levels)
    assert_allclose(risks, [*(-0.03 - h[-1] ** 0.5 * law.ppf(levels[:2])), np.nan])
    tail = law.expect(ub=law.ppf(0.025), conditional=True)
    assert CORE.expected_shortfall(PARAMS, y, 0.025) == pytest.approx(-0.03 - h[-1] ** 0.5 * tail)
    slope = jax.grad(CORE.value_at_risk, 2)(PARAMS, y, 0.01)
    assert slope == pytest.approx(-(h[-1] ** 0.5) / law.pdf(law.ppf(0.01)))
    slopes = jax.jit(jax.grad(CORE.loglikelihood, (0, 1)))
    by_day, of_nothing = slopes(PARAMS, y)[1], slopes(PARAMS, np.nan * y)
    assert not any(map(np.any, jax.tree.leaves(of_nothing)))
    assert np.isfinite(by_day).all() and (by_day[np.isnan(y)] == 0).all()


def test_estimates_of_a_ragged_batch_are_the_fits_and_failures_say_so(stocks, x64):
    panel = stocks.iloc[-1000:, :8].copy()
    panel.iloc[:700, 0], panel.iloc[::9, 1], panel.iloc[500, 2] = np.nan, np.nan, 60.0
    panel.iloc[:, 3], panel.iloc[20:, 4], panel.iloc[:, 5] = 0.5, np.nan, panel.iloc[:, 5] / 100
    panel.iloc[np.arange(1000) % 5 > 0, 6] = 0.0
    fits = jg.fit_many(panel, "gjr-t")
    params, converged = jax.jit(jax.vmap(CORE.estimate))(panel.to_numpy().T)
    assert list(converged) == list(fits.converged) == [1, 1, 1, 0, 0, 1, 0, 1]
    for name, values in CORE.params_of(fits).items():
        assert_allclose(params[name][converged], values[converged], rtol=1e-4, atol=1e-9)
    assert np.isnan(params["beta"][3:5]).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gjr-t", "egarch"])
def test_the_derivative_of_var_through_the_estimates_is_that_of_refits(name, sp500, x64):
    """GJR's alpha is on its bound here, and EGARCH's mean on a kink."""
    core = jg.pure(name)
    windows = (sp500.to_numpy()[first:][:1000] for first in range(0, 1000, 50))
    y = next(y for y in windows if {"kink", "bound,"} & set(jg.fit(y, name).message.split()))
    slopes = jax.jit(jax.grad(lambda y: core.value_at_risk(core.estimate(y)[0], y, 0.01)))(y)
    nearest = np.abs(jg.fit(y, name).resid.to_numpy()).argmin()

    def refitted(y):
        """A search finds a kink only to about 1e-5, so there the mean is put on it exactly."""
        return jg.fit(y, name, fixed={"mu": y[nearest]} if name == "egarch" else None)

    assert refitted(y).loglikelihood >= jg.fit(y, name).loglikelihood - 1e-9
    for day in (3, 500, 998, 999, nearest):
        step = 1e-4 * (np.arange(1000) == day)
        up, down = (refitted(y + move).value_at_risk(0.01) for move in (step, -step))
        assert slopes[day] == pytest.approx((up - down) / 2e-4, rel=0.02, abs=2e-4)


@pytest.mark.slow
def test_estimate_lowers_for_cuda_with_no_host_callback(x64):
    traced = jax.jit(jax.vmap(jg.pure("garch").estimate)).trace(np.ones((4, 300)))
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text
    assert not [word for word in ("callback", "lapack", "xla_cpu") if word in text]


@pytest.mark.slow
def test_a_caller_in_float32_gets_float32_and_keeps_the_setting(dem):
    core, fit = jg.pure("garch"), jg.fit(dem, "garch")

    def risk(y):
        return core.value_at_risk(core.estimate(y)[0], y)

    value, slopes = jax.jit(jax.value_and_grad(risk))(dem)
    assert value.dtype == slopes.dtype == np.float32 and not jax.config.jax_enable_x64
    assert value == pytest.approx(fit.value_at_risk(), rel=1e-5)
    up, down = (jg.fit(np.append(dem[:-1], dem[-1] + d)).value_at_risk() for d in (1e-3, -1e-3))
    assert slopes[-1] == pytest.approx((up - down) / 2e-3, rel=1e-3)
    params = core.params_of(fit)
    assert core.loglikelihood(params, dem) == pytest.approx(fit.loglikelihood, rel=1e-6)
    assert abs(jax.grad(core.loglikelihood)(params, dem)["beta"]) < 0.1


def test_float32_callers_may_jit_a_simulation_and_map_over_numpy_arrays(dem):
    core, key = jg.pure("garch-ged"), jax.random.key(0)
    params = {"mu": 0.0, "omega": 0.05, "alpha": 0.08, "beta": 0.88, "nu": 1.4}

    def total(params, key):
        return core.simulate(params, key, 5).sum()

    assert jax.jit(jax.grad(total))(params, key)["mu"] == pytest.approx(5)
    rows = np.stack([dem[:200], dem[200:400]])
    risks = jax.vmap(core.value_at_risk, (None, 0))(params, rows)
    assert_allclose(
        risks,
        [
            jg.fit(
                y, core.model, fixed=dict(zip(core.model.labels, params.values(), strict=True))
            ).value_at_risk()
            for y in rows
        ],
        rtol=1e-5,
    )


def test_the_covariance_is_the_published_one_and_has_a_derivative(dem, x64):
    """Fiorentini, Calzolari and Panattoni's (1996) robust errors."""
    core = jg.pure("garch")
    params = core.params_of(jg.fit(dem, "garch"))

    def errors(y):
        return jnp.sqrt(core.covariance(params, y).diagonal())

    step = 1e-5 * np.random.default_rng(0).standard_normal(len(dem))
    moved = jax.jit(lambda y: jax.jvp(errors, (y,), (step,)))
    found, change = moved(dem)
    assert_allclose(found, [0.00918935, 0.00649319, 0.0535317, 0.0724614], rtol=1e-4)
    assert_allclose(change, (moved(dem + step)[0] - moved(dem - step)[0]) / 2, rtol=1e-4)


def test_simulated_returns_have_the_model_s_shocks(x64):
    keys = jax.random.split(jax.random.key(0), 4)
    paths = np.asarray(jax.vmap(lambda key: CORE.simulate(PARAMS, key, 3000))(keys))
    z = np.concatenate([((y - 0.03) / variances(y)[:-1] ** 0.5)[200:] for y in paths])
    assert stats.kstest(z, stats.t(7, scale=(5 / 7) ** 0.5).cdf).pvalue > 0.01
    assert abs(np.corrcoef(z[1:] ** 2, z[:-1] ** 2)[0, 1]) < 0.03
    assert_allclose(CORE.simulate(PARAMS, keys[1], 3000), paths[1])


def test_regressors_are_aligned_by_date_and_go_on_into_the_future(sp500, x64):
    y, x = sp500[:-2], pd.Series(np.cos(np.arange(2000.0)), sp500.index)
    params, core = PARAMS | {"x": np.array([0.5])}, CORE
    by_date = core.forecast(params, y, 2, x=x[::-1])
    assert_allclose(by_date.mean, 0.03 + 0.5 * x[-2:])
    assert_allclose(by_date.variance[0], variances((y - 0.5 * x[:-2]).to_numpy())[-1])
    with pytest.raises(jg.InputError, match=r"2000 rows.*2 days ahead"):
        core.forecast(params, y.to_numpy(), 2, x=x[:-2].to_numpy())


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda y: CORE.filter({"mu": 0.0}, y), "lacks omega"),
        (lambda y: CORE.filter(PARAMS | {"delta": 2.0}, y), "'delta'"),
        (lambda y: CORE.filter(PARAMS | {"alpha": np.ones(2)}, y), "alpha has the shape"),
        (lambda y: CORE.filter(PARAMS, np.stack([y, y])), "use vmap"),
        (lambda y: CORE.value_at_risk(PARAMS, y, 0.99), "tail probability"),
        (lambda y: CORE.from_free(np.zeros(5)), "6 free parameters"),
        (lambda y: CORE.params_of(jg.fit(y, "garch")), "a fit of gjr-t"),
        (lambda y: jg.pure("neural").estimate(y), "fit_pooled"),
    ],
)
def test_a_mistake_is_named(call, cause, dem):
    with pytest.raises(jg.InputError, match=cause):
        call(dem)
