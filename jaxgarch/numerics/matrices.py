"""Many small positive definite matrices at once, stacked on the last axis for SIMD lanes."""

from collections.abc import Callable
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.numerics.elementary import log
from jaxgarch.numerics.forms import either
from jaxgarch.numerics.trees import Tensor, Tree

_LARGEST, _LARGEST_ROOT = 40, 15  # rows, beyond which LAPACK's one matrix at a time is quicker

Pair = tuple[Array, Array]


def outer(x: Tensor) -> Array:
    return cast(Array, x[:, None] * x[None])


def diagonal(matrices: Array) -> Array:
    eye = jnp.eye(len(matrices), dtype=bool)[:, :, None]
    return jnp.where(eye, matrices, 0.0).sum(1)


def unit_diagonal(matrices: Array) -> Array:
    return matrices * outer(lax.rsqrt(diagonal(matrices)))


def product(a: Array, b: Array) -> Array:
    return (a[:, :, None] * b[None]).sum(1)


@jax.custom_jvp
def invert(matrices: Array) -> Pair:
    """Inverses and log determinants by the sweep operator; NaN unless positive definite."""
    size = len(matrices)

    def pivot(k: Array, carry: Pair) -> Pair:
        table, determinant = carry
        at, middle = (jnp.arange(size) == k)[:, None], table[k, k]
        row = jnp.where(at, -1.0, table[k])
        table = jnp.where(at[:, None] | at, 0.0, table) - (row / middle)[:, None] * row
        return table, jnp.where(middle > 0, determinant * middle, jnp.nan)

    start = matrices, jnp.ones(matrices.shape[2:])
    table, determinant = lax.fori_loop(0, size, pivot, start, unroll=size == 2)
    return -table, log(determinant)


@invert.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Pair, Pair]:
    (inverse, log_det), [change] = invert(*primals), tangents
    moves = -product(product(inverse, change), inverse), (inverse * change).sum((0, 1))
    return (inverse, log_det), moves


def positive_inverse(matrix: Tensor) -> tuple[Tensor, Tensor]:
    """Of one symmetric matrix, in NumPy or JAX, and whether it is positive definite."""
    if isinstance(matrix, np.ndarray):
        values, vectors = np.linalg.eigh(matrix)
        return (vectors / values) @ vectors.T, values[0] > 0
    inverse, log_det = invert(matrix[:, :, None])
    return inverse[:, :, 0], ~jnp.isnan(log_det[0])


def symmetric_root(matrix: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values)) @ vectors.T


def _by_root(function: Callable[[Array, Array], Tree], matrices: Array, x: Array) -> Tree:
    """``function`` of each Cholesky root and its vector, stacked on the first axis.

    A CPU takes them one at a time. Given a stack, jaxlib's LAPACK call waits in XLA's pool for
    that pool's other threads, and calls side by side then wait for one another for ever.
    """

    def one(pair: Pair) -> Tree:
        return function(lax.linalg.cholesky(pair[0], symmetrize_input=False), pair[1])

    stacks = jnp.moveaxis(matrices, 2, 0), x.T
    return either(lambda: lax.map(one, stacks), lambda: jax.vmap(one)(stacks))


def correlated(matrices: Array, x: Array) -> Array:
    """Uncorrelated draws, given these covariances."""
    if len(x) > _LARGEST_ROOT:
        return _by_root(lambda root, x: (root * x).sum(1), matrices, x).T

    def eliminate(k: Array, carry: Pair) -> Pair:
        table, found = carry
        root = jnp.where((jnp.arange(len(x)) >= k)[:, None], table[k] * lax.rsqrt(table[k, k]), 0.0)
        return table - outer(root), found + root * x[k]

    return lax.fori_loop(0, len(x), eliminate, (matrices, jnp.zeros_like(x)))[1]


def log_det_and_form(matrices: Array, x: Array) -> Pair:
    """log det Q and x' Q^-1 x."""

    def from_root(root: Array, x: Array) -> Pair:
        solved = jax.scipy.linalg.solve_triangular(root, x, lower=True)
        return 2 * jnp.log(root.diagonal()).sum(), (solved**2).sum()

    if len(x) > _LARGEST:
        return _by_root(from_root, matrices, x)
    inverse, log_det = invert(matrices)
    held = lax.stop_gradient(inverse)  # so that a gradient needs no product of matrices
    solved = lax.custom_linear_solve(
        lambda v: (matrices * v).sum(1), x, lambda _, v: (held * v).sum(1), symmetric=True
    )
    return log_det, (x * solved).sum(0)
