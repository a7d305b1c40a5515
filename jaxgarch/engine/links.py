"""Programs that hand their arrays on to one another, for one task at a time on a CPU.

A link's function returns a summary, which the caller reads, and arrays that stay on the device. Its
first arguments come packed in one row, since a call pays for each array that it passes.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxgarch.engine import compiler
from jaxgarch.engine.packing import Packing, aligned_rows, pack
from jaxgarch.engine.runner import Job, Runner
from jaxgarch.numerics.forms import traced_for
from jaxgarch.numerics.native import native


class Link(NamedTuple):
    job: Job
    packed: tuple[object, ...]  # its first arguments, as NumPy arrays
    others: Callable[[], tuple[object, ...]]  # the shapes of the rest, which only compiling needs


def as_row(tree: object) -> np.ndarray:
    leaves = jax.tree.leaves(tree)
    return np.concatenate(leaves, None, out=aligned_rows(1, sum(a.size for a in leaves))[0])


def floats(*shape: int) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(shape, np.float64)


def _build(runner: Runner, link: Link, tuned: bool) -> compiler.Blueprint:
    inputs = Packing.of(link.packed)

    @jax.jit
    def function(row: Array, *others: object) -> tuple[object, object]:
        with traced_for(runner.devices[0].platform, link.job.optimized):
            return link.job.function(*inputs.unpack(row), *others)

    def packed(*arguments: Array) -> tuple[Array, object]:
        summary, arrays = function(*arguments)
        return pack(summary), arrays

    shapes = floats(inputs.size), *link.others()
    outputs = Packing.of(function.eval_shape(*shapes)[0])
    placed = jax.tree.map(lambda like: like.update(sharding=runner.sharding), shapes)
    return compiler.Blueprint(native(packed) if tuned else packed, placed, outputs)


def linked(runner: Runner, *links: Link) -> list[compiler.Program]:
    """Their programs. Put first the one that takes longest to compile."""
    return compiler.programs(
        [runner.order(link.job, partial(_build, runner, link)) for link in links]
    )
