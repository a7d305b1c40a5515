"""A portfolio's risk as it would have been forecast at the time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Self

import numpy as np

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.progress import shown
from jaxgarch.common.quiet import quiet
from jaxgarch.engine.workers import Placement
from jaxgarch.estimation.status import Solution, Status
from jaxgarch.forecasting import risk
from jaxgarch.models.model import Model
from jaxgarch.multivariate.book import Book, normalized
from jaxgarch.multivariate.outlook import BookOutlook
from jaxgarch.multivariate.plan import JoinedSeries, on_shared_dates
from jaxgarch.studies.rolling import Backtest, Schedule


@dataclass(frozen=True)
class BookPlan(JoinedSeries, ABC):
    """A multivariate model and how to fit it, as a backtest needs them."""

    @property
    @abstractmethod
    def labels(self) -> Sequence[str]: ...

    @property
    @abstractmethod
    def model(self) -> Model:
        """One that names the user's regressors."""

    @abstractmethod
    def estimate(self, placement: Placement) -> Book:
        """It may leave out the standard errors."""

    @abstractmethod
    def outlook(self, book: Book) -> BookOutlook: ...

    def window(self, first: int, end: int) -> Self:
        """These common dates, to be fitted."""
        return self.between(first, end)

    def on_common_dates(self) -> Self:
        """A portfolio's return is known only while every series goes on."""
        series, timetable = on_shared_dates(self.series, self.timetable, "backtest")
        return replace(self, series=series, timetable=timetable)


def _one_day(
    outlook: BookOutlook,
    rows: np.ndarray,
    weights: np.ndarray,
    tails: risk.Tails,
    paths: int,
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """On these rows of a book's dates, whose figures each rest on the rows before."""
    book, moments, risks = outlook.book, [], []
    for row, q in zip(rows, chain.from_iterable(book.states(rows)), strict=True):
        today = book.one_day[:, row]
        [covariance] = book.covariances(normalized(q)[None], today[:, None])
        moments.append((weights @ ((1 - book.idle) * today[0]), weights @ covariance @ weights))
        risks.append(outlook.one_day(q, today, weights, tails, paths, seed) @ weights)
    return np.transpose(moments), np.array(risks)


def backtest_portfolio(
    plan: BookPlan,
    weights: np.ndarray,
    schedule: Schedule,
    steps: np.ndarray,
    tails: risk.Tails,
    method: risk.Method,
    paths: int,
    seed: int,
    placement: Placement,
    progress: bool,
) -> Backtest:
    """``steps`` says which rows of the regressors a forecast may read."""
    if method.name not in ("model", "historical"):
        raise InputError(f"A portfolio's risk method is model or historical, not {method.name!r}.")
    days, horizon, size = schedule.days, schedule.horizon, len(plan.labels)
    returns = sum(weight * data.values for weight, data in zip(weights, plan.series, strict=True))
    whole = replace(plan.series[0], values=np.asarray(returns))
    moments, risks = np.full((2, len(days)), np.nan), np.full((len(days), 2, len(tails)), np.nan)
    outcomes, shares = schedule.outcomes(whole), np.full(len(days), np.nan)
    solutions, book, first, lost = [], None, 0, ""
    spans = zip(schedule.ends, [*schedule.ends[1:], days[-1] + 1], strict=True)
    for end, stop in shown(spans, len(schedule.ends), "refits", progress):
        try:
            with quiet(r".*The last \S+ returns are exactly 0", DataWarning):  # only a window's
                new = plan.window(schedule.first(end), end).estimate(placement)
            solution = new.refit
            book, first = (new, schedule.first(end)) if solution.converged else (book, first)
        except InputError as error:
            nothing = np.full(size, np.nan), np.full((size, size), np.nan), np.nan
            solution = Solution(*nothing, False, f"Not fitted: {error}", status=Status.NOT_FITTED)
        solutions.append(solution)
        if book is None:
            continue
        places = np.arange(end, stop) - days[0]
        try:
            span, rows = plan.between(first, stop), days[places] - first
            outlook = plan.outlook(book.filtered(span.series, span.timetable, check=False))
            if horizon == 1:
                found = _one_day(outlook, rows, weights, tails, paths, seed)
                moments[:, places], risks[places] = found
                if outlook.is_exact:
                    shares[places] = book.law.cdf(
                        (outcomes[places] - found[0][0]) / found[0][1] ** 0.5
                    )
                continue
            for place, start in zip(places, outlook.starts(rows), strict=True):
                future = whole.regressors[days[place] + steps, np.arange(steps.shape[1])]
                sums = outlook.sums(future, paths, seed, start) @ weights
                moments[:, place], risks[place] = (
                    (sums.mean(), sums.var()),
                    risk.empirical(sums, tails),
                )
                shares[place] = (sums < outcomes[place]).mean()
        except InputError as error:
            lost = f"Some forecasts are NaN, and are not tested. {error}"
    covered = np.flatnonzero(schedule.latest(solutions))
    if method.name == "historical":
        risks[covered], shares[covered] = schedule.historical(whole, covered, tails)
    assert book is not None
    labels = plan.labels
    return Backtest(
        book.title, *schedule.tables(whole, tails, moments, risks, shares, solutions, labels, lost)
    )
