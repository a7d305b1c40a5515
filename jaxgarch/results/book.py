"""All that is known of one multivariate fit, and the arrays that follow from it."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from jaxgarch.engine.runner import Runner
from jaxgarch.errors import InputError
from jaxgarch.estimation.margins import Scores, normal_scores
from jaxgarch.estimation.status import Solution
from jaxgarch.forecasting.correlations import Filter, normalized, prepared, shrinkage, shrunk
from jaxgarch.forecasting.law import Law
from jaxgarch.forecasting.moments import of_one_day
from jaxgarch.inputs.series import Data
from jaxgarch.lazy import cached_property
from jaxgarch.models.correlation.dependence import Dependence
from jaxgarch.parts import Params
from jaxgarch.results.record import Record
from jaxgarch.text import quoted


@dataclass(frozen=True, eq=False)
class Book:
    """What lies under a ``MultivariateFit``. The margins share their dates."""

    process: Dependence
    margins: tuple[Record, ...]
    solution: Solution
    composite: bool
    dropped: tuple[int, ...]  # each series' returns on dates that another lacks

    @property
    def names(self) -> list[Hashable]:
        return [record.data.name for record in self.margins]

    @property
    def dates(self) -> Data:
        return self.margins[0].data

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
        return replace(self, margins=tuple(record.estimated for record in self.margins))

    def but(self, kept: Sequence[str], **changes: object) -> Book:
        """A copy with changes, that need not compute the ``kept`` arrays again."""
        found = replace(self, **changes)  # type: ignore[arg-type]
        vars(found).update({name: getattr(self, name) for name in kept})
        return found

    # The margins

    @cached_property
    def idle(self) -> np.ndarray:
        return np.array([record.origin.idle for record in self.margins])

    @cached_property
    def traded(self) -> np.ndarray:
        """The dates on which every series has trade. Only those move the correlations."""
        return np.all([record.data.used for record in self.margins], 0)

    @cached_property
    def residuals(self) -> list[np.ndarray]:
        return [record.source.residuals(0) for record in self.margins]

    @cached_property
    def scores(self) -> list[Scores] | None:
        if not self.process.joint.copula:
            return None
        each = zip(self.margins, self.residuals, strict=True)
        return [normal_scores(record.process, record.solution.theta, z) for record, z in each]

    @cached_property
    def data(self) -> np.ndarray:
        """Those dates by series: the residuals, or under a copula their normal scores."""
        columns = self.residuals if self.scores is None else [s.values for s in self.scores]
        each = zip(self.margins, columns, strict=True)
        return np.column_stack([z[self.traded[record.data.used]] for record, z in each])

    @cached_property
    def one_day(self) -> np.ndarray:
        """[2, dates, series]: each return's mean and variance, given that it has trade."""
        return np.stack([record.given_trade for record in self.margins], 2)

    # The correlations

    def target_at(self, theta: np.ndarray) -> tuple[Params, float]:
        """The target of these data, and the weight with which it was shrunk."""
        target, shocks = prepared(self.process, self.runner, theta, self.data)
        weight = shrinkage(shocks) if self.composite else 0.0
        return shrunk(target, weight), weight

    @cached_property
    def target(self) -> tuple[Params, float]:
        return self.estimated.target_at(self.solution.theta)

    @cached_property
    def filter(self) -> Filter:
        theta, shocks = self.solution.theta, self.data
        if self.process.joint.copula:
            shocks = prepared(self.process, self.runner, theta, shocks)[1]
        return Filter(self.process, self.runner, theta, self.target[0], shocks)

    @cached_property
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
        for record, z in zip(self.margins, self.residuals, strict=True):
            alone = z[~self.traded[record.data.used]]
            total += self.law.logpdf(alone).sum() if len(alone) else 0.0
            total -= np.log(record.days.moments()[1]).sum() / 2
        return float(total)

    def states(self, rows: np.ndarray, series: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """Stacks of Q on these rising rows of the dates, each given the days before it."""
        source = self.filter if series is None else self.filter.of(series)
        return source.states((self.traded.cumsum() - self.traded)[rows])

    def correlations(self, rows: np.ndarray, series: np.ndarray) -> np.ndarray:
        found, done = np.empty((len(rows), len(series), len(series))), 0
        for stack in self.states(rows, series):
            found[done : done + len(stack)], done = normalized(stack), done + len(stack)
        return found

    def filtered(self, series: Sequence[Data], dropped: Sequence[int]) -> Book:
        """The same parameters, start-up values and target on other data."""
        margins = []
        for record, data in zip(self.margins, series, strict=True):
            try:
                margins.append(record.filtered(data))
            except InputError as error:
                raise InputError(
                    f"The series {quoted(data.name)} cannot be used. {error}"
                ) from None
        return self.but(["target", "law"], margins=tuple(margins), dropped=tuple(dropped))


def covariances(correlations: np.ndarray, moments: np.ndarray, idle: np.ndarray) -> np.ndarray:
    """In place of a stack of correlations, from the moments given trade of each of its rows."""
    means, variances = moments
    scales, places = (1 - idle) * np.sqrt(variances), np.arange(len(idle))
    correlations *= scales[:, :, None]
    correlations *= scales[:, None]
    correlations[:, places, places] = of_one_day(means, variances, idle)
    return correlations
