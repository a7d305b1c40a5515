"""A task's arrays as one row of floats, since a call to JAX pays for each array it passes."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import PyTreeDef

from jaxgarch.numerics.trees import Tensor


class Packing(NamedTuple):
    """Where each leaf of a tree lies in the row."""

    structure: PyTreeDef
    leaves: tuple[tuple[slice, tuple[int, ...], np.dtype], ...]
    size: int

    @classmethod
    def of(cls, tree: object, batch_axes: int = 0) -> Packing:
        arrays, structure = jax.tree.flatten(tree)
        leaves, end = [], 0
        for array in arrays:
            shape = array.shape[batch_axes:]
            start, end = end, end + math.prod(shape)
            leaves.append((slice(start, end), shape, np.dtype(array.dtype)))
        return cls(structure, tuple(leaves), end)

    def unpack(self, rows: Tensor) -> Any:
        """The tree, from one row or from a stack of them, in NumPy or JAX."""
        lead = rows.shape[:-1]
        return self.structure.unflatten(
            [_leaf(rows, at, lead + shape, kind) for at, shape, kind in self.leaves]
        )


def _leaf(rows: Tensor, at: slice, shape: tuple[int, ...], kind: np.dtype) -> Tensor:
    """In NumPy a view or a plain number where it can be, since every call has dozens."""
    values = rows[..., at].reshape(shape) if shape else rows[at.start]
    return values if kind == rows.dtype else values.astype(kind)


def pack(tree: object) -> jax.Array:
    leaves = [jnp.ravel(leaf).astype(float) for leaf in jax.tree.leaves(tree)]
    return jnp.concatenate(leaves) if leaves else jnp.zeros(0)


def aligned_rows(count: int, size: int) -> np.ndarray:
    """Empty rows on a 64-byte boundary, which a CPU program reads without a copy."""
    memory = np.empty(count * size + 8)
    first = -memory.__array_interface__["data"][0] % 64 // 8
    return memory[first : first + count * size].reshape(count, size)
