"""Exact first and second derivatives through a recursion, from two linear scans.

Once the states are known, every day can be differentiated side by side. One scan forward then
carries the states' derivatives, and one backward what each state is worth to the days after it.
With those, the Hessian is a sum of terms that are local to each day. All arrays are dealt to lanes.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxgarch.numerics.lanes import Numbers, carried, dot

# From the parameters and the states: the next states, and each day's outputs.
Step = Callable[[Numbers, Numbers], tuple[Numbers, Numbers]]


class Expansion(NamedTuple):
    slopes: list[Numbers]  # by parameter: each output's derivative
    bends: list[Numbers]  # a lower triangle, whose sums are the weighted outputs' Hessian
    opening: Array  # the Hessian's further term, from the first state's own curvature


def expand(
    step: Step,
    begin: Callable[[Array], Array],
    parameters: Array,
    states: Numbers,
    weights: Numbers,
    live: Array,
) -> Expansion:
    """``begin`` gives the first state. The ``weights`` must be 0 on days that are not ``live``."""
    each = [jnp.broadcast_to(value, live.shape) for value in parameters]

    def gradients(of: Callable[[Numbers, Numbers], Array], *at: Numbers) -> tuple:
        def total(parameters: Numbers, states: Numbers) -> tuple[Array, Numbers]:
            after, outputs = step(parameters, states)
            return of(after, outputs).sum(), outputs

        return jax.grad(total, (0, 1), has_aux=True)(*at)

    def entry(i: int, after: Numbers, _: Numbers) -> Array:
        return after[i] * live

    linear = [gradients(partial(entry, i), each, states)[0] for i in range(len(states))]
    pushes, slopes = zip(*linear, strict=True)
    direct = gradients(lambda _, outputs: dot(weights, outputs), each, states)[0][1]
    transposed = list(zip(*slopes, strict=True))
    [first_worth], [worth] = carried(jnp.zeros((1, len(states))), transposed, [direct], back=True)

    @jax.jit
    def valued(parameters: Array) -> tuple[Array, Array]:
        first = begin(parameters)
        return (first * first_worth).sum(), first

    opening, firsts = jax.jacfwd(jax.grad(valued, has_aux=True))(parameters)
    moves = carried(firsts.T, slopes, [list(own) for own in zip(*pushes, strict=True)])[1]
    local = jax.jit(partial(gradients, lambda a, b: dot([*worth, *weights], [*a, *b])))

    def along(i: int, value: Array, states: Numbers) -> tuple:
        return local([*each[:i], value, *each[i + 1 :]], states)

    found = Expansion([], [], opening)
    for i, move in enumerate(moves):
        tangents = jnp.ones(live.shape), move
        (by_parameter, by_state), slope = jax.jvp(partial(along, i), (each[i], states), tangents)[1]
        found.slopes.append(slope)
        found.bends.append([by_parameter[j] + dot(by_state, moves[j]) for j in range(i + 1)])
    return found
