"""Figures that follow from the parameters, with their exact derivatives in them."""

from __future__ import annotations

from dataclasses import replace
from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.parts import Params
from jaxgarch.core import figures as implied
from jaxgarch.core import forecast, risk
from jaxgarch.core.filtering import Case
from jaxgarch.engine.jobs import job
from jaxgarch.estimation.sparing import sparing
from jaxgarch.forecasting.forecaster import Forecaster, compiled_steps, pad
from jaxgarch.models.process import Mixture, Process
from jaxgarch.numerics.trees import Field, Tensor, take


class Figures(NamedTuple, Generic[Field]):
    persistence: Field
    half_life: Field
    long_run_volatility: Field
    forecast_volatility: Field
    value_at_risk: Field
    expected_shortfall: Field


def _losses(
    process: Process, params: Params, today: Mixture, idle: Array, p: Array
) -> tuple[Array, Array]:
    """One day's VaR and ES. The quantile moves so that its probability does not."""
    held, still = lax.stop_gradient((params, today))
    [quantile] = risk.quantiles(process, held, still, idle, p[None])
    [share], [integral] = risk.below(process, params, today, quantile[None])
    excess = share - lax.stop_gradient(share)
    density = jnp.exp(process.log_density(held, still, quantile))
    move = jnp.where((quantile == 0) & (idle > 0), 0.0, excess / density)  # an atom holds it
    return move - quantile, (1 - idle) * (quantile * excess - integral) / p


def figures(
    process: Process,
    steps: int,
    count: Array,
    horizon: Array,
    idle: Array,
    future: Array,
    p: Array,
    case: Case[Array],
) -> tuple[Figures, Figures, Array]:
    """The figures, their gradients, and whether the expected variance exists.

    Risk past one day, and a regime's memory, are NaN.
    """
    volatility, missing = process.volatility, jnp.asarray(jnp.nan)

    @jax.jit  # traced once and then differentiated, which is quicker than both at a time
    def at(theta: Array) -> tuple[Figures, tuple[Figures, Array]]:
        params = process.prepare(theta)
        ahead, _, exists = forecast.outlook(
            process, steps, count, horizon, idle, future, case._replace(theta=theta)
        )
        persistence, half_life = process.persistences(params).max(), missing
        if volatility.geometric:
            half_life = jnp.asarray(implied.geometric_half_life(persistence, idle))
        elif process.regimes == 1 and not volatility.long_memory:
            centred = process.layout.pack(process.centred(params, case.origin))
            half_life = implied.half_life(process, centred, case.origin.variance, idle)
        variances = process.long_run(params, case.origin), ahead.moments()[1][horizon - 1]
        risks = _losses(process, params, take(ahead, 0), idle, p) if steps == 1 else (missing,) * 2
        long_run, last = (jnp.sqrt((1 - idle) * variance) for variance in variances)
        values = Figures(persistence, half_life, long_run, last, *risks)
        return values, (values, exists)

    slopes, (values, exists) = jax.jacfwd(at, has_aux=True)(case.theta)
    return values, slopes, exists


def exact(source: Forecaster, future: np.ndarray, p: float) -> tuple[Figures, Figures, Tensor]:
    """``figures`` at each origin, as NumPy arrays."""
    count, horizon = future.shape[:2]
    steps = compiled_steps(horizon)
    work = replace(job(source.process, figures, source.days, steps), light=True)
    work = sparing(work, source.process, count)
    tasks = np.full(count, horizon), source.idle, pad(future, steps, 1), np.full(count, float(p))
    return source.runner.map(work, source.counts, *tasks, shared=source.cases, rows=source.rows)
