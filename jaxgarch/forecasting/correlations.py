"""A correlation model run forward: over a sample, on average days, or on drawn shocks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.engine.runner import Runner
from jaxgarch.estimation.correlations import padded, shocks_of, task_of
from jaxgarch.forecasting.forecaster import compiled_steps, pad
from jaxgarch.lazy import cached_property
from jaxgarch.models.correlation.dependence import Dependence
from jaxgarch.numerics.matrices import cholesky, diagonal, outer
from jaxgarch.parts import Params

_NUMBERS = 2**20  # of the matrices that one task holds
_MOST_PATHS = 500
_SMALL = 40  # series, beyond which a matrix product is better left to its library
_MANY = 0.1  # series for each day, from which a composite fit's target is shrunk


def _target(process: Dependence, size: int, theta: Array, count: Array, shocks: Array) -> Params:
    params, weights = process.layout.unpack(theta), jnp.arange(len(shocks)) < count
    return process.correlation.target(params, shocks[:, :, None], 1.0 * weights)


def prepared(
    process: Dependence, runner: Runner, theta: np.ndarray, data: np.ndarray
) -> tuple[Params, np.ndarray]:
    """The sample's target, and the shocks that drive the correlations."""
    shocks, size = shocks_of(process, runner, theta, data)[0], data.shape[1]
    days = padded(shocks)
    work = replace(task_of(process, _target, len(days), size), native=size <= _SMALL)
    return runner.once(work, theta, len(data), days), shocks


def shrinkage(shocks: np.ndarray) -> float:
    """The weight on equal correlations that minimizes the expected squared error.

    Ledoit and Wolf (2004). It is 0 unless the series are many for the days.
    """
    days, size = shocks.shape
    if size < _MANY * days:
        return 0.0
    apart, moment, squares = ~np.eye(size, dtype=bool), shocks.T @ shocks / days, shocks**2
    noise = (squares.T @ squares / days - moment**2)[apart].mean() / days
    return float(min(noise / (moment[apart].var() + 1e-300), 1.0))


def shrunk(target: Params, weight: float) -> Params:
    def toward_average(moment: np.ndarray) -> np.ndarray:
        eye = np.eye(len(moment), dtype=bool)[:, :, None]
        return moment + weight * (np.where(eye, moment[eye].mean(), moment[~eye].mean()) - moment)

    return jax.tree.map(toward_average, target) if weight else target


def normalized(matrices: np.ndarray) -> np.ndarray:
    """Correlations, from a stack of Q on the first axis."""
    scales = matrices.diagonal(0, -2, -1) ** -0.5
    found = matrices * (scales[..., None] * scales[..., None, :])
    return np.where(np.eye(found.shape[-1], dtype=bool), 1.0, found)


def _states(
    process: Dependence,
    shape: tuple[int, int],
    theta: Array,
    target: Params,
    q: Array,
    edges: Array,
    shocks: Array,
) -> Array:
    params = process.layout.unpack(theta)

    def day(t: Array, q: Array) -> Array:
        return process.correlation.advance(params, target, q, shocks[t, :, None])

    def stretch(q: Array, span: tuple[Array, Array]) -> tuple[Array, Array]:
        return (lax.fori_loop(*span, day, q),) * 2

    return lax.scan(stretch, q, (edges[:-1], edges[1:]))[1]


def _loglikelihood(
    process: Dependence, size: int, theta: Array, target: Params, count: Array, shocks: Array
) -> Array:
    return process.terms(process.layout.unpack(theta), target, shocks[:, :, None], count).sum()


