"""Several series fitted together: labels, dates and units around the arrays."""

from __future__ import annotations

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Self, TypeVar, Unpack, cast

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.common.seeds import Seed, as_seed
from jaxgarch.forecasting.risk import MEASURES, check_request
from jaxgarch.inputs.options import LONGEST_PATH, MAX_HORIZON, check_draws, one_of, whole
from jaxgarch.inputs.regressors import Exogenous
from jaxgarch.inputs.types import FitOptions, Panel, PathOptions, Regressors, Weights
from jaxgarch.multivariate.book import Book
from jaxgarch.multivariate.joining import join
from jaxgarch.multivariate.long_run import series_of
from jaxgarch.multivariate.outlook import BookOutlook
from jaxgarch.multivariate.staged.shrinkage import shrinkage
from jaxgarch.multivariate.systemic import covar
from jaxgarch.multivariate.weights import as_weights, position_in
from jaxgarch.results.dated import DatedFloat, stamp

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jaxgarch.results.summary import Summary

Table = TypeVar("Table", pd.Series, pd.DataFrame)

_MOST_NUMBERS = 2**27  # a gigabyte, which is not made unless the dates are named


def stacked(matrices: np.ndarray, first: pd.Index, names: pd.Index) -> pd.DataFrame:
    """A matrix of series by series for each of the ``first`` labels."""
    levels = first.to_flat_index(), names
    index = pd.MultiIndex.from_product(levels, names=[first.name or "date", "series"])
    return pd.DataFrame(matrices.reshape(len(index), -1), index, names, copy=False)


def rows_of(dates: object, index: pd.Index) -> np.ndarray:
    """The rising places of ``dates``, which are as ``.loc`` takes them; of all, for None."""
    places = pd.Series(np.arange(len(index)), index)
    try:
        found = np.unique(places if dates is None else places.loc[dates])
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"dates has one that is not among the common dates: {error}") from None
    if not len(found):
        raise InputError("dates holds none of the common dates.")
    return found


