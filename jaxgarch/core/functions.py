"""The pure functions of one series, joined from the programs that a ``Fit`` runs."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxgarch.core import figures, filtering, forecast, risk, simulation
from jaxgarch.core.averages import Averages, Paths, Squares, averages
from jaxgarch.core.expectation import Horizon, expectations
from jaxgarch.core.filtering import Case
from jaxgarch.core.simulation import Plan, Randoms
from jaxgarch.models.gathering import days_used, gathered
from jaxgarch.models.process import Process, Sample
from jaxgarch.numerics.implicit import root_of
from jaxgarch.numerics.opaque import opaque
from jaxgarch.numerics.trees import take


class Reading(NamedTuple):
    """What is fixed when a function is traced."""

    process: Process
    zeros: str = "keep"
    rule: str | None = "sample"  # None for a start-up value that is given


class SeriesArrays(NamedTuple):
    """One series as it was given, with NaN on missing days."""

    returns: Array
    regressors: Array
    start: Array | None = None  # the start-up value, if it is given


class FilterResult(NamedTuple):
    """By day, each given the days before it. A missing day has NaN, and a term of 0."""

    mean: Array
    variance: Array
    std_resid: Array
    terms: Array


class ForecastResult(NamedTuple):
    """Of the return on each day ahead."""

    mean: Array
    variance: Array


def sample_of(reading: Reading, history: SeriesArrays, days: int | None = None) -> Sample[Array]:
    y, start = history.returns, reading.rule or history.start
    used, model = days_used(y, reading.zeros), reading.process.model
    return gathered(model, y, history.regressors, used, start, days or len(y))


def _case(reading: Reading, theta: Array, history: SeriesArrays) -> Case[Array]:
    process, sample = reading.process, sample_of(reading, history)
    return Case(process.targeted(process.prepare(theta), sample).flat, sample, sample)


def _idle(case: Case[Array], history: SeriesArrays) -> Array:
    return 1 - case.sample.count / (~jnp.isnan(history.returns)).sum()


def _terms(process: Process, case: Case[Array]) -> Array:
    return process.evaluate(process.prepare(case.theta), case.sample).terms


def loglikelihood(reading: Reading, theta: Array, history: SeriesArrays) -> Array:
    """A series without returns adds 0 to a sum, and to its gradient."""
    some, (y, columns, start) = days_used(history.returns, reading.zeros).any(), history
    stand_in = SeriesArrays(
        jnp.where(some, y, jnp.cos(jnp.arange(len(y)))), jnp.where(some, columns, 0.0), start
    )
    return jnp.where(some, _terms(reading.process, _case(reading, theta, stand_in)).sum(), 0.0)


def filtered(reading: Reading, theta: Array, history: SeriesArrays) -> FilterResult:
    process, case, y = reading.process, _case(reading, theta, history), history.returns
    used, present = days_used(y, reading.zeros), ~jnp.isnan(y)
    rows = used.cumsum() - used
    mean, variance = (each[rows] for each in filtering.trajectory(process, case).moments())
    z = (jnp.where(used, y, 0.0) - mean) * lax.rsqrt(variance)
    return FilterResult(
        jnp.where(present, mean, jnp.nan),
        jnp.where(present, variance, jnp.nan),
        jnp.where(used, z, jnp.nan),
        jnp.where(used, _terms(process, case)[rows], 0.0),
    )


def _outlook(process: Process, case: Case[Array], idle: Array, future: Array) -> forecast.Outlook:
    steps, count = len(future), case.sample.count
    found = forecast.outlook(process, steps, count, jnp.asarray(steps), idle, future, case)
    variances = jnp.where(found.days.variances > 0, found.days.variances, jnp.nan)
    return found._replace(days=found.days._replace(variances=variances))


def _paths(
    process: Process, case: Case[Array], count: Array, idle: Array, future: Array, randoms: Randoms
) -> Paths:
    uniforms = jnp.moveaxis(randoms.draws, 2, 0)
    draws = process.each(process.law.draw, process.prepare(case.theta), uniforms)
    plan = Plan((len(future), uniforms.shape[2]), False, False, randoms.trades is not None)
    randoms = randoms._replace(draws=jnp.moveaxis(draws, 0, 2))
    return Paths(*simulation.scenarios(process, plan, count, idle, future, draws, randoms, case))  # type: ignore[arg-type]


def _regime_weights(process: Process, case: Case[Array], first: Array, drawn: Paths) -> Array:
    """Ones, with the derivative of the odds of each path's regimes before each day.

    A regime that is drawn does not move with the parameters, so the paths alone would miss it.
    """
    transition = process.prepare(case.theta).transition

    def day(odds: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        regime, traded = row
        return jnp.where(traded, transition[regime], odds), traded * jnp.log(odds[regime])

    logs = jax.vmap(lambda *rows: lax.scan(day, first, rows)[1])(drawn.regimes, drawn.returns != 0)
    before = logs.cumsum(1) - logs
    return jnp.exp(before - lax.stop_gradient(before))


def forecasts(
    reading: Reading, theta: Array, history: SeriesArrays, future: Array, randoms: Randoms | None
) -> ForecastResult:
    """``randoms`` are for a model that needs paths."""
    process, case = reading.process, _case(reading, theta, history)
    ahead, idle = Horizon(process, len(future), reading.zeros == "skip"), _idle(case, history)

    def outlook(idle: Array) -> forecast.Outlook:
        return take(_outlook(process, case, idle[0], future), None)

    def simulate(known: Array | None, exists: Array) -> Averages:
        assert randoms is not None
        drawn, weights = _paths(process, case, case.sample.count, idle, future, randoms), None
        if process.regimes > 1:
            first = _outlook(process, case, idle, future[:1]).days.weights[0]
            weights = _regime_weights(process, case, first, drawn)
        signed = None if process.regimes > 1 else figures.signed_square(process, case.theta)
        terms = Squares(1.0, signed), take(known, 0), exists[0], idle, ahead.is_tangled, weights
        return take(averages(drawn, *terms), None)  # type: ignore[arg-type]

    how = outlook, idle[None], ahead.has_recursion, simulate if ahead.needs_paths else None
    found = expectations(ahead, *how)  # type: ignore[arg-type]
    return ForecastResult(found.mean[0], found.variance[0])


def losses(
    reading: Reading, short: bool, theta: Array, history: SeriesArrays, future: Array, p: Array
) -> tuple[Array, Array]:
    """The next day's value at risk and expected shortfall; NaN unless p is up to a half."""
    process, case = reading.process, _case(reading, theta, history)
    params, idle = process.prepare(case.theta), _idle(case, history)
    today, level = take(_outlook(process, case, idle, future).days, 0), (1 - p if short else p)
    found = opaque(lambda: risk.quantiles(process, params, today, idle, level[None]))

    def excess(quantile: Array) -> Array:
        share = (1 - idle) * risk.below(process, params, today, quantile)[0] + idle * (found > 0)
        return jnp.where((found == 0) & (idle > 0), quantile, share - level)  # an atom holds it

    quantile = root_of(excess, found)
    integral = (1 - idle) * risk.below(process, params, today, quantile)[1][0]
    beyond = (1 - idle) * today.moments()[0] - integral if short else -integral
    undefined = jnp.where((p > 0) & (p <= 0.5), 0 * today.variances.sum(), jnp.nan)
    return (quantile[0] if short else -quantile[0]) + undefined, beyond / p + undefined


def simulated(reading: Reading, theta: Array, key: Array, future: Array, start: Array) -> Array:
    """One path from rest: at ``start`` if that is not NaN, and else at the long-run variance."""
    process, one = reading.process, jnp.ones(())
    start = jnp.where(jnp.isnan(start), figures.resting_variance(process, theta), start)
    nothing = Sample(jnp.zeros(1), jnp.zeros((1, process.model.width)), jnp.asarray(1), start, one)
    randoms = simulation.keyed_randoms(process, False, (len(future), 1), key)
    drawn = _paths(process, Case(theta, nothing, nothing), jnp.asarray(0), 0 * one, future, randoms)
    return jnp.asarray(drawn.returns[0])
