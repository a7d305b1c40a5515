"""Users' series, checked and turned into arrays."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.common.text import quoted
from jaxgarch.estimation.problem import Observations, returns_needed
from jaxgarch.inputs.alignment import Ahead, following_rows, matching_rows
from jaxgarch.inputs.dates import check_order, label
from jaxgarch.inputs.drivers import LongRun
from jaxgarch.inputs.floats import numbers
from jaxgarch.inputs.regressors import Exogenous, columns_of, model_columns
from jaxgarch.models.model import Model
from jaxgarch.numerics.trees import Tensor

_SETTLED = 5  # days, for which a dummy has stood if it marks a break and not an event


@dataclass(frozen=True, eq=False)
class Data:
    """A series as it was given. NaN marks a missing day."""

    values: np.ndarray
    index: pd.Index
    regressors: np.ndarray
    name: Hashable = None
    skip_zeros: bool = False
    dropped: int = 0  # rows of a file that had no value
    labelled: bool = True  # false for an array, whose index is of our making
    level: bool = False  # read on a date, as a variance is, where returns would be added up
    long_run: LongRun | None = None

    @property
    def given(self) -> np.ndarray:
        """The values, with those that were left out for want of MIDAS lags."""
        return self.values if self.long_run is None else np.fmax(self.values, self.long_run.lacking)

    @property
    def unlagged(self) -> int:
        """How many those are."""
        return 0 if self.long_run is None else int(np.isfinite(self.long_run.lacking).sum())

    @cached_property
    def present(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @cached_property
    def used(self) -> np.ndarray:
        return self.present & (self.values != 0) if self.skip_zeros else self.present

    @cached_property
    def observations(self) -> Observations:
        if self.used.all():
            return Observations(self.values, self.regressors)
        found = Observations(self.values[self.used], self.regressors[self.used])
        if self.long_run is None:
            return found
        earlier = self.long_run.lacking[: self.present.argmax()]
        return found._replace(earlier=earlier[~np.isnan(earlier)])

    @cached_property
    def as_of(self) -> Hashable:
        """The label of the last return, from which forecasts start; None if there is none."""
        rows = np.flatnonzero(self.present)
        return self.index[rows[-1]] if len(rows) else None

    @property
    def missing(self) -> int:
        return len(self.values) - int(self.present.sum()) + self.dropped - self.unlagged

    @property
    def idle(self) -> float:
        """The share of days without trade."""
        return 1 - len(self.observations.returns) / max(int(np.count_nonzero(self.present)), 1)

    def about(self, message: str) -> str:
        """The message, after the series' name if it has one."""
        return message if self.name is None else f"{quoted(self.name)}: {message}"

    def part(self, rows: slice | np.ndarray) -> Data:
        parts = self.values[rows], self.index[rows], self.regressors[rows]
        long_run = self.long_run and self.long_run.part(rows)
        return Data(*parts, self.name, self.skip_zeros, 0, self.labelled, self.level, long_run)

    def dated(self, values: np.ndarray, name: Hashable) -> pd.Series:
        return pd.Series(values, self.index, name=name)

    def spread(self, values: Tensor) -> np.ndarray:
        """Values for the days used, set on all days with NaN elsewhere."""
        full = np.full((len(self.values), *values.shape[1:]), np.nan)
        full[self.used] = values[: len(self.observations.returns)]
        return full


def as_data(returns: object, zeros: str = "keep", name: Hashable = None) -> Data:
    if isinstance(returns, pd.DataFrame):
        if returns.shape[1] != 1:
            raise InputError(
                f"This table has {returns.shape[1]} columns; pick one, or use fit_many for all."
                " For a portfolio, use fit_multivariate, or give backtest its weights."
            )
        returns = returns.iloc[:, 0]
    values = numbers(returns, "The returns")
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise InputError(f"The returns must be one series, not an array of shape {values.shape}.")
    index, dropped = pd.RangeIndex(len(values)), 0
    if isinstance(returns, pd.Series):
        index, name = returns.index, returns.name if name is None else name
        dropped = returns.attrs.get("missing", 0)
        check_order(index)
    if np.isinf(values).any():
        raise InputError(
            f"The return at {label(index[np.isinf(values).argmax()])} is infinite, as a price of 0 "
            "makes it; correct that price or set it to NaN."
        )
    labelled = isinstance(returns, pd.Series)
    return Data(values, index, np.zeros((len(values), 0)), name, zeros == "skip", dropped, labelled)


