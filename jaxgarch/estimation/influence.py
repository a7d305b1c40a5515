"""What each day adds to the estimates' error, which serves all that needs more than a sum."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.engine.jobs import job
from jaxgarch.engine.lengths import padded_length
from jaxgarch.engine.runner import Runner
from jaxgarch.estimation.problem import Observations, stack_samples
from jaxgarch.estimation.programs import off_cusps
from jaxgarch.estimation.sparing import sparing
from jaxgarch.estimation.status import Solution
from jaxgarch.models.process import Process, Sample
from jaxgarch.models.targeting import target_errors
from jaxgarch.numerics.trees import Field, take


class Daily(NamedTuple, Generic[Field]):
    """Each day's derivatives in the parameters, in the data's unit: days by parameters."""

    scores: Field
    mean: Field  # over the day's volatility
    log_variance: Field
    target: Field  # by day alone: its share of the relative error of ``+target``'s variance


def daily(process: Process, theta: Array, blunt: Array, origin: Sample, sample: Sample) -> Daily:
    def run(theta: Array) -> tuple[tuple[Array, ...], tuple]:
        params = process.prepare(theta).replace(blunt=blunt)
        evaluation = process.evaluate(params, sample, process.begin(params, origin, sample))
        return (evaluation.terms, *evaluation.days.moments()), (params, evaluation)

    (scores, means, variances), (params, evaluation) = jax.jacfwd(run, has_aux=True)(theta)
    variance, target = evaluation.days.moments()[1][:, None], jnp.zeros(len(scores))
    if process.model.targeting:
        params = process.targetable.prepare_target(params, process.law)
        target = target_errors(process, params, evaluation, sample)
    logs = variances / variance
    scores = off_cusps(process, params, evaluation, sample, scores.T, logs.T).T
    return Daily(scores, means / jnp.sqrt(variance), logs, target)


def dailies(
    process: Process,
    runner: Runner,
    series: Sequence[Observations],
    solutions: Sequence[Solution],
    initial_variance: str | float,
    origins: Sequence[Observations] = (),
) -> list[Daily[np.ndarray]]:
    """For each series at its solution. ``origins`` set the start-up values, if others do."""
    longest = max(len(data.returns) for data in (*series, *origins))
    days = padded_length(longest)
    work = sparing(job(process, daily, days), process, len(series))
    stack = partial(stack_samples, process, initial_variance=initial_variance, days=days)
    sample = stack(series)
    thetas = np.array([each.theta for each in solutions])
    blunts = np.array([each.influence.blunt if each.influence else 0.0 for each in solutions])
    found = runner.map(work, thetas, blunts, stack(origins) if origins else sample, sample)
    return [take(found, np.s_[i, :count]) for i, count in enumerate(sample.count)]


def influences(solution: Solution, days: Daily[np.ndarray]) -> np.ndarray:
    """Days by parameters. To first order they add up to the estimates' error."""
    assert solution.influence is not None
    scores = days.scores - days.scores.mean(0)  # on a bound their mean is not 0
    response, target, *_ = solution.influence
    return scores @ response.T + days.target[:, None] * target


def newey_west(terms: np.ndarray) -> np.ndarray:
    """The covariance of the sum of serially correlated rows, with rugarch's number of lags."""
    lags, found = int(1.2 * len(terms) ** (1 / 3)), terms.T @ terms
    for lag in range(1, lags + 1):
        cross = terms[lag:].T @ terms[:-lag]
        found += (1 - lag / (lags + 1)) * (cross + cross.T)
    return found


def with_hac(
    process: Process,
    runner: Runner,
    series: Sequence[Observations],
    solutions: list[Solution],
    initial_variance: str | float,
) -> list[Solution]:
    """The solutions, with covariances that allow for autocorrelated scores."""
    found = dailies(process, runner, series, solutions, initial_variance)

    def one(solution: Solution, days: Daily[np.ndarray]) -> Solution:
        covariance = newey_west(influences(solution, days))
        floors = solution.influence and solution.influence.floors
        return solution.with_covariance(floors.under(covariance) if floors else covariance)

    return list(map(one, solutions, found))
