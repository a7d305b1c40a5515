"""Two-step estimation of many series, with each failure kept to its own series."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.engine.jobs import job
from jaxgarch.engine.lengths import padded_length
from jaxgarch.engine.runner import Runner
from jaxgarch.estimation.batch import Solve, failure
from jaxgarch.estimation.influence import Daily, dailies, influences, newey_west
from jaxgarch.estimation.problem import Observations, Settings, stack_samples
from jaxgarch.estimation.status import Solution
from jaxgarch.models.model import law_alone, process_of, with_normal_errors
from jaxgarch.models.process import Process, Sample
from jaxgarch.numerics.trees import Tensor

_AT_A_TIME = 256  # series whose residuals are held in memory together
_NO_VALUE = (
    "Not fitted: under the second step's law, the first step's estimates have no long-run variance "
    "to start from or to target; use method='joint'."
)


class Evaluated(NamedTuple):
    """A model at given parameters."""

    theta: Tensor  # with the derived ones set
    loglikelihood: Tensor
    residuals: Tensor  # standardized


def _evaluated(process: Process, theta: Array, sample: Sample) -> Evaluated:
    params = process.targeted(process.prepare(theta), sample)
    terms, days, _ = process.evaluate(params, sample)
    mean, variance = days.moments()
    return Evaluated(params.flat, terms.sum(), (sample.returns - mean) / jnp.sqrt(variance))


def _evaluate(
    process: Process, series: list[Observations], settings: Settings, found: list[Solution]
) -> Evaluated:
    days = padded_length(max(len(data.returns) for data in series))
    runner, work = Runner.host().threaded, job(process, _evaluated, days)
    sample = stack_samples(process, series, settings.initial_variance, days)
    return runner.map(work, np.array([solution.theta for solution in found]), sample)


def solve_in_two_steps(
    process: Process,
    series: Sequence[Observations],
    settings: Settings,
    solve: Solve,
) -> Iterator[tuple[int, Solution]]:
    """As ``solve``, by normal quasi-likelihood and then the law on the residuals."""
    for first in range(0, len(series), _AT_A_TIME):
        for i, solution in _two_step(process, series[first:][:_AT_A_TIME], settings, solve):
            yield first + i, solution


def _share(settings: Settings, labels: Sequence[str]) -> Settings:
    fixed, start = (
        {name: given[name] for name in labels if name in given}
        for given in (settings.fixed, settings.start)
    )
    return replace(settings, fixed=fixed, start=start)


def _two_step(
    process: Process, series: Sequence[Observations], settings: Settings, solve: Solve
) -> Iterator[tuple[int, Solution]]:
    normal = with_normal_errors(process)
    law = process_of(law_alone(process.law))
    firsts = dict(solve(normal, series, _share(settings, normal.layout.labels)))
    rows = [i for i in sorted(firsts) if np.isfinite(firsts[i].loglikelihood)]
    for i in firsts.keys() - rows:
        yield i, failure(process, firsts[i].message)._replace(status=firsts[i].status)
    if not rows:
        return
    series = [series[i] for i in rows]
    residuals = np.asarray(_evaluate(normal, series, settings, [firsts[i] for i in rows]).residuals)
    errors = [
        Observations(z[: len(data.returns)], data.regressors[:, :0])
        for z, data in zip(residuals, series, strict=True)
    ]
    seconds = dict(solve(law, errors, _share(settings, law.layout.labels[2:])))
    runner, steps = (
        Runner.host().threaded,
        ([firsts[i] for i in rows], [seconds[j] for j in range(len(rows))]),
    )
    days = (
        dailies(normal, runner, series, steps[0], settings.initial_variance),
        dailies(law, runner, errors, steps[1], settings.initial_variance),
    )
    joined = [
        _join(process, settings.covariance, *each) for each in zip(*steps, *days, strict=True)
    ]
    # The start-up value and a target can depend on the law, so the whole model has the last word.
    thetas, values, _ = _evaluate(process, series, settings, joined)
    positive = (process.layout.lower > 0) & ~process.layout.centred
    for i, solution, theta, value in zip(rows, joined, thetas, values, strict=True):
        if np.isfinite(value) and (theta >= 0)[positive].all():
            yield i, solution._replace(theta=theta, loglikelihood=float(value))
        else:
            yield i, failure(process, _NO_VALUE if solution.converged else solution.message)


def _join(
    process: Process, kind: str, first: Solution, second: Solution, early: Daily, late: Daily
) -> Solution:
    """The two steps as one estimator (Murphy and Topel, 1985).

    An error in the first shifts and scales the residuals, which the second's free location and
    scale take up. So it adds nothing to the shapes' errors, but is correlated with them.
    """
    if not np.isfinite(second.loglikelihood) or first.influence is None or second.influence is None:
        return failure(process, second.message)
    split, theta = len(first.theta), np.append(first.theta, second.theta[2:])
    terms = np.hstack([influences(first, early), influences(second, late)[:, 2:]])
    sandwich = newey_west(terms) if kind == "hac" else terms.T @ terms

    def joined(own: np.ndarray | None, shapes: np.ndarray | None) -> np.ndarray:
        assert own is not None and shapes is not None
        with np.errstate(all="ignore"):
            ratios = np.append(own.diagonal(), shapes.diagonal()[2:]) / (
                sandwich.diagonal() + 1e-300
            )
            found = sandwich * np.outer(ratios**0.5, ratios**0.5)
        found[:split, :split], found[split:, split:] = own, shapes[2:, 2:]
        return found

    return first._replace(
        theta=theta,
        covariance=joined(first.covariance, second.covariance),
        released=joined(first.released, second.released),
        converged=first.converged and second.converged,
        message=f"First step: {first.message} Second step: {second.message}",
        at_bounds=(*first.at_bounds, *(i - 2 + split for i in second.at_bounds if i >= 2)),
        status=max(first.status, second.status),
        persistence=None,
        influence=None,
        starts=(first.starts or 0) + (second.starts or 0),
        evaluations=(first.evaluations or 0) + (second.evaluations or 0),
    )
