"""Float64 inside a caller's float32 program.

JAX batches, differentiates and lowers a function after it has been traced, under whatever setting
then holds. So the function is sealed in one operation, which does each of those under ours.
"""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_batching import custom_vmap
from jax.extend.core import jaxpr_as_fun

from jaxgarch.numerics import settings
from jaxgarch.numerics.opaque import closed
from jaxgarch.numerics.sealed import Flat, Sealed
from jaxgarch.numerics.trees import Tree


def _sealed(function: Flat, *arrays: Array) -> Sequence[Array]:
    """Its arguments and results have at most 32 bits."""

    @custom_vmap
    def call(*arrays: Array) -> Sequence[Array]:
        shapes = [jax.ShapeDtypeStruct(jnp.shape(a), jax.typeof(a).dtype) for a in arrays]
        with settings.tracing():
            program, outputs = jax.make_jaxpr(function, return_shape=True)(*shapes)
        run = jaxpr_as_fun(program)
        return Sealed(run, run, outputs, wide=True)(*arrays)

    @call.def_vmap
    def mapped(size: int, batched: list[bool], *stacks: Array) -> tuple[Sequence[Array], list]:
        axes = tuple(0 if each else None for each in batched)
        found = _sealed(jax.vmap(function, axes), *stacks)
        return found, [True] * len(found)

    return call(*arrays)


def _is_float(array: Array) -> bool:
    return jnp.issubdtype(array.dtype, jnp.floating)


def _cast(tree: Tree, kind: type) -> Tree:
    return jax.tree.map(lambda a: a.astype(kind) if _is_float(a) else a, tree)


def in_float64(function: Callable[..., Tree], *arguments: object) -> Tree:
    """It has derivatives in reverse mode alone, which is that of ``grad``."""
    structures = []

    def narrowed(*given: object) -> list[Array]:
        leaves, structure = jax.tree.flatten(function(*_cast(given, jnp.float64)))
        structures.append(structure)
        return _cast(leaves, jnp.float32)

    given = jax.tree.map(jnp.asarray, arguments)
    with settings.tracing():
        run, arrays = closed(narrowed, *given)
    moving = [i for i, array in enumerate(arrays) if _is_float(array)]

    def pulled_back(*given: Array) -> Sequence[Array]:
        def floats(*own: Array) -> list[Array]:
            values = dict(enumerate(given[: len(arrays)])) | dict(zip(moving, own, strict=True))
            return [*filter(_is_float, run(*values.values()))]

        return list(jax.vjp(floats, *(given[i] for i in moving))[1]([*given[len(arrays) :]]))

    def backward(kept: tuple[Array, ...], weights: list[Array]) -> tuple[Array | None, ...]:
        found = _sealed(pulled_back, *kept, *filter(_is_float, weights))
        return tuple(map(dict(zip(moving, found, strict=True)).get, range(len(kept))))

    wide = jax.custom_vjp(lambda *arrays: _sealed(run, *arrays))
    wide.defvjp(lambda *arrays: (wide(*arrays), arrays), backward)
    return jax.tree.unflatten(structures[0], wide(*arrays))
