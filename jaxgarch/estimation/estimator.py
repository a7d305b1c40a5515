"""Which starts a margin gets. ``MarginSearch.run`` lists the rules, and each method is one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jaxgarch.engine.jobs import job
from jaxgarch.estimation import kinks, pruning, rules, signs
from jaxgarch.estimation.curvature import Curvature, smoothed
from jaxgarch.estimation.fineness import with_grid_checked
from jaxgarch.estimation.landscape import ROUGH, Attempts, Counted, Margins
from jaxgarch.estimation.outcome import solutions
from jaxgarch.estimation.problem import Settings, starting_points, with_start
from jaxgarch.estimation.programs import Descent
from jaxgarch.estimation.search import SAME, TRIES, Candidates, Search
from jaxgarch.estimation.soundness import unsound
from jaxgarch.estimation.status import Solution, Status
from jaxgarch.numerics.trees import put, take

# Beside a held value a start may be too persistent to have a likelihood; it shrinks to these.
_RETREATS = (0.9, 0.6, 0.1)


def solve(margins: Margins, settings: Settings) -> list[Solution]:
    """Where the free maximum of a filter that can diverge is unsound, the best stable one."""
    problem, search = margins.problem, MarginSearch(margins, settings).run()
    best, status, counts = search.best, search.status, search.counts
    failed = (status != Status.CONVERGED) | counts.passed_over
    rows = (failed & (status != Status.INFEASIBLE) & ~margins.held.all(1)).nonzero()[0]
    if margins.process.volatility.can_diverge and len(rows):
        stable = take(problem, rows)._replace(stabilized=np.ones(len(rows), bool))
        again = MarginSearch(replace(margins, problem=stable), settings.of(rows.tolist())).run()
        search.evaluations[rows] += again.evaluations
        kept = rules.prefers_stable(
            status[rows], best.at.value[rows], again.status, again.best.at.value
        )
        parts = take((stable, again.best, again.status, again.counts), kept)
        problem, best, status, counts = put((problem, best, status, counts), rows[kept], parts)
        margins = replace(margins, problem=problem)
    if margins.process.penalty is not None:  # the true maximum may be on a corner of the penalty
        status[(status == Status.CONVERGED) & counts.passed_over] = Status.STALLED
    found = solutions(margins, settings, best, status, counts, search.evaluations)
    return with_grid_checked(margins, found)


def coordinates(margins: Margins, points: np.ndarray, given: np.ndarray) -> np.ndarray:
    """The optimizer's ``points``, with the values ``given`` in the data's unit put in."""
    problem, layout = margins.problem, margins.layout
    tasks = points, given, problem.sample.variance**0.5, problem.units, problem.offset
    work = replace(job(margins.process, with_start, 1), light=True)
    return np.clip(layout.inward(margins.runner.map(work, *tasks, problem.centres)), *layout.box)


class MarginSearch(Search):
    def __init__(self, margins: Margins, settings: Settings) -> None:
        margins = Counted(margins)
        super().__init__(margins)
        self.evaluations = margins.evaluations
        self.margins, self.settings, self.process = margins, settings, margins.process
        process = self.process
        self.kinked = rules.is_kinked(process)
        self.tries = TRIES if process.regimes == 1 else len(process.starts.complete)

    def run(self) -> MarginSearch:
        steered = self.settings.steered or self.margins.held.all()
        if self.process.starts.always.all() and not steered:
            self.from_every_start()
        else:
            self.from_the_first_start()
        if self.settings.thorough and not self.margins.held.all():
            self.revise_the_winner()
        if self.values.shape[1] > 1:
            self.try_the_corners()
        if self.kinked:
            self.cross_kinks()
        return self

    def _points(self, rows: np.ndarray) -> np.ndarray:
        return starting_points(self.process, self.margins.problem, rows)

    def from_the_first_start(self) -> None:
        """Then from the usual ones that its end calls for, and after a failure from all."""
        margins, settings, starts = self.margins, self.settings, self.process.starts
        first = self._points(starts.complete[:1])[:, 0]
        if settings.steered:
            given = settings.given(margins.layout.labels, len(first)).start
            first = coordinates(margins, first, given)
        self.begin(first, None if settings.steered else np.zeros_like(self.everyone))
        best, failed = self.best, self.status != Status.CONVERGED
        self.note(best.at.value)
        base = np.where(failed[:, None], first, best.x)
        wanted = failed[:, None].repeat(len(starts.always), 1)
        if settings.thorough:
            wanted |= rules.usual_starts(margins, best)
        wanted[:, 0] &= settings.steered
        if settings.each is not None:  # held values may leave no room, from any start
            wanted[self.status == Status.INFEASIBLE] = False
        wanted[margins.held.all(1)] = False
        if wanted.any():
            patches = self._points(starts.patches)
            points = np.where(np.isnan(patches), base[:, None], patches)
            self.offer(points, wanted, np.arange(len(starts.always)))

    def from_every_start(self) -> None:
        """For a model that is known for its many maxima. With regimes, only the promising end."""
        points, pruned = self._points(self.process.starts.complete), self.process.regimes > 1
        shape, rows = points.shape[:2], self.everyone
        owners, which = np.indices(shape).reshape(2, -1)
        attempts = Attempts(owners, points[owners, which], self.margins.held[owners], False, which)
        found = self.descend(attempts, pruning.SLOWED if pruned else ROUGH)

        def resumed(found: Descent, wanted: np.ndarray) -> Descent:
            if not len(going := np.flatnonzero(wanted)):
                return found
            ends = take(found, going)
            rest = Attempts(owners[going], ends.x, attempts.held[going])
            rest = rest._replace(inverse_hessian=ends.inverse_hessian)
            return put(found, going, self.margins.descend(rest, ROUGH))

        leaders, unfinished = which.reshape(shape), np.zeros(shape, bool)
        if pruned:
            values = found.value.reshape(shape)
            leaders = pruning.leaders(found.x.reshape(points.shape), values)
            unfinished = (leaders != np.arange(shape[1])) | ~pruning.contenders(values)
            found = resumed(found, ~unfinished)
        winners = rows * shape[1] + found.value.reshape(shape).argmin(1)
        self.begin(found.x[winners], near=True)
        # If the winner is unsound, those that trailed it are finished after all.
        failed, top = (self.status != Status.CONVERGED)[:, None], found.value[winners, None]
        found = resumed(found, unfinished & failed)
        values = found.value.reshape(shape)
        values = np.where(failed, values, np.take_along_axis(values, leaders, 1))
        others = np.where(np.abs(values - top) > SAME, values, np.inf)
        self.improve(found.x.reshape(points.shape), others)
        self.note(values)

    def revise_the_winner(self) -> None:
        """Try it with the law's other starts, and with a named regime in each other's place."""
        process = self.process

        def attempt(points: np.ndarray) -> None:
            self.improve(*self.screen(points, np.ones(points.shape[:2], bool)))

        if len(process.revisions):
            patches = process.layout.inward(process.revisions)
            attempt(np.where(np.isnan(patches), self.best.x[:, None], patches))
        if process.names_a_regime(self.margins.problem.fixed[0]):
            turns = [np.roll(np.arange(process.regimes), k) for k in range(1, process.regimes)]
            attempt(self.best.x[:, list(map(process.relabelling, turns))])

    def try_the_corners(self) -> None:
        """Where the starts show several maxima, try extreme values and the nested models.

        A nested model is this one with values held, so it needs no program of its own.
        """
        margins, best, status, process = self.margins, self.best, self.status, self.process
        further, wild = process.further_starts, signs.wild(margins, best)
        wanted = rules.further_starts(margins, best, status, self.values)
        if not wanted.any():
            return
        usual, nested = process.starts.complete, further.held.any(1)
        patches = np.where(np.isnan(further.patches), usual[0], further.patches)
        points = np.where(further.held, margins.layout.inward(patches), self._points(patches))
        numbers = len(usual) + np.arange(len(patches))
        points, ends = self.screen(points, wanted, numbers, further.held)
        repeated = np.triu(np.abs(ends[:, :, None] - ends[:, None]) < SAME, 1).any(1)
        near = (ends < best.at.value[:, None] + rules.WITHIN_REACH) | wild[:, None]
        freed = wanted & nested & ~repeated & near & np.isfinite(ends)
        points, released = self.screen(points, freed)
        ends = np.where(freed, released, ends)
        self.improve(points, ends)
        self.note(ends, wanted & (freed | ~nested))

    def cross_kinks(self) -> None:
        """Move to a higher maximum next door, for as long as there is one."""
        rows = np.flatnonzero(self.status == Status.CONVERGED)
        for _ in range(TRIES):
            if not len(rows):
                break
            before = self.best.at.value[rows]
            found = kinks.neighbours(self.margins, rows, take(self.best, rows))
            points, values = (np.full((len(self.status), *a.shape[1:]), np.inf) for a in found)
            points[rows], values[rows] = found
            self.improve(points, values)
            rows = rows[self.best.at.value[rows] < before - SAME]

    # What the search leaves to the kind of model

    def descend(self, attempts: Attempts, gain: float) -> Descent[np.ndarray]:
        found, (rows, x, held, *_) = self.margins.descend(attempts, gain), attempts
        for share in _RETREATS:
            if np.isfinite(found.value).all():
                break
            fading = (self.process.memory | self.process.news) & ~held
            if len(lost := np.flatnonzero(~np.isfinite(found.value) & held.any(1) & fading.any(1))):
                nearer = Attempts(rows[lost], np.where(fading, share * x, x)[lost], held[lost])
                found = put(found, lost, self.margins.descend(nearer, gain))
        return found

    def smooth(self, at: Curvature[np.ndarray]) -> tuple[Curvature[np.ndarray], np.ndarray]:
        at, rough = smoothed(self.process, at)
        return at, np.zeros(len(at.value), bool) | rough

    def go_on(self, rows: np.ndarray, failed: Candidates) -> tuple[np.ndarray, Descent | None]:
        return (
            kinks.past(self.margins, rows, failed) if self.kinked else super().go_on(rows, failed)
        )

    def classify(self, rows: np.ndarray, candidates: Candidates) -> np.ndarray:
        return np.maximum(
            super().classify(rows, candidates), unsound(self.margins, rows, candidates)
        )
