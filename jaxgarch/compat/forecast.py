"""Forecasts from many days, laid out as arch's."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from jaxgarch.common.seeds import as_seed
from jaxgarch.compat.design import Design
from jaxgarch.forecasting.forecaster import NO_VARIANCE, Forecaster
from jaxgarch.inputs.types import Regressors
from jaxgarch.numerics.trees import take
from jaxgarch.results.estimates import record_of
from jaxgarch.results.fit import Fit

Draws = Callable[[tuple[int, int]], np.ndarray]  # standardized shocks, as paths by steps


@dataclass(frozen=True, eq=False)
class Simulations:
    """Origins by paths by steps; None for an analytic forecast."""

    index: pd.Index
    values: np.ndarray | None = None
    residuals: np.ndarray | None = None
    variances: np.ndarray | None = None
    residual_variances: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class ArchForecast:
    """Tables with a row per day and the columns h.1, h.2, ... for the steps ahead."""

    mean: pd.DataFrame
    variance: pd.DataFrame
    residual_variance: pd.DataFrame
    simulations: Simulations


class Origins:
    """The days from ``first`` on. Our forecasts leave the regressors out, and these add them."""

    def __init__(
        self,
        fit: Fit,
        design: Design,
        start: int,
        scale: float,
        first: int,
        horizon: int,
        x: Regressors,
    ) -> None:
        record, days = record_of(fit), len(design.data.index)
        self.design, self.days = design, np.arange(first, days)
        self.later = design.sample(start, days, scale).observations
        self.source = Forecaster(
            record.process,
            [record.fitted._replace(data=self.later)],
            record.request.settings.initial_variance,
            rows=np.zeros_like(self.days),
            counts=self.days + 1 - start,
        )
        self.zeros = np.zeros((len(self.days), horizon, design.model.width))
        self.ar, slopes = design.slopes(fit.params)
        self.regression = (design.future(x, len(self.days), horizon).T @ slopes).T
        self.past = scale * design.data.values[self.days[:, None] - np.arange(len(self.ar))]
        impulse = np.r_[1, fit.params.filter(regex=r"^ma\["), np.zeros(horizon)][None, :horizon]
        self.responses = np.trim_zeros(design.carried(self.ar, 0 * self.ar, impulse)[0], "b")

    def _total(self, variances: np.ndarray) -> np.ndarray:
        return (
            scipy.signal.lfilter(self.responses**2, 1, variances)
            if len(self.responses) > 1
            else variances
        )

    def analytic(self) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        found = self.source.moments(self.zeros, "analytic", 1, 0)
        if not found.exists.all():
            warnings.warn(NO_VARIANCE, stacklevel=3)
        return found.mean, found.residual_variance, []

    def simulated(
        self, method: str, paths: int, rng: Draws | None, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        """The means without regressors, the shocks' variances, and the arrays of paths."""
        source, found, shape = self.source, [], (paths, self.zeros.shape[1])
        z: np.ndarray | None
        means = np.array(source.outlook(self.zeros).days.moments()[0])
        for i, future in enumerate(self.zeros):
            if method == "bootstrap":  # from all that is known on that day
                known = slice(source.counts[i])
                mean, variance = take(source.trajectories, (0, known)).moments()
                z = generator.choice((self.later.returns[known] - mean) / variance**0.5, shape)
            else:
                z = rng(shape) if rng else None
            if z is None:
                drawn = source.simulate(i, future, paths, as_seed(generator))
            else:
                drawn = source.driven(i, future, np.reshape(z, shape), np.ones(shape), generator)
            if self.design.model.in_mean:
                means[i] = drawn.means.mean(0)
            values = self.design.carried(self.ar, self.past[i], drawn.returns + self.regression[i])
            errors = drawn.returns - drawn.means
            found.append((values, errors, self._total(drawn.variances), drawn.variances))
        arrays = [np.array(each) for each in zip(*found, strict=True)]
        return means, arrays[-1].mean(1), arrays

    def laid_out(
        self,
        means: np.ndarray,
        shocks: np.ndarray,
        paths: list[np.ndarray],
        align: str,
        reindex: bool,
    ) -> ArchForecast:
        index, horizon = self.design.data.index, means.shape[1]
        columns = [f"h.{step:0{len(str(horizon))}}" for step in range(1, horizon + 1)]
        index = index if reindex else index[self.days]

        def padded(values: np.ndarray) -> np.ndarray:
            return np.concatenate(
                [np.full((len(index) - len(values), *values.shape[1:]), np.nan), values]
            )

        def table(values: np.ndarray) -> pd.DataFrame:
            found = pd.DataFrame(padded(values), index, columns)
            if align == "target":
                found = found.apply(lambda column: column.shift(int(column.name[2:])))
            return found

        # Before the sample there is only the start-up value, which is made from later days.
        shocks = np.where(self.source.counts[:, None] > 0, shocks, np.nan)
        means = self.design.carried(self.ar, self.past, means + self.regression)
        simulations = Simulations(index, *map(padded, paths))
        return ArchForecast(table(means), table(self._total(shocks)), table(shocks), simulations)
