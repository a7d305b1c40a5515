"""Work that JAX's transformations must not look into: a search, or a call to LAPACK."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxgarch.numerics import settings
from jaxgarch.numerics.forms import either
from jaxgarch.numerics.trees import Tree, least_at


def _closed(function: Callable[..., Tree], *arguments: object) -> tuple[Callable[..., Tree], list]:
    """As a function of arrays alone: its arguments' leaves, and all that it closes over."""
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
    loose = [isinstance(constant, jax.core.Tracer) for constant in traced.consts]
    constants = [None if free else c for c, free in zip(traced.consts, loose, strict=True)]
    program, structure = traced.jaxpr, jax.tree.structure(shapes)

    def run(*arrays: Array) -> Tree:
        rest = iter(arrays)
        known = [next(rest) if constant is None else constant for constant in constants]
        return jax.tree.unflatten(structure, jax.core.eval_jaxpr(program, known, *rest))

    hoisted = [c for c, free in zip(traced.consts, loose, strict=True) if free]
    return run, [*hoisted, *map(jnp.asarray, jax.tree.leaves(arguments))]


def _zero_tangent(value: Array) -> Array | np.ndarray:
    if jnp.issubdtype(value.dtype, jnp.inexact):
        return jnp.zeros_like(value)
    return np.zeros(value.shape, jax.dtypes.float0)


def opaque(function: Callable[..., Tree], *arguments: object) -> Tree:
    """``function(*arguments)`` with no derivative, and on a CPU in turn under ``vmap``.

    In step, every search would take as long as the slowest, and stacked calls to LAPACK can wait
    for one another for ever.
    """
    run, arrays = _closed(function, *arguments)
    single = custom_vmap(run)

    @single.def_vmap
    def mapped(size: int, batched: list[bool], *stacks: Array) -> tuple[Tree, object]:
        def one(rows: list[Array | None]) -> Tree:
            return run(*(s if row is None else row for s, row in zip(stacks, rows, strict=True)))

        def many(rows: list[Array | None]) -> Tree:
            return either(lambda: lax.map(one, rows), lambda: jax.vmap(one)(rows))

        found = many([s if each else None for s, each in zip(stacks, batched, strict=True)])
        return found, jax.tree.map(lambda _: True, found)

    constant = jax.custom_jvp(lambda *arrays: single(*arrays))

    @constant.defjvp
    def still(primals: tuple[Array, ...], _: object) -> tuple[Tree, Tree]:
        found = constant(*primals)
        return found, jax.tree.map(_zero_tangent, found)

    return constant(*arrays)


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
    run, [*data, _] = _closed(equations, root)

    @jax.custom_jvp
    def known(root: Array, data: list[Array]) -> Array:
        return root

    @known.defjvp
    def implicit(primals: tuple[Array, list[Array]], tangents: tuple) -> tuple[Array, Array]:
        root, data = known(*primals), primals[1]
        push = jax.jvp(lambda data: run(*data, root), (data,), (tangents[1],))[1]
        return root, -_solve(jax.jacfwd(partial(run, *data))(root), push)

    return known(root, data)


def _cast(tree: Tree) -> Tree:
    """To the widest floats that are on."""
    return jax.tree.map(
        lambda a: a.astype(float) if jnp.issubdtype(a.dtype, jnp.floating) else a, tree
    )


def in_float64(function: Callable[..., Tree], *arguments: object) -> Tree:
    """For a caller in float32. JAX would differentiate outside the setting, so that is done here.

    This leaves only reverse mode, which is that of ``grad``.
    """
    given = jax.tree.map(jnp.asarray, arguments)
    with settings.tracing():
        run, arrays = _closed(lambda *given: function(*_cast(given)), *given)

    def narrowed(*arrays: Array) -> Tree:
        return jax.tree.map(
            lambda a: a.astype(jnp.float32) if a.dtype == jnp.float64 else a, run(*arrays)
        )

    @jax.custom_vjp
    def wide(*arrays: Array) -> Tree:
        with settings.tracing():
            return jax.jit(narrowed)(*arrays)

    def backward(arrays: tuple[Array, ...], weights: Tree) -> tuple[Array, ...]:
        with settings.tracing():
            return jax.jit(lambda arrays, weights: jax.vjp(narrowed, *arrays)[1](weights))(
                arrays, weights
            )

    wide.defvjp(lambda *arrays: (wide(*arrays), arrays), backward)
    return wide(*arrays)
