"""From where a search ended to estimates, standard errors, and all that must be said of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from jaxgarch.estimation.covariance import Errors, covariance
from jaxgarch.estimation.curvature import is_rough, smoothed
from jaxgarch.estimation.landscape import Margins
from jaxgarch.estimation.leverage import Leverage, leverage
from jaxgarch.estimation.optimality import check_optimality, diagonal
from jaxgarch.estimation.problem import Problem, Settings
from jaxgarch.estimation.search import Candidates, StartCounts
from jaxgarch.estimation.status import Influence, Solution, Status, explain, stale_advice
from jaxgarch.models.process import Process
from jaxgarch.models.volatility.abilities import Cusped
from jaxgarch.numerics.trees import put, take

_SUSPICIOUS = 0.1  # the share of equal returns from which even a sound fit says so
# Where 95% intervals were measured to cover under 92.5%: below this many returns, this t ratio of
# the shocks' effect, or above this ratio of the scores' variance to the curvature.
_AMPLE, _CLEAR, _HEAVY = 1500, 4.0, 1.5
# An AR root near 1 is estimated too low by this over the days (Kendall, 1954). In a reversion, that
# matters little past the second figure, and leaves mu's interval too narrow below the third.
_HASTE, _QUICK, _SLOW = 4.0, 100.0, 25.0
_NO_INTERCEPT = (
    "the variance has no intercept where x_variance's dummies are at their means and its other "
    "columns at 0 (centring those moves this limit)"
)
_SHORT = 0.25  # the shortfall in a variance at which a 5% test rejects 8%
_BLUNT = 0.1  # of a typical shock: wide enough to hide a cusp, and a twelfth of the days
_COLLAPSE = (
    "A slope on few days can take their variance to 0, where the likelihood has no maximum; "
    "mark more days, or put the event in the mean alone"
)


def _on_moving_cusp(process: Process, thetas: np.ndarray) -> np.ndarray:
    """A skewed law's cusp moves with every parameter, so no part of the Hessian can be trusted."""
    if process.law.symmetric or not process.law.kinked:
        return np.zeros(len(thetas), bool)
    return np.array([any(map(process.law.has_cusp, process.shapes(theta))) for theta in thetas])


def _ending(
    process: Process, problem: Problem[np.ndarray], best: Candidates, status: Status, i: int
) -> str:
    if status == Status.INFEASIBLE:
        worst = min(best.at.slack, key=lambda name: best.at.slack[name][i].min())
        remedy = " (which max_persistence sets)" * ("persistence" in worst)
        return f"Not converged: the values go past the point where {worst}{remedy}."
    if status:
        return explain(process, status, best.at.theta[i], problem, i)
    if not best.optimality.scale[i].any():
        return "Every parameter was given, so nothing was estimated."
    if best.optimality.optimal[i]:
        return "Converged: the optimality conditions hold."
    return "Converged: the optimality conditions hold, with the mean on a kink of the likelihood."


def _caveats(process: Process, named: dict[str, np.ndarray]) -> Iterator[str]:
    for sentence, which in named.items():
        if which.any():
            yield f"{sentence}: {', '.join(compress(process.layout.labels, which))}."


def _on_variance_cusp(process: Process, best: Candidates) -> np.ndarray:
    """Where a residual near 0 has bent the likelihood in the mean out of all proportion."""
    volatility, location, at = process.volatility, process.location, best.at
    if not isinstance(volatility, Cusped) or not location.any():
        return np.zeros(len(best.x), bool)
    values = (dict(zip(process.layout.labels, theta, strict=True)) for theta in at.theta)
    steep = np.array([volatility.has_cusp(each) for each in values])
    return (steep | is_rough(at, location)) & best.optimality.scale[:, location].any(1)


def _optimism(
    process: Process, problem: Problem[np.ndarray], best: Candidates, covariances: np.ndarray
) -> list[str]:
    """For each series, why intervals of the volatility parameters are too narrow; or ""."""
    at, estimated = best.at, (best.optimality.scale > 0) & process.dynamics
    news = estimated & process.news
    weak = news.any(1) & ~(news & (at.theta**2 > _CLEAR**2 * diagonal(covariances))).any(1)
    heavy = (estimated & (diagonal(at.outer) > _HEAVY * np.abs(diagonal(at.hessian)))).any(1)

    def reason(dynamic: bool, count: int, weak: bool, heavy: bool) -> str:
        if not dynamic or process.regimes > 1:
            return "with regimes" if dynamic else ""
        if count < _AMPLE:
            return "in so short a sample"
        if weak:
            return "with so weak an effect of shocks"
        return "with tails heavier than the law's" if heavy else ""

    dynamic = estimated.any(1) & (process.regimes > 1 or process.memory.any())
    return list(map(reason, dynamic, problem.sample.count, weak, heavy))


