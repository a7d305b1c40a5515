"""BEKK's checked maximum, in the data's unit and with its signs identified."""

from __future__ import annotations

import numpy as np

from jaxgarch.engine.runner import Runner
from jaxgarch.estimation.covariance import covariance
from jaxgarch.estimation.influence import newey_west
from jaxgarch.estimation.landscape import EXACT, Attempts
from jaxgarch.estimation.programs import Descent
from jaxgarch.estimation.search import SAME, Search
from jaxgarch.estimation.status import Solution, Status
from jaxgarch.multivariate.bekk.coordinates import reported
from jaxgarch.multivariate.bekk.landscape import Covariances
from jaxgarch.multivariate.bekk.model import Bekk
from jaxgarch.multivariate.bekk.starts import BekkStarts
from jaxgarch.multivariate.feedback import first_feedback

# Rival maxima were found only where G's standard errors are above this, or two starts disagree.
_SHARP = 0.008
# Further starts: as many as this much work buys, in days times parameters squared.
_WORK, _FEWEST_STARTS, _MOST_STARTS = 1.2e8, 2, 48


class _BekkSearch(Search):
    def descend(self, attempts: Attempts, gain: float) -> Descent[np.ndarray]:
        """To the last digit at once, which costs less than the Hessian that a finish needs."""
        return super().descend(attempts, EXACT)


def _is_clear(model: Bekk, search: Search) -> bool:
    if search.status[0] != Status.CONVERGED or np.ptp(search.values) > 10 * SAME:
        return False
    at = search.best.at._replace(theta_jacobian=np.eye(len(model.layout))[None])
    variances = covariance(search.best.optimality, at, "hessian").covariance[0].diagonal()
    return bool((variances[model.layout.mask("G")] < _SHARP**2).all())


def maximum(model: Bekk, panel: Covariances, starts: BekkStarts) -> Search:
    search, usual = _BekkSearch(panel), starts.usual
    ends = search.descend(panel.attempts(usual[:2]), EXACT)
    first = ends.x[[np.nan_to_num(ends.value, nan=np.inf).argmin()]]
    search.best, search.status = search.converge(search.everyone, Descent(first, *ends[1:3]))
    search.note(ends.value[None])
    if _is_clear(model, search):
        return search
    points = [usual[2:]]
    if model.form.axes:
        work = len(starts.returns) * len(model.layout) ** 2
        points.append(starts.scattered(int(np.clip(_WORK / work, _FEWEST_STARTS, _MOST_STARTS))))
    if model.form.axes == 2:  # so that it never falls below the diagonal form
        held = model.crossing | panel.held
        points.append(search.descend(panel.attempts(usual, held), EXACT).x)
    further = np.concatenate(points)[None]
    search.offer(further, np.ones(further.shape[:2], bool))
    return search


def solve(model: Bekk, runner: Runner, returns: np.ndarray, kind: str) -> Solution:
    """``returns`` are days by series, and ``kind`` is that of the standard errors."""
    scales = returns.std(0)
    panel = Covariances(model, runner, standard := returns / scales)
    with np.errstate(all="ignore"):
        search = maximum(
            model, panel, BekkStarts(model, standard, first_feedback(standard, model.lags))
        )
        (x, at, optimality, *_), status = search.best, Status(int(search.status[0]))
        theta, jacobian, singular = reported(model, x[0], scales)
    value = -float(at.value[0]) - len(returns) * float(np.log(scales).sum())
    counts, size = search.counts, len(theta)
    found = Solution(theta, np.full((size, size), np.nan), value, False, "", status=status)
    found = found._replace(starts=int(counts.tried[0]))
    if status != Status.CONVERGED:
        return found._replace(
            message="Not converged: no start met the optimality conditions. Try a simpler form, "
            "fewer series or a longer sample."
        )
    errors = covariance(optimality, at._replace(theta_jacobian=jacobian[None]), kind)
    spread = errors.covariance[0]
    if kind == "hac":
        chain = covariance(optimality, at._replace(theta_jacobian=np.eye(size)[None]), "hessian")
        daily = panel.examined(x[0])[1].T[: len(returns)]
        moves = (daily - daily.mean(0)) @ (jacobian @ chain.response[0]).T
        spread = newey_west(moves) + 0 * spread
    bound = optimality.active[0, :size] | optimality.active[0, size : 2 * size] | singular
    notes = ["Converged: the optimality conditions hold."]
    if singular.any():
        notes.append("The intercept C C' is singular, as it often is; H stays positive definite.")
    if errors.unidentified[0, ~bound].any():
        notes.append("Some parameters are not identified, so they have no standard error.")
    if optimality.active[0, 2 * size :].any():
        notes.append("On a constraint: persistence is at its limit.")
    if counts.agreed[0] < 2:
        notes.append(
            f"Only one of {counts.tried[0]} starts reached this maximum, so there may be a higher "
            "one; a simpler form or more days would be safer."
        )
    if counts.passed_over[0]:
        notes.append("A start ended higher, at a point that is no maximum.")
    return found._replace(
        covariance=np.where(bound | bound[:, None], np.nan, spread),
        converged=True,
        message=" ".join(notes),
        at_bounds=tuple(np.flatnonzero(bound).tolist()),
    )
