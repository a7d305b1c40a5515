"""The one search: descend from starts, check where they end, and keep each series' best maximum.

It serves margins and correlations alike. Which starts a series gets is its caller's choice.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxgarch.estimation.curvature import Curvature
from jaxgarch.estimation.landscape import EXACT, ROUGH, Attempts, Landscape
from jaxgarch.estimation.optimality import Optimality, check_optimality
from jaxgarch.estimation.programs import Descent
from jaxgarch.estimation.status import Status
from jaxgarch.numerics.trees import library, put, take

SAME = 1e-3  # log-likelihoods this close count as one maximum
_ROUNDS = 8  # of checking and descending again, before a point counts as stalled
TRIES = 4  # distinct maxima to check, in order, in search of a sound one


class Candidates(NamedTuple):
    """Where attempts ended."""

    x: np.ndarray
    at: Curvature[np.ndarray]
    optimality: Optimality
    converged: np.ndarray
    rough: np.ndarray  # the location's curvature came from the scores


class StartCounts(NamedTuple):
    """What became of each series' starts."""

    tried: np.ndarray
    agreed: np.ndarray
    passed_over: np.ndarray  # whether one ended higher than the point that was kept


def classified(candidates: Candidates) -> np.ndarray:
    """The status of each, by the optimality conditions alone."""
    where, optimality = library(candidates.x).where, candidates.optimality
    status = where(candidates.converged, Status.CONVERGED.value, Status.STALLED.value)
    status = where(optimality.finite, status, Status.NOT_FINITE.value)
    return where(optimality.violation > 0, Status.INFEASIBLE.value, status)


def is_better(
    value: np.ndarray, status: np.ndarray, old_value: np.ndarray, old_status: np.ndarray
) -> np.ndarray:
    """A sound maximum beats any unsound one, and any point beats none."""
    sound, finite = status == Status.CONVERGED, status < Status.NOT_FINITE
    alike = sound == (old_status == Status.CONVERGED)
    better = library(value).where(alike, (value < old_value) & finite, sound)
    return better | ((old_status >= Status.NOT_FINITE) & finite)


