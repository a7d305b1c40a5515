"""Float64 inside a caller's float32 program."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxgarch.numerics import settings
from jaxgarch.numerics.opaque import closed
from jaxgarch.numerics.trees import Tree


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
        run, arrays = closed(lambda *given: function(*_cast(given)), *given)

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
