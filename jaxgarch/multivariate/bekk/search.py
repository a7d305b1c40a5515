"""BEKK's checked maximum, in the data's unit and with its signs identified."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jaxgarch.engine.runner import Runner
from jaxgarch.estimation.covariance import covariance
from jaxgarch.estimation.curvature import Curvature
from jaxgarch.estimation.influence import newey_west
from jaxgarch.estimation.landscape import EXACT, Attempts
from jaxgarch.estimation.programs import Descent
from jaxgarch.estimation.search import SAME, Search
from jaxgarch.estimation.status import Solution, Status
from jaxgarch.multivariate.bekk.coordinates import reordering, reported, searched
from jaxgarch.multivariate.bekk.landscape import Covariances
from jaxgarch.multivariate.bekk.model import Bekk
from jaxgarch.multivariate.bekk.starts import BekkStarts
from jaxgarch.multivariate.feedback import first_feedback
from jaxgarch.numerics.trees import take

# In real pairs with this many days and errors of G this small, a higher maximum than two starts
# find had a negative root in G. So such starts get a share of a descent, and go on if this near.
_AMPLE, _SHARP, _GLIMPSE, _NEAR = 4000, 0.012, 0.1, 40.0
# Further starts: as many as this much work buys, in days times parameters.
_WORK, _FEWEST, _MOST = 1.2e6, 6, {"full": 48, "diagonal": 16}
# Where 95% intervals were measured to cover under 92.5%: below these days and so many more for each
# weight, or above this ratio of the scores' variance to the curvature.
_DAYS, _DAYS_EACH, _HEAVY = 1000, 150, 1.5
_GRID = 2.0**-32  # of a standard deviation: coarser than rounding, and far finer than any price


class _BekkSearch(Search):
    def descend(self, attempts: Attempts, gain: float) -> Descent[np.ndarray]:
        """To the last digit at once, which costs less than the Hessian that a finish needs."""
        return super().descend(attempts, EXACT)


def _lowest(ends: Descent[np.ndarray]) -> Descent[np.ndarray]:
    return take(ends, np.nan_to_num(ends.value, nan=np.inf).argmin(keepdims=True))


def _is_sharp(model: Bekk, search: Search, days: int) -> bool:
    if search.status[0] != Status.CONVERGED or days < _AMPLE:
        return False
    at = search.best.at._replace(theta_jacobian=np.eye(len(model.layout))[None])
    variances = covariance(search.best.optimality, at, "hessian").covariance[0].diagonal()
    return bool((variances[model.layout.mask("G") & ~search.landscape.held[0]] < _SHARP**2).all())


def maximum(model: Bekk, panel: Covariances, starts: BekkStarts, *known: np.ndarray) -> Search:
    """Entries that the panel holds are 0. The ``known`` points are tried with the first starts."""
    search, usual = _BekkSearch(panel), starts.usual
    ends = search.descend(panel.attempts(np.array([*usual[:2], *known])), EXACT)
    search.best, search.status = search.converge(search.everyone, _lowest(ends))
    search.note(ends.value[None])
    if _is_sharp(model, search, days := len(starts.returns)):
        points = [usual[2 if np.ptp(ends.value) > 10 * SAME else 3 :]]
        if model.form.axes == 2:
            glimpses = panel.descend(panel.attempts(starts.mirrored), EXACT, _GLIMPSE)
            points += [starts.mirrored] * bool(
                (glimpses.value < search.best.at.value + _NEAR).any()
            )
    else:
        points = [usual[2:]]
        if model.form.axes:
            count = np.clip(_WORK / (days * len(model.layout)), _FEWEST, _MOST[model.form.name])
            points.append(starts.scattered(int(count)))
        if model.form.axes == 2:  # so that it does not fall below the diagonal form
            points.append(search.descend(panel.attempts(usual, model.crossing), EXACT).x)
    further = panel.attempts(np.concatenate(points)).x[None]
    search.offer(further, np.ones(further.shape[:2], bool))
    return search


def _prepared(
    model: Bekk, runner: Runner, returns: np.ndarray, zeros: Sequence[int] = ()
) -> tuple[Covariances, BekkStarts, np.ndarray]:
    """With the place of each parameter in the search's coordinates.

    Among many maxima, rounding can decide where a descent ends. So the search sees the same numbers
    in any unit, and the series in the order of their kurtosis.
    """
    standard = np.round(returns / returns.std(0) / _GRID) * _GRID
    order = ((standard - standard.mean(0)) ** 4).mean(0).argsort()
    standard, places = np.ascontiguousarray(standard[:, order]), reordering(model, order)
    starts = BekkStarts(model, standard, first_feedback(standard, model.lags))
    held = np.isin(np.arange(len(places)), places[list(zeros)])
    return Covariances(model, runner, standard, held), starts, places


def restricted(
    model: Bekk, runner: Runner, returns: np.ndarray, theta: np.ndarray, zeros: Sequence[int]
) -> np.ndarray:
    """The likeliest parameters with these entries at 0, by the whole search and from ``theta``."""
    (panel, starts, places), scales = _prepared(model, runner, returns, zeros), returns.std(0)
    with np.errstate(all="ignore"):
        search = maximum(model, panel, starts, searched(model, theta, scales)[places.argsort()])
    return reported(model, search.best.x[0, places], scales).theta


def _optimism(model: Bekk, days: int, at: Curvature[np.ndarray]) -> str:
    """Why the weights' intervals are too narrow, if they are."""
    if days < _DAYS_EACH * model.layout.mask(*model.weights).sum() + _DAYS:
        return "in so short a sample"
    heavy = at.outer[0].diagonal() > _HEAVY * np.abs(at.hessian[0].diagonal())
    return "with tails heavier than the joint law's" * bool(heavy[model.layout.mask("G")].any())


def solve(model: Bekk, runner: Runner, returns: np.ndarray, kind: str) -> Solution:
    """``returns`` are days by series, and ``kind`` is that of the standard errors."""
    (panel, starts, places), scales = _prepared(model, runner, returns), returns.std(0)
    with np.errstate(all="ignore"):
        search = maximum(model, panel, starts)
        (x, at, optimality, *_), status = search.best, Status(int(search.status[0]))
        theta, jacobian, singular = reported(model, x[0, places], scales)
    jacobian = jacobian[:, places.argsort()]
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
    if np.linalg.eigvals(model.form.as_matrix(model.unpack(theta).G, model.size)).real.min() < 0:
        notes.append("G has a negative root, so H swings from day to day, and G is hard to read.")
    if reason := _optimism(model, len(returns), at):
        notes.append(f"Intervals and t ratios may be too sure {reason}.")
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
