"""Joined series, as a multivariate model is about to be fitted to them."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.text import quoted
from jaxgarch.inputs.dates import label, readings
from jaxgarch.inputs.frequency import overdue
from jaxgarch.inputs.periods import Timetable
from jaxgarch.inputs.series import Data
from jaxgarch.multivariate.weights import check_distinct, listed

_STALE = 0.1  # the share of zero returns that holidays cannot explain


def on_common(series: Sequence[Data], timetable: Timetable) -> np.ndarray:
    """The returns, as common dates by series."""
    return np.column_stack([data.values[timetable.rows(i)] for i, data in enumerate(series)])


def on_shared_dates(
    series: Sequence[Data], timetable: Timetable, what: str = "fit"
) -> tuple[list[Data], Timetable]:
    """On the common dates alone, for ``what`` needs every series' return on each of its dates."""
    shared = [data.part(timetable.rows(i)) for i, data in enumerate(series)]
    beyond = np.array([(own > timetable.common[-1]).sum() for own in timetable.own])
    ended = [series[i] for i in np.flatnonzero(beyond == beyond.min()).tolist()]
    # One that is back from a halt has a return that belongs to no common period.
    halted = beyond.min() > 0
    if beyond.any() and (halted or overdue(series) or not readings(ended[0].index)):
        warnings.warn(
            f"The returns of {listed([data.name for data in ended])} "
            f"{'break off' if halted else 'end early'}, on "
            f"{label(shared[0].as_of)}, and so does the {what}; bring such a series up to date, "
            "or leave it out.",
            DataWarning,
            stacklevel=4,
        )
    days = len(timetable.common)
    dropped = (n + len(own) - days for n, own in zip(timetable.dropped, timetable.own, strict=True))
    tidy = Timetable.tidy(days, len(series))
    return shared, replace(tidy, dropped=tuple(dropped), carried=timetable.carried)


@dataclass(frozen=True)
class JoinedSeries:
    series: list[Data]
    timetable: Timetable

    @property
    def names(self) -> list[Hashable]:
        return [data.name for data in self.series]

    @property
    def returns(self) -> np.ndarray:
        return on_common(self.series, self.timetable)

    def between(self, first: int, end: int) -> Self:
        """On these common dates alone, where those are each series' first."""
        end = min(end, len(self.timetable.common))
        series = [data.part(slice(first, end)) for data in self.series]
        return replace(self, series=series, timetable=Timetable.tidy(end - first, len(series)))

    def check(self, alone: Callable[[int], None]) -> None:
        """Each series ``alone``, by its position, and then that none follows from the others."""
        for i, name in enumerate(self.names):
            try:
                alone(i)
            except InputError as error:
                raise InputError(f"The series {quoted(name)} cannot be fitted. {error}") from None
        check_distinct(self.names, self.returns)

    def notes(self, remedy: str) -> Iterator[str]:
        """What became of the returns. The ``remedy`` is for days without trade."""
        dropped, carried = self.timetable.dropped, self.timetable.carried
        if most := max(carried):
            length = 1 + most / len(self.series[carried.index(most)].values)
            yield (
                f"Returns on dates that some series lacks were added to the next one: "
                f"{sum(carried):,}. So each figure is for a period that holds {length:.2f} "
                f"returns of {quoted(self.series[carried.index(most)].name)} on average."
            )
        if lost := sum(dropped):
            yield f"Returns outside the common dates were left out: {lost:,}; see dropped."
        if self.series[0].skip_zeros:
            return
        zeros = self.returns.T == 0
        if (closed := zeros.all(0)).mean() >= _STALE:
            yield (
                f"On {closed.mean():.0%} of the dates every return is 0; if the markets were "
                f"closed, leave those out or {remedy}."
            )
        shares = zeros[:, ~closed].mean(1)
        if stale := [
            d.name for d, share in zip(self.series, shares, strict=True) if share >= _STALE
        ]:
            yield (
                f"A tenth or more of the returns are 0 in {listed(stale)}, which lowers "
                f"correlations; if those are days without trade, {remedy}."
            )
