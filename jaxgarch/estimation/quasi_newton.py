"""Descents by BFGS, each wholly inside a program: for any model, on any device."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jaxgarch.common.lazy import cached_property
from jaxgarch.engine.jobs import job
from jaxgarch.engine.runner import Job
from jaxgarch.estimation import preconditioner, programs
from jaxgarch.estimation.curvature import Curvature, smoothed
from jaxgarch.estimation.landscape import Attempts, Margins
from jaxgarch.estimation.optax_descent import descend_with
from jaxgarch.estimation.optimality import check_optimality, from_hessian, from_scores
from jaxgarch.estimation.problem import PERSISTENT, Problem
from jaxgarch.estimation.programs import Descent
from jaxgarch.numerics.trees import put

if TYPE_CHECKING:
    from optax import GradientTransformation

# Evaluations per descent and parameter. One that runs out rejoins the queue, so that a vmap never
# waits long for it.
_BUDGET = 12
# Beyond this, measuring at every start costs more than at the one in use.
_PRECONDITIONED_DAYS = 20_000


def budget_of(size: int) -> int:
    return _BUDGET * max(size, 5)


@dataclass(frozen=True, eq=False)
class QuasiNewton(Margins):
    optimizer: GradientTransformation | None = None  # the user's, in place of BFGS

    @cached_property
    def _jobs(self) -> tuple[Job[Curvature], Job[Descent]]:
        """Compiled side by side, the slower one first."""
        descend = replace(job(self.process, programs.descend, self.days), optimized=self.optimized)
        # As one function, the integrals of a target take minutes to compile, and run no faster.
        curvature = replace(
            job(self.process, programs.curvature, self.days),
            optimized=self.optimized,
            native=not self.process.integrates,
        )
        problem, x, (count, size) = self.problem, self.problem.fixed, self.problem.fixed.shape
        descent = x, np.empty((count, size, size)), np.zeros(count, int), problem.limit, problem
        self.runner.prepare((curvature, (x, problem)), (descend, descent))
        return curvature, descend

    def curvature(self, rows: np.ndarray, x: np.ndarray) -> Curvature[np.ndarray]:
        return self.runner.map(self._jobs[0], x, shared=self.problem, rows=rows)

    def score(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        tasks = x, np.zeros((*x.shape, x.shape[1])), np.ones(len(x), int), np.zeros(len(x))
        return self.runner.map(self._jobs[1], *tasks, shared=self.problem, rows=rows).value

    def _outer(self, rows: np.ndarray, x: np.ndarray, starts: np.ndarray | None) -> np.ndarray:
        sample, guess = self.problem.sample, self.problem.guess
        usual = not (self.process.editable or sample.regressors.size)
        usual &= not (np.abs(guess[:, self.layout.mask("ar")]) > PERSISTENT).any()
        if starts is None or not usual or self.days > _PRECONDITIONED_DAYS:
            return self.curvature(rows, x).outer

        def measure(points: np.ndarray, problem: Problem[np.ndarray]) -> np.ndarray:
            return (
                replace(self, problem=problem).curvature(np.zeros(len(points), int), points).outer
            )

        counts = sample.count[rows]
        per_day = preconditioner.information(self.process, self.days, starts, counts, measure)
        return per_day * counts[:, None, None]

    def _from_hessian(self, rows: np.ndarray, x: np.ndarray, held: np.ndarray) -> np.ndarray:
        at = smoothed(self.process, self.curvature(rows, x))[0]
        return from_hessian(check_optimality(x, at, self.layout.box, held))

    def bfgs(self, rows: np.ndarray, *tasks: np.ndarray) -> Descent[np.ndarray]:
        """``tasks`` are the points, first inverse Hessians, budgets and gains at which to stop."""
        work = self._jobs[1]
        if self.optimizer is not None:
            function = partial(descend_with, self.optimizer, self.process)
            work = replace(work, function=function, native=False, private=self.optimizer)
        return self.runner.map(work, *tasks, shared=self.problem, rows=rows)

    def _run(self, rows: np.ndarray, x: np.ndarray, inverse: np.ndarray, gain: float) -> Descent:
        limits = np.full(len(rows), budget_of(x.shape[1])), np.full(len(rows), gain)
        return self.bfgs(rows, x, inverse, *limits)

    def descend(self, attempts: Attempts, gain: float) -> Descent[np.ndarray]:
        rows, x, held, near, starts, inverse, _ = attempts
        if inverse is not None:
            return self._run(rows, x, inverse, gain)
        if near:
            return self._run(rows, x, self._from_hessian(rows, x, held), gain)
        outer = self._outer(rows, x, starts) + self.layout.caution
        found = self._run(rows, x, from_scores(outer, held), gain)
        if len(going := np.flatnonzero(~found.done)):
            again = Attempts(rows[going], found.x[going], held[going], near=True)
            more = self.descend(again, gain)
            assert found.evaluations is not None
            more = more._replace(evaluations=found.evaluations[going] + more.evaluations)
            found = put(found, going, more)
        return found