def _reversions(margins: Margins, thetas: np.ndarray) -> np.ndarray:
    """Infinite unless mu is estimated beside AR terms."""
    process, found = margins.process, np.full(len(thetas), np.inf)
    if process.mean.p:
        free, counts = ~margins.held, margins.problem.sample.count
        both = free[:, process.intercepts].any(1) & free[:, process.layout.mask("ar")].any(1)
        for i in np.flatnonzero(both):
            values = dict(zip(process.layout.labels, thetas[i].tolist(), strict=True))
            found[i] = process.mean.reversion(values, counts[i])
    return found


def _for_slow_means(process: Process, reversions: np.ndarray) -> np.ndarray:
    """Factors for the errors: mu's is inverse to the reversion, which is overestimated."""
    bias = _HASTE * np.clip(2 - reversions / _QUICK, 0, 1)
    return 1 + process.intercepts * (bias / np.maximum(reversions - bias, _HASTE))[:, None]


def _errors(
    margins: Margins,
    kind: str,
    best: Candidates,
    steep: np.ndarray,
    cusp: np.ndarray,
    sparse: Leverage | None,
) -> Errors:
    """``steep`` and ``cusp`` say who has a cusp in the variance, and who in the density."""
    process, problem, at, optimality = margins.process, margins.problem, best.at, best.optimality
    rough = best.rough.copy()
    if steep.any():
        rows, blunted = np.flatnonzero(steep), problem._replace(blunt=_BLUNT * problem.typical)
        again = replace(margins, problem=blunted).curvature(rows, best.x[rows])
        again, rough[rows] = smoothed(process, again)
        checked = check_optimality(best.x[rows], again, process.layout.box, margins.held[rows])
        at, optimality = put((at, optimality), rows, (again, checked))
    if sparse is not None:
        chain = np.where(np.isfinite(at.theta_jacobian), at.theta_jacobian, 0.0)
        unseen = chain.mT @ (sparse.unseen[..., None] * chain)
        outer = at.outer + (cusp | (kind == "opg"))[:, None, None] * unseen
        at = at._replace(outer=outer, hessian=at.hessian + rough[:, None, None] * unseen)
        optimality = check_optimality(best.x, at, process.layout.box, margins.held)
    errors = covariance(optimality, at, kind)
    if cusp.any():
        scores = take(at._replace(hessian=at.outer), cusp)
        smooth = check_optimality(
            best.x[cusp], scores, process.layout.box, optimality.scale[cusp] == 0
        )
        errors = put(errors, cusp, covariance(smooth, scores, "opg"))
    return errors


def _too_few_days(sparse: Leverage, covariances: np.ndarray) -> np.ndarray:
    """The slopes whose intervals may be too narrow for that reason, after all."""
    least, stated = sparse.floors, diagonal(covariances)
    return sparse.skewed | (least.weights * (least.variances - stated) > _SHORT * stated)


