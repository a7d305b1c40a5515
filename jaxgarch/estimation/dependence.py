"""The second stage of a multivariate fit: correlations, by a full or a composite likelihood."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.engine.jobs import job
from jaxgarch.engine.lengths import snug_length
from jaxgarch.engine.runner import Job, Runner
from jaxgarch.estimation.covariance import covariance
from jaxgarch.estimation.influence import newey_west
from jaxgarch.estimation.optimality import Optimality, check_optimality, from_hessian, from_scores
from jaxgarch.estimation.programs import Curvature
from jaxgarch.estimation.status import Solution, Status
from jaxgarch.models.correlation.dependence import Dependence
from jaxgarch.numerics.bfgs import Iterate, Slope, minimize
from jaxgarch.parts import Params

Result = TypeVar("Result")
# From the gradient's derivatives in the data, [parameter, day, series]: each day's share of the
# error that the margins' estimates pass on to it.
FirstStage = Callable[[np.ndarray], np.ndarray]

_MOST_PAIRS = 1000  # more add little: their errors are nearly the same ones
_PAIRS_PER_TASK = 32
_LIMIT = 1 - 1e-6  # of persistence, so that the intercept stays positive definite
_BUDGET, _GAIN, _ROUNDS = 80, 1e-8, 4  # evaluations and stopping gain of a descent; descents
_CLEAR = 25.0  # the log-likelihood that dynamics must gain for one start to be trusted


def task_of(
    process: Dependence, function: Callable[..., Result], days: int, *static: object
) -> Job[Result]:
    """A task of these programs fills a call by itself."""
    return replace(job(process, function, days, *static), widest=1)


def padded(data: np.ndarray) -> np.ndarray:
    return np.pad(data, [(0, snug_length(len(data)) - len(data)), (0, 0)])


def _scores(
    process: Dependence, x: Array, weights: Array, data: Array, live: Array, count: Array
) -> tuple[Array, Array]:
    """Days by groups by parameters, and the log-likelihood. ``weights`` are the target's."""

    def terms(x: Array) -> tuple[Array, Array]:
        params = process.layout.unpack(process.layout.outward(x))
        shocks = process.joint.shocks(params, data)
        target = process.correlation.target(params, shocks, weights)
        found = process.terms(params, target, shocks, count) * live
        return found, found.sum()

    return jax.jacfwd(terms, has_aux=True)(x)


def slope(
    process: Dependence, shape: tuple[int, int], x: Array, count: Array, live: Array, data: Array
) -> tuple[Array, Array, Array]:
    """The log-likelihood, its gradient, and the outer product of each group's daily scores."""
    scores, value = _scores(process, x, 1.0 * (jnp.arange(len(data)) < count), data, live, count)
    scores = scores.reshape(-1, len(x))
    return value, scores.sum(0), (scores[:, :, None] * scores[:, None]).sum(0)


def curvature(
    process: Dependence, shape: tuple[int, int], x: Array, count: Array, live: Array, data: Array
) -> tuple[Array, Array, Array]:
    """The gradient's derivatives in ``x`` and in the data, and what each day adds to it.

    A day adds its score, and moves the gradient through its weight in the target.
    """

    def gradient(x: Array, weights: Array, data: Array) -> tuple[Array, Array]:
        daily = _scores(process, x, weights, data, live, count)[0].sum(1)
        return daily.sum(0), daily

    weights = 1.0 * (jnp.arange(len(data)) < count)
    (hessian, by_weight, by_data), daily = jax.jacrev(gradient, (0, 1, 2), True)(x, weights, data)
    return hessian, by_data, daily + by_weight.T


