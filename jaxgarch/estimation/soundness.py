"""Maxima that are of no use: unstable, degenerate, or with a regime that has no days."""

from __future__ import annotations

import numpy as np

from jaxgarch.engine.jobs import job
from jaxgarch.estimation.landscape import Margins
from jaxgarch.estimation.problem import THIN
from jaxgarch.estimation.search import Candidates
from jaxgarch.estimation.stability import is_stable
from jaxgarch.estimation.status import Status
from jaxgarch.models.model import lawless

# Daily log densities, for returns whose typical size is that of a standard normal's. A normal's
# peak is -0.9; a calm spell and a peaked law add about 1 each.
_SPIKE_AT_STALE = 2.0
_SPIKE = 8.0
_FEWEST_DAYS = 3.0  # in a regime: fewer cannot fix its mean and variance


def _runs_away(margins: Margins, rows: np.ndarray, candidates: Candidates) -> np.ndarray:
    """Whether the likelihood is being earned by a spike of density on a few repeated values."""
    process, problem = margins.process, margins.problem
    degeneracy, log_unit = candidates.at.degeneracy, np.log(problem.typical[rows])
    thin = problem.stale_share[rows] >= THIN
    found = degeneracy.highest + log_unit > _SPIKE
    found |= thin & (degeneracy.at_stale + log_unit > _SPIKE_AT_STALE)
    for i in np.flatnonzero(thin & ~found):
        found[i] = any(map(process.law.unbounded, process.shapes(candidates.at.theta[i])))
    return found


def unsound(margins: Margins, rows: np.ndarray, candidates: Candidates) -> np.ndarray:
    """The status of each point that is; 0 for the others."""
    status, at = np.zeros(len(rows), int), candidates.at
    estimated = candidates.optimality.scale.any(1)
    if margins.process.volatility.can_diverge:
        process = lawless(margins.process)
        work = margins.check(job(process, is_stable, margins.days))
        thetas = at.theta[:, : len(process.layout)]
        stable = margins.runner.map(work, thetas, shared=margins.problem.sample, rows=rows)
        status[estimated & ~stable] = Status.UNSTABLE
    if margins.process.regimes > 1:
        assert at.degeneracy.days is not None
        status[~(at.degeneracy.days.min(1) >= _FEWEST_DAYS)] = Status.EMPTY_REGIME
    status[estimated & _runs_away(margins, rows, candidates)] = Status.DEGENERATE
    return status
