"""A correlation model run forward: over a sample, on average days, or on drawn shocks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.lazy import cached_property
from jaxgarch.common.parts import Params
from jaxgarch.engine.runner import Runner
from jaxgarch.multivariate.book import normalized
from jaxgarch.multivariate.correlation.dependence import Dependence
from jaxgarch.multivariate.staged.landscape import padded, shocks_of
from jaxgarch.multivariate.staged.shrinkage import shrinkage, shrunk, toward_average
from jaxgarch.multivariate.tasks import in_lanes, task_of
from jaxgarch.numerics.matrices import correlated, unit_diagonal

_NUMBERS = 2**20  # of the matrices that one task holds
_SMALL = 40  # series, beyond which a matrix product is better left to its library


def _target(
    process: Dependence, shape: tuple[int, bool], theta: Array, count: Array, shocks: Array
) -> tuple[Params, Params]:
    """The target, and by the same names what it is the mean product of."""
    params, weights = process.layout.unpack(theta), jnp.arange(len(shocks)) < count
    target = process.target(params, shocks[:, :, None], 1.0 * weights, moments=shape[1])
    return target, process.correlation.factors(process.joint.bounded(shocks))


def target_of(
    process: Dependence, runner: Runner, theta: np.ndarray, data: np.ndarray, composite: bool
) -> Params:
    """The sample's. That of a composite fit is shrunk if the series are many for the days."""
    days, size = padded(shocks_of(process, runner, theta, data)[0]), data.shape[1]
    work = replace(task_of(process, _target, len(days), (size, composite)), native=size <= _SMALL)
    target, factors = runner.once(work, theta, len(data), days)
    if composite and process.raw_moments:
        shocks = days[: len(data)]
        return jax.tree.map(lambda m: toward_average(m[:, :, 0], shocks)[:, :, None], target)
    if not (weight := composite * shrinkage(*data.shape)):
        return target
    return jax.tree.map(
        lambda moment, values: shrunk(moment[:, :, 0], values[: len(data)], weight)[:, :, None],
        target,
        factors,
    )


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
        return process.advance(params, target, q, shocks[t, :, None])

    def stretch(q: Array, span: tuple[Array, Array]) -> tuple[Array, Array]:
        return (lax.fori_loop(*span, day, q),) * 2

    return lax.scan(stretch, q, (edges[:-1], edges[1:]))[1]


def _terms(
    process: Dependence, size: int, theta: Array, target: Params, count: Array, shocks: Array
) -> Array:
    return process.terms(process.layout.unpack(theta), target, shocks[:, :, None], count)[:, 0]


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
        shock = correlated(unit_diagonal(q), row[0].T)
        return process.advance(params, target, q, shock, row[1]), shock.T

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

    def states(self, counts: np.ndarray, start: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """Q after each of these rising numbers of days, in stacks of a size that memory bears."""
        shocks, size = padded(self.shocks), self.shocks.shape[1]
        q = self.target.outer if start is None else start[:, :, None]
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

    def beyond(self, shocks: np.ndarray) -> np.ndarray:
        """Q after further days on which some series have NaN.

        The others' correlations move as they would alone. The absent keep their regression on
        those, so the matrix stays positive definite.
        """
        q, shocks = self.last, shocks[np.isfinite(shocks).sum(1) > 1]
        changes = np.flatnonzero(np.diff(np.isnan(shocks), axis=0).any(1)) + 1
        for days in np.split(shocks, changes) if len(shocks) else ():
            live, stretch = np.isfinite(days[0]), replace(self, shocks=np.nan_to_num(days))
            moved = next(stretch.states(np.array([len(days)]), q))[0]
            before, among = normalized(q), np.ix_(live, live)
            slopes = np.linalg.solve(before[among], before[live])
            after = before + slopes.T @ (normalized(moved) - before)[among] @ slopes
            scales = np.sqrt(np.where(live, moved.diagonal(), q.diagonal()))
            q = normalized(after) * np.outer(scales, scales)
        return q

    def terms(self) -> np.ndarray:
        shocks, count = padded(self.shocks), len(self.shocks)
        work = task_of(self.process, _terms, len(shocks), shocks.shape[1])
        return np.asarray(self.runner.once(work, self.theta, self.target, count, shocks))[:count]

    def ahead(self, q: np.ndarray, horizon: int, idle: float) -> np.ndarray:
        """Correlations from ``q`` on. With chance ``idle``, a day leaves them as they were."""
        model, params = self.process.correlation, self.process.layout.unpack(self.theta)
        found = [q[:, :, None]]
        for _ in range(horizon - 1):
            now = found[-1]
            after = model.step(params, self.target, now, model.expected(self.target, now))  # type: ignore[arg-type]
            found.append(np.asarray(after) + idle * (now - after))
        return normalized(np.array(found)[:, :, :, 0])

    def draw(self, q: np.ndarray, normals: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """Those draws with their correlations, from ``q`` on. ``counted`` is days by paths."""
        if len(normals) == 1:
            return normals @ np.linalg.cholesky(normalized(q)).T
        common = self.theta, self.target, q[:, :, None]
        return in_lanes(self.process, self.runner, _paths, common, normals, counted)
