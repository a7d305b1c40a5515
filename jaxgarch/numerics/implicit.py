"""Derivatives of a root, by the implicit function theorem."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxgarch.numerics.opaque import closed
from jaxgarch.numerics.trees import least_at


def _solve(matrix: Array, vector: Array) -> Array:
    """By Gauss and Jordan's elimination, with the largest pivot of each column."""

    def eliminate(carry: tuple[Array, Array], k: Array) -> tuple[tuple[Array, Array], Array]:
        table, spent = carry
        row = jnp.asarray(least_at(jnp.where(spent, 1.0, -jnp.abs(table[:, k]))))
        here = jnp.arange(len(table)) == row
        table -= (table[:, k] - here)[:, None] * table[row] / table[row, k]
        return (table, spent | here), row

    start = jnp.column_stack([matrix, jnp.eye(len(matrix))]), jnp.zeros(len(matrix), bool)
    (table, _), rows = lax.scan(eliminate, start, jnp.arange(len(matrix)))
    return (table[rows, len(matrix) :] * vector).sum(1)


def root_of(equations: Callable[[Array], Array], root: Array) -> Array:
    """A ``root`` that was found already, with its derivatives in all that ``equations`` uses.

    They are those of the implicit function theorem, to any order.
    """
    run, [*data, _] = closed(equations, root)

    @jax.custom_jvp
    def known(root: Array, data: list[Array]) -> Array:
        return root

    @known.defjvp
    def implicit(primals: tuple[Array, list[Array]], tangents: tuple) -> tuple[Array, Array]:
        root, data = known(*primals), primals[1]
        push = jax.jvp(lambda data: run(*data, root), (data,), (tangents[1],))[1]
        return root, -_solve(jax.jacfwd(partial(run, *data))(root), push)

    return known(root, data)
