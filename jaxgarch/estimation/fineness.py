"""Whether a filter's grid is fine and wide enough at the estimates."""

from __future__ import annotations

import numpy as np
from jax import Array

from jaxgarch.engine.jobs import job
from jaxgarch.estimation.landscape import Margins
from jaxgarch.estimation.status import Solution, Status
from jaxgarch.models.latent.stochastic import Stochastic
from jaxgarch.models.process import Process, Sample
from jaxgarch.models.volatility.stochastic import MOST_POINTS

# Changes in the log-likelihood: one that no test or criterion notices, and one that may have made
# the maximum.
_HARMLESS, _GRAVE = 0.01, 1.0


def on_finer_grid(process: Process, theta: Array, sample: Sample[Array]) -> Array:
    """The log-likelihood with twice the points, which lie closer and reach further."""
    finer = Stochastic(process.model, process.rule, 2 * process.components)
    return finer.evaluate(finer.prepare(theta), sample).terms.sum()


def _judged(process: Process, solution: Solution, finer: float) -> Solution:
    gap, points = abs(finer - solution.loglikelihood), process.components
    if gap <= _HARMLESS or solution.status >= Status.DEGENERATE:
        return solution
    more = f"{process.volatility.name}({min(3 * points, MOST_POINTS)})"
    said = (
        f"grid of {points} points is too coarse at these values, as one of {2 * points} moves the "
        f"log-likelihood by {gap:.2g}; use {more if points < MOST_POINTS else 'another model'}."
    )
    if gap <= _GRAVE or not solution.converged:
        return solution._replace(message=f"{solution.message} The {said}")
    message = f"Not converged: the {said}"
    return solution._replace(converged=False, status=Status.STALLED, message=message)


def with_grid_checked(margins: Margins, solutions: list[Solution]) -> list[Solution]:
    """Each says if its grid is too coarse. Those of a model without one are as they were."""
    process = margins.process
    if not process.volatility.hidden:
        return solutions
    work, thetas = job(process, on_finer_grid, margins.days), [each.theta for each in solutions]
    finer = np.asarray(margins.runner.map(work, np.array(thetas), margins.problem.sample))
    return [_judged(process, *pair) for pair in zip(solutions, finer.tolist(), strict=True)]
