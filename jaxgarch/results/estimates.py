"""The estimates of one fit, by label, with their errors."""

from __future__ import annotations

import math
from collections.abc import Hashable

import pandas as pd
from numpy.typing import ArrayLike

from jaxgarch.common.seeds import Seed
from jaxgarch.estimation.status import Status
from jaxgarch.forecasting.law import Law
from jaxgarch.inputs.regressors import Exogenous
from jaxgarch.inputs.types import Regressors
from jaxgarch.models.model import Model
from jaxgarch.results import intervals, no_effect
from jaxgarch.results.dated import stamp
from jaxgarch.results.derived import QUANTITIES, Question, derive
from jaxgarch.results.record import Record
from jaxgarch.results.uncertainty import COLUMNS, as_note, check_converged


class Estimates:
    """The part of a ``Fit`` that summaries and tables of many fits are made from."""

    def __init__(self, record: Record) -> None:
        self._record = record

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        return f"<Fit {self.model}: {self.nobs} returns, loglik {self.loglikelihood:.3f}, {state}>"

    # Estimates

    @property
    def model(self) -> Model:
        """The model, with the names of its regressors."""
        return self._record.model

    @property
    def converged(self) -> bool:
        """Whether the estimates are a checked local maximum."""
        return self._record.solution.converged

    @property
    def message(self) -> str:
        """How the search ended, and whatever limits the use of its result."""
        long_run, message = self._record.data.long_run, self._record.solution.message
        return f"{message} {long_run.note}" if long_run and long_run.note else message

    @property
    def status(self) -> Status:
        """How the search ended, as a code."""
        trained = self._record.is_trained
        return Status.TRAINED if trained and self.converged else self._record.solution.status

    @property
    def starts(self) -> int | None:
        """How many starting points were tried. None for a file that did not keep it."""
        return self._record.solution.starts

    @property
    def evaluations(self) -> int | None:
        """How often the search evaluated the likelihood, with or without its derivatives."""
        return self._record.solution.evaluations

    def _labelled(self, values: ArrayLike, name: str) -> pd.Series:
        return pd.Series(values, self._record.request.labels, name=name, copy=False)

    @property
    def params(self) -> pd.Series:
        """The estimates, by label."""
        return self._labelled(self._record.solution.theta.copy(), "params")

    @property
    def param_cov(self) -> pd.DataFrame:
        """The estimates' covariance, of the kind that ``covariance`` asked for."""
        labels = self._record.request.labels
        return pd.DataFrame(self._record.solution.covariance, labels, labels, copy=True)

    @property
    def std_err(self) -> pd.Series:
        """NaN for a parameter that is fixed, on a bound or not identified: see ``message``."""
        return self._labelled(self._record.solution.std_err, "std_err")

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error."""
        return (self.params / self.std_err).rename("tvalues")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, from the normal law, for each parameter being 0.

        That of a MIDAS ``theta`` allows for the choice of the weights, and takes a refit.
        """
        record, ratios = self._record, self.params / self._record.usable_errors
        found = self._labelled([math.erfc(abs(t) / math.sqrt(2)) for t in ratios], "pvalues")
        for name in record.model.midas.names["theta"] if record.model.midas else ():
            found[f"theta[{name}]"] = no_effect.pvalue(record, name, ratios[f"theta[{name}]"])
        return found

    def conf_int(
        self, alpha: float = 0.05, method: str = "wald", *, draws: int = 999, seed: Seed = 0
    ) -> pd.DataFrame:
        """Intervals that each miss with probability ``alpha``.

        ``"wald"`` is the estimate plus and minus so many errors. ``"profile"`` inverts the
        likelihood ratio test, and ``"bootstrap"`` takes the bias-corrected percentiles of so many
        ``draws``; both serve a parameter on its bound. ``attrs`` has a ``note`` on any NaN, and
        the number of ``refits`` and of those that ``failed``. A MIDAS ``theta`` gets an interval
        that agrees with its p-value, which takes refits.
        """
        return intervals.conf_int(self._record, alpha, method, draws, seed)

    @property
    def at_bounds(self) -> list[str]:
        """The labels of the estimates that lie on a bound."""
        return [self._record.process.layout.labels[i] for i in self._record.solution.at_bounds]

    @property
    def loglikelihood(self) -> float:
        """The log-likelihood of the returns, in their own unit; and of a model's measure."""
        return self._record.solution.loglikelihood

    @property
    def returns_loglikelihood(self) -> float:
        """Without the terms of a realized measure, so that it compares with any other model's."""
        return self._record.criteria["loglikelihood"]

    @property
    def nobs(self) -> int:
        """The returns in the likelihood."""
        return self._record.nobs

    @property
    def num_params(self) -> int:
        """The parameters that were estimated. A targeted omega is one, from the variance."""
        return self._record.request.estimated

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 k - 2 log L. Lower is better."""
        return 2 * self.num_params - 2 * self.loglikelihood

    @property
    def bic(self) -> float:
        """Schwarz's criterion, k log n - 2 log L. Lower is better."""
        return math.log(max(self.nobs, 1)) * self.num_params - 2 * self.loglikelihood

    @property
    def persistence(self) -> float:
        """With regimes, the largest of theirs."""
        return self._record.persistence

    @property
    def half_life(self) -> float:
        """Days until half of a shock's effect on the variance is gone, read off its response.

        For EGARCH the effect is that on log h, and for APARCH that on sigma^delta.
        It is NaN where there is no such figure: if shocks have no effect, under long memory, and
        with regimes, where it depends on the shock's size and on the regime that it meets.
        """
        return self._record.half_life

    @property
    def long_run_volatility(self) -> float:
        """The limit of the shocks' forecast volatility. If it is NaN, ``derived`` says why."""
        return float(self.derived().at["long_run_volatility", "estimate"])

    @property
    def distribution(self) -> Law:
        """The fitted law of the standardized errors."""
        return self._record.laws[0]

    @property
    def as_of(self) -> Hashable:
        """The date, or other label, of the last return: forecasts and risk are of the days after.

        A risk figure has it as ``.as_of``, and a table as text in ``attrs["as_of"]``.
        """
        return self._record.data.as_of

    def derived(
        self,
        p: float = 0.01,
        horizon: int = 1,
        alpha: float = 0.05,
        *,
        seed: Seed = 0,
        x: Regressors = None,
        x_variance: Regressors = None,
        x_scale: Regressors = None,
    ) -> pd.DataFrame:
        """Persistence, half-life, volatility and risk, with standard errors and intervals.

        ``forecast_volatility`` is that of the shock on day ``horizon``, and the long-run one is
        its limit. The risk figures are of a long position held that long. ``attrs["note"]`` gives
        the reason for each NaN.
        """
        asked = Question.of(p, horizon, alpha, seed, Exogenous(x, x_variance, x_scale))
        check_converged(self._record, "derived figures")
        [values], [reasons] = derive([self._record], self._record.source, asked)
        table = pd.DataFrame(values, pd.Index(QUANTITIES, name="quantity"), COLUMNS)
        table.attrs.update(note=as_note(list(QUANTITIES), reasons), as_of=stamp(self.as_of))
        return table


def record_of(fit: Estimates) -> Record:
    """What lies under a fit, for the rest of the package."""
    return fit._record
