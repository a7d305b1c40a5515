"""Whether a filter that feeds on its own errors forgets its start, and would bear larger shocks."""

from __future__ import annotations

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxgarch.estimation.problem import flatten
from jaxgarch.models.process import Process, Sample

# Besides forgetting its start, a stable filter shows two of these: an ample sample, errors that
# shrink quickly (a Lyapunov exponent below this), and bearing its shocks at this multiple with
# either sign. They were set on 4,500 real windows, of which 78 invertible filters broke in a year.
_AMPLE, _QUICK, _STRESS = 500, -0.04, 3.0
# The log variances that count as broken, below the sample's and above the largest squared shock.
_COLLAPSE, _EXPLOSION = -8.0, 4.0


def is_stable(process: Process, theta: Array, sample: Sample[Array]) -> Array:
    """Whether the filter is invertible (Wintenberger, 2013), with room to spare."""
    params = process.prepare(theta)
    means = process.evaluate(params, sample).days.moments()[0]
    shocks = jnp.where(sample.observed, sample.returns - means, 0.0)

    @jax.jit
    def run(factor: Array, jolt: Array) -> Array:
        return process.variances_under(params, sample, factor * shocks, jolt) / sample.variance

    def bears_stress() -> Array:
        runs = lax.map(lambda factor: run(factor, zero), jnp.array([_STRESS, -_STRESS]))
        ceiling = _STRESS**2 * (shocks**2).max() / sample.variance * math.exp(_EXPLOSION)
        return (((runs > math.exp(_COLLAPSE)) & (runs < ceiling)) | ~sample.observed).all()

    zero, one, last = jnp.zeros(()), jnp.ones(()), sample.count - 1
    path, errors = jax.jvp(lambda jolt: run(one, jolt), (zero,), (one,))
    exponent = jnp.log(jnp.abs(errors[:, last] / path[:, last]).max()) / sample.count
    # Within its stabilizers a filter answers even a wild shock, and then recovers.
    within = flatten(process.each(process.volatility.stabilizers, params)).min() > -1e-7
    ample, quick = sample.count >= _AMPLE, exponent < _QUICK
    ready = lax.cond(~within & (ample != quick), bears_stress, lambda: within | ample)
    return (exponent < 1e-6) & ready
