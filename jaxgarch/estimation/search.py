"""The one estimator: which starts to try for each series, and which result to keep."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxgarch.engine.jobs import job
from jaxgarch.estimation import pruning
from jaxgarch.estimation.covariance import held_inverse
from jaxgarch.estimation.local_search import EXACT, ROUGH, Candidates, LocalSearch
from jaxgarch.estimation.optimality import diagonal
from jaxgarch.estimation.outcome import StartCounts, solutions
from jaxgarch.estimation.problem import (
    Observations,
    Problem,
    Settings,
    stack_problems,
    starting_points,
    with_start,
)
from jaxgarch.estimation.programs import Descent
from jaxgarch.estimation.routines import Routines
from jaxgarch.estimation.status import Solution, Status, classify
from jaxgarch.numerics.trees import put, take

_SAME = 1e-3  # log-likelihoods this close count as one maximum
SHORT = 750  # returns, below which every start is tried
_WILD = 0.15  # one shock's share of the variance, from which it makes maxima of its own
_RIVAL = 6.0  # a second maximum this close in log-likelihood suggests a third
_CLEAR = 8.0  # a shock's coefficient over its error with all else held, from which it is plain
_WITHIN_REACH = 2.0  # the log-likelihood that freeing a nested model's maximum may make up
# Beta is sharp if its error is within this share of 1 - beta, in a brief and in a long sample.
# Below the first error it always is in a long one, and above the second it never is.
_SHARP_SHARE, _SHARP_ERROR, _VAGUE_ERROR = (0.33, 0.6), 0.012, 0.045
_RIDGE = 1e-4  # a scaled curvature so small that a second maximum may lie along it
_TRIES = 4  # distinct maxima to check, in order, in search of a sound one


def solve(routines: Routines, series: Sequence[Observations], settings: Settings) -> list[Solution]:
    process = routines.process
    problem = stack_problems(process, series, settings, routines.days)
    search = MultiStart(routines, problem, settings)
    best, status, counts = search.run()
    unsound = (status != Status.CONVERGED) | counts.passed_over
    rows = np.flatnonzero(unsound & (status != Status.INFEASIBLE) & ~search.local.held.all(1))
    if process.volatility.can_diverge and len(rows):
        stabilized = take(problem, rows)._replace(stabilized=np.ones(len(rows), bool))
        new, ended, starts = MultiStart(routines, stabilized, settings.of(rows.tolist())).run()
        better = (status[rows] != Status.CONVERGED) | (new.at.value < best.at.value[rows] - _SAME)
        # Stale prices, say, are then the cause to report, and not the instability that they bring.
        explains = (ended == Status.DEGENERATE) & (status[rows] != Status.CONVERGED)
        kept = (better & (ended == Status.CONVERGED)) | explains
        wholes, parts = (problem, best, status, counts), (stabilized, new, ended, starts)
        problem, best, status, counts = put(wholes, rows[kept], take(parts, kept))
    return solutions(routines, problem, settings.covariance, best, status, counts)


def coordinates(
    routines: Routines, problem: Problem[np.ndarray], points: np.ndarray, given: np.ndarray
) -> np.ndarray:
    """The optimizer's ``points``, with the values ``given`` in the data's unit put in."""
    layout, tasks = (
        routines.process.layout,
        (problem.sample.variance**0.5, problem.units, problem.offset),
    )
    work = replace(job(routines.process, with_start, 1), light=True)
    return np.clip(layout.inward(routines.runner.map(work, points, given, *tasks)), *layout.box)


class MultiStart:
    def __init__(
        self, routines: Routines, problem: Problem[np.ndarray], settings: Settings
    ) -> None:
        self.process, self.problem, self.settings = routines.process, problem, settings
        self.local = LocalSearch(routines, problem)
        self.everyone = np.arange(len(problem.fixed))

    def _converge(self, rows: np.ndarray, x: np.ndarray) -> tuple[Candidates, np.ndarray]:
        candidates = self.local.converge(rows, x)
        return candidates, classify(self.process, self.problem, rows, candidates)

    def _wild(self, candidates: Candidates) -> np.ndarray:
        sample = self.problem.sample
        return candidates.at.degeneracy.largest**2 > _WILD * sample.count * sample.variance

    def _faint(self, candidates: Candidates) -> np.ndarray:
        """Whether shocks move the variance so little that the likelihood is all but flat."""
        news = self.process.news
        ratios = np.abs(candidates.x[:, news]) / candidates.optimality.scale[:, news]
        return ~(ratios > _CLEAR).any(1) & news.any()

    def _doubtful(self, candidates: Candidates, status: np.ndarray) -> np.ndarray:
        """Second maxima go with short samples, a vague memory, wild outliers and corners.

        The limits were set on 2,700 fits to 1,000 or more daily returns, solved from every start.
        """
        optimality, memory, sample = candidates.optimality, self.process.memory, self.problem.sample
        bread = held_inverse(optimality, "robust")[0]
        spread = np.sqrt(diagonal(bread @ optimality.outer @ bread)) * optimality.scale
        brief = sample.count[:, None] < 2 * SHORT
        allowed = np.where(brief, *_SHARP_SHARE) * np.abs(1 - candidates.x)
        sharp = spread <= np.clip(allowed, _SHARP_ERROR * ~brief, _VAGUE_ERROR)
        vague = (optimality.pinned | (~sharp & ~self.local.held))[:, memory].any(1)
        wild = self._wild(candidates)
        corner = (optimality.curvatures[:, 0] < _RIDGE) | (optimality.active.sum(1) > 1)
        return (status != Status.CONVERGED) | (sample.count < SHORT) | vague | wild | corner

    def _finish(self, found: Descent[np.ndarray], wanted: np.ndarray) -> Descent[np.ndarray]:
        """Go on with the ``wanted`` descents, given as [series, start]."""
        going = np.flatnonzero(wanted)
        if not len(going):
            return found
        tasks = going // wanted.shape[1], found.x[going], found.inverse_hessian[going]
        return put(found, going, self.local.resume(*tasks, ROUGH))

    def _from_every_start(self) -> tuple[Candidates, np.ndarray, np.ndarray]:
        """The best point, its status, and the value that each start reached."""
        rows, pruned = self.everyone, self.process.regimes > 1
        points = starting_points(self.process, self.problem, self.process.starts.complete)
        shape = points.shape[:2]
        owners, which = np.indices(shape).reshape(2, -1)
        gain = pruning.SLOWED if pruned else ROUGH
        found = self.local.descend(owners, points[owners, which], which, gain)
        leaders, unfinished = which.reshape(shape), np.zeros(shape, bool)
        if pruned:
            values = found.value.reshape(shape)
            leaders = pruning.leaders(found.x.reshape(points.shape), values)
            unfinished = (leaders != np.arange(shape[1])) | ~pruning.contenders(values)
            found = self._finish(found, ~unfinished)
        winners = take(found, rows * shape[1] + found.value.reshape(shape).argmin(1))
        best, status = self._converge(rows, self.local.polish(rows, winners.x))
        # If the winner is unsound, those that trailed it are finished after all.
        failed = (status != Status.CONVERGED)[:, None]
        found = self._finish(found, unfinished & failed)
        values = found.value.reshape(shape)
        values = np.where(failed, values, np.take_along_axis(values, leaders, 1))
        others = np.where(np.abs(values - winners.value[:, None]) > _SAME, values, np.inf)
        return *self._improve(best, status, found.x.reshape(points.shape), others), values

    def _from_the_first(self) -> tuple[Candidates, np.ndarray, np.ndarray]:
        """The same, with NaN for the further starts that the first made needless."""
        rows, starts = self.everyone, self.process.starts
        first = starting_points(self.process, self.problem, starts.complete[:1])[:, 0]
        used: np.ndarray | None = np.zeros_like(rows)
        if self.settings.steered:
            given = self.settings.given(self.process.layout.labels, len(rows)).start
            first, used = coordinates(self.local.routines, self.problem, first, given), None
        best, status = self._converge(rows, self.local.descend(rows, first, used, EXACT).x)
        if self.settings.thorough:
            wanted = starts.always | self._doubtful(best, status)[:, None]
        else:
            wanted = (status != Status.CONVERGED)[:, None].repeat(len(starts.always), 1)
        if self.settings.each is not None:  # held values may leave no room, from any start
            wanted &= (status != Status.INFEASIBLE)[:, None]
        wanted &= ~self.local.held.all(1)[:, None]
        wanted[:, 0] &= used is None
        initial, values = best.at.value, np.full(wanted.shape, np.inf)
        if wanted.any():
            patches = starting_points(self.process, self.problem, starts.patches)
            base = np.where((status == Status.CONVERGED)[:, None], best.x, first)
            points = np.where(np.isnan(patches), base[:, None], patches)
            owners, which = np.nonzero(wanted)
            found = self.local.descend(owners, points[wanted], which, ROUGH)
            points[wanted], values[wanted] = found.x, found.value
            best, status = self._improve(best, status, points, values)
        return best, status, np.column_stack([initial, np.where(wanted, values, np.nan)])

    def run(self) -> tuple[Candidates, np.ndarray, StartCounts]:
        steered = self.settings.steered or self.local.held.all()
        at_once = self.process.starts.always.all() and not steered
        best, status, values = self._from_every_start() if at_once else self._from_the_first()
        best, status = self._revise(best, status)
        best, status, values = self._look_further(best, status, values)
        if self.local.kinked:
            best, status = self._cross_kinks(best, status)
        gaps = values - best.at.value[:, None]
        agreed = np.maximum((np.abs(gaps) < 10 * _SAME).sum(1), 1)
        return best, status, StartCounts((~np.isnan(values)).sum(1), agreed, (gaps < -0.1).any(1))

    def _try(
        self, best: Candidates, status: np.ndarray, points: np.ndarray
    ) -> tuple[Candidates, np.ndarray]:
        """Descend from further points, given as [series, point], and keep what gains."""
        owners = self.everyone.repeat(points.shape[1])
        found = self.local.descend(owners, points.reshape(len(owners), -1), None, ROUGH)
        values = found.value.reshape(points.shape[:2])
        return self._improve(best, status, found.x.reshape(points.shape), values)

    def _revise(self, best: Candidates, status: np.ndarray) -> tuple[Candidates, np.ndarray]:
        process = self.process
        if self.local.held.all() or not self.settings.thorough:
            return best, status
        if len(process.revisions):
            patches = process.layout.inward(process.revisions)
            points = np.where(np.isnan(patches), best.x[:, None], patches)
            best, status = self._try(best, status, points)
        if process.names_a_regime(self.problem.fixed[0]):  # which may be any of those found
            turns = [np.roll(np.arange(process.regimes), k) for k in range(1, process.regimes)]
            best, status = self._try(best, status, best.x[:, list(map(process.relabelling, turns))])
        return best, status

    def _look_further(
        self, best: Candidates, status: np.ndarray, values: np.ndarray
    ) -> tuple[Candidates, np.ndarray, np.ndarray]:
        """Where there are signs of several maxima, try the corners and the nested models.

        A nested model is this one with values held, so it needs no program of its own.
        """
        tried = (~np.isnan(values)).sum(1) > 1
        if not tried.any():
            return best, status, values
        further, wild = self.process.further_starts, self._wild(best)
        gaps = np.abs(values - best.at.value[:, None])
        rivalled = ((gaps > 10 * _SAME) & (gaps < _RIVAL)).any(1)
        cornered = best.optimality.pinned[:, self.process.memory].any(1)
        signs = np.array([rivalled, cornered, self._faint(best)])
        # On real series of 1,000 days or more, rivals alone never hid a higher maximum.
        rough = np.where(self.problem.sample.count < SHORT, signs.any(0), signs[0] & signs[2])
        rough = tried & (rough | wild | (status == Status.STALLED) | (status > Status.UNSTABLE))
        wanted = rough[:, None] & (wild[:, None] | ~further.for_outliers)
        if not wanted.any():
            return best, status, values
        owners, which = np.nonzero(wanted)
        held, usual = further.held[which], self.process.starts.complete[0]
        patches = np.where(np.isnan(further.patches), usual, further.patches)
        x = starting_points(self.process, self.problem, patches)[wanted]
        x = np.where(held, self.process.layout.inward(patches)[which], x)
        found = self.local.descend(
            owners, x, len(self.process.starts.complete) + which, ROUGH, held
        )
        points, ends = np.zeros((*wanted.shape, x.shape[1])), np.full(wanted.shape, np.inf)
        points[wanted], ends[wanted] = found.x, found.value
        repeated = np.triu(np.abs(ends[:, :, None] - ends[:, None]) < _SAME, 1).any(1)
        near = (ends < best.at.value[:, None] + _WITHIN_REACH) | wild[:, None]
        freed = wanted & further.held.any(1) & ~repeated & near & np.isfinite(ends)
        if freed.any():
            found = self.local.descend(np.nonzero(freed)[0], points[freed], None, ROUGH)
            points[freed], ends[freed] = found.x, found.value
        best, status = self._improve(best, status, points, ends)
        finished = wanted & (freed | ~further.held.any(1))
        return best, status, np.column_stack([values, np.where(finished, ends, np.nan)])

    def _cross_kinks(self, best: Candidates, status: np.ndarray) -> tuple[Candidates, np.ndarray]:
        rows = np.flatnonzero(status == Status.CONVERGED)
        for _ in range(_TRIES):
            if not len(rows):
                break
            before = best.at.value[rows]
            found = self.local.neighbours(rows, take(best, rows))
            points, values = (np.full((len(status), *a.shape[1:]), np.inf) for a in found)
            points[rows], values[rows] = found
            best, status = self._improve(best, status, points, values)
            rows = rows[best.at.value[rows] < before - _SAME]
        return best, status

    def _improve(
        self, best: Candidates, status: np.ndarray, points: np.ndarray, values: np.ndarray
    ) -> tuple[Candidates, np.ndarray]:
        """Check the other starts' ends, best first. A sound maximum beats any unsound one."""
        values = values.copy()
        for _ in range(_TRIES if self.process.regimes == 1 else values.shape[1]):
            pick, top = values.argmin(1), values.min(1)
            promising = (top < best.at.value - 1e-5) | (status != Status.CONVERGED)
            rows = np.flatnonzero(promising & np.isfinite(top))
            if not len(rows):
                break
            new, ended = self._converge(rows, self.local.polish(rows, points[rows, pick[rows]]))
            values[values <= top[:, None] + _SAME] = np.inf
            sound, was_sound = ended == Status.CONVERGED, status[rows] == Status.CONVERGED
            higher = (new.at.value < best.at.value[rows]) & (ended < Status.NOT_FINITE)
            better = np.where(sound == was_sound, higher, sound)
            better |= (status[rows] >= Status.NOT_FINITE) & (ended < Status.NOT_FINITE)
            best = put(best, rows[better], take(new, better))
            status[rows[better]] = ended[better]
        return best, status
