"""The second stage of a multivariate fit: correlations, by a full or a composite likelihood."""

from __future__ import annotations

from collections.abc import Callable
from itertools import compress

import numpy as np

from jaxgarch.common.parts import Params
from jaxgarch.engine.runner import Runner
from jaxgarch.estimation.covariance import covariance
from jaxgarch.estimation.influence import newey_west
from jaxgarch.estimation.programs import Descent
from jaxgarch.estimation.search import Candidates, Search
from jaxgarch.estimation.status import Solution, Status
from jaxgarch.multivariate.correlation.dependence import Dependence
from jaxgarch.multivariate.staged.landscape import Correlations

# From the gradient's derivatives in the data, [parameter, day, series]: each day's share of the
# error that the margins' estimates pass on to it. A margin that goes on adds days.
FirstStage = Callable[[np.ndarray], np.ndarray]

_CLEAR = 25.0  # the log-likelihood that dynamics must gain for one start to be trusted
# Where 95% intervals were measured to cover under 92.5%: below this many days, this t ratio of the
# shocks' effect, or above this ratio of the scores' variance to the curvature.
_AMPLE, _PLAIN, _HEAVY = 1500, 4.0, 1.5


class _Search(Search):
    def is_inert(self, x: np.ndarray) -> bool:
        """Whether no shock moves the correlations, so that any b is as good."""
        news = self.landscape.layout.mask("a", "g")
        return bool(news.any() and (x[0, news] < 1e-9).all())

    def go_on(self, rows: np.ndarray, failed: Candidates) -> tuple[np.ndarray, Descent | None]:
        return (np.ones(1, bool), None) if self.is_inert(failed.x) else super().go_on(rows, failed)


def _is_clear(panel: Correlations, best: Candidates) -> bool:
    """Whether shocks plainly move the correlations. If not, there may be several maxima."""
    (a, b, *_), overlap = best.x[0], panel.live.sum() * len(panel.members[0]) / panel.data.shape[1]
    return bool(
        best.converged[0] and a**2 * best.at.outer[0, 0, 0] > 2 * _CLEAR * overlap and b > 0.5
    )


def solve(
    process: Dependence,
    runner: Runner,
    data: np.ndarray,
    composite: bool,
    target: Callable[[np.ndarray], Params],
    first_stage: FirstStage | None,
) -> Solution:
    """``target`` gives the whole panel's at some parameters. No ``first_stage``, no errors."""
    layout, size = process.layout, len(process.layout)
    if not size:
        return Solution(
            np.zeros(0), np.zeros((0, 0)), np.nan, True, "The correlations are targeted."
        )
    panel = Correlations(process, runner, data, composite, target)
    search, starts = _Search(panel), layout.inward(process.starts)
    with np.errstate(all="ignore"):
        search.begin(starts[:1])
        if len(starts) > 1 and not _is_clear(panel, search.best):
            search.offer(starts[None, 1:], np.ones((1, len(starts) - 1), bool))
        return _solution(panel, search, first_stage)


def _optimism(panel: Correlations, best: Candidates, spread: np.ndarray) -> str:
    """Why intervals of the correlations' dynamics are too narrow, if they are."""
    layout, at = panel.layout, best.at
    news, dynamics = layout.mask("a", "g"), layout.mask("a", "b")
    if not news.any():
        return ""
    if len(panel.data) < _AMPLE:
        return "in so short a sample"
    if not (at.theta[0] ** 2 > _PLAIN**2 * spread.diagonal())[news].any():
        return "with so weak an effect of shocks"
    heavy = at.outer[0].diagonal() > _HEAVY * np.abs(at.hessian[0].diagonal())
    return "with tails heavier than the joint law's" if heavy[dynamics].any() else ""


def _solution(panel: Correlations, search: _Search, first_stage: FirstStage | None) -> Solution:
    process, (x, at, optimality, *_) = panel.process, search.best
    labels, size = process.layout.labels, len(process.layout)
    theta, value, nothing = at.theta[0], -float(at.value[0]), np.full((size, size), np.nan)
    bound = optimality.active[0, :size] | optimality.active[0, size : 2 * size]
    if search.status[0] != Status.CONVERGED:
        message = "Not converged: no start of the correlations met the optimality conditions."
        return Solution(theta, nothing, value, False, message, status=Status.STALLED)
    errors, spread = covariance(optimality, at, "hessian"), nothing
    if first_stage is not None:
        _, by_data, daily = panel.examined(x[0])
        terms = first_stage(by_data)
        terms[: len(daily)] += daily - daily.mean(0)
        terms /= at.theta_jacobian[0].diagonal()
        # The target's terms are autocorrelated.
        spread = newey_west(terms @ errors.response[0].T) + 0 * errors.covariance[0]
        # A sandwich is noisy, and too small just when an estimate is far off; the Hessian's is not.
        scales = np.sqrt(np.fmax(errors.covariance[0].diagonal() / spread.diagonal(), 1))
        spread *= np.outer(scales, scales)
    notes = ["Converged: the optimality conditions hold."]
    if search.is_inert(x):
        lost = process.layout.mask("a", "g", "b")
        spread = np.where(lost | lost[:, None], np.nan, spread)
        notes.append(
            "Shocks do not move the correlations, so b means nothing; use correlation='ccc'."
        )
    elif first_stage is not None and (reason := _optimism(panel, search.best, spread)):
        notes.append(f"Intervals of a and b may cover less than stated {reason}.")
    if bound.any():
        notes.append(
            f"On a bound, so without standard error: {', '.join(compress(labels, bound))}."
        )
    if optimality.active[0, -1]:
        notes.append("On a constraint: persistence is at its limit.")
    return Solution(
        theta, spread, value, True, " ".join(notes), tuple(np.flatnonzero(bound).tolist())
    )
