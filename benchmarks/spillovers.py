"""Rolling connectedness, and the loop over statsmodels' VAR that a user would write for it."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

import jaxgarch as jg

LAGS, HORIZON = 4, 10


def statsmodels_tables(values: np.ndarray, window: int) -> list[np.ndarray]:
    from statsmodels.tsa.api import VAR

    tables = []
    for end in range(window, len(values) + 1):
        fit = VAR(values[end - window : end]).fit(LAGS)
        parts = ((fit.ma_rep(HORIZON - 1) @ fit.sigma_u) ** 2).sum(0) / fit.sigma_u.diagonal()
        tables.append(100 * parts / parts.sum(1, keepdims=True))
    return tables


def rolling(
    panel: pd.DataFrame, window: int, seconds: Callable[..., float]
) -> tuple[float, float, float]:
    """Our seconds, the loop's, and the largest gap between the tables in percentage points."""
    values, ours, theirs = panel.to_numpy(), [], []
    statsmodels_tables(values[:window], window)  # to import it
    with warnings.catch_warnings(action="ignore", category=jg.DataWarning):
        own = seconds(lambda: ours.append(jg.connectedness(panel, LAGS, HORIZON, window=window)), 5)
    other = seconds(lambda: theirs.extend(statsmodels_tables(values, window)))
    return own, other, np.abs(ours[0].tables.to_numpy() - np.vstack(theirs)).max()