class JointFit(ABC):
    """What DCC's and BEKK's results share. All is in the unit of the returns.

    ``weights`` are a mapping by name or a sequence, and are equal by default.
    """

    def __init__(self, book: Book) -> None:
        self._book = book

    def __repr__(self) -> str:
        size = f"{len(self._book.names)} series, {self.nobs} days"
        state = "converged" if self.converged else "NOT converged"
        return f"<{type(self).__name__} {self._book.title}: {size}, {state}>"

    # Estimates

    @property
    def params(self) -> pd.Series:
        """By label. Those of a DCC fit are its second stage's."""
        return pd.Series(self._book.solution.theta.copy(), list(self._book.labels), float, "params")

    @property
    def param_cov(self) -> pd.DataFrame:
        """Their covariance. A DCC fit's allows for the margins' estimates and for the target."""
        labels = self.params.index
        return pd.DataFrame(self._book.solution.covariance, labels, labels, copy=True)

    @property
    def std_err(self) -> pd.Series:
        """NaN for a parameter that is on a bound or not identified: see ``message``."""
        return pd.Series(self._book.solution.std_err, self.params.index, float, "std_err")

    @property
    def converged(self) -> bool:
        """Whether the estimates are a checked local maximum."""
        return self._book.solution.converged

    @property
    def message(self) -> str:
        """How the search ended, and whatever limits the use of its result."""
        return self._book.solution.message

    @property
    def loglikelihood(self) -> float:
        """The full one of all the returns. For hundreds of series it takes some seconds."""
        return self._book.loglikelihood

    @property
    def nobs(self) -> int:
        """The common dates."""
        return len(self._book.dates.values)

    @property
    def num_params(self) -> int:
        """All that the joint likelihood depends on, with any margins' and targeted ones."""
        return self._book.num_params

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 k - 2 log L. Lower is better."""
        return 2 * self.num_params - 2 * self.loglikelihood

    @property
    def bic(self) -> float:
        """Schwarz's criterion, k log n - 2 log L. Lower is better."""
        return math.log(self.nobs) * self.num_params - 2 * self.loglikelihood

    @property
    def dropped(self) -> pd.Series:
        """By series: its returns that were left out, such as those before the others begin."""
        return pd.Series(self._book.timetable.dropped, self._names, name="dropped")

    @property
    def as_of(self) -> Hashable:
        """The label of the newest return, from which forecasts start. A figure has its own."""
        return self._book.newest().as_of

    # The sample

    @property
    def _names(self) -> pd.Index:
        return pd.Index(self._book.names, tupleize_cols=False)

    def _labels(self, series: np.ndarray) -> tuple[np.ndarray, pd.Index]:
        """The dates that these series share, and their labels."""
        book, dates = self._book, self._book.dates_of(series)
        return dates, book.series[series[0]].index[book.timetable.rows(series[0], dates)]

    def _by_date(self, dates: object, series: object, scaled: bool) -> pd.DataFrame:
        book = self._book
        one = not is_list_like(series) or (isinstance(series, tuple) and series in book.names)
        wanted = book.names if series is None else [series] if one else list(series)  # type: ignore[call-overload]
        chosen = np.array([position_in(book.names, name, "series") for name in wanted], int)
        if not len(chosen):
            raise InputError("series is empty; name some, or leave it out.")
        shared, index = self._labels(chosen)
        rows = rows_of(dates, index)
        if dates is None and (numbers := len(rows) * len(chosen) ** 2) > _MOST_NUMBERS:
            raise InputError(f"That would take {8e-9 * numbers:.1f} GB; choose dates= or series=.")
        found = book.correlations(rows, chosen)
        if scaled:
            found = book.covariances(found, book.moments_on(shared[rows], chosen), chosen)
        return stacked(found, index[rows], self._names[chosen])

    def correlation(
        self, dates: object = None, series: Sequence[Hashable] | None = None
    ) -> pd.DataFrame:
        """Each day's matrix given the days before, by date and series.

        ``dates`` is one, a list or a slice, as ``.loc`` takes them; ``series`` is a list of names.
        """
        return self._by_date(dates, series, False)

    def covariance(
        self, dates: object = None, series: Sequence[Hashable] | None = None
    ) -> pd.DataFrame:
        """As ``correlation``, times the volatilities."""
        return self._by_date(dates, series, True)

    def hedge_ratio(self, asset: Hashable, hedge: Hashable) -> pd.Series:
        """By date, how much of ``hedge`` to sell for each unit of ``asset``, for least variance."""
        for what, name in (("asset", asset), ("hedge", hedge)):
            position_in(self._book.names, name, what)
        pair = self.covariance(series=[asset, hedge]).to_numpy().reshape(-1, 2, 2)
        days = self._labels(np.array([self._book.names.index(name) for name in (asset, hedge)]))[1]
        ratios = pair[:, 0, 1] / pair[:, 1, 1] if asset != hedge else np.ones(len(pair))
        return pd.Series(ratios, days, name="hedge_ratio")

    def filter(
        self,
        panel: Panel,
        *,
        x: Regressors = None,
        x_variance: Regressors = None,
        x_scale: Regressors = None,
        realized: Panel | None = None,
        midas: Regressors = None,
    ) -> Self:
        """The same parameters, start-up values and target on other or longer data."""
        book = self._book
        if not hasattr(panel, "keys") and np.shape(panel)[1:] == (len(book.names),):
            panel = dict(zip(book.names, np.asanyarray(panel).T, strict=True))
        joined = join(panel, "skip" if book.series[0].skip_zeros else "keep", 2, book.names)
        given: FitOptions = {"x": x, "x_variance": x_variance, "x_scale": x_scale}
        given |= {"realized": realized, "midas": midas}
        known = [data.long_run for data in book.series]
        found = book.filtered(*series_of(joined, book.models, given, known))
        if stale := found.staleness():
            warnings.warn(stale, DataWarning, stacklevel=2)
        return type(self)(found)

    # The future

    @cached_property
    @abstractmethod
    def _outlook(self) -> BookOutlook: ...

    def _as_of(self, held: np.ndarray | None = None) -> Hashable:
        if stale := self._book.staleness(held):
            warnings.warn(stale, DataWarning, stacklevel=4)
        return self._book.newest(held).as_of

    def _dated(self, table: Table, held: np.ndarray | None = None) -> Table:
        table.attrs["as_of"] = stamp(self._as_of(held))
        return table

    def _total(self, figure: float, held: np.ndarray) -> DatedFloat:
        return DatedFloat(figure, self._as_of(held))

    def forecast(
        self,
        horizon: int = 1,
        *,
        seed: Seed = 0,
        x: Regressors = None,
        x_variance: Regressors = None,
        x_scale: Regressors = None,
    ) -> pd.DataFrame:
        """The shocks' covariances 1 to ``horizon`` days ahead, by step and series."""
        size = len(self._book.names)
        horizon = whole("horizon", horizon, 1, min(MAX_HORIZON, max(_MOST_NUMBERS // size**2, 1)))
        found = self._outlook.covariances(
            self._book.future(horizon, Exogenous(x, x_variance, x_scale)), as_seed(seed)
        )
        steps = pd.RangeIndex(1, horizon + 1, name="step")
        return self._dated(stacked(found, steps, self._names))

    def forecast_mean(
        self,
        horizon: int = 1,
        *,
        seed: Seed = 0,
        x: Regressors = None,
        x_variance: Regressors = None,
        x_scale: Regressors = None,
    ) -> pd.DataFrame:
        """Each series' expected return 1 to ``horizon`` days ahead."""
        future = self._book.future(
            whole("horizon", horizon, 1, MAX_HORIZON), Exogenous(x, x_variance, x_scale)
        )
        means = (1 - self._book.idle) * self._outlook.moments(future, as_seed(seed))[0]
        steps = pd.RangeIndex(1, len(future) + 1, name="step")
        return self._dated(pd.DataFrame(means, steps, self._names))

    def simulate(
        self,
        nobs: int,
        *,
        paths: int = 1,
        seed: Seed = 0,
        x: Regressors = None,
        x_variance: Regressors = None,
        x_scale: Regressors = None,
    ) -> pd.DataFrame:
        """``nobs`` further days of returns: a column per series, by step or by path and step."""
        paths = check_draws(paths, whole("nobs", nobs, 1, LONGEST_PATH) * len(self._book.names))
        future = self._book.future(nobs, Exogenous(x, x_variance, x_scale))
        drawn = np.concatenate(list(self._outlook.paths(future, paths, as_seed(seed))))
        index = pd.RangeIndex(1, nobs + 1, name="step")
        if paths > 1:
            index = pd.MultiIndex.from_product([pd.RangeIndex(paths, name="path"), index])
        return self._dated(pd.DataFrame(drawn.reshape(len(index), -1), index, self._names))

    def _risk(
        self,
        measure: str,
        p: float,
        horizon: int,
        position: str,
        weights: Weights,
        paths: int | None = None,
        seed: Seed = 0,
        x: Regressors = None,
        x_variance: Regressors = None,
        x_scale: Regressors = None,
    ) -> tuple[pd.Series, np.ndarray]:
        """The measure's slope in each weight, and the weights."""
        check_request([(p, position)])
        future = self._book.future(
            whole("horizon", horizon, 1, MAX_HORIZON), Exogenous(x, x_variance, x_scale)
        )
        held = as_weights(self._book.names, weights)
        found = self._outlook.risk(future, held, [(p, position)], paths, as_seed(seed))[:, 0]
        return pd.Series(
            found[[*MEASURES.values()].index(measure)], self._names, name=measure
        ), held

    def value_at_risk(
        self,
        p: float = 0.01,
        horizon: int = 1,
        position: str = "long",
        *,
        weights: Weights = None,
        **options: Unpack[PathOptions],
    ) -> DatedFloat:
        """The loss on the weighted sum of the returns that is exceeded with probability ``p``.

        One day is exact under a normal or t law. Else it is simulated, with ``paths`` and ``seed``.
        """
        slopes, held = self._risk(MEASURES["var"], p, horizon, position, weights, **options)
        return self._total(slopes @ held, held)

    def expected_shortfall(
        self,
        p: float = 0.01,
        horizon: int = 1,
        position: str = "long",
        *,
        weights: Weights = None,
        **options: Unpack[PathOptions],
    ) -> DatedFloat:
        """The mean loss in the worst share ``p`` of outcomes. Options as for ``value_at_risk``."""
        slopes, held = self._risk(MEASURES["es"], p, horizon, position, weights, **options)
        return self._total(slopes @ held, held)

    def risk_contributions(
        self,
        weights: Weights = None,
        p: float = 0.01,
        horizon: int = 1,
        position: str = "long",
        *,
        measure: str = "value_at_risk",
        **options: Unpack[PathOptions],
    ) -> pd.Series:
        """Each series' part in the VaR, or the ``"expected_shortfall"``. They add up to it."""
        one_of("measure", measure, tuple(MEASURES.values()))
        slopes, held = self._risk(measure, p, horizon, position, weights, **options)
        return self._dated(slopes * held + 0.0, held)

    def marginal_shortfall(
        self,
        weights: Weights = None,
        p: float = 0.05,
        horizon: int = 1,
        position: str = "long",
        **options: Unpack[PathOptions],
    ) -> pd.Series:
        """Each series' mean loss in the portfolio's worst share ``p`` of outcomes.

        This is the MES of Acharya, Pedersen, Philippon and Richardson (2017). It is for one unit of
        the series, which need not be in the portfolio.
        """
        slopes, _ = self._risk(MEASURES["es"], p, horizon, position, weights, **options)
        return self._dated(slopes.rename("marginal_shortfall"))

    def _covar(
        self,
        series: Hashable | Weights,
        given: Hashable,
        p: float,
        position: str,
        states: Sequence[float],
        paths: int | None = None,
        seed: Seed = 0,
        x: Regressors = None,
        x_variance: Regressors = None,
        x_scale: Regressors = None,
    ) -> tuple[list[float], np.ndarray]:
        """With ``given`` at each of these quantiles of its loss, and the series concerned."""
        check_request([(p, position)])
        names, outlook = self._book.names, self._outlook
        source = position_in(names, given, "given")
        one = not is_list_like(series) or (isinstance(series, tuple) and series in names)
        if one and series is not None:
            held = np.eye(len(names))[position_in(names, cast(Hashable, series), "series")]
        else:
            held = as_weights(names, cast(Weights, series))
        moments = outlook.moments(
            self._book.future(1, Exogenous(x, x_variance, x_scale)), as_seed(seed)
        )[:, 0]
        draws = outlook.path_count(paths, 1), as_seed(seed)
        found = [covar(outlook, moments, held, source, (p, position), s, *draws) for s in states]
        return found, (held != 0) | (np.arange(len(names)) == source)

    def covar(
        self,
        series: Hashable | Weights,
        given: Hashable,
        p: float = 0.05,
        position: str = "long",
        **options: Unpack[PathOptions],
    ) -> DatedFloat:
        """The next day's VaR of ``series``, if ``given`` loses exactly its own VaR on that day.

        This is Adrian and Brunnermeier's (2016) CoVaR. ``series`` is a name, or a system's weights.
        """
        [found], among = self._covar(series, given, p, position, [p], **options)
        return self._total(found, among)

    def delta_covar(
        self,
        series: Hashable | Weights,
        given: Hashable,
        p: float = 0.05,
        position: str = "long",
        **options: Unpack[PathOptions],
    ) -> DatedFloat:
        """``covar``, less what it would be with ``given`` at its median."""
        (distress, usual), among = self._covar(series, given, p, position, [p, 0.5], **options)
        return self._total(distress - usual, among)

    def minimum_variance_weights(
        self,
        *,
        long_only: bool = False,
        x: Regressors = None,
        x_variance: Regressors = None,
        x_scale: Regressors = None,
    ) -> pd.Series:
        """Those that add up to 1 and give the next day's return the least variance."""
        from scipy import linalg, optimize

        covariance = self._outlook.covariances(
            self._book.future(1, Exogenous(x, x_variance, x_scale)), 0
        )[0]
        root = linalg.cholesky(covariance / covariance.diagonal().mean())
        aim = linalg.solve_triangular(root, np.ones(len(root)), trans="T")
        found = optimize.nnls(root, aim)[0] if long_only else linalg.solve_triangular(root, aim)
        days, held = len(self._book.origin.common), int(np.count_nonzero(found))
        if shrinkage(days, held):
            warnings.warn(
                f"Weights for {held} series, chosen on {days:,} days, fit those days' noise too. "
                "So the model understates their risk, often by a tenth to a third; judge them on "
                "later days.",
                DataWarning,
                stacklevel=2,
            )
        return self._dated(pd.Series(found / found.sum(), self._names, name="weight"))

    # Conveniences

    @abstractmethod
    def summary(self) -> Summary:
        """The estimates and their errors, as a table that prints well."""

    def plot(self, ax: Axes | None = None) -> Axes:
        """The correlations over time: each pair's, or of many series their mean and range."""
        from jaxgarch.multivariate.plot import draw_correlations

        return draw_correlations(self._book, ax)

    @abstractmethod
    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit and its data as JSON, which ``load`` reads."""


def book_of(fit: JointFit) -> Book:
    """What lies under a multivariate fit, for the other rooms."""
    return fit._book
