"""A fitted model: labels, dates and units around the arrays."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, TypeAlias, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxgarch.common.errors import ConvergenceWarning, InputError
from jaxgarch.common.scalars import plain
from jaxgarch.common.seeds import Seed, as_seed
from jaxgarch.core.figures import news_impact
from jaxgarch.engine.jobs import job
from jaxgarch.engine.runner import Runner
from jaxgarch.estimation.sparing import sparing
from jaxgarch.forecasting.forecaster import NO_VARIANCE
from jaxgarch.inputs.frequency import periods_per_year, times_of
from jaxgarch.inputs.measures import series_of
from jaxgarch.inputs.options import MAX_HORIZON, check_draws, whole
from jaxgarch.inputs.regressors import Exogenous
from jaxgarch.inputs.types import FitOptions, Regressors, RiskOptions, SeriesLike
from jaxgarch.results import functions
from jaxgarch.results.dated import DatedFloat, stamp
from jaxgarch.results.diagnostics import diagnostics
from jaxgarch.results.estimates import Estimates, record_of
from jaxgarch.results.fits import Fits
from jaxgarch.results.outlook import forecast_table
from jaxgarch.results.paths import simulated
from jaxgarch.results.resampling import bootstrap
from jaxgarch.results.storage import save
from jaxgarch.results.summary import Summary
from jaxgarch.statistics.describe import Description
from jaxgarch.statistics.hypothesis import TestResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Figure: TypeAlias = float | np.ndarray | pd.Series | pd.DataFrame


class Fit(Estimates):
    """What ``fit`` returns. All is in the unit of the returns, and computed when asked for."""

    # Inference

    def delta_method(self, function: functions.Function, alpha: float = 0.05) -> pd.DataFrame:
        """The estimate, error and Wald interval of ``function(parameters by label)``.

        It may return a number, several, or a mapping of them: each gets a row. Its derivatives are
        exact if it is written in ``jax.numpy``, and are finite differences if not.
        """
        return functions.delta_method(record_of(self), function, alpha)

    def wald_test(self, restrictions: str | Sequence[str] | functions.Function) -> TestResult:
        """Test linear equations, as in ``"gamma[1] = 0, nu = 8"``, or that a function is 0.

        In a short sample, the p-value for volatility parameters is at least the likelihood ratio's.
        """
        return functions.wald_test(record_of(self), restrictions)

    def bootstrap(self, draws: int = 999, *, method: str = "auto", seed: Seed = 0) -> Fits[Fit]:
        """A refit on each of ``draws`` histories from this model, as long as its sample.

        Their errors are its ``"residuals"``, resampled, or draws from its ``"law"``. ``"auto"`` is
        the first, and with regimes the second. A refit that fails has NaN estimates.
        """
        return Fits(
            dict(enumerate(map(type(self), bootstrap(record_of(self), draws, method, seed))))
        )

    # The sample

    @property
    def returns(self) -> pd.Series:
        """The series as it was given."""
        return record_of(self).data.dated(
            record_of(self).data.given.copy(), record_of(self).data.name
        )

    @property
    def resid(self) -> pd.Series:
        """The shocks: each return less its conditional mean."""
        shocks = record_of(self).shocks
        return record_of(self).data.dated(record_of(self).data.spread(shocks), "resid")

    @property
    def conditional_volatility(self) -> pd.Series:
        """On a skipped day, that of the next day with trade."""
        return record_of(self).data.dated(record_of(self).volatilities, "conditional_volatility")

    @property
    def std_resid(self) -> pd.Series:
        """Each shock over its conditional volatility."""
        return record_of(self).data.dated(
            record_of(self).data.spread(record_of(self).source.residuals(0)), "std_resid"
        )

    def annualize(self, volatility: Figure | None = None, periods: float | None = None) -> Figure:
        """A volatility, by default the conditional one, times the root of the periods in a year.

        Unless given, those are counted from the dates that have a return, outside of long halts:
        252 for trading days, 52 for weeks.
        """
        if periods is None and not (periods := periods_per_year(times_of(record_of(self).data))):
            raise InputError(
                "The returns have no dates to count a year by; give periods, such as 252."
            )
        periods = plain(periods)
        if not isinstance(periods, Real) or not 0 < periods < math.inf:
            raise InputError(f"periods is a positive number, such as 252, not {periods!r}.")
        return (self.conditional_volatility if volatility is None else volatility) * periods**0.5

    def filter(
        self,
        returns: SeriesLike,
        *,
        x: Regressors = None,
        x_variance: Regressors = None,
        x_scale: Regressors = None,
        realized: SeriesLike | None = None,
        midas: Regressors = None,
    ) -> Fit:
        """The same parameters and start-up value on other or longer data, without refitting.

        Prices are refused, and data that seem to be in another unit than the fit's are warned of.
        Without ``midas``, the fit's own low-frequency series serve.
        """
        given: FitOptions = {"x": x, "x_variance": x_variance, "x_scale": x_scale}
        given |= {"realized": realized, "midas": midas}
        record = record_of(self)
        data = series_of(returns, self.model, record.request.zeros, given, record.long_run)
        return type(self)(record.filtered(data))

    # The future

    def _warn_unless_converged(self) -> None:
        if not self.converged:
            message = f"These figures are from a {self.model} fit that did not converge."
            warnings.warn(f"{message} {self.message}", ConvergenceWarning, stacklevel=3)

    def forecast(
        self,
        horizon: int = 1,
        *,
        method: str = "auto",
        quantiles: Sequence[float] | None = None,
        cumulative: bool = False,
        paths: int = 10_000,
        seed: Seed = 0,
        x: Regressors = None,
        x_variance: Regressors = None,
        x_scale: Regressors = None,
    ) -> pd.DataFrame:
        """The mean and variance of each return 1 to ``horizon`` days ahead, and of its shock.

        ``method`` is ``"analytic"``, ``"simulation"``, ``"bootstrap"``, or ``"auto"`` for the
        first where it is exact. ``"klaassen"`` is that author's recursion for ``mrs`` models.
        ``attrs["method"]`` says which was used, and ``attrs["note"]`` if the figures are not the
        model's expectations.

        ``quantiles`` adds columns such as ``return_0.05`` and ``volatility_0.05``. With
        ``cumulative``, each row is about the sum of the returns up to its step.
        """
        future = record_of(self).future(
            whole("horizon", horizon, 1, MAX_HORIZON), Exogenous(x, x_variance, x_scale)
        )
        draws = check_draws(paths, horizon), as_seed(seed)
        table = forecast_table(record_of(self), future, method, *draws, quantiles, cumulative)
        if table.attrs["note"] == NO_VARIANCE:
            warnings.warn(NO_VARIANCE, stacklevel=2)
        self._warn_unless_converged()
        table.attrs["as_of"] = stamp(self.as_of)
        return table

    def value_at_risk(
        self,
        p: float = 0.01,
        horizon: int = 1,
        position: str = "long",
        **options: Unpack[RiskOptions],
    ) -> DatedFloat:
        """The loss over the next ``horizon`` days that is exceeded with probability ``p``.

        Options: ``method`` is ``"model"`` (the fitted law), ``"two-step"`` (that law refitted to
        the residuals with free location and scale), ``"filtered"`` (the residuals themselves),
        ``"evt"`` (those, with a generalized Pareto law for the worst share ``tail``), ``"spliced"``
        (a normal centre between the two laws of ``tails``) or ``"historical"``. Several days are
        simulated, with ``paths`` and ``seed``. ``x``, ``x_variance`` and ``x_scale`` give future
        regressors.
        """
        loss = record_of(self).risk([(p, position)], horizon, **options)[0, 0]
        self._warn_unless_converged()
        return DatedFloat(loss, self.as_of)

    def expected_shortfall(
        self,
        p: float = 0.01,
        horizon: int = 1,
        position: str = "long",
        **options: Unpack[RiskOptions],
    ) -> DatedFloat:
        """The mean loss in the worst share ``p`` of outcomes. Options as for ``value_at_risk``."""
        loss = record_of(self).risk([(p, position)], horizon, **options)[1, 0]
        self._warn_unless_converged()
        return DatedFloat(loss, self.as_of)

    def simulate(
        self,
        nobs: int,
        *,
        paths: int = 1,
        shocks: ArrayLike | None = None,
        seed: Seed = 0,
        x: Regressors = None,
        x_variance: Regressors = None,
        x_scale: Regressors = None,
    ) -> pd.DataFrame:
        """``nobs`` further days: returns, volatility and regime, by step or by path and step.

        ``shocks`` are standardized ones of your own, as days or as paths by days.
        """
        future = record_of(self).future(whole("nobs", nobs), Exogenous(x, x_variance, x_scale))
        table = simulated(record_of(self).source, future, paths, seed, 0, shocks)
        self._warn_unless_converged()
        table.attrs["as_of"] = stamp(self.as_of)
        return table

    def news_impact(self, shocks: ArrayLike | None = None) -> pd.Series | pd.DataFrame:
        """Tomorrow's variance by today's shock, after days of the shocks' variance; per regime."""
        variance = record_of(self).shock_variance
        shocks = np.linspace(-5, 5, 201) * variance**0.5 if shocks is None else shocks
        shocks = np.atleast_1d(np.asarray(shocks, float))
        process = record_of(self).process
        work = sparing(job(process, news_impact, len(shocks)), process, 1)
        curves = Runner.host().once(work, record_of(self).centred_theta, variance, shocks)
        index = pd.Index(shocks, name="shock")
        if len(curves) == 1:
            return pd.Series(curves[0], index, name="variance")
        return pd.DataFrame(curves.T, index, pd.RangeIndex(1, len(curves) + 1, name="regime"))

    # Conveniences

    def diagnostics(self, lags: int = 20) -> Description:
        """Moments, correlations and tests of the standardized residuals."""
        return diagnostics(record_of(self), lags)

    def summary(self) -> Summary:
        """The estimates and their errors, as a table that prints well."""
        return Summary(self)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Returns with their volatility. ``jaxgarch.plots`` has the other plots."""
        from jaxgarch.results.plot import draw_volatility

        return draw_volatility(record_of(self), ax)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit and its data as JSON, which ``load`` reads."""
        save("fit", [record_of(self)], path)
