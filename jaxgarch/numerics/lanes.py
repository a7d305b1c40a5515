"""Days dealt out to SIMD lanes, each of which holds one stretch of the sample.

A turn of a loop costs XLA far more than a linear step does. With the stretches side by side, a
linear recursion takes a few dozen turns and not thousands.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from operator import add
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxgarch.numerics.trees import Field, Tree, library

_LANES = 64  # from 32 on it matters little
_CLOSE = 1e-8  # an error in a state whose square is lost in rounding
_SWEEPS = 8  # twice as many as usual

# A state or a parameter vector is a list and not an array, so that JAX leaves out the many
# derivatives that are 0 by construction.
Numbers = list[Array]


class _Sweep(NamedTuple):
    guesses: Array  # of the state in which each stretch begins
    errors: Array
    states: Array
    responses: Array  # of the states to their stretch's guess
    sweeps: Array


def filled(days: int) -> int:
    """The least length from so many days up that fills every lane."""
    return -(-days // _LANES) * _LANES


def dealt(days: Field) -> Field:
    """From [day, ...] to [day of the stretch, lane, ...]."""
    lanes = math.gcd(len(days), _LANES)
    stretches = days.reshape(lanes, len(days) // lanes, *days.shape[1:])
    return cast(Field, stretches.swapaxes(0, 1))


def day_numbers(like: Field) -> Field:
    """Of each entry of a dealt array."""
    xp, (length, lanes) = library(like), like.shape
    return xp.arange(1.0 * length)[:, None] + length * xp.arange(1.0 * lanes)


def dot(left: Sequence[Array], right: Sequence[Array]) -> Array:
    return reduce(add, (a * b for a, b in zip(left, right, strict=True)))


def sums(terms: Sequence[Array]) -> Array:
    """The sum of each, in one loop, so that what they have in common is computed once."""
    zeros = (jnp.zeros((), terms[0].dtype),) * len(terms)
    return jnp.stack(lax.reduce(tuple(terms), zeros, lambda a, b: tuple(map(add, a, b)), (0, 1)))


def carried(
    firsts: Array, slopes: Sequence[Sequence[Array]], pushes: Sequence[Numbers], back: bool = False
) -> tuple[Array, list[Numbers]]:
    """The last states, and those before each step, of s -> slopes s + pushes[i] from firsts[i].

    Each stretch is run from a state of 0, and its response to each unit state beside it. A short
    loop over the stretches then gives the states that they truly begin in.
    """
    (count, size), lanes = firsts.shape, slopes[0][0].shape[1]

    def day(states: list[Numbers], row: tuple) -> tuple[list[Numbers], list[Numbers]]:
        after = [[dot(own, state) for own in row[0]] for state in states]
        pushed = [[*map(add, *pair)] for pair in zip(after, row[1], strict=False)]
        return pushed + after[count:], states

    def stretch(states: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        return (states[:, :, None] * row[1]).sum(1) + row[0], states

    starts = [[jnp.full(lanes, 1.0 * (i == j)) for j in range(size)] for i in range(-count, size)]
    ends, runs = lax.scan(day, starts, (slopes, pushes), reverse=back)
    table = jnp.moveaxis(jnp.array(ends), 2, 0)
    last, begun = lax.scan(stretch, firsts, (table[:, :count], table[:, count:]), reverse=back)
    begun, responses = jnp.moveaxis(begun, 0, 2), list(zip(*runs[count:], strict=True))
    return last, [
        [own + dot(response, list(state)) for own, response in zip(run, responses, strict=True)]
        for run, state in zip(runs, begun, strict=False)
    ]


def shot(step: Callable[..., Array], first: Array, *days: Array) -> tuple[Array, Array]:
    """The states before each step of s -> step(s, *day), and whether they were found.

    This is multiple shooting. The stretches run side by side from guesses, and Newton's method
    moves each guess to where the stretch before it ends. It can fail if the step is not smooth in
    s, or if errors in s grow.
    """

    def day(carry: tuple[Array, Array], row: tuple) -> tuple[tuple, tuple]:
        return jax.jvp(lambda state: jax.vmap(step)(state, *row), carry[:1], carry[1:]), carry

    def stretch(state: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
        guess, end, slope = row
        return end + slope * (state - guess), state - guess

    def sweep(old: _Sweep) -> _Sweep:
        guesses = old.guesses + old.errors
        ends, (states, responses) = lax.scan(day, (guesses, jnp.ones_like(guesses)), days)
        errors = lax.scan(stretch, first, (guesses, *ends))[1]
        return _Sweep(guesses, errors, states, responses, old.sweeps + 1)

    def found(last: _Sweep) -> Array:
        return (last.sweeps > 0) & (jnp.abs(last.errors) < _CLOSE).all()

    zero = jnp.zeros(days[0].shape[:2])
    start = _Sweep(first + zero[0], zero[0], zero, zero, jnp.int32(0))
    last = lax.while_loop(lambda old: ~found(old) & (old.sweeps < _SWEEPS), sweep, start)
    return last.states + last.responses * last.errors, found(last)


def each_day(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """A function of one day's numbers, for dealt arrays of them."""
    return jax.jit(jax.vmap(jax.vmap(jax.jit(function))))
