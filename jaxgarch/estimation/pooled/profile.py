"""A panel's composite likelihood in its shared parameters, with each series at its own best.

It is the sum of the series' likelihoods (Pakel, Shephard and Sheppard, 2011). Each series' own
parameters are found apart, so the work grows as the number of series does.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import numpy as np

from jaxgarch.common.parts import Parameter
from jaxgarch.estimation.covariance import held_inverse, released_inverse
from jaxgarch.estimation.curvature import Curvature, smoothed
from jaxgarch.estimation.landscape import Attempts, Landscape, Margins
from jaxgarch.estimation.newton import BUDGET, terms_of
from jaxgarch.estimation.optimality import GAIN, Optimality, check_optimality, diagonal
from jaxgarch.estimation.programs import MARGIN, Descent, priced
from jaxgarch.estimation.rules import is_kinked
from jaxgarch.estimation.search import Candidates, Search
from jaxgarch.estimation.status import Status
from jaxgarch.models.layout import Layout
from jaxgarch.numerics.newton import Local, minimize
from jaxgarch.numerics.trees import Tensor, stack, take

_OWN_GAIN = 1e-9  # at which a series' own descent stops: its gradient is then corrected
_CLOSE = 1e-2  # the gain left, among kinks, that counts as none: a seventh of a standard error
_PLAIN = 2.0  # the t ratio of the shocks' effect, below which their memory is not identified
_SPANS = 10.0  # of the variance's memory in a series, below which its start-up value lingers
_FLAT = 100.0  # the factor by which releasing a bound may raise a variance
_APPROACH = 0.8  # of the way to a bound, that a guess at a series' own values may go


class Members(NamedTuple):
    """Each series at its own best, by series."""

    point: Candidates  # checked with the shared parameters held
    moves: np.ndarray  # how every parameter follows each shared one

    @property
    def gradients(self) -> np.ndarray:
        return (self.point.at.gradient[:, None] @ self.moves)[:, 0]

    def total(self, matrices: np.ndarray) -> np.ndarray:
        """The sum of these, in the shared parameters."""
        return (self.moves.mT @ matrices @ self.moves).sum(0)


def _moves(point: Candidates, shared: np.ndarray) -> np.ndarray:
    optimality, at, size = point.optimality, point.at, len(shared)
    scale, moves = optimality.scale, np.tile(np.eye(size)[:, shared], (len(point.x), 1, 1))
    if len(rows := np.flatnonzero(optimality.active[:, 2 * size :].any(1))):
        # Where a constraint binds both kinds, a series' own parameters make way.
        sides = np.tile(np.vstack([np.eye(size)] * 2), (len(rows), 1, 1))
        normals = np.hstack([sides, at.slack_jacobian[rows]]) * optimality.active[rows, :, None]
        way = np.linalg.pinv(np.nan_to_num(normals * scale[rows, None]), 1e-10)
        moves[rows] -= scale[rows, :, None] * way @ normals @ moves[rows]
    own = scale[:, :, None] * held_inverse(optimality, "robust")[0] * scale[:, None]
    return moves - own @ at.hessian @ moves


def members_at(margins: Margins, shared: np.ndarray, x: np.ndarray, near: bool) -> Members:
    """From ``x``, whose ``shared`` entries stay put."""
    rows, held = np.arange(len(x)), margins.held | shared
    if not held.all():
        ends = margins.descend(Attempts(rows, x, held, near), _OWN_GAIN)
        x, at = ends.x, ends.at
    at = margins.curvature(rows, x) if held.all() or at is None else at
    at, rough = smoothed(margins.process, at)
    optimality = check_optimality(x, at, margins.layout.box, held)
    point = Candidates(x, at, optimality, optimality.optimal, np.zeros(len(x), bool) | rough)
    return Members(point, _moves(point, shared))


class Composite(Landscape):
    """The landscape of one search. Its value is lowered by ``tilt`` times the shared point."""

    def __init__(self, margins: Margins, shared: np.ndarray, x: np.ndarray) -> None:
        self.margins, self.shared, self.first = margins, shared, x
        ends = zip(*(bound[shared] for bound in margins.layout.box), strict=True)
        self.layout = Layout([Parameter(str(i), 0.0, *each) for i, each in enumerate(ends)])
        self.held, self.tilt = np.zeros((1, shared.sum()), bool), np.zeros(shared.sum())
        self.last: Members | None = None  # the latest that was finite
        self.evaluations = 0

    def members(self, point: Tensor) -> Members:
        """Each series sets out from where the last point's would have moved to."""
        x, (low, high) = self.first.copy(), self.margins.layout.box
        if self.last is not None:
            x = self.last.point.x
            if (x[0, self.shared] == point).all():
                return self.last
            step = self.last.moves @ (point - x[0, self.shared])
            x = x + np.clip(step, _APPROACH * (low - x), _APPROACH * (high - x))
        x[:, self.shared] = point
        found = members_at(self.margins, self.shared, x, near=self.last is not None)
        self.evaluations += 1
        if found.point.optimality.finite.all():
            self.last = found
        return found

    def _curvature(self, point: Tensor) -> Curvature:
        members, process = self.members(point), self.margins.process
        at = members.point.at
        rooms = [np.reshape(a, (len(a), -1)) for a in jax.tree.leaves(at.slack)]
        slack = np.hstack([np.zeros((len(at.value), 0)), *rooms])
        # A series meets by itself each constraint that its own dynamics or mean have a part in.
        own = (process.dynamics | process.location) & ~self.shared & ~self.margins.held[0]
        common = ~(np.abs(at.slack_jacobian[:, :, own]) > 1e-12).any((0, 2))
        tightest = slack.argmin(0)[common], np.flatnonzero(common)
        broken = np.maximum(-slack[:, ~common], 0).sum()
        return Curvature(
            priced(at.value.sum() - self.tilt @ point, broken),
            members.gradients.sum(0) - self.tilt,
            members.total(at.hessian),
            members.total(at.outer),
            {"all": slack[tightest]},
            at.slack_jacobian[tightest][:, self.shared],
            persistence=np.median(at.persistence),
        )

    def curvature(self, rows: np.ndarray, x: np.ndarray) -> Curvature[np.ndarray]:
        return stack([*map(self._curvature, x)])

    def descend(self, attempts: Attempts, gain: float) -> Descent[np.ndarray]:
        def evaluate(point: Tensor) -> tuple[Local, Curvature]:
            at = self._curvature(point)
            return Local(*at[:4], at.slack["all"] - MARGIN, at.slack_jacobian), at

        def one(i: int) -> Descent:
            self.last = self.last if attempts.near else None
            line, at, _, _, used = minimize(
                evaluate, attempts.x[i], self.layout.box, take(terms, i)
            )
            return Descent(line.x, priced(line.value, line.violation), used < BUDGET, at=at)

        terms = terms_of(attempts._replace(rivals=None), max(gain, GAIN))
        return stack([*map(one, range(len(attempts.x)))])


