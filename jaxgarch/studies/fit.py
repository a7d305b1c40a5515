"""Fitting a model, or a law alone, to one series."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd
from numpy.typing import ArrayLike

from jaxgarch.common.errors import ConvergenceWarning, InputError
from jaxgarch.distributions import Distribution
from jaxgarch.estimation.batch import Solve, solve_each
from jaxgarch.estimation.status import Status
from jaxgarch.inputs.checks import check
from jaxgarch.inputs.measures import series_of
from jaxgarch.inputs.options import Request, request
from jaxgarch.inputs.series import Data, as_data
from jaxgarch.inputs.types import Counts, FitOptions, MidasOptions, Regressors, SeriesLike
from jaxgarch.models.model import Model, law_alone
from jaxgarch.models.process import Penalty
from jaxgarch.results.distribution_fit import DistributionFit
from jaxgarch.results.fit import Fit
from jaxgarch.results.kinds import make_fit
from jaxgarch.results.record import Record

if TYPE_CHECKING:
    from optax import GradientTransformation


def fit_data(asked: Request, data: Data, solve: Solve = solve_each, short: bool = False) -> Fit:
    """One fit of checked options to aligned data, with no warning if it fails."""
    asked.check_solvable()
    check(asked, data, short)
    [(_, solution)] = asked.solve([data.observations], solve)
    if solution.status == Status.INFEASIBLE and asked.settings.fixed:
        raise InputError(solution.message.replace("Not converged", "fixed is out of bounds"))
    return make_fit(Record(asked, data, solution, data))


def _warn(result: Fit) -> None:
    if not result.converged:
        warnings.warn(f"{result.model}: {result.message}", ConvergenceWarning, stacklevel=3)


def fit(
    returns: SeriesLike,
    model: Model | str = "garch",
    *,
    initial_variance: str | float = "sample",
    covariance: str = "robust",
    fixed: Mapping[str, ArrayLike] | None = None,
    start: Mapping[str, ArrayLike] | None = None,
    zeros: str = "keep",
    method: str = "joint",
    optimizer: GradientTransformation | None = None,
    max_persistence: float = 1.0,
    x: Regressors = None,
    x_variance: Regressors = None,
    x_scale: Regressors = None,
    allow_prices: bool = False,
    realized: SeriesLike | None = None,
    penalty: Penalty | None = None,
    midas: Regressors = None,
    midas_lags: Counts = None,
    midas_shape: str | None = None,
    midas_delay: Counts = None,
    midas_period: str | Sequence[str] | Mapping[str, str] | None = None,
) -> Fit:
    """Fit a model to one series by maximum likelihood, and answer in the series' unit.

    Args:
        returns: a Series, array or list, oldest first. Missing values are left out.
        model: a name such as ``"ar(1)-gjr-t"``, or a ``Model``.
        initial_variance: ``"sample"``, ``"backcast"`` or the variance before the sample.
        covariance: ``"robust"`` (the sandwich), ``"hessian"``, ``"opg"``, or ``"hac"``, which is
            the sandwich with Newey and West's allowance for autocorrelation.
        fixed: values to hold, by label; or a whole vector or matrix, by its name.
        start: values to start from, given as ``fixed`` is.
        zeros: ``"skip"`` reads a zero return as a day without trade.
        method: ``"two-step"`` fits by normal quasi-likelihood, then the law to the residuals.
        optimizer: an Optax optimizer to use in place of the built-in descent.
        max_persistence: the limit on persistence.
        x: regressors in the mean, aligned by date.
        x_variance: regressors in the variance, aligned by date.
        x_scale: regressors that multiply the variance by ``exp(c x)``, aligned by date.
        allow_prices: fit the series even if it looks like prices.
        realized: each day's realized variance, for ``realgarch``, aligned by date.
        penalty: a JAX function of the parameters by name, to take from the log-likelihood.
        midas: for ``+midas``, the series that drive the long run, on periods or dates. Without
            any, past realized variance does.
        midas_lags: the periods that a day looks back over: one number, or one for each series.
        midas_shape: ``"humped"`` frees the weights from having to decline.
        midas_delay: the periods by which a series is published late.
        midas_period: such as ``"month"`` or ``"week"``. By default the dates tell it, and
            realized variance is monthly.

    A fit that fails its checks has ``converged`` false and raises a ``ConvergenceWarning``.
    """
    terms: MidasOptions = {"midas": midas, "midas_lags": midas_lags, "midas_shape": midas_shape}
    terms |= {"midas_delay": midas_delay, "midas_period": midas_period}
    asked = request(
        model,
        initial_variance=initial_variance,
        covariance=covariance,
        fixed=fixed,
        start=start,
        zeros=zeros,
        method=method,
        optimizer=optimizer,
        max_persistence=max_persistence,
        x=x,
        x_variance=x_variance,
        x_scale=x_scale,
        allow_prices=allow_prices,
        penalty=penalty,
        **terms,
    )
    given: FitOptions = {"x": x, "x_variance": x_variance, "x_scale": x_scale}
    given |= {"realized": realized, **terms}
    result = fit_data(asked, series_of(returns, asked.model, zeros, given))
    _warn(result)
    return result


def fit_distribution(
    values: SeriesLike, distribution: str | Distribution = "t", *, covariance: str = "hessian"
) -> DistributionFit:
    """Fit a law, with free location and scale, to values taken as independent."""
    asked = request(law_alone(distribution), covariance=covariance)
    series = values.reset_index(drop=True) if isinstance(values, pd.Series) else values
    result = fit_data(asked, as_data(series))
    _warn(result)
    return DistributionFit(result)
