"""Fitting several series together: each margin alone, and then their correlations."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Unpack, cast

import numpy as np

from jaxgarch.common.errors import ConvergenceWarning, DataWarning, InputError
from jaxgarch.common.progress import shown
from jaxgarch.common.text import quoted
from jaxgarch.engine.runner import Devices
from jaxgarch.engine.workers import Placement
from jaxgarch.estimation.influence import dailies
from jaxgarch.estimation.status import Solution
from jaxgarch.inputs.checks import check, without_unseen
from jaxgarch.inputs.options import Request, one_of, request
from jaxgarch.inputs.types import FitOptions, Panel
from jaxgarch.models.model import Model, process_of
from jaxgarch.multivariate.backtest import BookPlan
from jaxgarch.multivariate.book import Book
from jaxgarch.multivariate.correlation import CORRELATIONS
from jaxgarch.multivariate.correlation.dependence import Dependence
from jaxgarch.multivariate.correlation.joint import JOINTS
from jaxgarch.multivariate.feedback import check_var, lag_names, lags_of, with_lags
from jaxgarch.multivariate.joining import join
from jaxgarch.multivariate.long_run import series_of
from jaxgarch.multivariate.plan import on_shared_dates
from jaxgarch.multivariate.staged import search
from jaxgarch.multivariate.staged.book import StagedBook
from jaxgarch.multivariate.staged.margins import passed_on
from jaxgarch.multivariate.staged.outlook import StagedOutlook
from jaxgarch.multivariate.staged.result import MultivariateFit
from jaxgarch.multivariate.weights import FEWEST, listed, position_in
from jaxgarch.results.record import Record

Margins = Model | str | Mapping[Hashable, Model | str]

# Beyond these the full likelihood is slow, and its estimate of a is biased toward 0.
_MOST_IN_FULL, _DAYS_PER_SERIES = 30, 10
_AT_A_TIME = 32  # margins whose daily derivatives are held together


@dataclass(frozen=True)
class StagedPlan(BookPlan):
    process: Dependence
    requests: list[Request]
    likelihood: str | None
    lags: int

    @property
    def labels(self) -> Sequence[str]:
        return self.process.layout.labels

    @property
    def model(self) -> Model:
        return replace(self.requests[0].model, midas=None)

    def estimate(self, placement: Placement) -> StagedBook:
        return estimate(self, placement, errors=False)

    def outlook(self, book: Book) -> StagedOutlook:
        return StagedOutlook(cast(StagedBook, book))

    def window(self, first: int, end: int) -> StagedPlan:
        """With no slope for a regressor that moves only outside them."""
        found, requests = self.between(first, end), list(self.requests)
        for rows in _by_request(self.requests):
            asked = requests[rows[0]]
            for i in rows:
                asked = without_unseen(asked, self.series[i], found.series[i])
            for i in rows:
                requests[i] = asked
        return replace(found, requests=requests)


def plan_of(
    panel: Panel,
    model: Margins,
    correlation: str,
    joint: str,
    likelihood: str | None,
    mean: str | None,
    options: FitOptions,
    waits: bool = False,
) -> StagedPlan:
    """With ``waits``, the returns during one series' halt make one period for all."""
    if any(isinstance(name, str) and "bekk" in name.lower() for name in (model, correlation)):
        raise InputError(
            f"The correlation models are {', '.join(map(repr, CORRELATIONS))}. For BEKK use "
            "fit_bekk, or in a backtest the model 'bekk' with its form=."
        )
    one_of("correlation", correlation, tuple(CORRELATIONS))
    one_of("joint", joint, tuple(JOINTS))
    one_of("likelihood", likelihood or "full", ("full", "composite"))
    process = Dependence(CORRELATIONS[correlation](), JOINTS[joint]())
    lags = lags_of(mean, [None])
    joined = join(panel, options.get("zeros", "keep"), FEWEST, waits=waits)
    names = joined.names
    models = model if isinstance(model, Mapping) else dict.fromkeys(names, model)
    for name in models if models is model else ():
        position_in(names, name, "model")
    if absent := [name for name in names if name not in models]:
        raise InputError(f"model gives no model for {listed(absent)}.")
    requests: dict[object, Request] = {}
    for name in names:
        key = models[name] if isinstance(models[name], str) else id(models[name])
        if key not in requests:
            requests[key] = request(models[name], **options)
    for asked in requests.values():
        if lags and (clash := _clash_with_var(asked)):
            raise InputError(f"mean={mean!r} cannot be used with {clash}; leave one of them out.")
        if asked.in_two_steps:
            raise InputError(
                f"A {correlation} fit is in stages already; leave out method='two-step'. Normal "
                "margins give the same first step."
            )
        if asked.model.mixed_parts and process.joint.copula:
            raise InputError(
                f"The {joint} needs one law for each margin, and {asked.model.mixed_parts} "
                "have a new mixture each day; use joint='normal' or 't'."
            )
    each = [requests[m if isinstance(m := models[name], str) else id(m)] for name in names]
    series = series_of(joined, [asked.model for asked in each], options)
    return StagedPlan(*series, process, each, likelihood, lags)


