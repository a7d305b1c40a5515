"""The model run on over drawn shocks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.parts import Params
from jaxgarch.core.averages import Squares
from jaxgarch.core.filtering import Start, only_if, run
from jaxgarch.models.latent.stochastic import Odds, Revealed, Stochastic
from jaxgarch.models.process import Filter, Mixture, Process, Sample
from jaxgarch.numerics.tails import interpolate_quantiles
from jaxgarch.numerics.trees import Field, Tensor


def draw_day(
    process: Process[Filter],
    params: Params,
    pooled: bool,
    carry: tuple[Filter, Array],
    regressors: Array,
    z: Array,
    uniform: Array,
    noise: Array | None = None,
) -> tuple[tuple[Filter, Array], Mixture, tuple[Array, ...]]:
    """The next state with its regimes' odds; today's law; and its return, regime and measure."""
    state, odds = carry
    today = process.predict(params, state, regressors)
    regime = (uniform > jnp.cumsum(odds)[:-1]).sum()
    if pooled:
        mean, variance = today.moments()
        value = mean + jnp.sqrt(variance) * z[0]
    else:
        value = (today.means + jnp.sqrt(today.variances) * z)[regime]
    drawn = [value, regime]
    if process.measured and noise is not None:
        drawn.append(process.measured.measure(params, z[0], today.variances[0], noise))
        regressors = jnp.append(regressors, drawn[-1])
    after = process.advance(params, state, regressors, value), params.transition[regime]
    return after, today, tuple(drawn)


class Randoms(NamedTuple, Generic[Field]):
    """What drives some paths, as days by paths. What is None plays no part."""

    draws: Field  # with a last axis of regimes: standardized shocks, or uniform numbers
    uniforms: Field | None  # for the regime, or for the first value of a hidden variance
    trades: Field | None  # uniform numbers, below the idle share on a day without trade
    noise: Field | None  # of a realized measure, or of a hidden variance


Shocks = Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]


def _is_noisy(process: Process) -> bool:
    return process.volatility.measured or process.volatility.hidden


def seeded_randoms(
    process: Process, thin: bool, size: tuple[int, ...], seed: int, shocks: Shocks | None = None
) -> Randoms[np.ndarray]:
    """From NumPy's generator. The draws are uniform numbers, unless ``shocks`` gives them."""
    for_shocks, for_regimes, for_trade, for_noise = np.random.default_rng(seed).spawn(4)
    if shocks is None:
        draws = [rng.random(size) for rng in for_shocks.spawn(process.regimes)]
    else:
        draws = [shocks(for_shocks, size)]
    return Randoms(
        np.stack(draws, -1) if len(draws) > 1 else draws[0][..., None],
        for_regimes.random(size) if process.components > 1 else None,
        for_trade.random(size) if thin else None,
        for_noise.standard_normal(size) if _is_noisy(process) else None,
    )


def keyed_randoms(
    process: Process, thin: bool, size: tuple[int, ...], key: Array
) -> Randoms[Array]:
    """The same from JAX's."""
    for_shocks, for_regimes, for_trade, for_noise = jax.random.split(key, 4)
    return Randoms(
        jax.random.uniform(for_shocks, (*size, process.regimes)),
        jax.random.uniform(for_regimes, size) if process.components > 1 else None,
        jax.random.uniform(for_trade, size) if thin else None,
        jax.random.normal(for_noise, size) if _is_noisy(process) else None,
    )


class Plan(NamedTuple):
    """What a simulation is compiled for."""

    shape: tuple[int, int]  # days by paths
    pooled: bool  # the draws are residuals of the whole mixture, and are scaled by its moments
    tabled: bool  # they are uniform numbers, to be looked up in each regime's quantiles
    thin: bool  # some days have no trade


Scenario = tuple[Array, Array, Array, Array, Randoms[Array], Start]


def _revealed_path(
    process: Stochastic,
    params: Params,
    first: Odds,
    idle: Array,
    future: Array,
    randoms: Randoms[Array],
) -> tuple[Array, ...]:
    """With the hidden variance itself, which is far quicker to draw than to filter."""

    def day(
        state: Revealed, row: tuple[Array, Randoms[Array]]
    ) -> tuple[Revealed, tuple[Array, ...]]:
        regressors, (z, _, trade, noise) = row
        assert noise is not None
        after, (value, *moments) = process.draw(params, state, regressors, z[0], noise)
        if trade is not None:
            after, value = only_if(trade >= idle, after, state), value * (trade >= idle)
        return after, (value, *moments, jnp.zeros((), int))

    assert randoms.uniforms is not None
    return lax.scan(day, process.reveal(params, first, randoms.uniforms[0]), (future, randoms))[1]


def scenarios(
    process: Process[Filter],
    plan: Plan,
    count: Array,
    idle: Array,
    future: Array,
    tables: Array,
    randoms: Randoms[Array],
    case: Start,
) -> tuple[Tensor, ...]:
    """Returns, their means and variances given trade, regimes and measures: paths by days."""
    params, state, _ = run(process, case, count)
    if plan.tabled:
        draws = jax.vmap(interpolate_quantiles, (0, 2), 2)(tables, randoms.draws)
        randoms = randoms._replace(draws=draws)

    def day(
        carry: tuple[Filter, Array], row: tuple[Array, Randoms[Array]]
    ) -> tuple[tuple[Filter, Array], tuple[Array, ...]]:
        regressors, (z, uniform, trade, noise) = row
        uniform = jnp.zeros(()) if uniform is None else uniform
        after, today, (value, *rest) = draw_day(
            process, params, plan.pooled, carry, regressors, z, uniform, noise
        )
        if trade is not None:
            after, value = only_if(trade >= idle, after, carry), value * (trade >= idle)
        return after, (value, *today.moments(), *rest)

    def path(own: Randoms[Array]) -> tuple[Array, ...]:
        if isinstance(process, Stochastic) and not plan.pooled:
            return _revealed_path(process, params, cast(Odds, state), idle, future, own)
        odds = process.predict(params, state, future[0]).weights[: process.regimes]
        return lax.scan(day, (state, odds), (future, own))[1]

    return jax.vmap(path, 1)(randoms)


def totals(process: Process, plan: Plan, horizon: Array, *task: *Scenario) -> Array:
    """The sum of each scenario's first ``horizon`` returns."""
    returns = scenarios(process, plan, *task)[0]
    return jnp.where(jnp.arange(plan.shape[0]) < horizon, returns, 0.0).sum(1)


def regime_variances(
    process: Process[Filter], theta: Array, start: Array, draws: Array, uniforms: Array
) -> Array:
    """[4, regimes]: a long path's sums of P(regime) times h, 1 and each kind of news."""
    params, days = process.prepare(theta), len(uniforms)
    nothing = Sample(jnp.zeros(1), jnp.zeros((1, 0)), jnp.asarray(1), start, start)

    def day(
        carry: tuple[Filter, Array], row: tuple[Array, Array]
    ) -> tuple[tuple[Filter, Array], Array]:
        after, today, (value, _) = draw_day(process, params, False, carry, jnp.zeros(0), *row)
        news = Squares(1.0, None).news(value, *today.moments())
        return after, jnp.stack([today.weights * each for each in (today.variances, 1.0, *news)])

    first = process.begin(params, nothing), params.ergodic
    return lax.scan(day, first, (draws, uniforms))[1][days // 4 :].sum(0)