def naive_errors(point: Candidates) -> np.ndarray:
    """Of the shared parameters, were the series independent."""
    return np.sqrt(diagonal(held_inverse(point.optimality, "hessian")[0])) * point.optimality.scale


def response_of(optimality: Optimality) -> np.ndarray:
    """How the estimates move with the gradient.

    Across a bound where the likelihood is all but flat, that bound is taken as given.
    """
    free, held = (way(optimality, "robust")[0] for way in (released_inverse, held_inverse))
    flat = ((diagonal(free) > _FLAT * diagonal(held)) & ~optimality.pinned).any(1)
    bread, scale = np.where(flat[:, None, None], held, free), optimality.scale
    return scale[:, :, None] * bread * scale[:, None]


class PooledSearch(Search):
    landscape: Composite

    def is_plain(self, point: Candidates) -> np.ndarray:
        """By point: whether shocks plainly move the variance, were the series independent."""
        news, errors = (
            self.landscape.margins.process.news[self.landscape.shared],
            naive_errors(point),
        )
        return ((abs(point.x) > _PLAIN * errors) & (errors > 0))[:, news].any(1) | ~news.any()

    def drifts(self, point: Candidates) -> np.ndarray:
        """Whether the variance only creeps away from its start-up value, whatever the shocks.

        Each series' omega then fits a trend of its own, which gains the more the more series
        there are, and says nothing of the future.
        """
        margins, shared = self.landscape.margins, self.landscape.shared
        lasting = (1 - point.at.persistence) * np.median(margins.problem.sample.count) < _SPANS
        return lasting & ~self.is_plain(point) & margins.process.memory[shared].any()

    def classify(self, rows: np.ndarray, candidates: Candidates) -> np.ndarray:
        drifting = self.drifts(candidates) & candidates.optimality.finite
        return np.maximum(super().classify(rows, candidates), Status.DEGENERATE * drifting)

    def go_on(self, rows: np.ndarray, failed: Candidates) -> tuple[np.ndarray, Descent | None]:
        """Each series' mean sits on a kink of its own, which leaves the sum a little rough."""
        optimality = failed.optimality
        slopes = (
            (failed.at.gradient * optimality.scale)[:, None] @ optimality.free @ optimality.axes
        )
        gains = (slopes[:, 0] ** 2 / optimality.curvatures).sum(1) / 2
        close = (optimality.curvatures[:, 0] > 0) & (gains < _CLOSE) & (optimality.violation == 0)
        if close.all() and is_kinked(self.landscape.margins.process):
            return close, None
        return super().go_on(rows, failed)
