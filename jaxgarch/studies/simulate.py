"""Simulating from given parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Unpack

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.common.seeds import Seed
from jaxgarch.core.figures import resting_variance
from jaxgarch.engine.jobs import job
from jaxgarch.engine.runner import Runner
from jaxgarch.estimation.problem import Observations
from jaxgarch.forecasting.forecaster import Fitted, Forecaster
from jaxgarch.inputs.measures import check_wanted
from jaxgarch.inputs.midas import simulated_lags
from jaxgarch.inputs.options import LONGEST_PATH, parameter_values, request, whole
from jaxgarch.inputs.regressors import Exogenous
from jaxgarch.inputs.series import future_regressors
from jaxgarch.inputs.types import MidasOptions, Regressors
from jaxgarch.models.model import Model, process_of
from jaxgarch.results.paths import simulated


def at_rest(
    model: Model, params: Mapping[str, float], initial_variance: float | None
) -> Forecaster:
    """An origin with no returns before it."""
    process = process_of(model, "given")
    given, layout = parameter_values(process, "params", params), process.layout
    needed = np.compress(~layout.derived | model.targeting, layout.labels)
    if missing := [str(label) for label in needed if label not in given]:
        raise InputError(f"params lacks {', '.join(missing)}.")
    theta = np.array([given.get(label, 0.0) for label in layout.labels])
    if initial_variance is None:
        initial_variance = float(Runner.host().once(job(process, resting_variance, 1), theta))
    elif not 0 < initial_variance < np.inf:
        raise InputError(f"initial_variance must be a positive number, not {initial_variance}.")
    nothing = Observations(np.zeros(1), np.zeros((1, model.width)))
    fitted = [Fitted(theta, nothing, nothing)]
    return Forecaster(process, fitted, initial_variance, counts=np.zeros(1, int))


def simulate(
    model: Model | str,
    params: Mapping[str, float],
    nobs: int,
    *,
    paths: int = 1,
    seed: Seed = 0,
    burn: int = 500,
    initial_variance: float | None = None,
    x: Regressors = None,
    x_variance: Regressors = None,
    x_scale: Regressors = None,
    **midas: Unpack[MidasOptions],
) -> pd.DataFrame:
    """Draw ``nobs`` returns, with their volatility and regime, after ``burn`` discarded days.

    The recursion starts at ``initial_variance``: by default the long-run variance, or 1 if there
    is none. Under ``+midas`` the days are weekdays, from the first that has the lags of ``midas``.
    """
    model = request(model, **midas).model
    check_wanted(midas, model)
    source = at_rest(model, params, initial_variance)
    nobs, burn = whole("nobs", nobs, 1, LONGEST_PATH), whole("burn", burn, 0, LONGEST_PATH)
    future = future_regressors(model, nobs, Exogenous(x, x_variance, x_scale))
    lags = simulated_lags(model.midas, midas.get("midas"), nobs) if model.midas else None
    future = future if lags is None else np.hstack([future, lags])
    table = simulated(source, np.pad(future, [(burn, 0), (0, 0)], "mean"), paths, seed, burn)
    if lags is None:
        return table
    each = [table.index.unique("path"), lags.index] if table.index.nlevels > 1 else None
    return table.set_axis(pd.MultiIndex.from_product(each) if each else lags.index)
