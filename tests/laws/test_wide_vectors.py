"""On a processor with 512-bit vectors, XLA's float64 arctan is wrong in some loops."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import jaxgarch as jg
from jaxgarch.distributions.pearson4 import PearsonIV
from jaxgarch.numerics.elementary import arctan


def test_arctan_is_right_in_the_widest_vectors():
    x = np.linspace(-30, 30, 1000)
    with jax.enable_x64():
        found = jax.jit(arctan, compiler_options={"xla_cpu_prefer_vector_width": 512})(x)
    assert_allclose(found, np.arctan(x), rtol=1e-14)


class Own(PearsonIV):
    name = "own"

    def logpdf(self, params, z):
        u = (z - params.origin) / params.width
        return params.log_norm - params.m * jnp.log(1 + u * u) - params.twist * jnp.arctan(u)


@pytest.mark.parametrize("law", ["pearson4", Own()], ids=str)
def test_a_law_with_arctan_has_the_likelihood_of_a_plain_sum(law, dem):
    fit = jg.fit(dem[:1000], jg.Model(volatility="figarch", distribution=law))
    m, skew = fit.params["m"], fit.params["skew"]
    root, cosine = np.sqrt(2 * m - 3), np.sqrt(1 - skew**2)

    def kernel(z):
        u = (z + skew * root) / (root * cosine)
        return (1 + u * u) ** -m * np.exp((2 * m - 2) * skew / cosine * np.arctan(u))

    densities = kernel(fit.std_resid) / integrate.quad(kernel, -np.inf, np.inf)[0]
    assert fit.converged
    assert fit.loglikelihood == pytest.approx(np.log(densities / fit.conditional_volatility).sum())
