"""All that is known of one multivariate fit, and the arrays that follow from it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.common.lazy import Value, cached_property
from jaxgarch.common.parts import Params
from jaxgarch.engine.runner import Runner
from jaxgarch.estimation.status import Solution
from jaxgarch.forecasting.law import Law
from jaxgarch.inputs.dates import label, readings
from jaxgarch.inputs.frequency import overdue
from jaxgarch.inputs.periods import Timetable
from jaxgarch.inputs.series import Data
from jaxgarch.multivariate.correlation.dependence import Dependence
from jaxgarch.multivariate.filter import Filter, normalized, target_of
from jaxgarch.multivariate.joined import unusable
from jaxgarch.multivariate.landscape import shocks_of
from jaxgarch.multivariate.margins import Scores, normal_scores
from jaxgarch.multivariate.weights import listed
from jaxgarch.results.record import Record


class Later(NamedTuple):
    """After the last common date."""

    dates: np.ndarray
    shocks: np.ndarray  # by date and series; NaN where one does not move the correlations


def _unless_known(compute: Callable[[Book], Value]) -> cached_property[Value]:
    def get(book: Book) -> Value:
        name = compute.__name__
        return cast(Value, book.known[name]) if name in book.known else compute(book)

    return cached_property(get)


@dataclass(frozen=True, eq=False)
class Book:
    """What lies under a ``MultivariateFit``."""

    process: Dependence
    margins: tuple[Record, ...]
    solution: Solution
    composite: bool
    timetable: Timetable
    origin: Timetable  # that of the data which the parameters came from
    known: Mapping[str, object] = field(default_factory=dict)  # arrays that ``but`` handed on

    @property
    def names(self) -> list[Hashable]:
        return [record.data.name for record in self.margins]

    @cached_property
    def dates(self) -> Data:
        """The common ones."""
        return self.margins[0].data.part(self.timetable.rows(0))

    @property
    def runner(self) -> Runner:
        return (self.margins[0].runner or Runner.host()).threaded

    @property
    def title(self) -> str:
        models = dict.fromkeys(str(record.model) for record in self.margins)
        return f"{self.process} on {', '.join(models)}"

    @property
    def is_filtered(self) -> bool:
        return self.margins[0].is_filtered

    @property
    def estimated(self) -> Book:
        """On the data that the parameters came from."""
        if not self.is_filtered:
            return self
        margins = tuple(record.estimated for record in self.margins)
        return self.but([], margins=margins, timetable=self.origin)

    def but(self, kept: Sequence[str], **changes: object) -> Book:
        """A copy with changes, that need not compute the ``kept`` arrays again."""
        known = {name: getattr(self, name) for name in kept}
        return replace(self, known=known, **changes)  # type: ignore[arg-type]

    # The margins

    @cached_property
    def idle(self) -> np.ndarray:
        """Each series' share of days without trade."""
        return 1 - self.trade.mean(0)

    @cached_property
    def trade(self) -> np.ndarray:
        """Days by series: who had trade, in the sample that the parameters came from."""
        return np.column_stack(
            [r.origin.used[self.origin.rows(i)] for i, r in enumerate(self.margins)]
        )

    @cached_property
    def together(self) -> np.ndarray:
        """The share of those days on which each pair both had trade."""
        if not self.idle.any():
            return np.ones((len(self.margins),) * 2)
        return 1.0 * self.trade.T @ self.trade / len(self.trade)

    @cached_property
    def traded(self) -> np.ndarray:
        """The dates on which every series has trade. Only those move the correlations."""
        return np.all([r.data.used[self.timetable.rows(i)] for i, r in enumerate(self.margins)], 0)

    def is_traded(self, series: int) -> np.ndarray:
        """Which of a margin's residuals are on those dates."""
        used = self.margins[series].data.used
        found = np.zeros(len(used), bool)
        found[self.timetable.rows(series)] = self.traded
        return found[used]

    @_unless_known
    def residuals(self) -> list[np.ndarray]:
        return [record.source.residuals(0) for record in self.margins]

    @_unless_known
    def scores(self) -> list[Scores] | None:
        if not self.process.joint.copula:
            return None
        each = zip(self.margins, self.residuals, strict=True)
        return [normal_scores(record.process, record.solution.theta, z) for record, z in each]

    @property
    def _columns(self) -> list[np.ndarray]:
        """The residuals, or under a copula their normal scores."""
        return [np.asarray(own.values) for own in self.scores or ()] or self.residuals

    @_unless_known
    def data(self) -> np.ndarray:
        """Those, as the dates with trade in all by series."""
        return np.column_stack([z[self.is_traded(i)] for i, z in enumerate(self._columns)])

    def moments_on(self, dates: np.ndarray, series: Iterable[int]) -> np.ndarray:
        """[2, dates, series]: each return's mean and variance, given that it has trade."""
        rows = self.timetable.rows
        return np.stack(
            [np.array(self.margins[i].given_trade)[:, rows(i, dates)] for i in series], 2
        )

    @cached_property
    def one_day(self) -> np.ndarray:
        """Those of all, on the common dates."""
        return self.moments_on(self.timetable.common, range(len(self.margins)))

    # The correlations

    def target_at(self, theta: np.ndarray) -> Params:
        """The target of these data."""
        return target_of(self.process, self.runner, theta, self.data, self.composite)

    @_unless_known
    def target(self) -> Params:
        return self.estimated.target_at(self.solution.theta)

    def shocks(self, data: np.ndarray) -> np.ndarray:
        """What drives the correlations, from such values as ``data`` has."""
        return shocks_of(self.process, self.runner, self.solution.theta, data)[0]

    @cached_property
    def filter(self) -> Filter:
        theta, shocks = self.solution.theta, self.shocks(self.data)
        return Filter(self.process, self.runner, theta, self.target, shocks)

    @_unless_known
    def law(self) -> Law:
        """Of any one of the shocks that drive the correlations."""
        values, law = self.process.layout.unpack(self.solution.theta), self.process.joint.marginal
        return Law(law, {p.name: values[p.name] for p in law.parameters})

    @cached_property
    def loglikelihood(self) -> float:
        """The full one, however the parameters were estimated."""
        total = self.solution.loglikelihood
        if self.composite or self.is_filtered or np.isnan(total):
            total = self.filter.loglikelihood()
        if self.process.joint.copula:
            return total + sum(record.criteria["loglikelihood"] for record in self.margins)
        for i, (record, z) in enumerate(zip(self.margins, self.residuals, strict=True)):
            alone = z[~self.is_traded(i)]
            total += self.law.logpdf(alone).sum() if len(alone) else 0.0
            total -= np.log(record.days.moments()[1]).sum() / 2
        return float(total)

    def dates_of(self, series: np.ndarray) -> np.ndarray:
        """The common dates, and then those that these series still share."""
        common, later = self.timetable.common, self._later.dates
        for i in series if len(later) else ():
            later = np.intersect1d(later, self.timetable.own[i])
        return np.append(common, later)

    def states(self, rows: np.ndarray, series: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """Stacks of Q on these rising rows of the series' dates, each given the days before it."""
        source, moved = self.filter, self.traded
        if series is not None:
            own = np.isin(self._later.dates, self.dates_of(series))
            further = self._later.shocks[own][:, series]
            counted = np.isfinite(further).all(1)
            source, moved = source.of(series), np.append(moved, counted)
            source = replace(source, shocks=np.vstack([source.shocks, further[counted]]))
        return source.states((moved.cumsum() - moved)[rows])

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

    def filtered(self, series: Sequence[Data], timetable: Timetable, check: bool = True) -> Book:
        """The same parameters, start-up values and target on other data."""
        margins = []
        for record, data in zip(self.margins, series, strict=True):
            try:
                margins.append(record.filtered(data, check))
            except InputError as error:
                raise unusable(data.name, error) from None
        return self.but(["target", "law"], margins=tuple(margins), timetable=timetable)

    # Past the last common date

    def newest(self, held: np.ndarray | None = None) -> Record:
        """The margin that ends last, of all or of those with a weight."""
        last = self.timetable.last + 1
        return self.margins[np.argmax(last if held is None else (held != 0) * last)]

    def staleness(self, held: np.ndarray | None = None) -> str:
        """What must be said if any of those ends before that one."""
        among = np.arange(len(self.margins)) if held is None else np.flatnonzero(held)
        last = self.timetable.last
        early = among[last[among] < last[among].max()]
        if len(early) and readings(self.dates.index):  # a share is not stale on a Sunday
            late = overdue([self.margins[i].data for i in among])
            early = early[[self.margins[i].data in late for i in early]]
        if not len(early):
            return ""
        oldest = self.margins[early[last[early].argmin()]].data.as_of
        return (
            f"The returns of {listed([self.names[i] for i in early])} end early, "
            f"{'the first ' * (len(early) > 1)}on {label(oldest)}. Forecasts and risk are as of "
            f"{label(self.newest(held).data.as_of)}, but the volatility of such a series stands "
            "as it was at its end; bring it up to date, or give it no weight."
        )

    @cached_property
    def _later(self) -> Later:
        first, size = self.timetable.common[-1] + 1, len(self.margins)
        table = np.full((self.timetable.last.max() + 1 - first, size), np.nan)
        if not len(table):
            return Later(np.zeros(0, int), table)
        moving = np.ones(len(table), bool)
        for i, (record, z) in enumerate(zip(self.margins, self._columns, strict=True)):
            rows, used = self.timetable.own[i] - first, record.data.used
            moving[rows[(rows >= 0) & ~used]] = False
            table[rows[(rows >= 0) & used], i] = z[rows[used] >= 0]
        table[~moving] = np.nan
        return Later(first + np.arange(len(table)), self.shocks(np.nan_to_num(table)) + 0 * table)

    @cached_property
    def last(self) -> np.ndarray:
        """Q of the day after the newest return."""
        return self.filter.beyond(self._later.shocks)