class Search:
    """``begin`` it, and ``offer`` it further starts. Each series has a row in ``best``."""

    best: Candidates
    status: np.ndarray
    tries = TRIES

    def __init__(self, landscape: Landscape) -> None:
        self.landscape, self.everyone = landscape, np.arange(len(landscape.held))
        # By series and start: the value that each reached, or NaN if it was not tried.
        self.values = np.zeros((len(self.everyone), 0))

    # What a kind of model may know better

    def descend(self, attempts: Attempts, gain: float) -> Descent[np.ndarray]:
        return self.landscape.descend(attempts, gain)

    def smooth(self, at: Curvature[np.ndarray]) -> tuple[Curvature[np.ndarray], np.ndarray]:
        """The curvature to judge by, and where that is not the exact one."""
        return at, np.zeros(len(at.value), bool)

    def go_on(self, rows: np.ndarray, failed: Candidates) -> tuple[np.ndarray, Descent | None]:
        """Which of these points are maxima after all, and where the others go next."""
        return np.zeros(len(rows), bool), self.finish(rows, failed.x)

    def classify(self, rows: np.ndarray, candidates: Candidates) -> np.ndarray:
        return classified(candidates)

    # From a point to a checked maximum

    def finish(self, rows: np.ndarray, x: np.ndarray) -> Descent[np.ndarray]:
        """From near a maximum to the last digit."""
        return self.landscape.descend(Attempts(rows, x, self.landscape.held[rows], True), EXACT)

    def examine(self, rows: np.ndarray, x: np.ndarray, at: Curvature | None = None) -> Candidates:
        landscape = self.landscape
        at, rough = self.smooth(landscape.curvature(rows, x) if at is None else at)
        optimality = check_optimality(x, at, landscape.layout.box, landscape.held[rows])
        return Candidates(x, at, optimality, optimality.optimal, rough)

    def converge(self, rows: np.ndarray, ends: Descent) -> tuple[Candidates, np.ndarray]:
        """Check each end, and descend again from those that are not yet maxima."""
        found = self.examine(rows, ends.x, ends.at)
        going = (~found.converged & found.optimality.finite).nonzero()[0]
        for remaining in range(_ROUNDS, -1, -1):
            if not len(going):
                break
            settled, further = self.go_on(rows[going], take(found, going))
            found = found._replace(converged=put(found.converged, going, settled))
            going = going[~settled]
            if further is not None and remaining:
                new = self.examine(rows[going], further.x, further.at)
                moved = (new.x != found.x[going]).any(1) & new.optimality.finite
                found = put(found, going[moved], take(new, moved))
                going = going[moved & ~new.converged]
        return found, self.classify(rows, found)

    # Many starts

    def begin(self, x: np.ndarray, starts: np.ndarray | None = None, near: bool = False) -> None:
        """From one point for each series."""
        attempts = Attempts(self.everyone, x, self.landscape.held, near, starts)
        self.best, self.status = self.converge(self.everyone, self.descend(attempts, EXACT))

    def screen(
        self,
        points: np.ndarray,
        wanted: np.ndarray,
        starts: np.ndarray | None = None,
        held: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Rough descents from the ``wanted`` of [series, start]: their ends, and their values.

        Each start may have its number among the model's own, and further entries ``held``.
        """
        points, values = points.copy(), np.full(wanted.shape, np.inf)
        rows, which = np.nonzero(wanted)
        if len(rows):
            still = self.landscape.held[rows] | (False if held is None else held[which])
            sound = (self.status == Status.CONVERGED)[rows, None]
            numbers, rivals = None if starts is None else starts[which], self.best.x[rows]
            attempts = Attempts(rows, points[wanted], still, False, numbers)
            ends = self.descend(attempts._replace(rivals=np.where(sound, rivals, np.nan)), ROUGH)
            met = (ends.x == rivals).all(1) & sound[:, 0]
            points[wanted] = ends.x
            values[wanted] = np.where(met, self.best.at.value[rows], ends.value)
        return points, values

    def improve(self, points: np.ndarray, values: np.ndarray) -> None:
        """Check these ends of rough descents, best first."""
        values = values.copy()
        for _ in range(self.tries):
            best, status, pick, top = self.best, self.status, values.argmin(1), values.min(1)
            promising = (top < best.at.value - 1e-5) | (status != Status.CONVERGED)
            rows = np.flatnonzero(promising & np.isfinite(top))
            if not len(rows):
                break
            new, ended = self.converge(rows, self.finish(rows, points[rows, pick[rows]]))
            values[values <= top[:, None] + SAME] = np.inf
            better = is_better(new.at.value, ended, best.at.value[rows], status[rows])
            self.best = put(best, rows[better], take(new, better))
            status[rows[better]] = ended[better]

    def note(self, values: np.ndarray, tried: np.ndarray | bool = True) -> None:
        """Count these among the starts of each series."""
        found = np.where(tried, values, np.nan).reshape(len(values), -1)
        self.values = np.concatenate([self.values, found], 1)

    def offer(
        self, points: np.ndarray, wanted: np.ndarray, starts: np.ndarray | None = None
    ) -> None:
        """Try the ``wanted`` of these starts, given as [series, start], and keep what gains."""
        if wanted.any():
            ends, values = self.screen(points, wanted, starts)
            self.improve(ends, values)
            self.note(values, wanted)

    @property
    def counts(self) -> StartCounts:
        gaps = self.values - self.best.at.value[:, None]
        agreed = np.maximum((np.abs(gaps) < 10 * SAME).sum(1), 1)
        return StartCounts((~np.isnan(self.values)).sum(1), agreed, (gaps < -0.1).any(1))
