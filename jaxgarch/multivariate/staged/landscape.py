"""The likelihood of a panel's correlations, in full or as a sum over pairs."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.parts import Params
from jaxgarch.engine.jobs import job
from jaxgarch.engine.lengths import snug_length
from jaxgarch.engine.runner import Runner
from jaxgarch.estimation.curvature import Curvature
from jaxgarch.estimation.landscape import Attempts, Landscape
from jaxgarch.estimation.optimality import check_optimality, from_hessian, from_scores
from jaxgarch.estimation.programs import Descent, descent
from jaxgarch.multivariate.correlation.base import CCC
from jaxgarch.multivariate.correlation.dependence import Dependence
from jaxgarch.multivariate.tasks import task_of
from jaxgarch.numerics.bfgs import Slope
from jaxgarch.numerics.trees import Tensor, stack

_MOST_PAIRS = 1000  # more add little: their errors are nearly the same ones
_PAIRS_PER_TASK = 32
_WIDTH = 512  # shocks in a task
_LIMIT = 1 - 1e-6  # of persistence, so that the intercept stays positive definite
_BUDGET, _LEAST_GAIN = 80, 1e-8  # evaluations of a descent; what a sum over a panel can resolve


def padded(data: np.ndarray) -> np.ndarray:
    return np.pad(data, [(0, snug_length(len(data)) - len(data)), (0, 0)])


def _expanded(process: Dependence, order: int, nu: Array, data: Array) -> list[Array]:
    """The shocks and their derivatives in nu; from order 2 on, then the first two's in the data."""

    def in_nu(nu: Array, data: Array) -> tuple[Array, Array]:
        return jax.jvp(lambda nu: process.joint.shocks(Params(nu=nu), data), (nu,), (1.0,))

    if order < 2:
        return list(in_nu(nu, data))
    first, linear = jax.linearize(in_nu, nu, data)
    slopes, bends = jax.vmap(lambda v: linear(v[0], jnp.full(data.shape, v[1])))(jnp.eye(2))
    return [*first, bends[0], slopes[1], bends[1]]


