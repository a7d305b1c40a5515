"""Work that JAX's transformations must not look into: a search, or a call to LAPACK."""

from collections.abc import Callable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxgarch.numerics.forms import platform
from jaxgarch.numerics.sealed import Flat, Sealed
from jaxgarch.numerics.trees import Tree


def closed(function: Callable[..., Tree], *arguments: object) -> tuple[Callable[..., Tree], list]:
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
    return run, [*hoisted, *jax.tree.leaves(arguments)]


def _zero_tangent(value: Array) -> Array | np.ndarray:
    if jnp.issubdtype(value.dtype, jnp.inexact):
        return jnp.zeros_like(value)
    return np.zeros(value.shape, jax.dtypes.float0)


def _in_turn(function: Flat, batched: list[bool], *stacks: Array) -> Sequence[Array]:
    def one(rows: list[Array | None]) -> Sequence[Array]:
        return function(*(s if row is None else row for s, row in zip(stacks, rows, strict=True)))

    return lax.map(one, [s if each else None for s, each in zip(stacks, batched, strict=True)])


def _mappable(function: Flat, forms: Sealed) -> Flat:
    """Under ``vmap`` only the form for the platform is traced: the other takes a third as long."""
    single = custom_vmap(function)

    @single.def_vmap
    def mapped(size: int, batched: list[bool], *stacks: Array) -> tuple[Sequence[Array], list]:
        many = Sealed(
            partial(_in_turn, forms.on_cpu, batched),
            jax.vmap(forms.elsewhere, tuple(0 if each else None for each in batched)),
            [jax.ShapeDtypeStruct((size, *each.shape), each.dtype) for each in forms.outputs],
            forms.wide,
        )
        known = many.on_cpu if platform() == "cpu" else many.elsewhere
        return _mappable(known if platform() else many, many)(*stacks), [True] * len(many.outputs)

    return single


def opaque(function: Callable[..., Tree], *arguments: object) -> Tree:
    """``function(*arguments)`` with no derivative, and on a CPU in turn under ``vmap``.

    In step, every search would take as long as the slowest, and stacked calls to LAPACK can wait
    for one another for ever.
    """
    run, arrays = closed(function, *arguments)

    def flat(*arrays: Array) -> list[Array]:
        return jax.tree.leaves(run(*arrays))

    outputs, structure = jax.tree.flatten(jax.eval_shape(run, *arrays))
    single = _mappable(flat, Sealed(flat, flat, outputs, jnp.result_type(float) == np.float64))
    constant = jax.custom_jvp(lambda *arrays: single(*arrays))

    @constant.defjvp
    def still(primals: tuple[Array, ...], _: object) -> tuple[Sequence[Array], list]:
        found = constant(*primals)
        return found, jax.tree.map(_zero_tangent, found)

    return jax.tree.unflatten(structure, constant(*arrays))
