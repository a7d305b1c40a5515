"""Simulated returns, as a table."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxgarch.common.errors import InputError
from jaxgarch.common.seeds import Seed, as_seed
from jaxgarch.core.averages import Paths
from jaxgarch.forecasting.forecaster import Forecaster
from jaxgarch.inputs.floats import numbers
from jaxgarch.inputs.options import LONGEST_PATH, check_draws, whole


def _driven(
    source: Forecaster, future: np.ndarray, paths: int, seed: int, shocks: ArrayLike
) -> Paths:
    z = np.atleast_2d(numbers(shocks, "The shocks"))
    if z.ndim > 2 or z.shape[1] != len(future) or not z.size or paths not in (1, len(z)):
        raise InputError(
            f"shocks needs {len(future)} values, or a row of so many for each path, not the "
            f"shape {np.shape(shocks)}."
        )
    if not np.isfinite(z).all():
        raise InputError("shocks has a value that is missing or infinite.")
    return source.driven(0, future, z, np.ones(z.shape), np.random.default_rng(seed))


def simulated(
    source: Forecaster,
    future: np.ndarray,
    paths: int,
    seed: Seed,
    burn: int,
    shocks: ArrayLike | None = None,
) -> pd.DataFrame:
    whole("nobs and burn together" if burn else "nobs", len(future), 1, LONGEST_PATH)
    paths, seed = check_draws(paths, len(future)), as_seed(seed)
    if shocks is None:
        drawn = source.simulate(0, future, paths, seed)
    else:
        drawn = _driven(source, future, paths, seed, shocks)
    if not np.isfinite(drawn.returns).all():
        raise InputError("The simulated variance overflows or turns negative at these parameters.")
    columns = {"returns": drawn.returns, "volatility": np.sqrt(drawn.variances)}
    if source.process.regimes > 1 and shocks is None:  # those are of the mixture, not of a regime
        columns["regime"] = drawn.regimes + 1
    if drawn.measures is not None:
        columns["realized"] = np.exp(drawn.measures)
    index = pd.RangeIndex(1, len(future) - burn + 1, name="step")
    if (paths := len(drawn.returns)) > 1:
        index = pd.MultiIndex.from_product([pd.RangeIndex(paths, name="path"), index])
    return pd.DataFrame({name: a[:, burn:].ravel() for name, a in columns.items()}, index)
