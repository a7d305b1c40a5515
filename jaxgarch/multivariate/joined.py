"""Several series on one calendar, and their returns, regressors and measures over its periods."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.common.text import quoted
from jaxgarch.inputs.alignment import Rows, calendar_rows
from jaxgarch.inputs.dates import label
from jaxgarch.inputs.measures import check_wanted, measure_of, with_measure
from jaxgarch.inputs.periods import Periods, Timetable, on_trading_days
from jaxgarch.inputs.regressors import Exogenous
from jaxgarch.inputs.series import Data, aligned, attach, regressors_on
from jaxgarch.inputs.types import FitOptions
from jaxgarch.models.model import Model
from jaxgarch.multivariate.weights import listed

_SMOOTH = 0.5  # squared steps over squared deviations: 2 for returns, and near 0 for a level
_SOME, _RARE = 3, 0.02  # dates, and a share more: what is on so seldom marks events, and is no lag
_FIRST = 20  # values that tell a dummy's usual one


def unusable(name: Hashable, error: InputError) -> InputError:
    return InputError(f"The series {quoted(name)} cannot be used. {error}")


def _is_level(values: np.ndarray) -> bool:
    """A level, such as VIX, is read on a date. Returns add up."""
    known = values[np.isfinite(values)]
    return len(known) > 1 and bool((np.diff(known) ** 2).mean() <= _SMOOTH * known.var())


def _rows(data: Data) -> Rows:
    what = f"The series {quoted(data.name)}"
    return Rows(data.index if data.labelled else None, len(data.values), what)


def _occupied(given: list[Data], rows: list[np.ndarray]) -> tuple[list[np.ndarray], np.ndarray]:
    """The rows and who is present, on a calendar without the dates that none has."""
    present = np.zeros((len(given), max(own.max() for own in rows) + 1), bool)
    for row, own, data in zip(present, rows, given, strict=True):
        row[own[data.present]] = True
    if (dated := present.any(0)).all():
        return rows, present
    places = np.append(np.where(dated, dated.cumsum() - 1, -1), -1)
    return [places[own] for own in rows], present[:, dated]


@dataclass(frozen=True, eq=False)
class Joined:
    """Series as they were given, and where each row lies in their calendar; -1 if nowhere."""

    given: list[Data]
    rows: list[np.ndarray]
    periods: Periods

    @classmethod
    def of(cls, given: list[Data], waits: bool) -> Joined:
        rows, present = _occupied(given, calendar_rows([*map(_rows, given)]))
        if moves := on_trading_days(present):
            for i, places in moves.items():
                rows[i] = np.where(given[i].present, places[rows[i]], -1)
            rows, present = _occupied(given, rows)
        return cls(given, rows, Periods(present, waits))

    @property
    def names(self) -> list[Hashable]:
        return [data.name for data in self.given]

    def _on_calendar(self, i: int, values: np.ndarray) -> np.ndarray:
        found = np.full(self.periods.present.shape[1] + 1, np.nan)
        found[self.rows[i]] = values
        return found[:-1]

    def _part(self, i: int, dates: np.ndarray) -> Data:
        """Of one series, on dates that it has."""
        rows = self._on_calendar(i, np.arange(len(self.rows[i])))
        return self.given[i].part(rows[dates].astype(int))

    def day(self, date: int) -> Hashable:
        return self._part(int(self.periods.present[:, date].argmax()), np.array([date])).index[0]

    @cached_property
    def _is_tidy(self) -> bool:
        return bool(self.periods.present.all())

    @property
    def are_levels(self) -> bool:
        return all(data.level for data in self.given)

    @cached_property
    def shared(self) -> np.ndarray:
        """The dates of ``table``. Levels need no period before their date, as returns do."""
        periods = self.periods
        return np.flatnonzero(periods.present.all(0)) if self.are_levels else periods.common

    def _on_shared_dates(self, i: int) -> np.ndarray:
        values = self._on_calendar(i, self.given[i].values)
        if self.given[i].level:
            return values[self.shared]
        return self.periods.sums(values, self.shared)

    def table(self) -> tuple[pd.Index, np.ndarray]:
        """The dates that all have, and dates by series: each level, or each period's return."""
        columns = [*map(self._on_shared_dates, range(len(self.given)))]
        return self._part(0, self.shared).index, np.column_stack(columns)

    def agreement(self, series: Sequence[int]) -> float:
        """About the chi-square of these series' strongest correlations with any of the others."""
        dates = self.shared
        if len(dates) < 3:
            return 0.0
        with np.errstate(all="ignore"):
            squares = np.corrcoef([*map(self._on_shared_dates, range(len(self.given)))]) ** 2
        return float(len(dates) * np.delete(np.nan_to_num(squares[series]), series, 1).max(1).sum())

    def _read(self, read: Callable[[Data], np.ndarray], width: int) -> np.ndarray:
        """Regressors on the calendar, each date by the labels of any series that has it."""
        found, seen = np.full((self.periods.present.shape[1], width), np.nan), set()
        for data, rows in zip(self.given, self.rows, strict=True) if width else ():
            new = (rows >= 0) & np.isnan(found[rows]).any(1)
            if new.any() and (id(data.index), rows.tobytes()) not in seen:
                seen.add((id(data.index), rows.tobytes()))
                with suppress(InputError):  # ``attach`` names a fault on the dates that matter
                    found[rows[new]] = read(data)[new]
        return found

    def _measure(self, i: int, model: Model, realized: object, common: Data) -> np.ndarray:
        """On the calendar. Like regressors, it need have no more than the common dates."""
        data, dates = self.given[i], self.periods.common
        found = np.full(self.periods.present.shape[1], np.nan)
        with suppress(InputError):
            own = np.where(data.present, aligned(realized, data, "realized"), np.nan)
            found = self._on_calendar(i, own)
        if np.isnan(found[dates]).any():
            common = replace(common, values=self._on_calendar(i, data.values)[dates])
            found[dates] = np.exp(with_measure(common, model, realized).regressors[:, -1])
        return found

    def _one(
        self, i: int, model: Model, common: Data, table: np.ndarray, realized: object
    ) -> tuple[Data, np.ndarray]:
        """A series over its own periods, and their ends."""
        data, ends, shared = self.given[i], self.periods.own(i), self.periods.common
        known, measured = np.isfinite(table).all(1), model.volatility.measured
        if measured:
            measure = self._measure(i, model, measure_of(realized, data.name), common)
            known &= measure > 0
        known[shared] = True
        ends, own = ends[known[ends]], common
        if len(ends) > len(shared):
            apart = np.setdiff1d(ends, shared)
            index = common.index.append(self._part(i, apart).index)
            index = index[np.append(shared, apart).argsort()]
            own = replace(common, index=index, regressors=self._regressors(table, ends))
        values = self._on_calendar(i, data.values)
        plain = self._is_tidy or _is_level(values)
        returns = values[ends] if plain else self.periods.sums(values, ends)
        own = replace(own, values=returns, name=data.name)
        # The variance of a sum of returns is the sum of theirs.
        return with_measure(own, model, self.periods.sums(measure, ends)) if measured else own, ends

    def _regressors(self, table: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Those of a period's first date, since a later one's may hold its returns.

        An event counts on any date of it. Its deviations are added, so any base gives one model.
        """
        found = np.empty((len(ends), table.shape[1]))
        for own, column in zip(found.T, table.T, strict=True):
            known = np.flatnonzero(np.isfinite(column))
            values, before = column[known], np.append(self.periods.start, ends[:-1])
            usual = np.quantile(values[:_FIRST], 0.5, method="lower")
            # By the dates so far, so that later data change no earlier period.
            rare = (values != usual).cumsum() <= _SOME + _RARE * np.arange(len(known))
            events = rare[known.searchsorted(ends)] & ((values[:_FIRST] == usual).mean() > 0.5)
            first = values[known.searchsorted(before, "right")]
            own[:] = np.where(events, self.periods.sums(column, ends, usual), first)
        return found

    def series(self, models: Sequence[Model], given: FitOptions) -> tuple[list[Data], Timetable]:
        """Each with the regressors that they share, and with its own measure."""
        check_wanted(given, *models)
        periods, first, realized = self.periods, models[0], given.get("realized")
        exogenous = Exogenous.of(given)
        common = self._part(0, periods.common)
        table = self._read(lambda data: regressors_on(data, first, exogenous), len(first.named))
        if not (table.size and np.isfinite(table[periods.common]).all()):
            table[periods.common] = attach(common, first, exogenous).regressors
        common = replace(common, regressors=self._regressors(table, periods.common))
        series, own, dropped, carried, cut = [], [], [], [], []
        for i, (data, model) in enumerate(zip(self.given, models, strict=True)):
            try:
                found, ends = self._one(i, model, common, table, realized)
            except InputError as error:
                raise unusable(data.name, error) from None
            inside = int(periods.present[i, periods.start + 1 : ends[-1] + 1].sum())
            series.append(found)
            cut += [found] * int(ends[-1] < periods.own(i)[-1])
            own.append(ends)
            dropped.append(int(data.present.sum()) - inside)
            carried.append(inside - len(ends))
        if cut:
            warnings.warn(
                "x, x_variance, x_scale or realized stops before the returns of "
                f"{listed([data.name for data in cut])} do, so their figures are as of "
                f"{label(cut[0].as_of)}; give it a value for each of their dates.",
                DataWarning,
                stacklevel=4,
            )
        return series, Timetable(periods.common, tuple(own), tuple(dropped), tuple(carried))
