"""Whether a sample can carry a VAR."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.multivariate import var
from jaxgarch.multivariate.connectedness.rolling import error_covariance
from jaxgarch.multivariate.weights import check_distinct, listed

_CONSTANT = 1e-13  # a range, as a share of the values' size, that is only rounding
_DETERMINED = 1e-8  # the variance, as a share, below which a combination has no error


def _terms(size: int, lags: int) -> str:
    return f"{lags} lag{'s' * (lags != 1)} of {size} series"


def fewest_days(size: int, lags: int) -> int:
    """With fewer, the residuals' covariance is singular."""
    return lags + (size * lags + 1) + size


def check_length(days: int, size: int, lags: int, option: str = "") -> None:
    """Of the whole sample, or of the part of it that an ``option`` sets."""
    if days < (fewest := fewest_days(size, lags)):
        short = f"{option}={days} is too short" if option else f"{days:,} days are too few"
        raise InputError(
            f"{short} for {_terms(size, lags)}, which need at least {fewest:,} days and better "
            f"{var.days_needed(size, lags):,}; use fewer lags or series, or more days."
        )


def overfitting(days: int, size: int, lags: int) -> str:
    """A warning, if the estimates exist but are largely noise."""
    if days >= (needed := var.days_needed(size, lags)):
        return ""
    return (
        f"{days:,} days are few for {_terms(size, lags)}, so noise passes for links and lifts the "
        f"total; use fewer lags or series, or at least {needed:,} days."
    )


def standardized(
    names: Sequence[Hashable], values: np.ndarray, lags: int, where: str = ""
) -> np.ndarray:
    """Of variance 1 about 0, which changes no table. A series constant at any lag is refused."""
    least = np.ptp(sliding_window_view(values, len(values) - lags, 0), axis=2).min(0)
    if (flat := least <= _CONSTANT * np.abs(values).max(0)).any():
        raise InputError(
            f"The series {quoted(names[flat.argmax()])} is constant{where}, so it has no shocks "
            "to give or take; leave it out" + ", or start later" * bool(where) + "."
        )
    centred = (values - np.median(values, 0)) / np.ptp(values, axis=0)
    return centred / centred.std(0)


def check_errors(names: Sequence[Hashable], values: np.ndarray, lags: int, where: str = "") -> None:
    """Refuse standardized series that other series, or the past, determine."""
    check_distinct(names, values)
    spreads, axes = np.linalg.eigh(error_covariance(values, lags))
    if spreads[0] < _DETERMINED:
        sizes = np.abs(axes[:, 0])
        involved = [name for name, size in zip(names, sizes, strict=True) if size > 0.01]
        raise InputError(
            f"The series {listed(involved)} can be foretold exactly{where}, as a trend or a lagged "
            "copy of another can, so the VAR is collinear; leave such a series out."
        )


def check_stable(names: Sequence[Hashable], values: np.ndarray, slopes: np.ndarray) -> None:
    if (root := var.largest_root(slopes)) >= 1:
        smoothest = names[np.diff(values, axis=0).var(0).argmin()]
        raise InputError(
            f"The VAR is explosive: its largest root is {root:.4f}, so shocks never die out. The "
            f"most persistent series is {quoted(smoothest)}. Pass returns or differences in place "
            "of prices or trending levels; in a short sample, use fewer lags."
        )