def solutions(
    margins: Margins,
    settings: Settings,
    best: Candidates,
    status: np.ndarray,
    counts: StartCounts,
    evaluations: np.ndarray,
) -> list[Solution]:
    process, problem = margins.process, margins.problem
    optimality, at, size = best.optimality, best.at, len(process.layout)
    steep, cusp = _on_variance_cusp(process, best), _on_moving_cusp(process, at.theta)
    blunts = _BLUNT * problem.typical * steep
    sparse = leverage(margins, at.theta, blunts) if settings.leverage else None
    errors = _errors(margins, settings.covariance, best, steep, cusp, sparse)
    reversions, textbook = _reversions(margins, at.theta), settings.covariance == "hessian"
    if corrected := process.backcasts and not textbook:
        errors = errors.widened(_for_slow_means(process, reversions))
    slow = (reversions < (_SLOW if corrected else 2 * _SLOW)).tolist()
    if sparse is not None:
        sparse.floors.absorbed[cusp | (settings.covariance in ("hessian", "opg"))] = 0.0
        if not textbook:
            released = sparse.floors.under(errors.released)
            errors = errors._replace(covariance=released + 0 * errors.covariance, released=released)
    covariances, flat = errors.covariance, errors.unidentified
    optimism = _optimism(process, problem, best, covariances)
    on_bound = optimality.active[:, :size] | optimality.active[:, size : 2 * size]
    floored = (on_bound & process.layout.centred).any(1)  # not omega, but a sum that holds it
    on_bound = on_bound & ~process.layout.centred
    on_bound |= optimality.pinned & (~process.layout.centred | np.isnan(diagonal(covariances)))
    weak = process.positive_shapes & (diagonal(covariances) > at.theta**2)
    constraints = [name for name in sorted(at.slack) for _ in range(at.slack[name][0].size)]
    named = {
        "On a bound, so without standard error": on_bound,
        "The likelihood is flat, so there is no standard error, in": flat,
        "Weakly identified, with a standard error above the estimate": weak,
    }
    if sparse is not None:
        few = _too_few_days(sparse, covariances)
        named["Few days bear on these, so their intervals may cover less than stated"] = few
    remarkable = np.concatenate([*named.values(), optimality.active], 1).sum(1).tolist()
    estimated = optimality.scale.sum(1).tolist()
    blunt = blunts.tolist()

    def details(i: int, order: slice | np.ndarray) -> Iterator[str]:
        if counts.tried[i] > 1:
            yield f"{counts.agreed[i]} of {counts.tried[i]} starts agreed."
        if process.penalty is not None and at.penalty is not None:
            yield (
                f"The maximum is a penalized one, with a penalty of {at.penalty[i]:.4g} that the "
                "log-likelihood leaves out. Standard errors do not count the bias that it brings."
            )
        if not status[i]:
            if problem.stabilized[i]:
                yield (
                    "The free maximum, if there is one, has an unstable variance filter, so this "
                    "is the best stable fit: one in which no shock lowers the variance."
                )
            elif counts.passed_over[i]:
                yield "A higher but degenerate, unstable or unverified point was set aside."
            if estimated[i] and (advice := stale_advice(problem, i, _SUSPICIOUS)):
                yield advice
        if remarkable[i]:
            yield from _caveats(process, {text: which[i, order] for text, which in named.items()})
            binding = list(compress(constraints, optimality.active[i, 2 * size :]))
            if floored[i]:
                binding.append(_NO_INTERCEPT)
            if binding:
                yield f"On a constraint: {' and '.join(dict.fromkeys(binding))}."
        values = dict(zip(process.layout.labels, at.theta[i].tolist(), strict=True))
        if estimated[i] and process.mean.roots_cancel(values, problem.sample.count[i]):
            yield (
                "An AR and an MA root nearly cancel, so those terms are not identified and have "
                "no p-values or intervals; drop a lag of each."
            )
        if optimism[i] and not status[i]:
            yield f"Intervals of volatility parameters may cover less than stated {optimism[i]}."
        if slow[i] and not status[i]:
            yield "The mean reverts so slowly that intervals of mu may cover less than stated."
        if steep[i]:
            yield "The variance has a cusp at a shock of 0, which standard errors smooth over."
        if cusp[i]:
            yield "The density has a cusp, so standard errors come from the outer product."
        elif best.rough[i]:
            yield "The density is too rough for a Hessian in the mean, so the scores stand in."

    found = []
    for i, ended in enumerate(map(Status, status.tolist())):
        order: slice | np.ndarray = slice(None)
        # A value fixed for one regime must stay under its label.
        if process.regimes > 1 and not process.names_a_regime(problem.fixed[i]):
            assert at.degeneracy.variances is not None
            order = process.relabelling(np.argsort(at.degeneracy.variances[i], kind="stable"))
        notes = [_ending(process, problem, best, ended, i)]
        if sparse is not None and ended in (Status.STALLED, Status.DEGENERATE):
            notes += _caveats(process, {_COLLAPSE: sparse.lone[i]})
        if ended < Status.DEGENERATE:  # details of a worse point would only bury the remedy
            notes += details(i, order)
        found.append(
            Solution(
                at.theta[i, order],
                covariances[i][order][:, order],
                float((0 if at.penalty is None else at.penalty[i]) - at.value[i]),
                not ended,
                " ".join(notes),
                tuple(compress(range(size), on_bound[i, order].tolist())),
                ended,
                float(at.persistence[i]),
                errors.released[i][order][:, order],
                Influence(
                    errors.response[i][order][:, order],
                    errors.target[i, order],
                    blunt[i],
                    sparse and take(sparse.floors, i),
                ),
                bool(problem.stabilized[i]),
                max(int(counts.tried[i]), 1),
                int(evaluations[i]),
            )
        )
    return found
