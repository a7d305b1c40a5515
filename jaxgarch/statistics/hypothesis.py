"""The result of a statistical test, and the input checks that the tests share."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from jaxgarch.common.errors import InputError
from jaxgarch.inputs.alignment import matching_rows
from jaxgarch.inputs.dates import forward_readings, readings

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class TestResult:
    """A statistic and its p-value. Where they cannot be computed they are NaN; `note` says why."""

    __test__ = False  # pytest collects any class whose name starts with Test

    name: str
    statistic: float
    pvalue: float
    note: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "statistic", float(self.statistic))
        object.__setattr__(self, "pvalue", float(self.pvalue))


def table(results: Iterable[TestResult]) -> pd.DataFrame:
    """One row per test, indexed by name, with the columns statistic, pvalue and note."""
    rows = list(results)
    return pd.DataFrame(
        {column: [getattr(r, column) for r in rows] for column in ("statistic", "pvalue", "note")},
        index=pd.Index([r.name for r in rows], name="test"),
    )


def undefined(name: str, reason: str) -> TestResult:
    """The result of a test that cannot be computed."""
    return TestResult(name, np.nan, np.nan, reason)


def holm(pvalues: pd.Series) -> pd.Series:
    """P-values adjusted for their number (Holm, 1979), without those that are NaN.

    Rejecting the ones below 5% errs at all with at most that chance, however the tests depend.
    """
    # statsmodels' multipletests would run the garbage collector at each call.
    known = pvalues.dropna().astype(float)
    values = known.to_numpy()
    order, adjusted = np.argsort(values), np.empty(values.size)
    adjusted[order] = np.maximum.accumulate(values[order] * np.arange(values.size, 0, -1))
    return pd.Series(np.minimum(adjusted, 1), known.index, name=known.name)


def check_count(name: str, value: int, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def as_floats(name: str, values: ArrayLike) -> Floats:
    """One series as a vector, with NaN where a value is missing."""
    try:
        if np.asarray(values).dtype.kind in "mMc":
            raise TypeError("dates, durations and complex values cannot be used")
        if isinstance(values, pd.Series | pd.DataFrame):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        x = np.ma.filled(np.asanyarray(values, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only: {error}.") from None
    if x.ndim == 2 and x.shape[1] == 1:
        x = x[:, 0]
    if x.ndim != 1:
        raise InputError(f"{name} must be one series, but has shape {x.shape}. Pass one column.")
    if infinite := np.isinf(x).sum():
        raise InputError(
            f"{name} is infinite in {infinite} of {x.size} rows. Set those to NaN to skip them."
        )
    return x


def aligned(**series: ArrayLike) -> list[Floats]:
    """The series on the rows of the first one, with NaN where a value is missing.

    Two pandas objects are matched by date or label, and anything else by position. After the first
    series, a single number stands for a constant.
    """
    (lead_name, lead), *others = series.items()
    columns = [as_floats(lead_name, lead)]
    n = columns[0].size
    labelled = (pd.Series, pd.DataFrame)
    for name, values in others:
        x = as_floats(name, np.full(n, values) if np.isscalar(values) else values)
        if isinstance(lead, labelled) and isinstance(values, labelled):
            if not lead.index.equals(values.index):
                x = _by_label(x, values.index, lead.index, lead_name, name)
        elif x.size != n:
            raise InputError(
                f"{lead_name} has {n} values but {name} has {x.size}. "
                "Pass equal lengths, or pandas Series to match them by date."
            )
        columns.append(x)
    return columns


def oldest_first(values: ArrayLike) -> NDArray[np.intp] | slice:
    """The rows in the order of their dates. Undated rows stay, as do those of stacked series."""
    index = values.index if isinstance(values, pd.Series | pd.DataFrame) else None
    found = forward_readings(index) if index is not None and index.nlevels == 1 else []
    # Text such as 01/02/03 can be read in several ways; one that runs backwards is the likeliest.
    dates = max(found, key=lambda each: each.is_monotonic_decreasing, default=None)
    if dates is None or dates.is_monotonic_increasing or not dates.dropna().is_unique:
        return slice(None)
    return np.argsort(dates.asi8, kind="stable")


def in_time(**series: ArrayLike) -> list[Floats]:
    """The aligned series, oldest first, since most tests set a day against those before it."""
    order = oldest_first(next(iter(series.values())))
    return [x[order] for x in aligned(**series)]


def complete(**series: ArrayLike) -> list[Floats]:
    """The same, without the rows where any of them is missing."""
    columns = in_time(**series)
    keep = ~np.isnan(columns).any(axis=0)
    return [x[keep] for x in columns]


def _by_label(x: Floats, labels: pd.Index, wanted: pd.Index, lead: str, name: str) -> Floats:
    names = f"{lead} and {name}"
    if not (labels.is_unique and wanted.is_unique):
        raise InputError(f"{names} cannot be matched, as index labels repeat. Drop the duplicates.")
    # Beside dates, row numbers say nothing of which day is which.
    comparable = bool(readings(labels)) == bool(readings(wanted)) or labels.isin(wanted).any()
    rows = matching_rows(wanted, labels, len(wanted), len(labels), name) if comparable else -1
    if np.all(rows < 0):
        raise InputError(
            f"{names} have no index label in common. "
            "Give them the same dates, or pass arrays to match them by position."
        )
    return np.where(rows >= 0, x[rows], np.nan)