def check_estimable(y: np.ndarray, free: int) -> None:
    """Refuse what no fit could make sense of. With nothing ``free``, any returns will do."""
    if len(y) < (needed := returns_needed(free)):
        raise InputError(
            f"Too few returns: {len(y)} can be used, and this model needs at least {needed}."
        )
    low, high = y.min(), y.max()
    size = max(-low, high)
    if high - low <= 1e-10 * size:
        raise InputError(
            f"The series is constant at {high + 0.0:g}, so it has no volatility to model."
        )
    if not 1e-30 < size < 1e30:
        raise InputError(f"Returns as far from 1 in size as {size:g} overflow; rescale them.")


def _rows(data: Data, other: pd.Index | None, rows: int, what: str) -> np.ndarray:
    return matching_rows(data.index if data.labelled else None, other, len(data.values), rows, what)


def aligned(series: object, data: Data, what: str) -> np.ndarray:
    """One other series on the days of the returns, with NaN where it has no value."""
    columns = columns_of(series, what, len(data.values))
    if len(columns) != 1:
        raise InputError(f"{what} has {len(columns)} columns; pick one.")
    [column] = columns
    return column.at(_rows(data, column.index, len(column.cells), what), what, booleans=False)


def regressors_on(data: Data, model: Model, given: Exogenous) -> np.ndarray:
    """As ``attach`` aligns them, with NaN wherever they have no value."""
    found = [np.zeros((len(data.values), 0))]
    for what, column in model_columns(model, given, len(data.values), "the values"):
        found.append(column.at(_rows(data, column.index, len(column.cells), what), what))
    return np.column_stack(found)


def attach(data: Data, model: Model, given: Exogenous) -> Data:
    """The series with its regressors, aligned by date or label, and otherwise by position."""
    found = []
    for what, column in model_columns(model, given, len(data.values), "the values"):
        rows = _rows(data, column.index, len(column.cells), what)
        values = column.at(rows, what)
        if (gaps := ~np.isfinite(values) & data.present).any():
            day = label(data.index[gaps.argmax()])
            if (rows < 0).all():
                raise InputError(
                    f"{what} has no value for any return, as its labels differ from theirs (such "
                    f"as {day}); give it their index, or pass an array to match by position."
                )
            raise InputError(
                f"{what} has no value of {quoted(column.name)} at {day}; fill it, or leave that "
                "return out."
            )
        found.append(values)
    return replace(data, regressors=np.column_stack(found)) if found else data


def future_regressors(
    model: Model, horizon: int, given: Exogenous, sample: pd.Index | None = None
) -> np.ndarray:
    """A row for each day ahead. Dated rows are those that follow the ``sample``'s last day."""
    found, doubts = [np.zeros((horizon, 0))], []
    for what, column in model_columns(model, given, horizon, f"the next {horizon} values"):
        rows, doubt = (
            Ahead(np.arange(len(column.cells)))
            if column.index is None
            else following_rows(sample, column.index, horizon, what)
        )
        needs = f"{what} needs {horizon} complete rows, one for each day ahead"
        if len(rows) != horizon:
            raise InputError(f"{needs}, but has {len(rows)}.")
        values = column.at(rows, what)
        if (gaps := ~np.isfinite(values)).any():
            raise InputError(
                f"{needs}, but lacks {quoted(column.name)} on day {gaps.argmax() + 1}."
            )
        found.append(values[:, None])
        doubts.append(doubt)
    for doubt in dict.fromkeys(filter(None, doubts)):
        warnings.warn(doubt, DataWarning, stacklevel=4)
    return np.hstack(found)


def continued_steps(data: Data, model: Model, given: Exogenous) -> Exogenous:
    """If ``x_scale`` was left out and holds only dummies of breaks, with the last stretch's."""
    if given.x_scale is not None or not model.x_scale:
        return given
    columns = data.regressors[data.present][:, model.columns("x_scale")]
    changes = np.diff(columns, axis=0) != 0
    if changes.sum(0).max() > 2 or changes[-_SETTLED:].any():
        return given
    return given._replace(x_scale=dict(zip(model.x_scale, columns[-1], strict=True)))


def lacks_future(data: Data, model: Model, given: Exogenous) -> bool:
    """Whether a forecast needs future regressors, and none were given."""
    if any(each is not None for each in given):
        return False
    return bool(model.x or model.x_variance) or bool(
        model.x_scale and continued_steps(data, model, given).x_scale is None
    )
