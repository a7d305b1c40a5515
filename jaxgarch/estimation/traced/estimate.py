"""The estimates as a pure function of a sample, with the derivatives of the maximum."""

# The checks are typed for NumPy's arrays, and take JAX's alike.
# mypy: disable-error-code="arg-type, return-value"

from __future__ import annotations

from itertools import permutations

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.parts import Params
from jaxgarch.estimation import programs, rules
from jaxgarch.estimation.curvature import Curvature
from jaxgarch.estimation.problem import (
    Problem,
    parameters_at,
    returns_needed,
)
from jaxgarch.estimation.search import Candidates
from jaxgarch.estimation.status import Status
from jaxgarch.estimation.traced.problem import problem_of
from jaxgarch.estimation.traced.search import search
from jaxgarch.models.process import Process, Sample
from jaxgarch.numerics.algebra import gram_inverse
from jaxgarch.numerics.implicit import root_of
from jaxgarch.numerics.opaque import opaque
from jaxgarch.numerics.trees import least_at

_RIDGE = 1e-12  # for directions that are flat, and constraints that repeat one another
_ON_KINK = 1e-4  # the size of a residual that is taken to be held at 0


def _residuals(process: Process, params: Params, problem: Problem[Array]) -> Array:
    days = process.evaluate(params, problem.sample).days
    return ((problem.sample.returns[:, None] - days.means) * lax.rsqrt(days.variances)).ravel()


def _following(process: Process, point: Candidates, problem: Problem[Array]) -> Array:
    """The maximum, with the derivatives that keep its optimality conditions.

    What binds there goes on binding: a bound, a constraint, or a residual of 0 on a kink.
    """
    (x, at, optimality, *_), size = point, len(point.x)
    scale, kinks = optimality.scale, process.location.sum() * rules.is_kinked(process)
    bounded = optimality.active[:size] | optimality.active[size : 2 * size]
    still = process.layout.derived | (bounded & (optimality.free.diagonal() < 1e-12))
    reach = at.slack_jacobian * scale
    blocked = ((reach @ optimality.free) ** 2).sum(1) <= 1e-12 * (reach**2).sum(1)
    binding = optimality.active[2 * size :] & blocked

    def residuals(x: Array) -> Array:
        return _residuals(process, parameters_at(process, x, problem), problem)

    def nearest() -> tuple[Array, Array, Array]:
        seen, (z, back) = problem.sample.observed.repeat(process.components), jax.vjp(residuals, x)
        sizes, days = lax.top_k(-jnp.where(seen, jnp.abs(z), 1), kinks)
        [slopes] = lax.map(back, jax.nn.one_hot(days, len(z), dtype=z.dtype))
        return days, (sizes > -_ON_KINK) & ~optimality.optimal, slopes

    if kinks:
        days, held, slopes = opaque(nearest)
        binding, reach = jnp.append(binding, held), jnp.vstack([reach, slopes * scale])

    def balance() -> Array:
        normals = jnp.where(binding[:, None] & ~still, reach, 0.0)
        return gram_inverse((normals @ normals.T)[None])[0] @ normals @ (at.gradient * scale)

    def equations(unknowns: Array) -> Array:
        def lagrangian(x: Array) -> tuple[Array, Array]:
            room = programs.slack_of(process, params := parameters_at(process, x, problem), problem)
            room = jnp.append(room, _residuals(process, params, problem)[days]) if kinks else room
            room = jnp.where(binding, room, 0.0)
            return programs.cost_of(process, params, problem) - room @ unknowns[size:], room

        gradient, room = jax.grad(lagrangian, has_aux=True)(x + scale * unknowns[:size])
        own = jnp.where(still, unknowns[:size], gradient * scale)
        return jnp.append(own, jnp.where(binding, room, unknowns[size:])) + _RIDGE * unknowns

    forces = opaque(balance) if len(binding) else jnp.zeros(0)
    return x + scale * root_of(equations, jnp.append(jnp.zeros(size), forces))[:size]


def _in_order(process: Process, theta: Array, at: Curvature) -> Array:
    """With the calmest regime first."""
    if process.regimes == 1:
        return theta
    orders = np.array([*permutations(range(process.regimes))])
    which = least_at((orders != jnp.argsort(at.degeneracy.variances)).any(1))
    return theta[jnp.asarray([*map(process.relabelling, orders)])[which]]


def estimate(process: Process, sample: Sample[Array]) -> tuple[Array, Array]:
    """The parameters, and whether they are a checked maximum. If not, derivatives are NaN."""
    problem, y = problem_of(process, sample), jnp.where(sample.observed, sample.returns, jnp.nan)
    point, status, stable = opaque(lambda problem: search(process, problem), problem)
    problem = problem._replace(stabilized=stable)
    enough = sample.count >= returns_needed(int((~process.layout.derived).sum()))
    varied = jnp.nanmax(y) - jnp.nanmin(y) > 1e-10 * jnp.nanmax(jnp.abs(y))
    fitted = enough & varied & (status < Status.NOT_FINITE)
    converged = fitted & (status == Status.CONVERGED)
    theta = parameters_at(process, _following(process, point, problem), problem).flat
    theta = _spoiled(_in_order(process, theta, point.at), jnp.where(converged, 1.0, jnp.nan))
    return jnp.where(fitted, theta, jnp.nan), converged


@jax.custom_jvp
def _spoiled(value: Array, factor: Array) -> Array:
    """The value, with its derivative times the factor."""
    return value


_spoiled.defjvps(lambda tangent, _, value, factor: tangent * factor, None)
