"""From where a search ended to estimates, standard errors, and all that must be said of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from jaxgarch.estimation.curvature import smoothed
from jaxgarch.estimation.errors import (
    BLUNT,
    SLOW,
    errors_at,
    on_moving_cusp,
    on_variance_cusp,
    reversions,
)
from jaxgarch.estimation.landscape import Margins
from jaxgarch.estimation.leverage import Leverage, leverage
from jaxgarch.estimation.optimality import check_optimality, diagonal
from jaxgarch.estimation.problem import Problem, Settings
from jaxgarch.estimation.search import Candidates, StartCounts
from jaxgarch.estimation.status import Influence, Solution, Status, explain, stale_advice
from jaxgarch.models.midas import LASTING
from jaxgarch.models.process import Process
from jaxgarch.numerics.trees import put, take

SUSPICIOUS = 0.1  # the share of equal returns from which even a sound fit says so
# Where 95% intervals were measured to cover under 92.5%: below this many returns, this t ratio of
# the shocks' effect, or above this ratio of the scores' variance to the curvature.
_AMPLE, _CLEAR, _HEAVY = 1500, 4.0, 1.5
ALL_GIVEN = "Every parameter was given, so nothing was estimated."
FEW_DAYS = "Few days bear on these, so their intervals may cover less than stated"
_NO_INTERCEPT = (
    "the variance has no intercept where x_variance's dummies are at their means and its other "
    "columns at 0 (centring those moves this limit)"
)
_SHORT = 0.25  # the shortfall in a variance at which a 5% test rejects 8%
_COLLAPSE = (
    "A slope on few days can take their variance to 0, where the likelihood has no maximum; "
    "mark more days, or put the event in the mean alone"
)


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
        return ALL_GIVEN
    if best.optimality.optimal[i]:
        return "Converged: the optimality conditions hold."
    return "Converged: the optimality conditions hold, with the mean on a kink of the likelihood."


def _caveats(process: Process, named: dict[str, np.ndarray]) -> Iterator[str]:
    for sentence, which in named.items():
        if which.any():
            yield f"{sentence}: {', '.join(compress(process.layout.labels, which))}."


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


def _blunted(margins: Margins, best: Candidates, blunts: np.ndarray) -> Candidates:
    """With the curvature that is left when shocks so small pass no derivative."""
    rows, process = np.flatnonzero(blunts), margins.process
    again = replace(margins, problem=margins.problem._replace(blunt=blunts))
    at, rough = smoothed(process, again.curvature(rows, best.x[rows]))
    checked = check_optimality(best.x[rows], at, process.layout.box, margins.held[rows])
    at, checked, rough = put(
        (best.at, best.optimality, best.rough), rows, (at, checked, np.asarray(rough))
    )
    return best._replace(at=at, optimality=checked, rough=rough)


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
    process, problem, layout = margins.process, margins.problem, margins.layout
    optimality, at, size = best.optimality, best.at, len(process.layout)
    steep, cusp = on_variance_cusp(margins, at), on_moving_cusp(process, at.theta)
    blunts, swings = BLUNT * problem.typical * steep, reversions(margins, at.theta)
    sparse = leverage(margins, at.theta, blunts) if settings.leverage else None
    smooth = _blunted(margins, best, blunts) if steep.any() else best
    errors, sparse = errors_at(margins, settings.covariance, smooth, swings, sparse)
    corrected = process.backcasts and settings.covariance != "hessian"
    slow = (swings < (SLOW if corrected else 2 * SLOW)).tolist()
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
        named[FEW_DAYS] = _too_few_days(sparse, covariances)
    if process.volatility.trained():  # its intervals covered 78% on the model's own paths
        rugged = layout.mask("omega") & (optimality.scale > 0)
        named["A network makes the likelihood rugged, so there is no standard error, in"] = rugged
        covariances = np.where(rugged[:, None] | rugged[..., None], np.nan, covariances)
    remarkable = np.concatenate([*named.values(), optimality.active], 1).sum(1).tolist()
    estimated = optimality.scale.sum(1).tolist()
    blunt = blunts.tolist()

    def details(i: int, order: slice | np.ndarray) -> Iterator[str]:
        if counts.tried[i] > 1:
            yield f"{counts.agreed[i]} of {counts.tried[i]} starts agreed."
        if at.penalty is not None:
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
            if estimated[i] and (advice := stale_advice(problem, i, SUSPICIOUS)):
                yield advice
        if remarkable[i]:
            yield from _caveats(process, {text: which[i, order] for text, which in named.items()})
            binding = list(compress(constraints, optimality.active[i, 2 * size :]))
            if floored[i]:
                binding.append(_NO_INTERCEPT)
            if binding:
                yield f"On a constraint: {' and '.join(dict.fromkeys(binding))}."
        if process.model.midas and at.persistence[i] > LASTING - 1e-6 and not status[i]:
            yield (
                "The short run hardly reverts to its mean, so the data do not fix the level of the "
                "long run: m, long_run_variance and the variance ratio say little."
            )
        arma = process.mean.p and process.mean.q and estimated[i]
        if arma and process.mean.roots_cancel(layout.unpack(at.theta[i]), problem.sample.count[i]):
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
