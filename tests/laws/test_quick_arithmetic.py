"""The tricks for speed give what the plain forms give."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxgarch.numerics.elementary import exp, log
from jaxgarch.numerics.recurrence import recurrence


def test_exp_and_log():
    x = np.append(np.linspace(-700, 700, 2001), np.linspace(-3, 3, 2001))
    with jax.enable_x64():
        assert (np.abs(np.asarray(exp(x)) / np.exp(x) - 1) < 5e-16 * (1 + np.abs(x))).all()
        assert_allclose(log(np.exp(x)), np.log(np.exp(x)), rtol=5e-16)
        assert exp(np.array([-800.0, 800.0])).tolist() == [0, np.inf]


@pytest.mark.parametrize("affine", [True, False])
def test_a_recurrence_has_the_derivatives_of_a_plain_loop(affine):
    def step(p, s, u):
        return p[0] * u**2 + p[1] * (s if affine else jnp.sin(s * u))

    def plain(p):
        states = jax.lax.scan(lambda s, u: (step(p, s, u), s), p[2], inputs - p[3])[1]
        return (states**3).sum()

    def quick(p):
        return (recurrence(step, affine, p, p[2], inputs - p[3]) ** 3).sum()

    inputs, point = np.random.default_rng(0).normal(size=21), np.array([0.3, 0.8, 1.1, 0.2])
    with jax.enable_x64():
        for derive in (jax.grad, jax.hessian):
            assert_allclose(jax.jit(derive(quick))(point), jax.jit(derive(plain))(point), 1e-11)
