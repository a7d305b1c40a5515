"""Descents by Newton's method on a CPU, each wholly inside a program."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from jax import Array

from jaxgarch.common.lazy import cached_property
from jaxgarch.engine.jobs import job
from jaxgarch.estimation import stages
from jaxgarch.estimation.condensing import compacted
from jaxgarch.estimation.curvature import Curvature
from jaxgarch.estimation.landscape import Attempts, Margins
from jaxgarch.estimation.problem import Problem, flatten
from jaxgarch.estimation.programs import MARGIN, Descent, priced
from jaxgarch.estimation.stages import Days, Expanded
from jaxgarch.models.process import Process
from jaxgarch.numerics.newton import Local, Terms, minimize
from jaxgarch.numerics.trees import Tensor, library

BUDGET = 60  # evaluations: a descent that needs more is crawling along a ridge or off to infinity


def suits(process: Process) -> bool:
    """On a rugged likelihood, or among a law's kinks, it misses small maxima that BFGS finds."""
    kinked = process.law.kinked and process.location.any()
    return stages.is_separable(process) and not (process.rugged or kinked)


def terms_of(attempts: Attempts, gain: float, budget: int = BUDGET) -> Terms:
    _, x, held, near, _, _, rivals = attempts
    each = np.full(len(x), budget), np.full(len(x), gain), np.full(len(x), near)
    return Terms(1.0 - held, *each, np.nan * x if rivals is None else rivals)


def descent(
    process: Process,
    expand: Callable[[Tensor], Expanded],
    x: Tensor,
    terms: Terms,
    problem: Problem,
    days: Days,
) -> Descent:
    def evaluate(x: Tensor) -> tuple[Local, tuple[Curvature, Expanded]]:
        found = expand(x)
        at = stages.curvature(len(x), found)
        local = *at[:4], flatten(at.slack) - MARGIN, at.slack_jacobian
        return Local(*local), (at, found)

    line, kept, _, _, used = minimize(evaluate, x, process.layout.box, terms)
    # One that has joined its rival is given the value that it was about to reach.
    value = priced(line.value + line.joined * line.slope / 2, line.violation)
    x = library(x).where(line.joined, terms.rival, line.x)
    at = stages.completed(*kept, problem, days)
    return Descent(x, value, used < terms.budget, at=at, evaluations=library(x).asarray(used))


def descend(process: Process, x: Array, terms: Terms, problem: Problem[Array]) -> Descent:
    """A whole descent as one program."""
    days = Days.of(process, problem)
    expand = partial(stages.at_once, process, problem=problem, days=days)
    return descent(process, expand, x, terms, problem, days)


@dataclass(frozen=True, eq=False)
class Newton(Margins):
    @cached_property
    def _compact(self) -> Problem[np.ndarray]:
        return compacted(self.process, self.problem)

    def descend(self, attempts: Attempts, gain: float, budget: int = BUDGET) -> Descent[np.ndarray]:
        work, terms = job(self.process, descend, self.days), terms_of(attempts, gain, budget)
        problem = self._compact if self.process.model.midas else self.problem
        if (runs := problem.runs) is not None:  # a program is known by its name and days
            work = replace(work, name=f"{work.name}|{runs.lags.shape[1]}")
        return self.runner.map(work, attempts.x, terms, shared=problem, rows=attempts.rows)

    def curvature(self, rows: np.ndarray, x: np.ndarray) -> Curvature[np.ndarray]:
        at = self.descend(Attempts(rows, x, self.held[rows]), 0.0, 1).at
        assert at is not None
        return at

    def score(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self.descend(Attempts(rows, x, self.held[rows]), 0.0, 1).value
