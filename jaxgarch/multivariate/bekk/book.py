"""All that is known of one BEKK fit, and the arrays that follow from it."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.common.parts import Params
from jaxgarch.common.text import printable
from jaxgarch.engine.runner import Runner
from jaxgarch.estimation.status import Solution
from jaxgarch.inputs.likeness import vetted
from jaxgarch.inputs.options import Request, request
from jaxgarch.inputs.periods import Timetable
from jaxgarch.inputs.series import Data, check_estimable
from jaxgarch.models.layout import Layout
from jaxgarch.models.model import Model
from jaxgarch.multivariate.bekk.landscape import padded_days
from jaxgarch.multivariate.bekk.model import Bekk, Falls
from jaxgarch.multivariate.bekk.persistence import persistence
from jaxgarch.multivariate.book import Book
from jaxgarch.multivariate.correlation.joint import Joint
from jaxgarch.multivariate.feedback import Feedback
from jaxgarch.multivariate.joined import unusable
from jaxgarch.multivariate.plan import on_shared_dates
from jaxgarch.multivariate.tasks import task_of


def alone(model: Bekk) -> Request:
    """The model of one series whose checks of its data suit this one."""
    return request("ar(1)-garch" if model.lags else "garch")


def _run(
    model: Bekk, theta: Array, first: Array, count: Array, shocks: Array
) -> tuple[Array, Array]:
    params = model.unpack(theta)
    found = model.covariances(params, first, shocks)
    return found, model.terms(params, found, shocks, jnp.arange(shocks.shape[1]) < count)


@dataclass(frozen=True, eq=False)
class BekkBook(Book):
    """What lies under a ``BekkFit``. Its Q is the covariance H, and all its dates are common."""

    model: Bekk
    series: list[Data]
    timetable: Timetable
    solution: Solution
    errors: str  # the kind of covariance
    estimated_on: list[Data] | None = None  # if the parameters came from other data

    def __reduce__(self) -> tuple[object, ...]:
        parts = self.model, self.series, self.timetable, self.solution, self.errors
        return BekkBook, (*parts, self.estimated_on)

    @property
    def title(self) -> str:
        return str(self.model)

    @property
    def joint(self) -> Joint:
        return self.model.joint

    @property
    def layout(self) -> Layout:
        return self.model.layout

    @cached_property
    def labels(self) -> Sequence[str]:
        return self.model.labels([*map(printable, self.names)])

    @property
    def params(self) -> Params:
        return self.model.unpack(self.solution.theta)

    @property
    def num_params(self) -> int:
        return len(self.layout)

    @property
    def is_filtered(self) -> bool:
        return self.estimated_on is not None

    @cached_property
    def models(self) -> list[Model]:
        return [alone(self.model).model] * self.model.size

    @cached_property
    def sample(self) -> np.ndarray:
        """The days by series that the parameters came from."""
        return np.column_stack([data.values for data in self.estimated_on or self.series])

    @property
    def estimated(self) -> BekkBook:
        """On those."""
        if self.estimated_on is None:
            return self
        return replace(self, series=self.estimated_on, timetable=self.origin, estimated_on=None)

    @cached_property
    def origin(self) -> Timetable:
        return Timetable.tidy(*self.sample.shape)

    @cached_property
    def feedback(self) -> Feedback:
        none = Feedback.none(self.model.size)
        return Feedback(self.params.get("ar", none.slopes), self.params.get("mu", none.centre))

    @cached_property
    def persistence(self) -> float:
        if not np.isfinite(self.solution.theta).all():
            return np.nan
        return persistence(self.model, self.params, Falls.at(np.cov(self.sample.T)))

    @cached_property
    def shocks(self) -> np.ndarray:
        """Days by series."""
        return np.asarray(self.model.shocks(self.params, self.returns.T)).T

    @cached_property
    def _filter(self) -> tuple[np.ndarray, np.ndarray]:
        model, days, shocks = self.model, len(self.shocks), padded_days(self.shocks, spare=1)
        first = model.first(model.shocks(self.params, self.sample.T), np.ones(len(self.sample)))
        work = task_of(model, _run, shocks.shape[1])
        found, terms = Runner.host().once(work, self.solution.theta, first, days, shocks)
        matrices = np.moveaxis(np.asarray(found), 2, 0)[: days + 1]
        return (matrices + matrices.mT) / 2, np.asarray(terms)[:days]

    @property
    def matrices(self) -> np.ndarray:
        """Each day's H, and then that of the day after the last."""
        return self._filter[0]

    @cached_property
    def terms(self) -> np.ndarray:
        return self._filter[1]

    @cached_property
    def loglikelihood(self) -> float:
        return float(self.terms.sum()) if self.is_filtered else self.solution.loglikelihood

    @cached_property
    def last(self) -> np.ndarray:
        return self.matrices[-1]

    def states(self, rows: np.ndarray, series: np.ndarray | None = None) -> Iterator[np.ndarray]:
        found = self.matrices[rows]
        yield found if series is None else found[:, series][:, :, series]

    def moments_on(self, dates: np.ndarray, series: Iterable[int]) -> np.ndarray:
        both = self.returns - self.shocks, self.matrices[:-1].diagonal(0, 1, 2)
        return np.array(both)[:, dates][:, :, list(series)]

    def filtered(
        self, series: Sequence[Data], timetable: Timetable, check: bool = True
    ) -> BekkBook:
        series, timetable = on_shared_dates(series, timetable)
        origin = self.estimated_on or self.series
        for i, (old, data) in enumerate(zip(origin, series, strict=True)) if check else ():
            try:
                check_estimable(data.values, 0)
                series[i], doubt = vetted(alone(self.model), old, data)
            except InputError as error:
                raise unusable(data.name, error) from None
            if doubt:
                warnings.warn(data.about(doubt), DataWarning, stacklevel=3)
        found = replace(self, series=series, timetable=timetable, estimated_on=origin)
        if not np.isfinite(found.loglikelihood):
            raise InputError("The variance overflows on these returns; are they in the fit's unit?")
        return found
