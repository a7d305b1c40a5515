"""Numbers that stand for something else: no value, no trade, or a price that is only quoted."""

import warnings
from dataclasses import replace

import numpy as np

from jaxgarch.common.errors import DataWarning
from jaxgarch.common.text import quoted
from jaxgarch.data.values.checks import Readings

_MISSING = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.99, -99999, -999999)
_CRSP = (-44, -55, -66, -77, -88)  # which could be returns in percent, but not as fractions


def _without(series: Readings, wrong: np.ndarray, meaning: str) -> Readings:
    if not wrong.any() or wrong.all():
        return series
    i, more = wrong.argmax(), f" ({wrong.sum():,} such rows in all)" * int(wrong.sum() > 1)
    warnings.warn(
        f"In row {series.rows[i]}, {quoted(series.name)} is {series.values[i]:g}, which is taken "
        f"as {meaning}, and left out{more}.",
        DataWarning,
        stacklevel=5,
    )
    return replace(series.take(~wrong), missing=series.missing + int(wrong.sum()))


def is_code(values: np.ndarray) -> np.ndarray:
    """Which are the usual codes for a missing value, and lie far from all the rest."""
    coded = np.isin(values, _MISSING + _CRSP)
    lowest = np.nanmin(values[~coded], initial=0)
    return coded if lowest >= -1 else np.isin(values, _MISSING) & (values < 1.5 * lowest)


def without_codes(series: Readings) -> Readings:
    """Without such codes."""
    return _without(series, is_code(series.values), "a code for a missing value")


def traded_prices(series: Readings, idle: np.ndarray) -> Readings:
    """Without zeros for days of suspension, and with CRSP's negative midpoints as prices.

    `idle` marks rows whose other numbers show no trade. A lone zero without that is a fault.
    """
    zero = series.values == 0
    if 1 < zero.sum() < len(zero) / 2 or (zero & idle).any():
        series = _without(series, zero, "a day without trade")
    negative, sizes = series.values < 0, np.abs(series.values)
    if not negative.any() or not sizes.all():
        return series
    # Prices that truly pass below zero leap, as sizes, where their sign turns.
    turns = np.abs(np.diff(np.log(sizes)))[negative[1:] != negative[:-1]]
    if "prc" in series.name.casefold() or (len(turns) > 2 and np.median(turns) < 0.1):
        note = f"the minus of {negative.sum():,} prices taken to mark a bid-ask midpoint"
        return replace(series, values=sizes, notes=(*series.notes, note))
    return series
