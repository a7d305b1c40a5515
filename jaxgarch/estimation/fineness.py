"""Whether a filter's grid is fine and wide enough for a fit."""

from __future__ import annotations

import numpy as np

from jaxgarch.core.filtering import Case, on_finer_grid
from jaxgarch.engine.jobs import job
from jaxgarch.estimation.landscape import Margins
from jaxgarch.estimation.status import Solution, Status
from jaxgarch.models.process import Process
from jaxgarch.models.volatility.stochastic import MOST_POINTS

# Changes in the log-likelihood: one that no test or criterion notices, and one that may have made
# the maximum.
_HARMLESS, _GRAVE = 0.01, 1.0


def coarseness(process: Process, gap: float) -> str:
    """What must be said if a finer grid moves the log-likelihood by so much."""
    if abs(gap) <= _HARMLESS:
        return ""
    points = process.components
    more = f"{process.volatility.name}({min(3 * points, MOST_POINTS)})"
    more = more if points < MOST_POINTS else "another model"
    return (
        f"The grid of {points} points is too coarse here, as one of {2 * points} moves the "
        f"log-likelihood by {abs(gap):.2g}; use {more}."
    )


def _judged(process: Process, solution: Solution, finer: float) -> Solution:
    gap = finer - solution.loglikelihood
    if solution.status >= Status.DEGENERATE or not (said := coarseness(process, gap)):
        return solution
    if abs(gap) <= _GRAVE or not solution.converged:
        return solution._replace(message=f"{solution.message} {said}")
    message = f"Not converged. {said}"
    return solution._replace(converged=False, status=Status.STALLED, message=message)


def with_grid_checked(margins: Margins, solutions: list[Solution]) -> list[Solution]:
    """Each says if its grid is too coarse. Those of a model without one are as they were."""
    process = margins.process
    if not process.volatility.hidden:
        return solutions
    work, thetas = job(process, on_finer_grid, margins.days), [each.theta for each in solutions]
    sample = margins.problem.sample
    finer = np.asarray(margins.runner.map(work, Case(np.array(thetas), sample, sample)))
    return [_judged(process, *pair) for pair in zip(solutions, finer.tolist(), strict=True)]
