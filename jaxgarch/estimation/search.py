"""The one estimator: which starts to try for each series, and which result to keep."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jaxgarch.estimation.climber import EXACT, ROUGH, Climber, Summit, put
from jaxgarch.estimation.covariance import covariance
from jaxgarch.estimation.optimality import diagonal
from jaxgarch.estimation.outcome import Tally, solutions
from jaxgarch.estimation.problem import (
    Observations,
    Settings,
    stack_problems,
    starting_points,
    take,
    users_start,
)
from jaxgarch.estimation.runner import Runner
from jaxgarch.estimation.status import Solution, Status, classify
from jaxgarch.models.process import Process

_SAME = 1e-3  # log-likelihoods this close count as one maximum
_SHORT = 750  # returns
_TRIES = 4  # distinct maxima to check, in order, in search of a sound one


class Search:
    def __init__(
        self,
        process: Process,
        series: Sequence[Observations],
        settings: Settings,
        runner: Runner,
        days: int,
    ) -> None:
        self.process, self.settings = process, settings
        self.problem = stack_problems(process, series, settings, days)
        self.climber = Climber(process, self.problem, runner, settings.optimizer)
        self.everyone = np.arange(len(series))

    def _settle(self, rows: np.ndarray, x: np.ndarray) -> tuple[Summit, np.ndarray]:
        summit = self.climber.settle(rows, x)
        return summit, classify(self.process, self.problem, rows, summit)

    def _doubtful(self, summit: Summit, status: np.ndarray) -> np.ndarray:
        """Second maxima go with short samples, a vague memory, wild outliers and corners.

        The limits were set on 2,700 fits to 1,000 or more daily returns, solved from every start.
        """
        verdict, memory, sample = summit.verdict, self.process.memory, self.problem.sample
        spread = np.sqrt(diagonal(covariance(verdict, np.eye(len(memory))[None], "robust")[0]))
        sharp = spread <= np.minimum(0.045, 0.6 * np.abs(1 - summit.x))
        vague = (~sharp & ~self.climber.held)[:, memory].any(1)
        wild = np.abs(sample.returns).max(1) > 20 * np.sqrt(sample.variance)
        corner = (verdict.curvatures[:, 0] < 1e-4) | (verdict.active.sum(1) > 1)
        return (status != Status.CONVERGED) | (sample.count < _SHORT) | vague | wild | corner

    def run(self) -> list[Solution]:
        rows, starts = self.everyone, self.process.starts
        first = starting_points(self.process, self.problem, starts.complete[:1])[:, 0]
        used: np.ndarray | None = np.zeros_like(rows)
        if self.settings.start:
            first, used = users_start(self.process, self.problem, first, self.settings.start), None
        best, status = self._settle(rows, self.climber.explore(rows, first, used, EXACT).x)
        wanted = starts.always | self._doubtful(best, status)[:, None]
        wanted &= ~self.climber.held.all(1)[:, None]
        wanted[:, 0] &= used is None
        values = np.full(wanted.shape, np.inf)
        initial = best.at.value
        if wanted.any():
            patches = starting_points(self.process, self.problem, starts.patches)
            base = np.where((status == Status.CONVERGED)[:, None], best.x, first)
            points = np.where(np.isnan(patches), base[:, None], patches)
            owners, which = np.nonzero(wanted)
            found = self.climber.explore(owners, points[wanted], which, ROUGH)
            points[wanted], values[wanted] = found.x, found.value
            best, status = self._improve(best, status, points, values)
        if self.climber.kinked:
            best, status = self._cross_kinks(best, status)
        values = np.column_stack([initial, values])
        agreed = (np.abs(values - best.at.value[:, None]) < 10 * _SAME).sum(1)
        passed_over = values.min(1) < best.at.value - 0.1
        tally = Tally(1 + wanted.sum(1), np.maximum(agreed, 1), passed_over)
        return solutions(self.process, self.problem, self.settings.covariance, best, status, tally)

    def _cross_kinks(self, best: Summit, status: np.ndarray) -> tuple[Summit, np.ndarray]:
        rows = np.flatnonzero(status == Status.CONVERGED)
        for _ in range(_TRIES):
            if not len(rows):
                break
            before = best.at.value[rows]
            found = self.climber.neighbours(rows, take(best, rows))
            points, values = (np.full((len(status), *a.shape[1:]), np.inf) for a in found)
            points[rows], values[rows] = found
            best, status = self._improve(best, status, points, values)
            rows = rows[best.at.value[rows] < before - _SAME]
        return best, status

    def _improve(
        self, best: Summit, status: np.ndarray, points: np.ndarray, values: np.ndarray
    ) -> tuple[Summit, np.ndarray]:
        """Check the other starts' ends, best first. A sound maximum beats any unsound one."""
        values = values.copy()
        for _ in range(_TRIES if self.process.regimes == 1 else values.shape[1]):
            pick, top = values.argmin(1), values.min(1)
            promising = (top < best.at.value - 1e-5) | (status != Status.CONVERGED)
            rows = np.flatnonzero(promising & np.isfinite(top))
            if not len(rows):
                break
            new, verdicts = self._settle(rows, points[rows, pick[rows]])
            values[values <= top[:, None] + _SAME] = np.inf
            sound, was_sound = verdicts == Status.CONVERGED, status[rows] == Status.CONVERGED
            higher = (new.at.value < best.at.value[rows]) & (verdicts < Status.NOT_FINITE)
            better = np.where(sound == was_sound, higher, sound)
            better |= (status[rows] >= Status.NOT_FINITE) & (verdicts < Status.NOT_FINITE)
            best = put(best, rows[better], take(new, better))
            status[rows[better]] = verdicts[better]
        return best, status
