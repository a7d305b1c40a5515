"""Maxima that are of no use: unstable, degenerate, or with a regime that has no days."""

from __future__ import annotations

from functools import partial

import numpy as np

from jaxgarch.engine.jobs import job
from jaxgarch.estimation.landscape import Margins
from jaxgarch.estimation.problem import THIN, Problem
from jaxgarch.estimation.search import Candidates
from jaxgarch.estimation.stability import is_stable
from jaxgarch.estimation.status import Status
from jaxgarch.models.model import lawless
from jaxgarch.models.process import Process
from jaxgarch.numerics.trees import branch, library

# Daily log densities, for returns whose typical size is that of a standard normal's. A normal's
# peak is -0.9; a calm spell and a peaked law add about 1 each.
_SPIKE_AT_STALE = 2.0
_SPIKE = 8.0
_FEWEST_DAYS = 3.0  # in a regime: fewer cannot fix its mean and variance


def _runs_away(process: Process, problem: Problem, candidates: Candidates) -> np.ndarray:
    """Whether the likelihood is being earned by a spike of density on a few repeated values."""
    degeneracy, thin = candidates.at.degeneracy, problem.stale_share >= THIN
    log_unit = library(candidates.x).log(problem.typical)
    found = degeneracy.highest + log_unit > _SPIKE
    found |= thin & (degeneracy.at_stale + log_unit > _SPIKE_AT_STALE)
    unbounded = partial(process.in_any_law, process.law.unbounded, candidates.at.theta)
    return found | branch(thin.any(), lambda: thin & unbounded(), lambda: thin)


def unsoundness(
    process: Process, problem: Problem, candidates: Candidates, stable: np.ndarray | np.bool_
) -> np.ndarray:
    """The status of each point that is unsound, and 0 for the others. In NumPy or JAX."""
    where, estimated = library(candidates.x).where, candidates.optimality.scale.any(1)
    status = where(estimated & ~stable, Status.UNSTABLE.value, 0)
    if process.regimes > 1:
        days = candidates.at.degeneracy.days
        assert days is not None
        status = where(days.min(1) >= _FEWEST_DAYS, status, Status.EMPTY_REGIME.value)
    spiked = estimated & _runs_away(process, problem, candidates)
    return where(spiked, Status.DEGENERATE.value, status)


def unsound(margins: Margins, rows: np.ndarray, candidates: Candidates) -> np.ndarray:
    """The same, for these rows of some margins."""
    problem, stable = margins.problem, np.ones(len(rows), bool)
    if margins.process.volatility.can_diverge:
        process = lawless(margins.process)
        work = margins.check(job(process, is_stable, margins.days))
        thetas = candidates.at.theta[:, : len(process.layout)]
        stable = np.asarray(margins.runner.map(work, thetas, shared=problem.sample, rows=rows))
    own = problem._replace(typical=problem.typical[rows], stale_share=problem.stale_share[rows])
    return unsoundness(margins.process, own, candidates, stable)
