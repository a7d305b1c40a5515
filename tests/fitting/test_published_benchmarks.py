"""Estimates that were published as benchmarks for GARCH software."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxgarch as jg

# Fiorentini, Calzolari and Panattoni (1996).
ESTIMATES = [-0.00619041, 0.0107613, 0.153134, 0.805974]
ERRORS = {
    "hessian": [0.00846212, 0.00285271, 0.0265228, 0.0335527],
    "opg": [0.00843359, 0.00132298, 0.0139737, 0.0165604],
    "robust": [0.00918935, 0.00649319, 0.0535317, 0.0724614],
}


@pytest.mark.parametrize("kind", ERRORS)
def test_garch_on_dem_gbp(dem, kind):
    fit = jg.fit(dem, "garch", covariance=kind)
    assert fit.converged
    assert list(fit.params.index) == ["mu", "omega", "alpha[1]", "beta[1]"]
    assert_allclose(fit.params, ESTIMATES, rtol=2e-5)
    assert_allclose(fit.std_err, ERRORS[kind], rtol=2e-5)
    assert fit.aic == pytest.approx(2 * 1106.607881 + 8)
    assert fit.bic == pytest.approx(2 * 1106.607881 + 4 * np.log(1974))


def test_egarch_on_dem_gbp(dem):
    published = [-0.01167873487, -0.12633933747, 0.33305592776, -0.03845788444, 0.91265373928]
    assert_allclose(jg.fit(dem, "egarch", initial_variance="mean-shock").params, published, 1e-5)


def test_the_likelihood_is_a_pure_jax_function(dem):
    model = jg.Model.parse("garch")
    assert float(model.loglikelihood(ESTIMATES, dem)) == pytest.approx(-1106.607881, abs=1e-6)
    with jax.enable_x64():
        hessian = jax.jit(jax.hessian(model.loglikelihood))(np.array(ESTIMATES), dem)
    errors = np.sqrt(np.diag(np.linalg.inv(-np.asarray(hessian))))
    assert_allclose(errors, ERRORS["hessian"], rtol=5e-5)
    assert not jax.config.jax_enable_x64


# rugarch 1.5-6 on the same returns.
def test_rugarch_start_up(dem):
    fit = jg.fit(dem, "garch", initial_variance="rugarch")
    assert fit.loglikelihood == pytest.approx(-1106.58658073759, abs=1e-6)
    assert_allclose(fit.conditional_volatility[:3], [0.47023688, 0.43773510, 0.40665100], 1e-4)
