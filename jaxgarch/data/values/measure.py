"""A file for a realized measure: prices within days, or a variance for each day."""

import warnings

import numpy as np
import pandas as pd

from jaxgarch.common.errors import DataWarning
from jaxgarch.data.formats.source import Source
from jaxgarch.data.layout.extraction import Contents
from jaxgarch.data.options import Options, option
from jaxgarch.data.values.checks import check_positive, tidy
from jaxgarch.data.values.codes import without_codes

_TICKS = 2  # times a day; fewer are days that a file repeats
_SMOOTH = 0.03  # a usual step in logs: a price's is about 0.01, and a daily variance's 0.4


def _is_smooth(values: np.ndarray) -> bool:
    steps = np.diff(np.log(values[values > 0]))
    return len(steps) > 0 and bool(0 < np.median(np.abs(steps)) < _SMOOTH)


def read_measure(source: Source, options: Options) -> tuple[pd.Series, bool]:
    """The values as they stand, and whether they are ticks, of which several may share a time."""
    contents = Contents(source, options)
    (name, column, rows), what = contents.select_one()
    written = contents.written(name, column, rows)
    dates = written.dates
    ticks = dates is not None and dates.nunique() > _TICKS * dates.normalize().nunique()
    series = without_codes(tidy(written, options.duplicates or ("keep" if ticks else None)))
    if ticks:
        check_positive(series := contents.prices(series), may_be_returns=False)
    elif _is_smooth(series.values):
        warnings.warn(
            f"The {what} is taken as daily variances, but moves as little as a price does; if it "
            f"is one, choose another {option('column')}, or give prices within days.",
            DataWarning,
            stacklevel=2,
        )
    return pd.Series(series.values, series.dates, name=name), ticks
