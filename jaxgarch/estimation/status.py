"""How a fit ended, as a value and in words."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from jaxgarch.estimation.problem import THIN, Problem
from jaxgarch.models.process import Process
from jaxgarch.numerics.trees import library


class Status(IntEnum):
    """How a fit ended. Those from ``STALLED`` to ``INFEASIBLE`` are ever worse ends of a search."""

    CONVERGED = 0
    STALLED = 1
    UNSTABLE = 2
    EMPTY_REGIME = 3
    DEGENERATE = 4
    NOT_FINITE = 5
    INFEASIBLE = 6
    NOT_FITTED = 7  # its data could not be used
    UNKNOWN = 8  # not converged, and saved without the cause
    TRAINED = 9  # a network, stopped early on purpose

    def __str__(self) -> str:
        return self.name


class Floors(NamedTuple):
    """The least variances of slopes that rest on few days, by parameter."""

    variances: np.ndarray
    weights: np.ndarray  # the share of a shortfall that is made up
    absorbed: np.ndarray  # the variance that a sandwich lacks even above its floor
    directions: np.ndarray  # a row for each: how the other estimates move with it
    single: np.ndarray  # whether it is one day's mean, of which a sandwich knows nothing

    def under(self, covariance: np.ndarray) -> np.ndarray:
        """One series' covariance or each one's, raised to them in turn.

        Storms after a single day can flatten the likelihood in its slope, and so blow up the
        sandwich. That is first cut back to the floor.
        """
        xp, stated = library(covariance), covariance.diagonal(0, -2, -1)
        with np.errstate(all="ignore"):
            shares = self.variances / xp.where(stated > 0, stated, 1.0)
            cut = self.single & (stated > 0) & (shares > 0) & (shares < 1)
        cuts = xp.sqrt(xp.where(cut, shares, 1.0))
        covariance = covariance * cuts[..., None] * cuts[..., None, :]
        weights = xp.atleast_2d(self.weights)
        for i in np.flatnonzero(weights.any(0)) if xp is np else range(weights.shape[1]):
            below = self.variances[..., i] - covariance[..., i, i]
            lack = self.weights[..., i] * xp.fmax(below, self.absorbed[..., i])
            move = self.directions[..., i, :, None]
            covariance = covariance + lack[..., None, None] * (move * move.mT)
        return covariance


class Influence(NamedTuple):
    """How the estimates answer the data, in the data's unit."""

    response: np.ndarray  # their move for each unit of a score: the inverse information
    target: np.ndarray  # their move for each relative error in ``+target``'s variance
    blunt: float  # shocks this small pass no derivative to a variance that has a cusp
    floors: Floors | None = None


class Solution(NamedTuple):
    """One series' fit, in the data's unit."""

    theta: np.ndarray
    covariance: np.ndarray
    loglikelihood: float
    converged: bool
    message: str
    at_bounds: tuple[int, ...] = ()
    status: Status = Status.CONVERGED
    persistence: float | None = None  # if the fit already worked it out
    # The covariance with the entries on a bound kept, and 0 for those that are fixed.
    released: np.ndarray | None = None
    influence: Influence | None = None  # which a saved fit lacks
    stabilized: bool = False  # whether the search was kept to stable filters
    starts: int | None = None  # None in a file that did not keep these
    evaluations: int | None = None

    def with_covariance(self, covariance: np.ndarray) -> Solution:
        """With another covariance of the same entries."""
        assert self.released is not None
        return self._replace(
            covariance=covariance + 0 * self.covariance, released=covariance + 0 * self.released
        )

    @property
    def std_err(self) -> np.ndarray:
        return np.sqrt(np.maximum(self.covariance.diagonal(), 0.0))


def stale_advice(problem: Problem[np.ndarray], row: int, least: float) -> str:
    """What to do if at least that share of the returns are equal; else nothing."""
    stale, share = problem.stale[row] + 0.0, problem.stale_share[row]
    if share < least:
        return ""
    return (
        f"{share:.0%} of the returns are exactly {stale:.4g}; if those are days without trade, "
        f'{"leave them at 0 and " * bool(stale)}use zeros="skip" (--zeros skip).'
    )


def explain(
    process: Process, status: Status, theta: np.ndarray, problem: Problem[np.ndarray], row: int
) -> str:
    """The cause of a failure, and what to try."""
    thin, known = stale_advice(problem, row, THIN), ""
    if status == Status.STALLED and any(map(process.law.has_cusp, process.shapes(theta))):
        known = (
            f"The {process.law} density has a cusp at this shape, so the likelihood peaks at "
            "every return; use a smooth law, such as t or nig."
        )
    if status == Status.STALLED and process.penalty is not None:
        known += " A penalty must be smooth: for abs(x), take sqrt(x**2 + 1e-4)."
    cause = {
        Status.STALLED: "no start reached a point that meets the optimality conditions",
        Status.UNSTABLE: "the variance filter is unstable at the best point found",
        Status.EMPTY_REGIME: "a regime has almost no days, so the data support fewer regimes",
        Status.DEGENERATE: "the fit is degenerate, as its density collapses on "
        + ("repeated prices" if thin else "a few repeated or nearly equal returns"),
        Status.NOT_FINITE: "the likelihood or its derivatives are not finite at any start",
    }[status]
    remedy = f"{known} {thin}".strip() or "Try a simpler model, another start or a longer sample."
    return f"Not converged: {cause}. {remedy}"
