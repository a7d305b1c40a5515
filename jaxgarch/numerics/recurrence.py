"""Recursions with little left inside the loop, and on an accelerator with no loop if linear."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jaxgarch.numerics.forms import either, unrolled
from jaxgarch.numerics.qp import times
from jaxgarch.numerics.trees import Output, Row, Tensor, Tree

# XLA passes a loop's state through memory, which costs several times as much as a linear step.
_UNROLL = 8
_LARGEST_STATE = 12  # numbers: beyond it, a matrix for each day takes too much memory

Step = Callable[[Tree, Array, Array], Array]
Affine = tuple[Tensor, Tensor]  # s -> slope s + push, with a row for each day


def _states(first: Array, slopes: Array, pushes: Array) -> Array:
    """The state before each step, by composing steps in pairs (Blelloch, 1990).

    On an accelerator each turn of a loop is a kernel launch, so more work in fewer turns is best.
    """
    product = jnp.multiply if slopes.ndim == 1 else jax.vmap(times)

    def compose(early: Affine, late: Affine) -> Affine:
        return product(late[0], early[0]), product(late[0], early[1]) + late[1]

    # The first state comes as a push, from a step that forgets all before it.
    slopes = jnp.concatenate([jnp.zeros_like(slopes[:1]), slopes[:-1]])
    return lax.associative_scan(compose, (slopes, jnp.concatenate([first[None], pushes[:-1]])))[1]


def linear_recurrence(first: Array, slopes: Array, pushes: Array) -> Array:
    """s[0] = first and s[t + 1] = slopes[t] s[t] + pushes[t]."""

    def in_turn() -> Array:
        rows, unroll = (slopes, pushes), unrolled(_UNROLL)
        return lax.scan(lambda s, row: (row[0] * s + row[1], s), first, rows, unroll=unroll)[1]

    return either(in_turn, lambda: _states(jnp.asarray(first), slopes, pushes))


def affine_scan(day: Callable[[Tree, Row], tuple[Tree, Output]], first: Tree, rows: Row) -> Output:
    """The outputs of ``lax.scan``, for a ``day`` whose next state is affine in its state."""

    def in_turn() -> Output:
        return lax.scan(day, first, rows)[1]

    def at_once() -> Output:
        start, unflatten = ravel_pytree(first)

        def step(state: Array, row: Row) -> tuple[Array, Array]:
            return (ravel_pytree(day(unflatten(state), row)[0])[0],) * 2

        steps = jax.vmap(jax.jacfwd(step, has_aux=True), (None, 0))(jnp.zeros_like(start), rows)
        return jax.vmap(lambda state, row: day(unflatten(state), row)[1])(
            _states(start, *steps), rows
        )

    small = sum(map(jnp.size, jax.tree.leaves(first))) <= _LARGEST_STATE
    return either(in_turn, at_once) if small else in_turn()


def _at(step: Step[Tree], params: Tree, states: Array, inputs: Array) -> tuple[Array, Array]:
    """Every step at once, and its slope in the state."""
    steps = jax.vmap(step, (None, 0, 0))
    return jax.jvp(lambda s: steps(params, s, inputs), (states,), (jnp.ones_like(states),))


def closing_recurrence(
    step: Step[Tree], affine: bool, params: Tree, first: Array, inputs: Array
) -> Array:
    """``recurrence``, for a step that may close over weights. That costs one more trace."""
    # A derivative rule sees only arguments, so those weights become such.
    closed, weights = jax.closure_convert(step, params, first, inputs[0])
    return recurrence(
        lambda own, *day: closed(own[0], *day, *own[1]), affine, (params, weights), first, inputs
    )


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def recurrence(step: Step[Tree], affine: bool, params: Tree, first: Array, inputs: Array) -> Array:
    """s[0] = first and s[t + 1] = step(params, s[t], inputs[t]), which may be ``affine`` in s."""
    if affine:
        pushes, slopes = _at(step, params, jnp.zeros_like(inputs), inputs)
        return linear_recurrence(first, slopes, pushes)
    return lax.scan(lambda s, row: (step(params, s, row), s), first, inputs, unroll=unrolled(2))[1]


@recurrence.defjvp
def _tangents(step: Step, affine: bool, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """Once the states are known, the steps are differentiated side by side, in SIMD lanes."""
    (params, _, inputs), (d_params, d_first, d_inputs) = primals, tangents
    states, steps = recurrence(step, affine, *primals), jax.vmap(step, (None, 0, 0))
    pushes = jax.jvp(lambda p, i: steps(p, states, i), (params, inputs), (d_params, d_inputs))[1]
    return states, linear_recurrence(d_first, _at(step, params, states, inputs)[1], pushes)
