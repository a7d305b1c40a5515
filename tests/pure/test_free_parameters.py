"""The maps to and from free parameters."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxgarch as jg


class Bounded(jg.Volatility):
    parameters = (
        jg.Parameter("omega", 0.1, lower=1e-6, unit=2),
        jg.Parameter("a", 0.1, lower=0),
        jg.Parameter("b", 0.8, 0, 1),
    )

    def step(self, params, past):
        return params.omega + params.a * past.shock[0] ** 2 + params.b * past.variance[0]

    def constraints(self, params, law, limit):
        return {"a + b is 1": limit - params.a - params.b}


def stationary(terms):
    return np.abs(np.roots([1, *terms])).max() < 1


def figarch_weights(phi, d, beta):
    found, delta = [d + phi - beta], d
    for k in range(2, 1001):
        found.append(beta * found[-1] + ((k - 1 - d) / k - phi) * delta)
        delta *= (k - 1 - d) / k
    return found


ALLOWED = {
    "gjr(2,1)-t": lambda q: (
        (q["alpha"] + q["gamma"] >= 0).all()
        and (q["alpha"] + q["gamma"] / 2).sum() + q["beta"] < 1
        and q["nu"] > 2
    ),
    "arma(3,2)-ngarch": lambda q: (
        stationary(-q["ar"])
        and stationary(q["ma"])
        and q["alpha"] * (1 + q["gamma"] ** 2) + q["beta"] < 1
    ),
    "tgarch": lambda q: (
        q["alpha"] + q["gamma"] >= 0
        and (q["alpha"] + q["gamma"] / 2) * np.sqrt(2 / np.pi) + q["beta"] < 1
    ),
    "agas-t": lambda q: 0 < q["beta"] < 1 and q["nu"] > 2,
    "cgarch": lambda q: q["alpha"] + q["beta"] < q["rho"] < 1 and 0 < q["phi"] < q["beta"],
    "igarch": lambda q: np.isclose(q["alpha"] + q["beta"], 1) and q["beta"] > 0,
    "realgarch": lambda q: q["beta"] + q["phi"] * q["gamma"] < 1,
    "figarch": lambda q: min(figarch_weights(q["phi"], q["d"], q["beta"])) > -1e-15,
    "mrs(3)-garch": lambda q: (
        (q["p"].reshape(3, 2).sum(1) < 1).all() and q["alpha_3"] + q["beta_3"] < 1
    ),
    jg.Model(volatility=Bounded()): lambda q: q["a"] + q["b"] < 1 and q["omega"] > 0,
}


@pytest.mark.parametrize("model", ALLOWED, ids=str)
def test_every_vector_is_allowed_and_the_maps_agree(model):
    core = jg.pure(model)
    size = len(core.model.labels) - (model == "igarch")
    free = 1.5 * np.random.default_rng(0).standard_normal((40, size))

    def estimated(u):
        params = core.from_free(u)
        return jnp.concatenate(
            [v.ravel() for k, v in params.items() if (model, k) != ("igarch", "beta")]
        )

    def figures(u):
        params = core.from_free(u)
        return params, core.to_free(params), core.log_jacobian(u), jax.jacfwd(estimated)(u)

    with jax.enable_x64():
        params, back, logs, slopes = jax.tree.map(np.asarray, jax.jit(jax.vmap(figures))(free))
    assert all(ALLOWED[model]({k: v[i] for k, v in params.items()}) for i in range(len(free)))
    clear = logs > np.median(logs)  # the others lie within rounding of a constraint
    assert_allclose(back[clear], free[clear], atol=1e-5)
    assert_allclose(logs[clear], np.linalg.slogdet(slopes[clear])[1], atol=1e-5)


def test_a_bound_is_reached_and_a_point_past_it_is_nan():
    core = jg.pure("gjr")
    params = {"mu": 0.0, "omega": 1e-6, "alpha": [0.0], "gamma": [0.2], "beta": [0.9]}
    with jax.enable_x64():
        back = core.from_free(core.to_free(params))
        assert_allclose(
            np.hstack([back[name] for name in params]), [0, 1e-6, 0, 0.2, 0.9], atol=1e-11
        )
        assert np.isnan(core.to_free(params | {"beta": [0.95]})).any()


def test_figarch_reaches_the_corner_where_it_is_garch():
    core = jg.pure("figarch")
    with jax.enable_x64():
        for phi, d, beta in ((0.96, 0.0, 0.85), (0.72, 0.01, 0.6), (0.1, 1.0, 0.9)):
            params = {"mu": 0.0, "omega": 0.1, "phi": phi, "d": d, "beta": beta}
            assert core.from_free(core.to_free(params)) == pytest.approx(params, abs=1e-8)
