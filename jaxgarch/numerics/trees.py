"""Arrays of NumPy or JAX, and rows of those that are gathered in named tuples."""

from collections.abc import Callable, Sequence
from itertools import islice
from types import EllipsisType, ModuleType
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

Tree = TypeVar("Tree")
Row = TypeVar("Row")
Output = TypeVar("Output")
Tensor = np.ndarray | Array
# A tuple's fields are JAX arrays inside a program, and NumPy arrays, a row per task, outside it.
Field = TypeVar("Field", bound=Tensor)
Rows = int | slice | np.ndarray | tuple[int | slice | np.ndarray | EllipsisType, ...] | None


def library(array: Tensor) -> ModuleType:
    """NumPy or jax.numpy, for a formula that runs both inside and outside a program."""
    return np if type(array) is np.ndarray or not isinstance(array, Array) else jnp


def least_at(values: Tensor) -> Tensor:
    """``argmin`` on the last axis. JAX cannot lower its own in 64 bits for a caller in float32."""
    if library(values) is np:
        return values.argmin(-1)
    above, size = values > values.min(-1, keepdims=True), values.shape[-1]
    return jnp.where(above, size, jnp.arange(size)).min(-1)


def repeat(going: Callable[[Tree], Tensor], step: Callable[[Tree], Tree], carry: Tree) -> Tree:
    """``lax.while_loop``, or Python's own loop if the arrays are NumPy's."""
    more = going(carry)
    if isinstance(more, Array):
        return lax.while_loop(going, step, carry)
    while more:
        carry = step(carry)
        more = going(carry)
    return carry


def sweep(
    step: Callable[[Tree, Row], tuple[Tree, Output]], carry: Tree, rows: Row
) -> tuple[Tree, Output]:
    """``lax.scan``, or Python's own loop if the rows are NumPy's."""
    leaves, structure = jax.tree.flatten(rows)
    if isinstance(leaves[0], Array):
        return lax.scan(step, carry, rows)
    outputs = []
    for row in zip(*leaves, strict=True):
        carry, output = step(carry, jax.tree.unflatten(structure, row))
        outputs.append(output)
    return carry, stack(outputs)


def branch(
    condition: Tensor | np.bool_, then: Callable[[], Tree], otherwise: Callable[[], Tree]
) -> Tree:
    """``lax.cond``, or Python's own choice if the condition is NumPy's."""
    if isinstance(condition, Array):
        return lax.cond(condition, then, otherwise)
    return then() if condition else otherwise()


def as_numbers(tree: Tree) -> tuple[list[Array], Callable[[list[Array]], Tree]]:
    """Each entry of a tree of scalars and vectors, and a function that builds such a tree."""
    leaves, structure = jax.tree.flatten(tree)
    shapes = [jnp.shape(leaf) for leaf in leaves]

    def restore(numbers: list[Array]) -> Tree:
        return jax.tree.unflatten(structure, shaped(numbers, shapes))

    entries = (list(leaf) if jnp.ndim(leaf) else [jnp.asarray(leaf, float)] for leaf in leaves)
    return [number for each in entries for number in each], restore


def shaped(numbers: list[Array], shapes: Sequence[tuple[int, ...]]) -> list[Array]:
    """The numbers in turn, as scalars and vectors of these shapes."""
    rest = iter(numbers)
    return [jnp.array([*islice(rest, *shape)], float) if shape else next(rest) for shape in shapes]


def take(tree: Tree, rows: Rows) -> Tree:
    """Those rows of every array."""
    return jax.tree.map(lambda array: array[rows], tree)


def chosen(rows: Tensor, these: Tree, others: Tree) -> Tree:
    """Of each array, the marked ``rows`` from the first tree and the rest from the second."""
    where = library(rows).where
    return jax.tree.map(
        lambda a, b: where(rows.reshape(-1, *[1] * (a.ndim - 1)), a, b), these, others
    )


def stack(trees: list[Tree]) -> Tree:
    """One tree with a row for each."""
    return jax.tree.map(lambda *rows: np.array(rows), *trees)


def put(tree: Tree, rows: np.ndarray, new: Tree) -> Tree:
    """A copy with those rows of every array replaced."""

    def one(old: np.ndarray, values: np.ndarray) -> np.ndarray:
        old = old.copy()
        old[rows] = values
        return old

    return jax.tree.map(one, tree, new)
