"""All that is known of margins and their correlations, and the arrays that follow."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.common.lazy import Value, cached_property
from jaxgarch.common.parts import Params
from jaxgarch.engine.runner import Runner
from jaxgarch.estimation.status import Solution
from jaxgarch.forecasting.law import Law
from jaxgarch.inputs.periods import Timetable
from jaxgarch.inputs.series import Data
from jaxgarch.models.layout import Layout
from jaxgarch.models.model import Model
from jaxgarch.multivariate.book import Book
from jaxgarch.multivariate.correlation.dependence import Dependence
from jaxgarch.multivariate.correlation.joint import Joint
from jaxgarch.multivariate.feedback import Feedback, with_lags
from jaxgarch.multivariate.joined import unusable
from jaxgarch.multivariate.plan import on_shared_dates
from jaxgarch.multivariate.staged.filter import Filter, target_of
from jaxgarch.multivariate.staged.landscape import shocks_of
from jaxgarch.multivariate.staged.margins import Scores, normal_scores
from jaxgarch.multivariate.var import as_slopes
from jaxgarch.results.record import Record


class Later(NamedTuple):
    """After the last common date."""

    dates: np.ndarray
    shocks: np.ndarray  # by date and series; NaN where one does not move the correlations


def _unless_known(compute: Callable[[StagedBook], Value]) -> cached_property[Value]:
    def get(book: StagedBook) -> Value:
        name = compute.__name__
        return cast(Value, book.known[name]) if name in book.known else compute(book)

    return cached_property(get)


@dataclass(frozen=True, eq=False)
class StagedBook(Book):
    """What lies under a ``MultivariateFit``."""

    process: Dependence
    margins: tuple[Record, ...]
    solution: Solution
    composite: bool
    timetable: Timetable
    origin: Timetable  # that of the data which the parameters came from
    lags: int = 0  # of a VAR mean, whose terms are the last of each margin's ``x``
    known: Mapping[str, object] = field(default_factory=dict)  # arrays that ``but`` handed on

    @cached_property
    def series(self) -> list[Data]:
        return [record.data for record in self.margins]

    @property
    def joint(self) -> Joint:
        return self.process.joint

    @property
    def layout(self) -> Layout:
        return self.process.layout

    @property
    def runner(self) -> Runner:
        return (self.margins[0].runner or Runner.host()).threaded

    @property
    def title(self) -> str:
        models = dict.fromkeys(str(record.model) for record in self.margins)
        return f"{self.process} on {', '.join(models)}" + f", var({self.lags}) mean" * bool(
            self.lags
        )

    @property
    def family(self) -> str:
        return str(self.process)

    @property
    def num_params(self) -> int:
        size, own = len(self.margins), sum(record.request.comparable for record in self.margins)
        for record in () if self.joint.copula else self.margins:
            shapes = tuple(p.name for p in record.process.law.parameters)
            held = record.request.settings.fixed
            own -= sum(n.split("_")[0] in shapes and n not in held for n in record.values)
        return own + size * (size - 1) // 2 + len(self.solution.theta)

    @property
    def is_filtered(self) -> bool:
        return self.margins[0].is_filtered

    @property
    def estimated(self) -> StagedBook:
        """On the data that the parameters came from."""
        if not self.is_filtered:
            return self
        margins = tuple(record.estimated for record in self.margins)
        return self.but([], margins=margins, timetable=self.origin)

    def but(self, kept: Sequence[str], **changes: object) -> StagedBook:
        """A copy with changes, that need not compute the ``kept`` arrays again."""
        known = {name: getattr(self, name) for name in kept}
        return replace(self, known=known, **changes)  # type: ignore[arg-type]

    # The margins

    @cached_property
    def models(self) -> list[Model]:
        count = self.lags * len(self.margins)
        return [replace(r.model, x=r.model.x[:-count]) if count else r.model for r in self.margins]

    @cached_property
    def feedback(self) -> Feedback:
        size, count = len(self.margins), self.lags * len(self.margins)
        if not count:
            return Feedback.none(size)
        rows = [r.solution.theta[r.process.layout.mask("x")][-count:] for r in self.margins]
        centre = np.array([record.origin.values.mean() for record in self.margins])
        return Feedback(as_slopes(np.transpose(rows)), centre)

    @cached_property
    def trade(self) -> np.ndarray:
        return np.column_stack(
            [r.origin.used[self.origin.rows(i)] for i, r in enumerate(self.margins)]
        )

    def is_traded(self, series: int) -> np.ndarray:
        """Which of a margin's residuals are on the dates with trade in all."""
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
        rows = self.timetable.rows
        return np.stack(
            [np.array(self.margins[i].given_trade)[:, rows(i, dates)] for i in series], 2
        )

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
        return super().law

    @cached_property
    def loglikelihood(self) -> float:
        """The full one, however the parameters were estimated."""
        total = self.solution.loglikelihood
        if self.composite or self.is_filtered or np.isnan(total):
            total = self.filter.terms().sum()
        if self.process.joint.copula:
            return total + sum(record.criteria["loglikelihood"] for record in self.margins)
        total += sum(self._own_terms(i, z).sum() for i, z in enumerate(self.residuals))
        return float(total)

    @property
    def refit(self) -> Solution:
        return self.solution._replace(
            loglikelihood=np.nan if self.composite else self.loglikelihood
        )

    @cached_property
    def terms(self) -> np.ndarray:
        found = np.zeros(len(self.traded))
        found[self.traded] = self.filter.terms()
        for i, (record, z) in enumerate(zip(self.margins, self.residuals, strict=True)):
            found += np.nan_to_num(record.data.spread(self._own_terms(i, z)))[
                self.timetable.rows(i)
            ]
        return found

    def _own_terms(self, series: int, z: np.ndarray) -> np.ndarray:
        """What a margin adds to the joint law's terms, on each of its days."""
        record, alone = self.margins[series], ~self.is_traded(series)
        if self.joint.copula:
            return record.terms
        found = -np.log(record.days.moments()[1]) / 2
        if alone.any():
            found[alone] += self.law.logpdf(z[alone])
        return found

    def dates_of(self, series: np.ndarray) -> np.ndarray:
        """The common dates, and then those that these series still share."""
        common, later = self.timetable.common, self._later.dates
        for i in series if len(later) else ():
            later = np.intersect1d(later, self.timetable.own[i])
        return np.append(common, later)

    def states(self, rows: np.ndarray, series: np.ndarray | None = None) -> Iterator[np.ndarray]:
        source, moved = self.filter, self.traded
        if series is not None:
            own = np.isin(self._later.dates, self.dates_of(series))
            further = self._later.shocks[own][:, series]
            counted = np.isfinite(further).all(1)
            source, moved = source.of(series), np.append(moved, counted)
            source = replace(source, shocks=np.vstack([source.shocks, further[counted]]))
        return source.states((moved.cumsum() - moved)[rows])

    def filtered(
        self, series: Sequence[Data], timetable: Timetable, check: bool = True
    ) -> StagedBook:
        """The same parameters, start-up values and target on other data."""
        margins = []
        if self.lags:
            series, timetable = on_shared_dates(series, timetable)
            series = with_lags(series, self.lags, self.feedback.centre, len(self.models[0].x))
        for record, data in zip(self.margins, series, strict=True):
            try:
                margins.append(record.filtered(data, check))
            except InputError as error:
                raise unusable(data.name, error) from None
        return self.but(["target", "law"], margins=tuple(margins), timetable=timetable)

    # Past the last common date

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
        return self.filter.beyond(self._later.shocks)
