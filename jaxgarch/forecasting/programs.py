"""The model run forward: over a sample, on average days, or on drawn shocks."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxgarch.models.process import Mixture, Process, Sample
from jaxgarch.models.regimes import chain
from jaxgarch.models.volatility.base import State
from jaxgarch.parts import Params


class Case(NamedTuple):
    """Parameters, the sample that sets the start-up value, and the sample to run over."""

    theta: Any
    origin: Sample
    sample: Sample


class Outlook(NamedTuple):
    """Expected days 1, 2, ... ahead."""

    days: Mixture
    responses: Any  # of the return to a unit shock
    exists: Any  # whether every expected variance is finite; if not, it is exp E[log h]


def _run(process: Process, case: Case, count: Array) -> tuple[Params, Any, Mixture]:
    """The state after ``count`` days, and each day's law up to the one that follows them."""
    params, sample = process.prepare(case.theta), case.sample._replace(count=count)

    def day(state: Any, row: tuple[Array, ...]) -> tuple[Any, Mixture]:
        observed, regressors, value, counted = row
        after = process.advance(params, state, regressors, value, counted)
        kept = jax.tree.map(lambda new, old: jnp.where(observed, new, old), after, state)
        return kept, process.predict(params, state, regressors)

    rows = sample.observed, sample.regressors, sample.returns, process.counted(sample)
    return params, *lax.scan(day, process.begin(params, case.origin), rows)


def trajectory(process: Process, case: Case) -> Mixture:
    return _run(process, case, case.sample.count)[2]


def hindsight(
    process: Process, case: Case, predicted: Array, filtered: Array
) -> tuple[Array, Array]:
    """Smoothed probabilities and the likeliest path of regimes."""
    transition, observed = process.prepare(case.theta).transition, case.sample.observed
    smoothed = chain.smooth(filtered, transition, observed)
    return smoothed, chain.likeliest_path(predicted, filtered, transition, observed)


def figures(process: Process, theta: Array) -> dict[str, Array]:
    """What follows from the parameters alone, per regime."""
    params, volatility = process.prepare(theta), process.volatility
    return {
        "persistence": process.persistences(params),
        "long_run": process.each(lambda own: volatility.long_run(own, process.law), params),
        "transition": params.transition,
        "ergodic": chain.ergodic(params.transition),
    }


def news_impact(process: Process, theta: Array, variance: Array, shocks: Array) -> Array:
    """Each regime's next variance after each shock, when all days before had ``variance``."""
    volatility = process.volatility

    def curve(params: Params) -> Array:
        level = volatility.level(params, variance)
        usual = volatility.expected(params, level, process.law.negative_share(params))
        state = volatility.begin(params, usual)._replace(level=level)
        after = jax.vmap(lambda shock: volatility.advance(params, state, shock).level)(shocks)
        return volatility.variance(params, after)

    return process.each(curve, process.prepare(theta))


def _log_correction(process: Process, params: Params, horizon: int) -> tuple[Array, Array, Array]:
    """For a model linear in log h: what days' shocks add to log E[h] and to E[log h].

    A shock z moves log h, j days on, by an amount that is linear on each side of 0. Days are
    independent, so the expectations of those amounts multiply.
    """
    volatility, law = process.volatility, process.law
    level = volatility.level(params, jnp.ones(()))
    first = volatility.begin(params, volatility.expected(params, level, 0.5))._replace(level=level)

    def coast(state: State, _: None) -> tuple[State, Array]:
        record = volatility.expected(params, state.level, 0.5)
        return volatility.follow(params, state.past, record), state.level

    def after(shock: Array) -> Array:
        return lax.scan(coast, volatility.advance(params, first, shock), length=horizon - 1)[1]

    fall, still, rise = jax.vmap(after)(jnp.array([-1.0, 0.0, 1.0]))
    base = still - lax.scan(coast, first, length=horizon)[1][1:]
    slopes = fall - still, rise - still

    def effect(z: Array) -> Array:
        return base[:, None] + jnp.where(z < 0, -z * slopes[0][:, None], z * slopes[1][:, None])

    finite = [(s <= 1e-14) | (s < r) for s, r in zip(slopes, law.tail_rates(params), strict=True)]
    mean = jnp.log(law.expect(params, lambda z: jnp.exp(jnp.minimum(effect(z), 500.0))))
    terms = mean, law.expect(params, effect), 1.0 - (finite[0] & finite[1])
    arithmetic, geometric, diverging = (jnp.append(0.0, jnp.cumsum(term)) for term in terms)
    return arithmetic, geometric, diverging == 0


def outlook(
    process: Process, steps: int, count: Array, horizon: Array, future: Array, case: Case
) -> Outlook:
    """``steps`` days of forecasts after ``count`` days, of which ``horizon`` will be used."""
    params, state, _ = _run(process, case, count)

    def day(state: Any, regressors: Array) -> tuple[Any, Mixture]:
        return process.expect(params, state, regressors), process.predict(params, state, regressors)

    days, exists = lax.scan(day, state, future)[1], jnp.ones((), bool)
    if process.volatility.expectation == "log" and steps > 1:
        arithmetic, geometric, finite = process.each(
            lambda own: _log_correction(process, own, steps), params
        )
        exists = finite[:, horizon - 1].all()
        days = days._replace(
            variances=days.variances * jnp.exp(jnp.where(exists, arithmetic, geometric)).T
        )
    return Outlook(days, process.responses(params, steps), exists)


def scenarios(
    process: Process,
    pooled: bool,
    shape: tuple[int, int],
    count: Array,
    future: Array,
    draws: Array,
    uniforms: Array,
    case: Case,
) -> tuple[Array, ...]:
    """Returns, conditional means and variances, and regimes, each of ``shape``: paths by days.

    ``draws`` has a standardized shock per regime. ``pooled`` ones are residuals of the whole
    mixture, and are scaled by its moments.
    """
    params, state, _ = _run(process, case, count)

    def day(carry: tuple[Any, Array], row: tuple[Array, ...]) -> tuple[Any, tuple[Array, ...]]:
        (state, odds), (regressors, z, uniform) = carry, row
        today = process.predict(params, state, regressors)
        regime = (uniform > jnp.cumsum(odds)[:-1]).sum()
        mean, variance = today.moments()
        if pooled:
            value = mean + jnp.sqrt(variance) * z[0]
        else:
            value = (today.means + jnp.sqrt(today.variances) * z)[regime]
        after = process.advance(params, state, regressors, value)
        return (after, params.transition[regime]), (value, mean, variance, regime)

    def path(z: Array, uniform: Array) -> tuple[Array, ...]:
        odds = process.predict(params, state, future[0]).weights
        return lax.scan(day, (state, odds), (future, z, uniform), length=shape[1])[1]

    return jax.vmap(path)(draws, uniforms)