def _clash_with_var(asked: Request) -> str:
    if asked.model.mean.p or asked.model.mean.q:
        return f"the margins' own {asked.model.mean} mean, which has the same lags"
    if asked.model.regimes is not None:
        return f"{asked.model.regimes} regimes, whose means take no regressors"
    if asked.zeros == "skip":
        return "zeros='skip', since a day without trade has no lag"
    return "a penalty" * (asked.estimator == "penalized")


def _by_request(requests: Sequence[Request]) -> list[list[int]]:
    groups = defaultdict(list)
    for i, asked in enumerate(requests):
        groups[id(asked)].append(i)
    return list(groups.values())


def _margins(plan: StagedPlan, placement: Placement, progress: bool) -> tuple[Record, ...]:
    series, found, runner = plan.series, {}, placement.afterwards()
    plan.check(lambda i: check(plan.requests[i], series[i]))
    for rows in _by_request(plan.requests):
        asked = plan.requests[rows[0]]
        solutions = asked.solve_all([series[i].observations for i in rows], placement)
        for j, solution in shown(solutions, len(rows), "series", progress):
            found[rows[j]] = Record(asked, series[rows[j]], solution, series[rows[j]], runner)
    if failed := [i for i in sorted(found) if not found[i].solution.converged]:
        raise InputError(
            f"The margin of {listed([plan.names[i] for i in failed])} failed; give it another "
            f"model in a mapping, or leave it out. {found[failed[0]].solution.message}"
        )
    return tuple(found[i] for i in range(len(series)))


def _first_stage(book: StagedBook, by_data: np.ndarray) -> np.ndarray:
    """As ``dependence.FirstStage``. A date without common trade counts with the next that has."""
    traded, timetable = book.timetable.common[book.traded], book.timetable
    later = np.arange(timetable.common[-1], timetable.last.max()) + 1
    dates = np.append(traded, later)
    found = np.zeros((len(dates), len(by_data)))
    for group in _by_request([record.request for record in book.margins]):
        for first in range(0, len(group), _AT_A_TIME):
            rows = group[first : first + _AT_A_TIME]
            records, asked = [book.margins[i] for i in rows], book.margins[rows[0]].request
            series, solutions = (
                [r.data.observations for r in records],
                [r.solution for r in records],
            )
            each = dailies(
                asked.process, book.runner, series, solutions, asked.settings.initial_variance
            )
            for i, record, daily in zip(rows, records, each, strict=True):
                used, slopes = record.data.used, np.zeros((len(by_data), record.nobs))
                slopes[:, book.is_traded(i)] = by_data[:, :, i]
                places = np.minimum(dates.searchsorted(timetable.own[i]), len(dates) - 1)
                scores = None if book.scores is None else book.scores[i]
                terms = passed_on(record.solution, daily, book.residuals[i], scores, slopes)
                for column, own in zip(found.T, terms.T, strict=True):
                    column += np.bincount(places[used], own, len(found))
    return found


