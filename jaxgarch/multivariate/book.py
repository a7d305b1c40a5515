"""What every multivariate fit knows, whether it came in two stages or in one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from jaxgarch.common.lazy import cached_property
from jaxgarch.common.parts import Params
from jaxgarch.estimation.status import Solution
from jaxgarch.forecasting.law import Law
from jaxgarch.inputs.dates import label, readings
from jaxgarch.inputs.frequency import overdue
from jaxgarch.inputs.measures import days_ahead
from jaxgarch.inputs.periods import Timetable
from jaxgarch.inputs.regressors import Exogenous
from jaxgarch.inputs.series import Data
from jaxgarch.models.layout import Layout
from jaxgarch.models.model import Model
from jaxgarch.multivariate.correlation.joint import Joint
from jaxgarch.multivariate.feedback import Feedback
from jaxgarch.multivariate.plan import on_common
from jaxgarch.multivariate.weights import listed


def normalized(matrices: np.ndarray) -> np.ndarray:
    """Correlations, from a stack of Q on the first axis."""
    scales = matrices.diagonal(0, -2, -1) ** -0.5
    found = matrices * (scales[..., None] * scales[..., None, :])
    return np.where(np.eye(found.shape[-1], dtype=bool), 1.0, found)


class Book(ABC):
    """A day's state Q is a matrix whose rescaling to a unit diagonal is its correlation."""

    series: list[Data]
    solution: Solution
    timetable: Timetable
    origin: Timetable  # that of the data which the parameters came from

    @property
    @abstractmethod
    def title(self) -> str: ...

    @property
    def family(self) -> str:
        """The title without the margins."""
        return self.title

    @property
    @abstractmethod
    def joint(self) -> Joint: ...

    @property
    @abstractmethod
    def layout(self) -> Layout: ...

    @property
    @abstractmethod
    def is_filtered(self) -> bool: ...

    @property
    @abstractmethod
    def num_params(self) -> int: ...

    @cached_property
    @abstractmethod
    def models(self) -> list[Model]:
        """By series, one that says which of the user's regressors and measures it takes."""

    @cached_property
    @abstractmethod
    def feedback(self) -> Feedback: ...

    @cached_property
    @abstractmethod
    def loglikelihood(self) -> float: ...

    @cached_property
    @abstractmethod
    def terms(self) -> np.ndarray:
        """The log density of each common date's returns."""

    @cached_property
    @abstractmethod
    def last(self) -> np.ndarray:
        """Q of the day after the newest return."""

    @abstractmethod
    def states(self, rows: np.ndarray, series: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """Stacks of Q on these rising rows of the series' dates, each given the days before it."""

    @abstractmethod
    def moments_on(self, dates: np.ndarray, series: Iterable[int]) -> np.ndarray:
        """[2, dates, series]: each return's mean and variance, given that it has trade."""

    @abstractmethod
    def filtered(self, series: Sequence[Data], timetable: Timetable, check: bool = True) -> Book:
        """The same parameters and start-up values on other data."""

    @property
    def names(self) -> list[Hashable]:
        return [data.name for data in self.series]

    @property
    def labels(self) -> Sequence[str]:
        return self.layout.labels

    @property
    def params(self) -> Params:
        return self.layout.unpack(self.solution.theta)

    @property
    def refit(self) -> Solution:
        """As a backtest's table shows it."""
        return self.solution

    @cached_property
    def law(self) -> Law:
        """Of any one of the shocks that drive Q."""
        return self.joint.law_at(self.params)

    @cached_property
    def dates(self) -> Data:
        """The common ones."""
        return self.series[0].part(self.timetable.rows(0))

    @cached_property
    def returns(self) -> np.ndarray:
        """Common dates by series."""
        return on_common(self.series, self.timetable)

    def dates_of(self, series: np.ndarray) -> np.ndarray:
        """Those on which these series have a Q."""
        return self.timetable.common

    @cached_property
    def trade(self) -> np.ndarray:
        """Days by series: who had trade, in the sample that the parameters came from."""
        return np.ones((len(self.origin.common), len(self.series)), bool)

    @cached_property
    def traded(self) -> np.ndarray:
        """The common dates on which every series has trade. Only those move Q."""
        return np.all([d.used[self.timetable.rows(i)] for i, d in enumerate(self.series)], 0)

    @cached_property
    def idle(self) -> np.ndarray:
        """Each series' share of days without trade."""
        return 1 - self.trade.mean(0)

    @cached_property
    def together(self) -> np.ndarray:
        """The share of days on which each pair both had trade."""
        if not self.idle.any():
            return np.ones((len(self.series),) * 2)
        return 1.0 * self.trade.T @ self.trade / len(self.trade)

    @cached_property
    def one_day(self) -> np.ndarray:
        """The moments of all, on the common dates."""
        return self.moments_on(self.timetable.common, range(len(self.series)))

    def correlations(self, rows: np.ndarray, series: np.ndarray) -> np.ndarray:
        found, done = np.empty((len(rows), len(series), len(series))), 0
        for stack in self.states(rows, series):
            found[done : done + len(stack)], done = normalized(stack), done + len(stack)
        return found

    def covariances(
        self, correlations: np.ndarray, moments: np.ndarray, series: np.ndarray | None = None
    ) -> np.ndarray:
        """In place of a stack of correlations, from the moments given trade of each of its rows."""
        means, scales = moments[0], np.sqrt(moments[1])
        correlations *= scales[:, :, None]
        correlations *= scales[:, None]
        if self.idle.any():
            both = self.together if series is None else self.together[np.ix_(series, series)]
            correlations *= both
            excess = both - np.outer(both.diagonal(), both.diagonal())
            correlations += excess * means[:, :, None] * means[:, None]
        return correlations

    def newest(self, held: np.ndarray | None = None) -> Data:
        """The series that ends last, of all or of those with a weight."""
        last = self.timetable.last + 1
        return self.series[np.argmax(last if held is None else (held != 0) * last)]

    def future(self, days: int, given: Exogenous) -> np.ndarray:
        """A row of the user's regressors for each day ahead."""
        return days_ahead(self.newest(), replace(self.models[0], midas=None), days, given)

    def staleness(self, held: np.ndarray | None = None) -> str:
        """What must be said if any of those ends before that one."""
        among = np.arange(len(self.series)) if held is None else np.flatnonzero(held)
        last = self.timetable.last
        early = among[last[among] < last[among].max()]
        if len(early) and readings(self.dates.index):  # a share is not stale on a Sunday
            late = overdue([self.series[i] for i in among])
            early = early[[self.series[i] in late for i in early]]
        if not len(early):
            return ""
        oldest = self.series[early[last[early].argmin()]].as_of
        return (
            f"The returns of {listed([self.names[i] for i in early])} end early, "
            f"{'the first ' * (len(early) > 1)}on {label(oldest)}. Forecasts and risk are as of "
            f"{label(self.newest(held).as_of)}, but the volatility of such a series stands "
            "as it was at its end; bring it up to date, or give it no weight."
        )
