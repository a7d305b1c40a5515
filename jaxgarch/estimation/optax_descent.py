"""A descent by any Optax optimizer, under the same bounds and constraints as BFGS."""

from __future__ import annotations

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxgarch.estimation.problem import Problem
from jaxgarch.estimation.programs import Descent, objective, slack_at
from jaxgarch.models.process import Process
from jaxgarch.numerics.qp import box_rows, multipliers

if TYPE_CHECKING:
    from optax import GradientTransformation, OptState

STEPS_PER_EVALUATION = 20  # first-order methods need far more steps than BFGS

# The point, the optimizer's state, the best point, its value, whether it is done, the steps used.
Carry = tuple[Array, "OptState", Array, Array, Array, Array]


def descend_with(
    optimizer: GradientTransformation,
    process: Process,
    x: Array,
    inverse_hessian: Array,
    budget: Array,
    gain: Array,
    problem: Problem[Array],
) -> Descent:
    """Minimize the mean negative log-likelihood over u, at the feasible point nearest x + root u.

    ``root root'`` is the inverse Hessian, so the optimizer sees a round bowl of unit curvature
    and its usual learning rates apply.
    """
    import optax

    optimizer = optax.with_extra_args_support(optimizer)
    count, box = problem.sample.count, process.layout.box
    variances, axes = jnp.linalg.eigh(inverse_hessian)
    moving = jnp.diagonal(inverse_hessian)[:, None] > 0
    root = moving * axes * jnp.sqrt(count * jnp.maximum(variances, 0.0))

    def point(u: Array) -> Array:
        free = x + root @ u
        near = lax.stop_gradient(jnp.clip(free, *box))
        room, rows = box_rows(near, *box, *slack_at(process, near, problem))
        room += rows @ (free - near)
        pushing = (
            multipliers(count * inverse_hessian, jnp.zeros_like(x), lax.stop_gradient(room), rows)
            > 0
        )
        # With the active set known, the projection is linear and so can be differentiated.
        rows = jnp.where(pushing[:, None], rows, 0.0)
        gram = rows @ inverse_hessian @ rows.T + jnp.diag(1.0 - pushing)
        projected = free - inverse_hessian @ rows.T @ jnp.linalg.solve(
            gram, jnp.where(pushing, room, 0.0)
        )
        return projected + lax.stop_gradient(jnp.clip(projected, *box) - projected)

    def loss(u: Array) -> Array:
        return objective(process, point(u), problem) / count

    def step(carry: Carry) -> Carry:
        u, state, best, least, _, used = carry
        value, gradient = jax.value_and_grad(loss)(u)
        move, state = optimizer.update(
            gradient, state, u, value=value, grad=gradient, value_fn=loss
        )
        best, least = jnp.where(value < least, u, best), jnp.fmin(value, least)
        done = ~(count * (gradient @ gradient) > 100 * gain)
        return optax.apply_updates(u, move), state, best, least, done, used + 1

    def going(carry: Carry) -> Array:
        return ~carry[4] & (carry[5] < budget * STEPS_PER_EVALUATION)

    origin = jnp.zeros_like(x)
    worst, done = jnp.asarray(jnp.inf), jnp.zeros((), bool)
    start = origin, optimizer.init(origin), origin, worst, done, jnp.zeros_like(budget)
    _, _, best, least, done, used = lax.while_loop(going, step, start)
    return Descent(point(best), least * count, done, inverse_hessian, evaluations=used)