def _is_composite(book: StagedBook, likelihood: str | None) -> bool:
    days, size = int(book.traded.sum()), len(book.margins)
    if days < FEWEST:
        thinnest = book.names[book.idle.argmax()]
        raise InputError(
            f"Only {days} dates have trade in every series, and {FEWEST} are needed; "
            f"{quoted(thinnest)} has none on {book.idle.max():.0%} of them, so leave it out."
        )
    if likelihood == "full" and days <= 2 * size:
        raise InputError(
            f"{days} days are too few for the full likelihood of {size} series; use "
            "likelihood='composite'."
        )
    if likelihood is None:
        return size > _MOST_IN_FULL or days < _DAYS_PER_SERIES * size
    return likelihood == "composite"


def _with_var(plan: StagedPlan) -> StagedPlan:
    """Each margin takes all series' lags as regressors, so it needs them on each of its dates."""
    series, timetable = on_shared_dates(plan.series, plan.timetable)
    plan = replace(plan, series=series, timetable=timetable)
    plan.check(lambda i: check(plan.requests[i], series[i]))
    check_var(plan.names, plan.returns, plan.lags)
    if len(set(lag_names(plan.names, 1))) < len(series):
        raise InputError(
            "A VAR mean names its terms by the series, and two read alike; rename one."
        )
    centre, requests = plan.returns.mean(0), list(plan.requests)
    for rows in _by_request(plan.requests):
        asked = requests[rows[0]]
        model = replace(asked.model, x=asked.model.x + lag_names(plan.names, plan.lags))
        asked = replace(asked, model=model, process=process_of(model, asked.process.rule))
        for i in rows:
            requests[i] = asked
    series = with_lags(series, plan.lags, centre, len(plan.model.x))
    if plan.model.x:  # a lag among the user's own differs from ours on the first days alone
        plan.check(lambda i: check(requests[i], series[i].part(slice(plan.lags, None))))
    return replace(plan, series=series, requests=requests)


def estimate(
    plan: StagedPlan, placement: Placement, progress: bool = False, errors: bool = True
) -> StagedBook:
    plan = _with_var(plan) if plan.lags else plan
    unsolved = Solution(np.zeros(0), np.zeros((0, 0)), np.nan, False, "")
    margins = _margins(plan, placement, progress)
    book = StagedBook(
        plan.process, margins, unsolved, False, plan.timetable, plan.timetable, plan.lags
    )
    if book.feedback.explosion:
        raise InputError(book.feedback.explosion)
    book = replace(book, composite=_is_composite(book, plan.likelihood))
    solution = search.solve(
        plan.process,
        book.runner,
        book.data,
        book.composite,
        book.target_at,
        partial(_first_stage, book) if errors else None,
    )
    solution = solution._replace(
        message=" ".join([solution.message, *plan.notes('use zeros="skip" (--zeros skip)')])
    )
    return book.but(["residuals", "scores", "data"], solution=solution)


def fit_multivariate(
    panel: Panel,
    model: Margins = "garch",
    *,
    correlation: str = "dcc",
    joint: str = "normal",
    likelihood: str | None = None,
    mean: str | None = None,
    device: Devices = None,
    strategy: str | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    **options: Unpack[FitOptions],
) -> MultivariateFit:
    """Fit each series, and then their correlations, on the dates that all of them have.

    A return on any other date is added to the series' next one, so none is lost to a holiday.

    Args:
        model: that of the margins: one for all, or a mapping by series. ``fit``'s options, and
            ``fit_many``'s for hardware, apply to each.
        correlation: ``"ccc"``, ``"dcc"``, ``"cdcc"`` (corrected) or ``"adcc"`` (asymmetric).
        joint: ``"normal"`` or ``"t"``, which replace the margins' laws; or ``"normal-copula"`` or
            ``"t-copula"``, which keep them.
        likelihood: ``"full"``, or ``"composite"`` for a sum over pairs. By default the first up to
            30 series.
        mean: ``"var(p)"`` adds p lags of every series to each margin's mean.

    A margin that cannot be fitted raises an ``InputError`` that names it.
    """
    plan = plan_of(panel, model, correlation, joint, likelihood, mean, options)
    book = estimate(plan, Placement(device, strategy, executor), progress)
    if not book.solution.converged:
        warnings.warn(f"{book.title}: {book.solution.message}", ConvergenceWarning, stacklevel=2)
    if stale := book.staleness():
        warnings.warn(stale, DataWarning, stacklevel=2)
    return MultivariateFit(book)
