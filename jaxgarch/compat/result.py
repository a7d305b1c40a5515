"""Fits and forecasts under arch's names."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxgarch.compat.arguments import choice, position, unsupported
from jaxgarch.compat.design import Design
from jaxgarch.errors import InputError
from jaxgarch.forecasting.forecaster import NO_VARIANCE, Forecaster, autoregression
from jaxgarch.inputs.dates import label
from jaxgarch.inputs.options import MAX_HORIZON, check_draws, whole
from jaxgarch.inputs.types import Regressors
from jaxgarch.report.summary import Summary, as_html, summary_cells
from jaxgarch.results.fit import Fit, record_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PERIODS = {"d": 252, "w": 52, "m": 12}


class _ArchSummary(Summary):
    def __init__(self, fit: Fit, labels: dict[str, str]) -> None:
        super().__init__(fit, derived=False)
        cells = summary_cells(fit, self.table)[0].loc[list(labels)].rename(labels).rename(label)
        self.table = self.table.loc[list(labels)].rename(labels)
        self.show([cells])

    def as_text(self) -> str:
        return repr(self)

    def as_html(self) -> str:
        return as_html(self)


@dataclass(frozen=True, eq=False, repr=False)
class ArchResult:
    """A fit under arch's names. ``fit`` is the ``Fit`` behind it."""

    model: Any  # the ArchModel, which imports this file
    fit: Fit
    fit_start: int
    fit_stop: int
    scale: float
    _design: Design

    def __repr__(self) -> str:
        return repr(self.summary())

    def __getattr__(self, name: str) -> Any:
        if name in ("loglikelihood", "aic", "bic", "nobs"):
            return getattr(self.fit, name)
        if name in ("params", "std_err", "tvalues", "pvalues"):
            return self._renamed(getattr(self.fit, name))
        if name in ("resid", "std_resid", "conditional_volatility"):
            values = np.full(len(self._design.data.index), np.nan)
            values[self.fit_start : self.fit_stop] = getattr(self.fit, name)
            title = "cond_vol" if name == "conditional_volatility" else name
            dated = pd.Series(values, self._design.data.index, name=title)
            return dated if self._design.labelled else values
        raise AttributeError(f"jaxgarch's arch_model results have no {name}; see their .fit.")

    def _renamed(self, table: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
        return table.loc[list(self._design.labels)].rename(self._design.labels)

    @property
    def num_params(self) -> int:
        return len(self._design.labels)

    @property
    def convergence_flag(self) -> int:
        return int(not self.fit.converged)

    @property
    def param_cov(self) -> pd.DataFrame:
        return self._renamed(self._renamed(self.fit.param_cov).T)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        return self._renamed(self.fit.conf_int(alpha))

    def summary(self) -> _ArchSummary:
        return _ArchSummary(self.fit, self._design.labels)

    def plot(self, annualize: str | None = None, scale: float | None = None) -> Figure:
        """A figure of the standardized residuals and the volatility."""
        from matplotlib import pyplot

        if annualize is not None:
            unsupported(**{"scale beside annualize": scale})
            scale = _PERIODS[choice("annualize", annualize, tuple(_PERIODS))]
        volatility = self.fit.conditional_volatility * math.sqrt(1 if scale is None else scale)
        figure, (upper, lower) = pyplot.subplots(2, sharex=True, layout="constrained")
        self.fit.std_resid.plot(ax=upper, title="Standardized residuals", linewidth=0.6)
        volatility.plot(ax=lower, title="Annualized volatility" if scale else "Volatility")
        return figure

    def forecast(
        self,
        params: ArrayLike | None = None,
        horizon: int = 1,
        start: object = None,
        align: str = "origin",
        method: str = "analytic",
        simulations: int = 1000,
        rng: object = None,
        random_state: np.random.RandomState | None = None,
        *,
        reindex: bool = False,
        x: Regressors = None,
    ) -> ArchForecast:
        """Forecasts from each day since ``start``, which by default is the last day fitted."""
        unsupported(params=params, rng=rng)
        if not isinstance(random_state, np.random.RandomState | None):
            raise InputError("random_state must be a numpy.random.RandomState.")
        align = choice("align", align, ("origin", "target"))
        method = choice("method", method, ("analytic", "simulation", "bootstrap"))
        horizon, index = whole("horizon", horizon, 1, MAX_HORIZON), self._design.data.index
        first = position("start", start, index, self.fit_stop - 1)
        if not self.fit_start - 1 <= first < len(index):
            raise InputError(f"start must be a position from {max(self.fit_start - 1, 0)} in y.")
        origins = np.arange(first, len(index))
        seed = 0 if random_state is None else int(random_state.randint(2**31))
        means, responses = self._mean_paths(origins, horizon, x)
        shocks = self._shock_variances(origins, horizon, method, simulations, seed)
        variances = [np.convolve(responses**2, row)[:horizon] for row in shocks]
        columns = [f"h.{step:0{len(str(horizon))}}" for step in range(1, horizon + 1)]

        def table(values: ArrayLike) -> pd.DataFrame:
            found = pd.DataFrame(values, origins, columns)
            if reindex:
                found = found.reindex(range(len(index)))
            if align == "target":
                found = found.apply(lambda column: column.shift(int(column.name[2:])))
            return found.set_axis(index[found.index])

        return ArchForecast(table(means), table(variances), table(shocks))

    def _shock_variances(
        self, origins: np.ndarray, horizon: int, method: str, paths: int, seed: int
    ) -> np.ndarray:
        record, design = record_of(self.fit), self._design
        later = design.sample(self.fit_start, len(design.data.index), self.scale).observations
        source = Forecaster(
            record.process,
            [record.fitted._replace(data=later)],
            record.request.settings.initial_variance,
            rows=np.zeros_like(origins),
            counts=origins + 1 - self.fit_start,
        )
        # Regressors in the mean have no bearing on the shocks' variance.
        future = np.zeros((len(origins), horizon, later.regressors.shape[1]))
        found = source.moments(future, method, check_draws(paths, horizon), seed)
        if not found.exists.all():
            warnings.warn(NO_VARIANCE, stacklevel=3)
        return found.residual_variance

    def _mean_paths(
        self, origins: np.ndarray, horizon: int, x: Regressors
    ) -> tuple[np.ndarray, ...]:
        """The expected returns after each origin, and the response to one shock."""
        params, weights = self.fit.params, self._design.weights
        on_lags, on_x = np.split(params.filter(like="x[").to_numpy(), [len(weights)])
        ar, future = on_lags @ weights, self._design.future(x, len(origins), horizon)

        forcing = (params.get("mu", 0.0) + future.T @ on_x).T
        past = self.scale * self._design.data.values[origins[:, None] - np.arange(len(ar))]
        # One more path, from rest, takes the shock.
        past, forcing = np.vstack([past, 0 * ar]), np.vstack([forcing, np.eye(1, horizon)])
        paths = autoregression(record_of(self.fit).process, ar, past, forcing)
        return paths[:-1], paths[-1]


@dataclass(frozen=True, eq=False)
class ArchForecast:
    """Tables with a row per day and the columns h.1, h.2, ... for the steps ahead."""

    mean: pd.DataFrame
    variance: pd.DataFrame
    residual_variance: pd.DataFrame

    @property
    def simulations(self) -> NoReturn:
        raise AttributeError("The paths are not kept; draw them with result.fit.simulate.")