def shocks_of(
    process: Dependence, runner: Runner, theta: np.ndarray, data: np.ndarray, order: int = 0
) -> list[np.ndarray]:
    """What drives the correlations, with the derivatives of ``_expanded`` if it depends on nu.

    Those have a program of their own, which serves every correlation model and size of panel.
    """
    if not process.joint.reshapes:
        return [data]
    blocks = np.resize(data, (-(-data.size // _WIDTH), _WIDTH))
    work = job(Dependence(CCC(), process.joint), _expanded, _WIDTH, max(order, 1))
    found = runner.map(work, np.full(len(blocks), process.layout.unpack(theta).nu), blocks)
    return [np.ravel(each)[: data.size].reshape(data.shape) for each in found]


def _terms(
    process: Dependence, x: Array, weights: Array, series: list[Array], live: Array, count: Array
) -> Array:
    """Days by groups. ``weights`` are the target's.

    ``series`` has the shocks at x, and any derivatives that they have in nu.
    """
    params, shocks = process.layout.unpack(process.layout.outward(x)), series[0]
    if process.joint.reshapes:
        move = params.nu - lax.stop_gradient(params.nu)
        shocks += move * (series[1] + move * series[-1] / 2)
    target = process.target(params, shocks, weights)
    return process.terms(params, target, shocks, count) * live


def slope(
    process: Dependence, shape: tuple, x: Array, count: Array, live: Array, series: list[Array]
) -> tuple[Array, Array, Array]:
    """The log-likelihood, each day's scores, and the outer product of those of each group."""
    weights = 1.0 * (jnp.arange(len(series[0])) < count)
    scores, terms = jax.jacfwd(
        lambda x: (_terms(process, x, weights, series, live, count),) * 2, has_aux=True
    )(x)
    each = scores.reshape(-1, len(x))
    return terms.sum(), scores.sum(1), (each[:, :, None] * each[:, None]).sum(0)


def curvature(
    process: Dependence, shape: tuple, x: Array, count: Array, live: Array, series: list[Array]
) -> tuple[Array, Array, Array]:
    """The gradient's derivatives in ``x``, in each day's weight in the target, and in the data."""

    def value(x: Array, weights: Array, moves: Array) -> Array:
        moved = [series[0] + moves]
        if process.joint.reshapes:
            moved = [series[0] + series[3] * moves, series[1] + series[4] * moves, series[2]]
        return _terms(process, x, weights, moved, live, count).sum()

    def along(direction: Array) -> tuple:
        gradient = jax.grad(value, (0, 1, 2))
        return jax.jvp(lambda x: gradient(x, weights, none), (x,), (direction,))[1]

    weights, none = 1.0 * (jnp.arange(len(series[0])) < count), jnp.zeros_like(series[0])
    return lax.map(along, jnp.eye(len(x)))


def groups_of(data: np.ndarray, composite: bool) -> tuple[np.ndarray, np.ndarray]:
    """The series of each group, as [task, member, group], and which groups are not filling.

    A composite likelihood takes every pair, or if those are too many each series' neighbours
    (Pakel, Shephard, Sheppard and Engle, 2021), in an order that is not the columns' own.
    """
    size = data.shape[1]
    if not composite:
        return np.arange(size)[None, :, None], np.ones((1, 1))
    pairs = np.array(np.triu_indices(size, 1))
    if pairs.shape[1] > _MOST_PAIRS:
        gaps, first = np.indices((max(_MOST_PAIRS // size, 1), size)).reshape(2, -1)
        pairs = np.argsort(data.sum(1) @ data)[np.array([first, (first + gaps + 1) % size])]
    places = np.arange(-(-pairs.shape[1] // _PAIRS_PER_TASK) * _PAIRS_PER_TASK)
    members = pairs[:, places % pairs.shape[1]].reshape(2, -1, _PAIRS_PER_TASK).swapaxes(0, 1)
    return members, 1.0 * (places < pairs.shape[1]).reshape(-1, _PAIRS_PER_TASK)


class Examined(NamedTuple):
    at: Curvature[np.ndarray]
    by_data: np.ndarray  # the gradient's derivatives, as [parameter, day, series]
    daily: np.ndarray  # what each day adds to the gradient, by its score and through the target


class Correlations(Landscape):
    """Its one row is the whole panel. BFGS is stepped from outside, since tasks share the sum."""

    def __init__(
        self,
        process: Dependence,
        runner: Runner,
        data: np.ndarray,
        composite: bool,
        target: Callable[[np.ndarray], Params],
    ) -> None:
        self.process, self.runner, self.data, self.target = process, runner, data, target
        self.layout, self.held = process.layout, np.zeros((1, len(process.layout)), bool)
        self.members, self.live = groups_of(data, composite)
        self.loadings = np.zeros(len(self.layout))
        self._slopes: dict[bytes, list[np.ndarray]] = {}
        self._examined: dict[bytes, Examined] = {}
        self._still = self._gathered(data)
        shape, first = self._still.shape, self.layout.inward(process.starts[0])
        self.jobs = [task_of(process, f, shape[1], shape[2:]) for f in (curvature, slope)]
        counts = (5, 2) if process.joint.reshapes else (1, 1)
        like = (self._tasks(first, [self._still] * count) for count in counts)
        runner.prepare(*zip(self.jobs, like, strict=True))
        self._limit(first)

    def _gathered(self, data: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.moveaxis(padded(data)[:, self.members], 1, 0))

    def _tasks(self, x: np.ndarray, series: list[np.ndarray]) -> tuple[object, ...]:
        count = len(self.members)
        return np.tile(x, (count, 1)), np.full(count, len(self.data)), self.live, series

    def _run(self, order: int, x: np.ndarray) -> tuple[np.ndarray, ...]:
        series = [self._still]
        if self.process.joint.reshapes:
            theta = self.layout.inward(x)  # an inverse is its own inverse
            found = shocks_of(self.process, self.runner, theta, self.data, order)
            series = list(map(self._gathered, found))
        return tuple(map(np.asarray, self.runner.map(self.jobs[-order], *self._tasks(x, series))))

    def _limit(self, x: np.ndarray) -> None:
        """Set the constraint for points near x: under a t copula the target moves with nu."""
        loadings = self.process.correlation.loadings(partial(self.target, self.layout.inward(x)))
        self.loadings = np.nan_to_num(self.layout.vector(loadings))

    def _slope(self, x: Tensor) -> tuple[Slope, np.ndarray]:
        x = np.asarray(x)
        if x.tobytes() not in self._slopes:
            self._slopes[x.tobytes()] = [each.sum(0) for each in self._run(1, x)]
        value, scores, outer = self._slopes[x.tobytes()]
        slack = np.array([_LIMIT - self.loadings @ x])
        return Slope(-value, -scores.sum(0), slack, -self.loadings[None]), outer

    def examined(self, x: np.ndarray) -> Examined:
        if x.tobytes() not in self._examined:
            self._limit(x)
            (value, gradient, slack, jacobian), outer = self._slope(x)
            (hessian, by_weight, by_member), (days, size) = self._run(2, x), self.data.shape
            by_series = np.zeros((size, len(x), days))
            for members, slopes in zip(self.members, by_member, strict=True):
                for place in np.ndindex(members.shape):
                    by_series[members[place]] += slopes[:, :days, *place]
            theta = self.layout.inward(x)
            chain = np.diag(np.where(self.layout.reciprocal, -(theta**2), 1.0))
            arrays = value, gradient, -hessian.sum(0), outer, {"limit": slack}, jacobian
            at: Curvature = Curvature(*arrays, theta, chain)  # type: ignore[arg-type]
            daily = self._slopes[x.tobytes()][1] + by_weight.sum(0).T
            found = Examined(at, np.moveaxis(by_series, 0, 2), daily[:days])
            self._examined = {x.tobytes(): found}  # the last alone, as it is as large as the panel
        return self._examined[x.tobytes()]

    def curvature(self, rows: np.ndarray, x: np.ndarray) -> Curvature[np.ndarray]:
        return stack([self.examined(each).at for each in x])

    def descend(self, attempts: Attempts, gain: float) -> Descent[np.ndarray]:
        def one(x: np.ndarray) -> Descent:
            if x.tobytes() in self._examined:
                at = self.curvature(attempts.rows, x[None])
                inverse = from_hessian(check_optimality(x[None], at, self.layout.box, self.held))
            else:
                inverse = from_scores(self._slope(x)[1][None], self.held)
            limits = np.array(_BUDGET), np.array(max(gain, _LEAST_GAIN))
            return descent(self.layout.box, lambda x: self._slope(x)[0], 1, x, inverse[0], *limits)

        return stack(list(map(one, attempts.x)))