def _paths(
    process: Dependence,
    shape: tuple[int, int],
    normals: Array,
    counted: Array,
    common: tuple[Array, Params, Array],
) -> Array:
    theta, target, first = common
    params = process.layout.unpack(theta)

    def day(q: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        roots = cholesky(q * outer(lax.rsqrt(diagonal(q))))
        shock = (roots * row[0][:, None]).sum(2)
        return process.correlation.advance(params, target, q, shock.T, row[1]), shock

    return lax.scan(day, jnp.broadcast_to(first, (*first.shape[:2], shape[1])), (normals, counted))[
        1
    ]


@dataclass(frozen=True, eq=False)
class Filter:
    """Parameters and a target, with the days by series of shocks that they run over."""

    process: Dependence
    runner: Runner
    theta: np.ndarray
    target: Params
    shocks: np.ndarray

    def of(self, series: np.ndarray) -> Filter:
        """For some of the series."""
        target = jax.tree.map(lambda moment: moment[np.ix_(series, series)], self.target)
        return replace(self, target=target, shocks=self.shocks[:, series])

    def states(self, counts: np.ndarray) -> Iterator[np.ndarray]:
        """Q after each of these rising numbers of days, in stacks of a size that memory bears."""
        shocks, size, q = padded(self.shocks), self.shocks.shape[1], self.target.outer
        rows = 1 if len(counts) == 1 else min(max(_NUMBERS // size**2, 1), len(shocks))
        work, edges = (
            task_of(self.process, _states, len(shocks), (size, rows)),
            np.append(0, counts),
        )
        for first in range(0, len(counts), rows):
            own = edges[first : first + rows + 1]
            spans = np.pad(own, (0, rows + 1 - len(own)), "edge")
            found = np.asarray(self.runner.once(work, self.theta, self.target, q, spans, shocks))
            q = found[-1]
            yield found[: len(own) - 1, :, :, 0]

    @cached_property
    def last(self) -> np.ndarray:
        """Q of the day after the sample."""
        return next(self.states(np.array([len(self.shocks)])))[0]

    def loglikelihood(self) -> float:
        shocks = padded(self.shocks)
        work = task_of(self.process, _loglikelihood, len(shocks), shocks.shape[1])
        return float(self.runner.once(work, self.theta, self.target, len(self.shocks), shocks))

    def ahead(self, q: np.ndarray, horizon: int, idle: float) -> np.ndarray:
        """Correlations from ``q`` on. With chance ``idle``, a day leaves them as they were."""
        model, params = self.process.correlation, self.process.layout.unpack(self.theta)
        found = [q[:, :, None]]
        for _ in range(horizon - 1):
            now = found[-1]
            after = model.step(params, self.target, now, model.expected(self.target, now))  # type: ignore[arg-type]
            found.append(np.asarray(after) + idle * (now - after))
        return normalized(np.array(found)[:, :, :, 0])

    def uncorrelated(self, rng: np.random.Generator, days: int, paths: int) -> np.ndarray:
        """Days by paths by series of draws from the joint law."""
        radii = self.process.joint.radii(
            self.process.layout.unpack(self.theta), rng, (days, paths, 1)
        )
        return radii * rng.standard_normal((days, paths, self.shocks.shape[1]))

    def draw(self, q: np.ndarray, normals: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """Those draws with their correlations, from ``q`` on. ``counted`` is days by paths."""
        days, paths, size = normals.shape
        if days == 1:
            return normals @ np.linalg.cholesky(normalized(q)).T
        steps = compiled_steps(days)
        width = (
            1 if paths < 16 else int(np.clip(_NUMBERS // (size * (size + steps)), 1, _MOST_PATHS))
        )
        tasks = -(-paths // width)

        def split(a: np.ndarray) -> np.ndarray:
            whole = pad(pad(a, steps, 0), tasks * width, 1)
            return whole.reshape(steps, tasks, width, *a.shape[2:]).swapaxes(0, 1)

        common = jax.tree.map(lambda a: a[None], (self.theta, self.target, q[:, :, None]))
        work = task_of(self.process, _paths, steps, (size, width))
        found = self.runner.map(
            work, split(normals), split(counted), shared=common, rows=np.zeros(tasks, int)
        )
        return np.asarray(found).swapaxes(0, 1).reshape(steps, -1, size)[:days, :paths]
