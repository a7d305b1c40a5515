"""A fit's sample over again, under other shocks of a given size."""

from __future__ import annotations

import numpy as np
from jax import Array, lax

from jaxgarch.core.filtering import Case
from jaxgarch.engine.jobs import job
from jaxgarch.forecasting.forecaster import Forecaster, pad
from jaxgarch.models.process import Filter, Process


def replay(process: Process[Filter], shocks: Array, case: Case[Array]) -> Array:
    params = process.prepare(case.theta)

    def day(state: Filter, row: tuple[Array, Array]) -> tuple[Filter, Array]:
        regressors, shock = row
        value = process.predict(params, state, regressors).moments()[0] + shock
        return process.advance(params, state, regressors, value), value

    return lax.scan(day, process.begin(params, case.origin), (case.sample.regressors, shocks))[1]


def returns_under(source: Forecaster, shocks: np.ndarray) -> np.ndarray:
    """The returns of its one fit under these shocks, which are in their unit: paths by days."""
    work, rows = job(source.process, replay, source.days), np.zeros(len(shocks), int)
    found = source.simulator.map(work, pad(shocks, source.days, 1), shared=source.cases, rows=rows)
    return np.asarray(found)[:, : shocks.shape[1]]
