"""Days dealt out to SIMD lanes, each of which holds one stretch of the sample.

A turn of a loop costs XLA far more than a linear step does. With the stretches side by side, a
linear recursion takes a few dozen turns and not thousands.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from operator import add
from typing import cast

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxgarch.numerics.trees import Field, Tree, library

_LANES = 64  # from 32 on it matters little

# A state or a parameter vector is a list and not an array, so that JAX leaves out the many
# derivatives that are 0 by construction.
Numbers = list[Array]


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


def each_day(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """A function of one day's numbers, for dealt arrays of them."""
    return jax.jit(jax.vmap(jax.vmap(jax.jit(function))))