def groups_of(size: int, composite: bool) -> tuple[np.ndarray, np.ndarray]:
    """The series of each group, as [task, member, group], and which groups are not filling.

    A composite likelihood takes every pair, or if those are too many each series' neighbours
    (Pakel, Shephard, Sheppard and Engle, 2021).
    """
    if not composite:
        return np.arange(size)[None, :, None], np.ones((1, 1))
    pairs = np.array(np.triu_indices(size, 1))
    if pairs.shape[1] > _MOST_PAIRS:
        gaps, first = np.indices((max(_MOST_PAIRS // size, 1), size)).reshape(2, -1)
        pairs = np.array([first, (first + gaps + 1) % size])
    places = np.arange(-(-pairs.shape[1] // _PAIRS_PER_TASK) * _PAIRS_PER_TASK)
    members = pairs[:, places % pairs.shape[1]].reshape(2, -1, _PAIRS_PER_TASK).swapaxes(0, 1)
    return members, 1.0 * (places < pairs.shape[1]).reshape(-1, _PAIRS_PER_TASK)


class _Point(NamedTuple):
    x: np.ndarray
    at: Curvature
    optimality: Optimality
    by_data: np.ndarray
    daily: np.ndarray


class _Search:
    """BFGS and its checks as for one series, stepped from outside since tasks share the sum."""

    def __init__(
        self, process: Dependence, runner: Runner, data: np.ndarray, composite: bool
    ) -> None:
        self.process, self.runner, self.shape = process, runner, data.shape
        self.members, live = groups_of(data.shape[1], composite)
        gathered = np.ascontiguousarray(np.moveaxis(padded(data)[:, self.members], 1, 0))
        self.tasks = np.full(len(live), len(data)), live, gathered
        self.loadings = np.zeros(len(process.layout))
        self.known: dict[bytes, tuple[Slope, np.ndarray]] = {}
        self.jobs = [
            task_of(process, f, gathered.shape[1], gathered.shape[2:]) for f in (curvature, slope)
        ]
        runner.prepare(*((work, self._at(process.starts[0])) for work in self.jobs))

    def _at(self, x: np.ndarray) -> tuple[np.ndarray, ...]:
        return np.tile(x, (len(self.members), 1)), *self.tasks

    def _slope(self, x: np.ndarray) -> tuple[Slope, np.ndarray]:
        if x.tobytes() not in self.known:
            value, gradient, outer = (a.sum(0) for a in self.runner.map(self.jobs[1], *self._at(x)))
            slack = np.array([_LIMIT - self.loadings @ x])
            self.known[x.tobytes()] = (
                Slope(-value, -gradient, slack, -self.loadings[None]),
                np.asarray(outer),
            )
        return self.known[x.tobytes()]

    def limit(self, loadings: dict[str, float]) -> bool:
        """Constrain the search by these, and say whether they are new."""
        old, self.loadings = self.loadings, np.nan_to_num(self.process.layout.vector(loadings))
        if changed := not np.allclose(old, self.loadings, rtol=0, atol=1e-7):
            self.known = {}
        return changed

    def descend(self, x: np.ndarray, inverse: np.ndarray | None = None) -> Iterate:
        if inverse is None:
            inverse = from_scores(self._slope(x)[1][None], np.zeros((1, len(x)), bool))[0]
        box = self.process.layout.box
        return minimize(
            lambda x: self._slope(np.asarray(x))[0], x, inverse, box, 1, _BUDGET, _GAIN
        ).iterate

    def examine(self, x: np.ndarray) -> _Point:
        (value, gradient, slack, jacobian), outer = self._slope(x)
        hessian, by_member, daily = self.runner.map(self.jobs[0], *self._at(x))
        days, by_series = self.shape[0], np.zeros((self.shape[1], len(x), self.shape[0]))
        for members, slopes in zip(self.members, by_member, strict=True):
            for place in np.ndindex(members.shape):
                by_series[members[place]] += slopes[:, :days, *place]
        layout = self.process.layout
        theta = layout.inward(x)  # an inverse is its own inverse
        chain = np.diag(np.where(layout.reciprocal, -(theta**2), 1.0))
        arrays = value, gradient, -hessian.sum(0), outer, theta, chain, {"limit": slack}, jacobian
        at = Curvature(*jax.tree.map(lambda a: np.asarray(a)[None], arrays), None, None, None)  # type: ignore[call-arg]
        optimality = check_optimality(x[None], at, layout.box, np.zeros((1, len(x)), bool))
        return _Point(x, at, optimality, np.moveaxis(by_series, 0, 2), np.sum(daily, 0)[:days])

    def is_clear(self, found: Iterate) -> bool:
        """Whether shocks plainly move the correlations. If not, there may be several maxima."""
        outer, overlap = (
            self._slope(np.asarray(found.x))[1],
            self.tasks[1].sum() * len(self.members[0]) / self.shape[1],
        )
        return bool(found.x[0] ** 2 * outer[0, 0] > 2 * _CLEAR * overlap and found.x[1] > 0.5)


def solve(
    process: Dependence,
    runner: Runner,
    data: np.ndarray,
    composite: bool,
    target: Callable[[np.ndarray], Params],
    first_stage: FirstStage | None,
) -> Solution:
    """``target`` gives the whole panel's at some parameters. No ``first_stage``, no errors."""
    layout, size = process.layout, len(process.layout)
    if not size:
        return Solution(
            np.zeros(0), np.zeros((0, 0)), np.nan, True, "The correlations are targeted."
        )
    search, starts = _Search(process, runner, data, composite), layout.inward(process.starts)

    def limit(x: np.ndarray) -> bool:
        return search.limit(process.correlation.loadings(partial(target, layout.inward(x))))

    with np.errstate(all="ignore"):
        limit(starts[0])
        ends = [search.descend(starts[0])]
        if len(starts) > 1 and not search.is_clear(ends[0]):
            ends += map(search.descend, starts[1:])
        x = np.asarray(min(ends, key=lambda end: end.value + 1e6 * end.violation).x)
        for remaining in range(_ROUNDS, -1, -1):
            limit(x)  # under a t copula the target moves with nu
            point = search.examine(x)
            if point.optimality.optimal[0] or not (remaining and point.optimality.finite[0]):
                break
            x = np.asarray(search.descend(x, from_hessian(point.optimality)[0]).x)
        return _solution(process, point, first_stage)


def _solution(process: Dependence, point: _Point, first_stage: FirstStage | None) -> Solution:
    _, at, optimality, by_data, daily = point
    labels, size = process.layout.labels, len(process.layout)
    theta, value, nothing = at.theta[0], -float(at.value[0]), np.full((size, size), np.nan)
    bound = optimality.active[0, :size] | optimality.active[0, size : 2 * size]
    news = process.layout.mask("a", "g")
    inert = news.any() and (theta[news] < 1e-9).all()
    if not (optimality.optimal[0] or (inert and optimality.finite[0])):
        message = "Not converged: no start of the correlations met the optimality conditions."
        return Solution(theta, nothing, value, False, message, status=Status.STALLED)
    errors, spread = covariance(optimality, at, "hessian"), nothing
    if first_stage is not None:
        terms = (daily - daily.mean(0) + first_stage(by_data)) / at.theta_jacobian[0].diagonal()
        # The target's terms are autocorrelated.
        spread = newey_west(terms @ errors.response[0].T) + 0 * errors.covariance[0]
    notes = ["Converged: the optimality conditions hold."]
    if inert:
        lost = news | process.layout.mask("b")
        spread = np.where(lost | lost[:, None], np.nan, spread)
        notes.append(
            "Shocks do not move the correlations, so b means nothing; use correlation='ccc'."
        )
    if bound.any():
        notes.append(
            f"On a bound, so without standard error: {', '.join(compress(labels, bound))}."
        )
    if optimality.active[0, -1]:
        notes.append("On a constraint: persistence is at its limit.")
    return Solution(
        theta, spread, value, True, " ".join(notes), tuple(np.flatnonzero(bound).tolist())
    )
