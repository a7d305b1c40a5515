"""What a model of arch's comes to in our terms, which its results share."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxgarch.common.errors import InputError
from jaxgarch.forecasting.forecaster import autoregression
from jaxgarch.inputs.series import Data
from jaxgarch.inputs.types import Regressors
from jaxgarch.models.model import Model, process_of


@dataclass(frozen=True, eq=False)
class Design:
    """Our model and data, with the lags of an AR or HAR mean as regressors."""

    model: Model
    labels: dict[str, str]  # from ours to arch's, without those that are held
    held: dict[str, float]
    data: Data
    weights: np.ndarray
    exogenous: pd.DataFrame
    hold_back: int
    labelled: bool

    def own(self, what: str, values: ArrayLike) -> dict[str, float]:
        if np.shape(values) != (len(self.labels),):
            raise InputError(f"{what} needs a value for each of {list(self.labels.values())}.")
        return dict(zip(self.labels, np.asarray(values).tolist(), strict=True))

    def sample(self, first: int, last: int, scale: float) -> Data:
        y, depth = self.data.values * scale, self.weights.shape[1]
        past = y[np.arange(first, last)[:, None] - np.arange(1, depth + 1)]
        regressors = np.hstack([past @ self.weights.T, self.exogenous.to_numpy()[first:last]])
        return Data(y[first:last], self.data.index[first:last], regressors, self.data.name)

    def slopes(self, params: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """On y[t-1], y[t-2], ..., and on the columns of x."""
        slopes = np.array([params[f"x[{name}]"] for name in self.model.x])
        return slopes[: len(self.weights)] @ self.weights, slopes[len(self.weights) :]

    def carried(self, ar: np.ndarray, past: np.ndarray, forcing: np.ndarray) -> np.ndarray:
        """Paths by steps of y, from its ``past`` and all in it that the lags do not explain."""
        past = np.broadcast_to(past, (len(forcing), len(ar)))
        return autoregression(process_of(Model()), ar, past, forcing)

    def future(self, x: Regressors, origins: int, horizon: int) -> np.ndarray:
        """Future regressors by column, origin and step, from any of the layouts that arch takes."""
        names = list(self.exogenous)
        if x is None and not names:
            return np.zeros((0, origins, horizon))
        with suppress(KeyError, TypeError, ValueError):
            if isinstance(x, Mapping) and len(x) == len(names):
                x = [np.atleast_2d(x[name]) for name in names]
            values = np.array(x, float, ndmin=3)
            shapes = [(len(names), rows, horizon) for rows in (origins, len(self.data.index))]
            if x is not None and values.shape in shapes:
                return values[:, -origins:]
        if not names:
            raise InputError("This model has no regressors, so leave out x.")
        raise InputError(
            f"x must map each of {names} to {origins} rows of {horizon} future values."
        )
