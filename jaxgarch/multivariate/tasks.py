"""Programs over several series at once, and simulated paths dealt out to them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import jax
import numpy as np
from jax import Array

from jaxgarch.engine.jobs import Subject, job
from jaxgarch.engine.runner import Job, Runner
from jaxgarch.forecasting.forecaster import compiled_steps, pad

Result = TypeVar("Result")

_NUMBERS = 2**20  # of the matrices that one task holds
_MOST_PATHS = 500


def task_of(
    process: Subject, function: Callable[..., Result], days: int, *static: object
) -> Job[Result]:
    """A task of these programs fills a call by itself."""
    return replace(job(process, function, days, *static), widest=1)


def in_lanes(
    process: Subject,
    runner: Runner,
    function: Callable[..., Array],
    common: tuple[object, ...],
    *draws: np.ndarray,
) -> np.ndarray:
    """``function(process, shape, *draws, common)``, for draws that begin as days by paths.

    The first draws and the result are days by paths by series.
    """
    days, paths, size = draws[0].shape
    steps = compiled_steps(days)
    width = 1 if paths < 16 else int(np.clip(_NUMBERS // (size * (size + steps)), 1, _MOST_PATHS))
    tasks = -(-paths // width)

    def split(a: np.ndarray) -> np.ndarray:
        whole = pad(pad(a, steps, 0), tasks * width, 1)
        return whole.reshape(steps, tasks, width, *a.shape[2:]).swapaxes(0, 1)

    shared = jax.tree.map(lambda a: a[None], common)
    work = task_of(process, function, steps, (size, width))
    found = runner.map(work, *map(split, draws), shared=shared, rows=np.zeros(tasks, int))
    return np.asarray(found).swapaxes(0, 1).reshape(steps, -1, size)[:days, :paths]
