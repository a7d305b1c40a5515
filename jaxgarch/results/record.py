"""All that is known of one fit, and the arrays that follow from it."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, replace
from operator import is_

import numpy as np
from jax import Array

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.common.scalars import plain
from jaxgarch.common.seeds import Seed, as_seed
from jaxgarch.core import moments
from jaxgarch.core.figures import by_regime, geometric_half_life, half_life
from jaxgarch.core.filtering import Case
from jaxgarch.engine.jobs import job
from jaxgarch.engine.runner import Runner
from jaxgarch.engine.workers import HERE, Placement
from jaxgarch.estimation.status import Solution, Status
from jaxgarch.forecasting.forecaster import NOT_POSITIVE, Fitted, Forecaster
from jaxgarch.forecasting.law import Law, regime_laws
from jaxgarch.forecasting.risk import (
    Laws,
    Method,
    Tails,
    check_request,
    empirical,
    model_risk,
    past_sums,
)
from jaxgarch.forecasting.stationary import regime_variances
from jaxgarch.inputs.dates import label
from jaxgarch.inputs.drivers import LongRun
from jaxgarch.inputs.likeness import vetted
from jaxgarch.inputs.measures import days_ahead
from jaxgarch.inputs.options import MAX_HORIZON, Request, check_draws, whole
from jaxgarch.inputs.regressors import Exogenous
from jaxgarch.inputs.series import Data, as_data, check_estimable
from jaxgarch.inputs.types import Regressors
from jaxgarch.models.model import Model
from jaxgarch.models.process import Mixture, Process
from jaxgarch.numerics.trees import Tensor, take

_RISK_PATHS = 100_000  # puts a 1% quantile within about 1%
_RISK_DRAWS = 10**7  # days of all those paths together, which bounds a long horizon's time
_ENDLESS = 1e8  # a half-life that only rounding tells from a persistence of 1
# The message of a series that a filter passed over ends with that of its fit. So it is saved.
_UNFILTERED, _KEPT = "Not filtered: ", " Its estimates are kept for the next filter. "
MOMENTS = "mean", "variance", "residual_variance"  # the columns of a forecast


def risk_paths(paths: int | None, horizon: int) -> int:
    usual = min(_RISK_PATHS, _RISK_DRAWS // horizon)
    return check_draws(usual if paths is None else paths, horizon)


def _centred(process: Process, case: Case[Array]) -> Array:
    return process.layout.pack(process.centred(process.prepare(case.theta), case.origin))


@dataclass(frozen=True, eq=False)
class Record:
    """What lies under a ``Fit``. Other rooms take this, and it computes each array once."""

    request: Request
    data: Data
    solution: Solution
    origin: Data  # what the parameters and the start-up value came from
    runner: Runner | None = None  # of the batch that made it; lost on disk and in a pickle
    run: Forecaster | None = None  # a filter that was made already, and may still serve

    def __reduce__(self) -> tuple[object, ...]:
        return Record, (self.request, self.data, self.solution, self.origin)

    @property
    def model(self) -> Model:
        return self.request.model

    @property
    def process(self) -> Process:
        return self.request.process

    @property
    def nobs(self) -> int:
        return len(self.data.observations.returns)

    @property
    def values(self) -> dict[str, float]:
        """The parameters by label."""
        return dict(zip(self.process.layout.labels, self.solution.theta.tolist(), strict=True))

    @property
    def is_trained(self) -> bool:
        """Whether the parameters are where a network's training stopped."""
        return self.request.estimator == "pooled" and bool(self.model.volatility.trained())

    @property
    def is_filtered(self) -> bool:
        """Whether the parameters came from other data."""
        return self.origin is not self.data

    @property
    def estimated(self) -> Record:
        """On the data that the parameters came from."""
        return replace(self, data=self.origin) if self.is_filtered else self

    @property
    def long_run(self) -> LongRun | None:
        """The newest that it knows of a MIDAS term's series."""
        return self.data.long_run or self.origin.long_run

    @property
    def placement(self) -> Placement:
        """Where its refits run: on the devices of its batch, if it had one."""
        return HERE if self.runner is None else Placement(self.runner.devices, self.runner.strategy)

    # The parameters

    @property
    def cancelling(self) -> np.ndarray:
        """Which are ARMA terms whose roots cancel. Those pass for significant by chance."""
        days = len(self.origin.observations.returns)
        layout = self.process.layout
        cancel = self.model.mean.roots_cancel(layout.unpack(self.solution.theta), days)
        return layout.mask("ar", "ma") & bool(cancel)

    @property
    def usable_errors(self) -> np.ndarray:
        return np.where(self.cancelling, np.nan, self.solution.std_err)

    @property
    def centred_theta(self) -> np.ndarray:
        """For a figure that takes no regressors: the level holds their mean effect."""
        if not (self.model.x_variance or self.model.is_scaled):
            return self.solution.theta
        work = replace(job(self.process, _centred, self.source.days), optimized=False)
        return np.asarray(Runner.host().once(work, take(self.source.cases, 0)))

    @cached_property
    def figures(self) -> dict[str, Tensor]:
        return Runner.host().once(job(self.process, by_regime, 1), self.solution.theta)

    @property
    def persistence(self) -> float:
        known = self.solution.persistence
        return float(self.figures["persistence"].max()) if known is None else known

    @cached_property
    def half_life(self) -> float:
        volatility, persistence, idle = self.model.volatility, self.persistence, self.origin.idle
        undefined = volatility.long_memory or self.model.regimes is not None
        if undefined or math.isnan(persistence) or volatility.is_inert(self.values):
            return math.nan
        if not 0 < persistence < 1 - 1e-9 and volatility.geometric:
            return math.inf if persistence > 0.5 else persistence
        if volatility.geometric:
            return float(geometric_half_life(np.asarray(persistence), idle))
        work = job(self.process, half_life, 1)
        found = float(Runner.host().once(work, self.centred_theta, self.shock_variance, idle))
        return math.inf if found > _ENDLESS else found

    @cached_property
    def regime_volatilities(self) -> np.ndarray:
        """The long-run standard deviation of returns in each regime."""
        if (self.figures["persistence"] >= 1 - 1e-9).all():
            return np.full(self.process.regimes, np.inf)
        return np.sqrt(regime_variances(self.model, self.fitted.theta, self.shock_variance))

    # The sample

    @cached_property
    def fitted(self) -> Fitted:
        if not np.isfinite(self.solution.loglikelihood):
            raise InputError(f"This fit has no estimates. {self.solution.message}")
        parts = self.origin.observations, self.data.observations, self.origin.idle
        return Fitted(self.solution.theta, *parts)

    @cached_property
    def laws(self) -> list[Law]:
        return regime_laws(self.process, self.fitted.theta)

    @cached_property
    def source(self) -> Forecaster:
        if self.run is not None and all(map(is_, self.run.fitted[0][:3], self.fitted)):
            return self.run
        rule = self.request.settings.initial_variance
        return Forecaster(self.process, [self.fitted], rule, runner=self.runner)

    @cached_property
    def days(self) -> Mixture:
        return take(self.source.trajectories, np.s_[0, : self.nobs])

    @cached_property
    def shock_variance(self) -> float:
        """The variance of the shocks in the sample that the parameters came from."""
        return float(self.estimated.shocks.var())

    @property
    def one_day(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of each day's return, given the days before it."""
        (mean, variance), idle = self.given_trade, self.origin.idle
        return (1 - idle) * mean, moments.of_one_day(mean, variance, idle)

    @property
    def given_trade(self) -> tuple[np.ndarray, np.ndarray]:
        """The same, were there trade on the day."""
        data = self.data
        mean, variance = self.source.moments_on(0, data.used.cumsum() - data.used)
        return np.where(data.present, mean, np.nan), np.where(data.present, variance, np.nan)

    def _each_law(self, method: str) -> np.ndarray:
        """A method of each regime's law at each day's residual in that regime."""
        days = self.days
        z = (self.data.observations.returns[:, None] - days.means) / np.sqrt(days.variances)
        return self.across(method, z)

    def across(self, method: str, z: np.ndarray) -> np.ndarray:
        """A method of each component's law at that component's column of ``z``."""
        columns = zip(self.laws, np.hsplit(z, len(self.laws)), strict=True)
        return np.hstack([getattr(law, method)(own) for law, own in columns])

    @cached_property
    def joint(self) -> np.ndarray:
        """The log density of each day's return and regime."""
        days = self.days
        joint = np.log(days.weights) + self._each_law("logpdf") - np.log(days.variances) / 2
        uncounted = np.s_[: self.process.uncounted]
        joint[uncounted] = np.log(days.weights[uncounted])
        return joint

    @property
    def terms(self) -> np.ndarray:
        return np.logaddexp.reduce(self.joint, axis=1)

    @property
    def noise(self) -> np.ndarray | None:
        """Each day's standardized error in a realized measure."""
        return self._of_measure("noise")

    def _of_measure(self, method: str) -> np.ndarray | None:
        if self.process.measured is None:
            return None
        day = (
            self.source.residuals(0),
            self.days.variances[:, 0],
            self.data.observations.regressors[:, -1],
        )
        return getattr(self.process.measured, method)(
            self.process.layout.unpack(self.solution.theta), *day
        )

    @property
    def all_terms(self) -> np.ndarray:
        """With those of a realized measure, which ``terms`` leaves out."""
        if (own := self._of_measure("measure_term")) is None:
            return self.terms
        return self.terms + own * (np.arange(self.nobs) >= self.process.uncounted)

    @cached_property
    def criteria(self) -> dict[str, float]:
        """Of the returns alone, so that they compare with those of any other model."""
        value, size = self.solution.loglikelihood, self.request.comparable
        if self.process.measured and math.isfinite(value):
            value = float(self.terms.sum())
        bic = math.log(max(self.nobs, 1)) * size - 2 * value
        return {"loglikelihood": value, "aic": 2 * size - 2 * value, "bic": bic}

    @property
    def probabilities(self) -> np.ndarray:
        """Each day's cdf at its return: uniform if the model is right."""
        return np.clip((self.days.weights * self._each_law("cdf")).sum(1), 0, 1)

    @property
    def shocks(self) -> np.ndarray:
        """Of the days in the likelihood."""
        return self.data.observations.returns - self.source.moments_on(0, slice(self.nobs))[0]

    @property
    def volatilities(self) -> np.ndarray:
        """Of every day given. A skipped one has that of the next with trade; a missing one NaN."""
        return np.sqrt(self.given_trade[1])

    def passed_over(self, error: InputError) -> Record:
        """By a filter. It keeps its estimates, and nothing else that could pass for a result."""
        message = f"{_UNFILTERED}{error}{_KEPT}{self.estimates.message}"
        solution = self.solution._replace(
            loglikelihood=np.nan, converged=False, status=Status.NOT_FITTED, message=message
        )
        nothing = replace(as_data([], name=self.data.name), regressors=self.origin.regressors[:0])
        return replace(self, data=nothing, solution=solution)

    @property
    def estimates(self) -> Solution:
        """The solution to filter with: if it was passed over, as the fit had left it."""
        solution = self.solution
        if not solution.message.startswith(_UNFILTERED):
            return solution
        _, kept, message = solution.message.rpartition(_KEPT)
        if not kept:  # an earlier release saved it
            sound = np.isfinite(solution.covariance).any()
            message = "Taken as converged" if sound else "Not converged"
            message += ", by its covariance: the saved file lacks the fit's own message."
        converged = not message.startswith("Not ")
        status = Status.CONVERGED if converged else Status.UNKNOWN
        # The likelihood only marks it as usable, and the filter replaces it.
        return solution._replace(
            loglikelihood=0.0, converged=converged, status=status, message=message
        )

    def moved(self, data: Data, check: bool = True) -> tuple[Record, str]:
        """On other data, with the likelihood still to be found; and any doubt about their unit."""
        check_estimable(data.observations.returns, 0)
        solution, doubt = self.estimates, ""
        if check and math.isfinite(solution.loglikelihood):
            data, doubt = vetted(self.request, self.origin, data)
        return Record(self.request, data, solution, self.origin, self.runner), doubt

    def filtered(self, data: Data, check: bool = True) -> Record:
        """The same parameters and start-up value on other data.

        Leave out the ``check`` for prices and units where they are of the fit's own series.
        """
        found, doubt = self.moved(data, check)
        if doubt:
            warnings.warn(data.about(doubt), DataWarning, stacklevel=3)
        if self.model.x_variance and (negative := found.days.variances <= 0).any():
            day = data.index[data.used][negative.argmax()]
            raise InputError(f"{NOT_POSITIVE} That is first so at {label(day)}.")
        loglikelihood = float(found.all_terms.sum())
        if not math.isfinite(loglikelihood):
            raise InputError("The variance overflows on these returns; are they in the fit's unit?")
        for doubt in found.source.grid_doubts(np.array([loglikelihood])).values() if check else ():
            warnings.warn(data.about(doubt), DataWarning, stacklevel=3)
        solution = found.solution._replace(loglikelihood=loglikelihood)
        return replace(found, solution=solution, run=found.source)

    # The future

    def future(self, days: int, given: Exogenous) -> np.ndarray:
        return days_ahead(self.data, self.model, days, given)

    def risk(
        self,
        wanted: Tails,
        horizon: int = 1,
        *,
        method: str = "model",
        tail: float | None = None,
        tails: Laws | None = None,
        paths: int | None = None,
        seed: Seed = 0,
        x: Regressors = None,
        x_variance: Regressors = None,
        x_scale: Regressors = None,
    ) -> np.ndarray:
        check_request(wanted := [(plain(p), position) for p, position in wanted])
        how = Method.of(method, tail, tails)
        horizon, seed = whole("horizon", horizon, 1, MAX_HORIZON), as_seed(seed)
        if method == "historical":
            return empirical(past_sums(self.data.values[self.data.present], horizon), wanted)
        future = self.future(horizon, Exogenous(x, x_variance, x_scale))[None]
        found = model_risk(self.source, future, wanted, how, risk_paths(paths, horizon), seed)[0]
        self.check_defined(found)
        return found

    @property
    def why_undefined(self) -> str:
        """What it means if a forecast is NaN."""
        overflow = "The variance overflows, or is not positive, at these parameters."
        return NOT_POSITIVE if self.model.x_variance else overflow

    def check_defined(self, figures: np.ndarray) -> None:
        if np.isnan(figures).any():
            raise InputError(self.why_undefined)
