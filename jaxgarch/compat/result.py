"""A fit under arch's names."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from jaxgarch.common.errors import InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.common.seeds import Seed, as_generator
from jaxgarch.compat.arguments import choice, position
from jaxgarch.compat.design import Design
from jaxgarch.compat.forecast import ArchForecast, Draws, Origins
from jaxgarch.compat.summary import ArchSummary
from jaxgarch.inputs.options import MAX_HORIZON, check_draws, critical_value, whole
from jaxgarch.inputs.types import Regressors
from jaxgarch.results.estimates import record_of
from jaxgarch.results.fit import Fit
from jaxgarch.statistics.series_tests import arch_lm

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PERIODS = {"d": 252, "w": 52, "m": 12}


@dataclass(frozen=True)
class ChiSquareTest:
    """Engle's test of no ARCH."""

    stat: float
    pval: float
    df: int

    @property
    def critical_values(self) -> dict[str, float]:
        return {f"{p}%": scipy.special.chdtri(self.df, p / 100) for p in (10, 5, 1)}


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
        if name in ("loglikelihood", "nobs"):
            return getattr(self.fit, name)
        if name == "params":
            return self._renamed(self.fit.params)
        if name in ("std_err", "tvalues", "pvalues"):
            column = {"std_err": "std err", "tvalues": "t", "pvalues": "p"}[name]
            return self._renamed(self._estimates[column]).rename(name)
        if name in ("resid", "std_resid", "conditional_volatility"):
            values = np.full(len(self._design.data.index), np.nan)
            values[self.fit_start : self.fit_stop] = getattr(self.fit, name)
            title = "cond_vol" if name == "conditional_volatility" else name
            dated = pd.Series(values, self._design.data.index, name=title)
            return dated if self._design.labelled else values
        raise AttributeError(f"jaxgarch's arch_model results have no {name}; see their .fit.")

    def _renamed(self, table: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
        return table.loc[list(self._design.labels)].rename(self._design.labels)

    @cached_property
    def _covariance(self) -> pd.DataFrame:
        """As in arch, a parameter on its bound is treated as if it were free, where that works."""
        own, released = self.fit.param_cov, record_of(self.fit).solution.released
        if not self.fit.at_bounds or released is None or not np.isfinite(released).all():
            return own
        return pd.DataFrame(released, own.index, own.columns)

    @cached_property
    def _estimates(self) -> pd.DataFrame:
        coef, errors = self.fit.params, np.sqrt(np.diag(self._covariance).clip(0))
        t, half = coef / np.where(errors > 0, errors, np.nan), critical_value(0.05) * errors
        columns = {"coef": coef, "std err": errors, "t": t, "p": 2 * scipy.special.ndtr(-t.abs())}
        return pd.DataFrame(columns | {"2.5%": coef - half, "97.5%": coef + half})

    @property
    def num_params(self) -> int:
        return len(self._design.labels)

    @property
    def aic(self) -> float:
        return 2 * self.num_params - 2 * self.loglikelihood

    @property
    def bic(self) -> float:
        return math.log(self.nobs) * self.num_params - 2 * self.loglikelihood

    @property
    def rsquared(self) -> float:
        y, constant = self.fit.returns, self.model.constant
        if not self.model.num_params - constant:
            return 0.0
        return float(1 - (self.fit.resid**2).sum() / ((y - constant * y.mean()) ** 2).sum())

    @property
    def rsquared_adj(self) -> float:
        freedom = (self.nobs - self.model.constant) / max(self.nobs - self.model.num_params, 1)
        return 1 - (1 - self.rsquared) * freedom

    @property
    def cov_type(self) -> str:
        return (
            "robust" if record_of(self.fit).request.settings.covariance == "robust" else "classic"
        )

    @property
    def convergence_flag(self) -> int:
        return int(not self.fit.converged)

    @property
    def optimization_result(self) -> scipy.optimize.OptimizeResult:
        outcome = {"success": self.fit.converged, "status": self.convergence_flag}
        point = {"x": self.params.to_numpy(), "fun": -self.loglikelihood}
        return scipy.optimize.OptimizeResult(outcome | point, message=self.fit.message)

    @property
    def param_cov(self) -> pd.DataFrame:
        return self._renamed(self._renamed(self._covariance).T)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        half = critical_value(alpha) * self.std_err
        return pd.DataFrame({"lower": self.params - half, "upper": self.params + half})

    def arch_lm_test(self, lags: int | None = None, standardized: bool = False) -> ChiSquareTest:
        """Of the residuals. By default the lags are Schwert's (1989)."""
        if lags is None:
            lags = max(min(math.ceil(12 * (self.nobs / 100) ** 0.25), self.nobs // 2 - 1), 1)
        found = arch_lm(self.fit.std_resid if standardized else self.fit.resid, lags)
        statistic = found.statistic * self.nobs / max(self.nobs - lags, 1)  # arch counts every day
        return ChiSquareTest(statistic, scipy.special.chdtrc(lags, statistic), lags)

    def summary(self) -> ArchSummary:
        model, design = self.model, self._design
        parts = model, model.volatility, model.distribution
        titles = "Mean Model", "Volatility Model", "Distribution"
        heading = {
            "Dep. Variable": design.data.name or "y",
            "Mean Model": model.name,
            "Vol Model": model.volatility.name,
            "Distribution": model.distribution.name,
            "Method": "Maximum Likelihood" if record_of(self.fit).request.free else "Fixed",
            "Converged": "yes" if self.fit.converged else "NO",
            "R-squared": self.rsquared,
            "Adj. R-squared": self.rsquared_adj,
            "Log-Likelihood": self.loglikelihood,
            "AIC": self.aic,
            "BIC": self.bic,
            "No. Observations": self.nobs,
        }
        groups = {title: part.parameter_names() for title, part in zip(titles, parts, strict=True)}
        return ArchSummary(self.fit, self._estimates, design.labels, groups, heading)

    def plot(self, annualize: str | None = None, scale: float | None = None) -> Figure:
        """A figure of the standardized residuals and the volatility."""
        from matplotlib import pyplot

        if annualize is not None and scale is None:
            scale = _PERIODS[choice("annualize", annualize, tuple(_PERIODS))]
        volatility = self.fit.conditional_volatility * math.sqrt(1 if scale is None else scale)
        figure, (upper, lower) = pyplot.subplots(2, sharex=True, layout="constrained")
        self.fit.std_resid.plot(ax=upper, title="Standardized residuals", linewidth=0.6)
        volatility.plot(ax=lower, title="Annualized volatility" if scale else "Volatility")
        return figure

    def hedgehog_plot(
        self,
        params: ArrayLike | None = None,
        horizon: int = 10,
        step: int = 10,
        start: object = None,
        plot_type: str = "volatility",
        method: str = "analytic",
        simulations: int = 1000,
    ) -> Figure:
        """The volatility or the series, with the forecasts made on every ``step``-th day."""
        from matplotlib import pyplot

        index, of_mean = (
            self._design.data.index,
            choice("plot_type", plot_type, ("volatility", "mean")) == "mean",
        )
        first = max(position("start", start, index, 0), self.fit_start)
        found = self.forecast(params, horizon, first, method=method, simulations=simulations)
        spines = (found.mean if of_mean else found.variance**0.5).to_numpy()
        line = np.asarray(
            self.scale * self._design.data.values if of_mean else self.conditional_volatility
        )
        days = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        days = days if isinstance(days, pd.DatetimeIndex) else np.arange(len(days))
        figure, ax = pyplot.subplots(layout="constrained")
        ax.plot(days, line, linewidth=0.6, alpha=0.6)
        for day in range(first, len(days) - horizon, whole("step", step)):
            ax.plot(days[day : day + horizon + 1], [line[day], *spines[day - first]], color="C1")
        ax.set_title(f"{'Mean' if of_mean else 'Volatility'} forecasts, {horizon} steps ahead")
        return figure

    def forecast(
        self,
        params: ArrayLike | None = None,
        horizon: int = 1,
        start: object = None,
        align: str = "origin",
        method: str = "analytic",
        simulations: int = 1000,
        rng: Draws | None = None,
        random_state: Seed = None,
        *,
        reindex: bool = False,
        x: Regressors = None,
    ) -> ArchForecast:
        """Forecasts from each day since ``start``, which by default is the last day fitted."""
        design, fit = self._design, self.fit
        if params is not None:
            fit = self.model.fix(params, self.fit_start - design.hold_back, self.fit_stop).fit
        align = choice("align", align, ("origin", "target"))
        method = choice("method", method, ("analytic", "simulation", "bootstrap"))
        horizon, index = whole("horizon", horizon, 1, MAX_HORIZON), design.data.index
        first = position("start", start, index, self.fit_stop - 1)
        earliest = self.fit_start + 1 if method == "bootstrap" else max(self.fit_start - 1, 0)
        if not earliest <= first < len(index):
            raise InputError(f"start must be a position from {earliest} in y.")
        origins = Origins(fit, design, self.fit_start, self.scale, first, horizon, x)
        if method == "analytic":
            return origins.laid_out(*origins.analytic(), align, reindex)
        paths = check_draws(simulations, horizon * (len(index) - first), "simulations")
        seed = self.model.distribution.generator if random_state is None else random_state
        drawn = origins.simulated(method, paths, rng, as_generator(seed))
        return origins.laid_out(*drawn, align, reindex)
