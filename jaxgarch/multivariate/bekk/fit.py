"""Fitting a BEKK model."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from jaxgarch.common.errors import ConvergenceWarning, InputError
from jaxgarch.common.text import printable
from jaxgarch.engine.runner import Devices
from jaxgarch.engine.workers import Placement
from jaxgarch.estimation.covariance import COVARIANCES
from jaxgarch.estimation.status import Status
from jaxgarch.inputs.checks import check
from jaxgarch.inputs.options import one_of
from jaxgarch.inputs.types import Panel
from jaxgarch.models.model import Model
from jaxgarch.multivariate.backtest import BookPlan
from jaxgarch.multivariate.bekk.book import BekkBook, alone
from jaxgarch.multivariate.bekk.forms import FORMS
from jaxgarch.multivariate.bekk.model import Bekk
from jaxgarch.multivariate.bekk.outlook import BekkOutlook
from jaxgarch.multivariate.bekk.result import BekkFit
from jaxgarch.multivariate.bekk.search import solve
from jaxgarch.multivariate.bekk.steadiness import all_steady
from jaxgarch.multivariate.book import Book
from jaxgarch.multivariate.correlation.joint import JOINTS
from jaxgarch.multivariate.feedback import check_var, lags_of
from jaxgarch.multivariate.joining import join
from jaxgarch.multivariate.plan import on_shared_dates
from jaxgarch.multivariate.weights import FEWEST, listed

_DAYS_PER_PARAMETER = 5
_MOST_PARAMETERS = 400  # each is one pass over the sample in a Hessian
_EVIDENT = 0.01  # a p-value
_STEADY = (
    "No series shows clear volatility clustering, so G is barely identified, and its estimates and "
    "errors mean little."
)
_COLLAPSED = 1e-5  # a day's variance, as a share of the sample's


@dataclass(frozen=True)
class BekkPlan(BookPlan):
    process: Bekk
    errors: str

    @property
    def labels(self) -> Sequence[str]:
        return self.process.labels([*map(printable, self.names)])

    @property
    def model(self) -> Model:
        return alone(self.process).model

    def outlook(self, book: Book) -> BekkOutlook:
        return BekkOutlook(cast(BekkBook, book))

    def estimate(self, placement: Placement) -> BekkBook:
        model, returns, asked = self.process, self.returns, alone(self.process)
        self.check(lambda i: check(asked, self.series[i]))
        check_var(self.names, returns, model.lags)
        _check_size(model, len(returns))
        solution = solve(model, placement.afterwards().threaded, returns, self.errors)
        book = BekkBook(model, self.series, self.timetable, solution, self.errors)
        if fault := _fault(book):
            solution = solution._replace(
                covariance=np.nan * solution.covariance,
                converged=False,
                status=Status.DEGENERATE,
                message=f"Not converged. {fault}",
            )
        notes = [*self.notes("take weekly returns, or use fit_multivariate with zeros='skip'")]
        if all_steady(returns - returns.mean(0)) > _EVIDENT:
            notes.insert(0, _STEADY)
        return replace(
            book, solution=solution._replace(message=" ".join([solution.message, *notes]))
        )


def _fault(book: BekkBook) -> str:
    """Why the best point is of no use, whether or not it is a maximum."""
    if not np.isfinite(book.solution.loglikelihood):
        return ""
    if (book.returns[1:] == book.returns[:-1]).mean(0).max() > 0.01:  # else it cannot collapse
        shares = book.matrices.diagonal(0, 1, 2).min(0) / book.returns.var(0)
        if stale := [n for n, share in zip(book.names, shares, strict=True) if share < _COLLAPSED]:
            return (
                f"The variance of {listed(stale)} collapses on repeated prices; leave out the days "
                "or the series without trade."
            )
    return book.feedback.explosion


def _check_size(model: Bekk, days: int) -> None:
    size, count, form = model.size, len(model.layout), model.form
    simpler = "form='diagonal', " * (form.axes == 2) + "fewer lags, " * bool(model.lags)
    if count > _MOST_PARAMETERS:
        raise InputError(
            f"A {model} of {size} series has {count:,} parameters, and at most {_MOST_PARAMETERS} "
            f"can be fitted; use {simpler}fewer series or fit_multivariate."
        )
    if days < (needed := _DAYS_PER_PARAMETER * count):
        raise InputError(
            f"{days:,} days are too few for the {count} parameters of a {model} of {size} series, "
            f"which need {needed:,}; use {simpler}fewer series or more days."
        )


def bekk_plan(
    panel: Panel,
    form: str = "full",
    mean: str = "constant",
    joint: str = "normal",
    asymmetric: bool = False,
    covariance: str = "robust",
    waits: bool = False,
) -> BekkPlan:
    """With ``waits``, the returns during one series' halt make one period for all."""
    one_of("form", form, tuple(FORMS))
    one_of("For BEKK, joint", joint, tuple(name for name, law in JOINTS.items() if not law.copula))
    one_of("covariance", covariance, COVARIANCES)
    if not isinstance(asymmetric, bool | np.bool_):
        raise InputError(f"asymmetric is True or False, not {asymmetric!r}.")
    lags, kind = lags_of(mean, ["zero", "constant"]), FORMS[form]()
    joined = join(panel, "keep", FEWEST, waits=waits)
    if (size := len(joined.names)) > kind.widest:
        other = "form='diagonal', " * (size <= FORMS["diagonal"].widest)
        raise InputError(
            f"{size} series are too many for the {form} form, which takes up to {kind.widest}; "
            f"use {other}fewer series or fit_multivariate."
        )
    model = Bekk(size, kind, bool(asymmetric), JOINTS[joint](), mean != "zero", lags)
    series = joined.series([alone(model).model] * size, {})
    return BekkPlan(*on_shared_dates(*series, "backtest" if waits else "fit"), model, covariance)


def fit_bekk(
    panel: Panel,
    form: str = "full",
    *,
    mean: str = "constant",
    joint: str = "normal",
    asymmetric: bool = False,
    covariance: str = "robust",
    device: Devices = None,
) -> BekkFit:
    """Fit H[t] = C C' + A' e e' A + G' H[t-1] G by maximum likelihood, e being the last shocks.

    The series are joined as for ``fit_multivariate``, and H begins at the sample's mean of e e'.

    Args:
        form: ``"full"``, in which ``A[i,j]`` and ``G[i,j]`` carry series i's past into series j's
            variance; ``"diagonal"``; or ``"scalar"``.
        mean: ``"zero"``, ``"constant"`` or ``"var(p)"``, estimated with the rest.
        joint: the distribution of the shocks, ``"normal"`` or ``"t"``.
        asymmetric: add B' n n' B, where n is min(e, 0) for each series (Kroner and Ng, 1998).
        covariance: the standard errors: ``"robust"``, ``"hessian"``, ``"opg"`` or ``"hac"``.
    """
    book = bekk_plan(panel, form, mean, joint, asymmetric, covariance).estimate(Placement(device))
    if not book.solution.converged:
        warnings.warn(f"{book.title}: {book.solution.message}", ConvergenceWarning, stacklevel=2)
    return BekkFit(book)
