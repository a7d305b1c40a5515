"""Variance targeting: the omega that gives the shocks their sample's variance, and its error."""

from __future__ import annotations

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxgarch.common.parts import Params
from jaxgarch.distributions import Distribution
from jaxgarch.models.process import Evaluation, Process, Sample
from jaxgarch.models.volatility import Volatility
from jaxgarch.models.volatility.abilities import Targeted
from jaxgarch.models.volatility.recursion import State
from jaxgarch.models.volatility.responses import Responses
from jaxgarch.numerics.recurrence import affine_scan, linear_recurrence

_PASSES = 4  # for a power, each gains a digit or more; one is exact for a model of log variance


def swings(
    volatility: Volatility, params: Params, law: Distribution, shifts: Array, sample: Sample[Array]
) -> Array:
    """How far the regressors move each day's expected level from its mean."""
    pushes = (shifts - sample.average(shifts)) * sample.observed
    if volatility.lags == 1:
        slopes = jnp.full(len(shifts), volatility.persistence(params, law))
        return linear_recurrence(jnp.zeros(()), slopes, pushes)
    responses = Responses(volatility, params, law, 1.0)

    def day(state: State, push: Array) -> tuple[State, Array]:
        level = volatility.shifted(params, state.level, push)
        return volatility.follow(params, state.past, responses.mean_record(level)), level

    levels = partial(affine_scan, day, State(responses.level, responses.past))
    return jax.jvp(levels, (0 * pushes,), (pushes,))[1]


def swung(
    volatility: Volatility, params: Params, variance: Array, moves: Array, sample: Sample[Array]
) -> Array:
    """The mean of h when its level ``moves`` about that of ``variance``."""
    levels = volatility.shifted(params, volatility.level(params, variance), moves)
    levels = jnp.maximum(levels, volatility.level(params, 1e-12 * variance))
    return sample.average(volatility.variance(params, levels))


def targeted_omega(
    volatility: Targeted,
    params: Params,
    law: Distribution,
    variance: Array,
    shifts: Array | None,
    sample: Sample[Array],
) -> Array:
    """The omega at which h averages ``variance``, when regressors add ``shifts`` to omega."""
    if shifts is None:
        return volatility.target(params, law, variance)
    mean = sample.average(shifts)
    if volatility.expectation != "linear":
        # The variance is not linear in the level, so the regressors' swings move its mean too.
        moves, wanted = swings(volatility, params, law, shifts, sample), variance
        # Not a scan, in which a second derivative loses the rule of a quick logarithm.
        for _ in range(1 if volatility.expectation == "log" else _PASSES):
            variance *= wanted / swung(volatility, params, variance, moves, sample)
    return volatility.target(params, law, variance) - mean


def target_errors(
    process: Process, params: Params, days: Evaluation, sample: Sample[Array]
) -> Array:
    """Each day's share of the target's relative error (Francq, Horvath and Zakoian, 2011)."""
    shocks, variances = sample.returns - days.days.means[:, 0], days.days.variances[:, 0]
    if (scales := process.scales(params, sample.regressors)) is not None:
        scales /= sample.average(scales)
        shocks, variances = shocks * scales**-0.5, variances / scales
    variance = sample.average(shocks**2)
    responses = Responses(
        process.volatility, process.centred(params, sample), process.law, variance
    )
    terms = responses.surprises(shocks, variances, sample.count)
    return (terms - sample.average(terms)) * sample.observed / (sample.count * variance)
