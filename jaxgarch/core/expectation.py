"""The mean and variance of the days ahead, from average days or from paths. In NumPy or JAX."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxgarch.core import moments
from jaxgarch.core.averages import Averages
from jaxgarch.core.forecast import Outlook
from jaxgarch.models.process import Process
from jaxgarch.models.specification import IN_MEAN
from jaxgarch.numerics.trees import library

# From the shocks' variances if they are known, and whether they are finite: averages by origin.
Simulate = Callable[[np.ndarray | None, np.ndarray], Averages]


class Expectations(NamedTuple):
    """Origins by steps ahead."""

    mean: np.ndarray
    variance: np.ndarray
    residual_variance: np.ndarray
    total_variance: np.ndarray  # of the sum of the returns up to each step
    exists: np.ndarray  # by origin
    errors: np.ndarray  # the simulation's own in the variance, as a share


class Horizon(NamedTuple):
    """What a model's forecast over so many days takes. It is ``thin`` if some have no trade."""

    process: Process
    days: int
    thin: bool

    @property
    def has_no_formula(self) -> bool:
        model = self.process.model
        regimes, unknown = model.regimes, model.volatility.expectation == "none"
        return bool(unknown or model.in_mean or (regimes and not regimes.recursive_forecast))

    @property
    def is_only_klaassen_s(self) -> bool:
        """Whether that author's recursion is not the model's expectation."""
        regimes, process = self.process.model.regimes, self.process
        return bool(regimes and (process.mean.constant or (regimes.shape > process.law.symmetric)))

    @property
    def is_untimed(self) -> bool:
        """When regressors act depends on the days traded, and log h is not linear in that."""
        model = self.process.model
        moved = model.x_variance or model.x_scale
        return bool(model.volatility.expectation == "log" and moved and self.thin)

    @property
    def needs_paths(self) -> bool:
        return self.days > 1 and (self.has_no_formula or self.is_only_klaassen_s or self.is_untimed)

    @property
    def has_recursion(self) -> bool:
        """Whether the shocks' expected variances need no paths. An in-mean term leaves them be."""
        if self.process.model.in_mean and self.days > 1:
            return self.process.volatility.expectation != "none" and not self.is_untimed
        return not self.needs_paths

    @property
    def is_linear(self) -> bool:
        return self.process.regimes == 1 and self.process.volatility.expectation == "linear"

    @property
    def is_tangled(self) -> bool:
        """Whether the mean moves with the shocks in no linear way, so that paths must show how."""
        return bool(self.process.model.in_mean or self.process.regimes > 1)


def _by_calendar_day(
    process: Process, traded: Outlook, idle: np.ndarray, mean: np.ndarray
) -> np.ndarray:
    """The shocks' expected variances, for a model whose state cannot be averaged."""
    (traded_mean, variance), xp = traded.days.moments(), library(mean)
    if process.regimes > 1:
        return moments.by_calendar_day(variance + traded_mean**2, idle) - mean**2
    geometric = xp.exp(moments.by_calendar_day(xp.log(variance), idle))
    return xp.where(traded.exists[:, None], moments.by_calendar_day(variance, idle), geometric)


def expectations(
    horizon: Horizon,
    outlook: Callable[[np.ndarray], Outlook],
    idle: np.ndarray,
    exact: bool,
    simulate: Simulate | None,
) -> Expectations:
    """``outlook`` takes each origin's chance of a day without trade. Its variances are ``exact``,
    or give way to those of the paths."""
    days, arma, exists = outlook(idle)
    (mean, residual), in_mean = days.moments(), horizon.process.model.in_mean
    if exact and horizon.thin and not horizon.is_linear:
        residual = _by_calendar_day(horizon.process, outlook(0 * idle), idle, mean)
    wander = errors = library(mean).zeros(mean.shape)
    sums = None
    if simulate is not None:
        found = simulate(residual if exact else None, exists)
        residual, wander, errors = found.residual, found.wander, found.noise**0.5
        # A mean that is linear in the variance is as exact as that is.
        if in_mean and not (exact and horizon.is_linear and IN_MEAN[in_mean] == 2):
            mean = found.mean
        if horizon.is_tangled:
            arma, sums = arma._replace(weights=arma.weights[:, :0]), found.total
    variance, total = moments.of_returns(mean, residual + wander, idle, arma)
    traded, total = 1 - idle[:, None], total if sums is None else sums
    return Expectations(traded * mean, variance, traded * residual, total, exists, errors)
