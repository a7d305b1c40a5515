"""The predictive law: an even mixture of the forecasts from many draws of the parameters."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jaxgarch.core.risk import cumulative
from jaxgarch.engine.jobs import job
from jaxgarch.forecasting.forecaster import NO_VARIANCE, Forecaster, Moments
from jaxgarch.forecasting.risk import empirical
from jaxgarch.numerics.trees import take

_PATHS = 2500  # from each draw


def _for_each(source: Forecaster, future: np.ndarray) -> np.ndarray:
    return np.tile(future, (len(source.rows), 1, 1))


def moments(source: Forecaster, future: np.ndarray, seed: int) -> Moments:
    """As from one origin."""
    each = source.moments(_for_each(source, future), "auto", 4 * _PATHS, seed)
    exists = np.array([each.exists.all()])
    return Moments(
        each.mean.mean(0)[None],
        (each.variance.mean(0) + each.mean.var(0))[None],
        each.residual_variance.mean(0)[None],
        (each.total_variance.mean(0) + each.mean.cumsum(1).var(0))[None],
        each.method,
        exists,
        [each.notes[0] if exists[0] else NO_VARIANCE],
        each.errors.mean(0)[None],
    )


def risk(source: Forecaster, future: np.ndarray, p: float, position: str, seed: int) -> np.ndarray:
    """Value at risk and expected shortfall: exact for one day, and else simulated."""
    from scipy.optimize import brentq

    if len(future) > 1:
        seeds = np.random.default_rng(seed).integers(2**63, size=len(source.rows)).tolist()
        sums = [source.totals(i, future, _PATHS, own) for i, own in enumerate(seeds)]
        return empirical(np.concatenate(sums), [(p, position)])[:, 0]
    today, idle = take(source.outlook(_for_each(source, future)).days, np.s_[:, 0]), source.idle[0]
    means, variances = today.moments()
    if np.isnan(variances).any():
        return np.full(2, np.nan)
    work = replace(job(source.process, cumulative, 1), light=True)

    def below(x: float) -> np.ndarray:
        found = source.runner.map(work, source.cases.theta, today, np.full((len(means), 1), x))
        return (1 - idle) * np.mean(found, (1, 2))

    level = p if position == "long" else 1 - p
    reach = np.abs(means).max() + np.sqrt(variances.max() / p)  # by Chebyshev's inequality
    quantile = brentq(
        lambda x: below(x)[0] + idle * (x >= 0) - level, -reach, reach, xtol=1e-12 * reach
    )
    integral = below(quantile)[1]
    if position == "long":
        return np.array([-quantile, -integral / p])
    return np.array([quantile, ((1 - idle) * means.mean() - integral) / p])
