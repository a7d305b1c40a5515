"""A VAR mean: what the last few days' returns of all series add to each one's mean."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import printable
from jaxgarch.inputs.series import Data
from jaxgarch.multivariate.connectedness import checks
from jaxgarch.multivariate.var import check_days, lagged, largest_root, least_squares


class Feedback(NamedTuple):
    """sum slopes[l] (y[t-1-l] - centre). Returns before the sample are taken at the centre."""

    slopes: np.ndarray
    centre: np.ndarray

    @classmethod
    def none(cls, size: int) -> Feedback:
        return cls(np.zeros((0, size, size)), np.zeros(size))

    def added_to(self, own: np.ndarray, past: np.ndarray) -> np.ndarray:
        """The returns after ``past``, from [..., day, series] of what they would be without it."""
        if not (lags := len(self.slopes)):
            return own
        recent, found = list(np.pad(past[-lags:] - self.centre, ((lags, 0), (0, 0)))), own.copy()
        for day in np.moveaxis(found, -2, 0):
            day += sum(row @ slope.T for row, slope in zip(recent[::-1], self.slopes, strict=False))
            recent = [*recent[-lags:], day - self.centre]
        return found

    @property
    def explosion(self) -> str:
        """A sentence, if shocks to the mean never die out."""
        if not len(self.slopes) or (root := largest_root(self.slopes)) < 1:
            return ""
        return (
            f"The VAR mean is explosive, as its largest root is {root:.4f}; pass returns or "
            "differences and not levels, or use fewer lags."
        )


def lags_of(mean: object, plain: Sequence[str | None]) -> int:
    """Of ``"var(p)"``; 0 for one of the ``plain`` means."""
    if isinstance(mean, str) and (found := re.fullmatch(r"var(?:\( *([1-9]\d{0,3}) *\))?", mean)):
        return int(found[1] or 1)
    if not (mean is None or isinstance(mean, str)) or mean not in plain:
        raise InputError(f"mean is {', '.join(map(repr, plain))} or 'var(p)', not {mean!r}.")
    return 0


def deviations_before(returns: np.ndarray, lags: int, centre: np.ndarray) -> np.ndarray:
    """A row for every day, as ``lagged`` orders it."""
    return lagged(np.pad(returns - centre, ((lags, 0), (0, 0))), lags)


def lag_names(names: Sequence[Hashable], lags: int) -> tuple[str, ...]:
    return tuple(f"{printable(name)}(-{lag + 1})" for lag in range(lags) for name in names)


def with_lags(series: Sequence[Data], lags: int, centre: np.ndarray, place: int) -> list[Data]:
    """Series on the same dates, with all their lags among the regressors from this ``place`` on."""
    past = deviations_before(np.column_stack([data.values for data in series]), lags, centre)
    return [
        replace(data, regressors=np.insert(data.regressors, [place], past, 1)) for data in series
    ]


def check_var(names: Sequence[Hashable], returns: np.ndarray, lags: int) -> None:
    """Whether these days by series can carry a VAR."""
    if lags:
        check_days(len(returns), len(names), lags)
        standard = checks.standardized(names, returns, lags)
        checks.check_stable(names, standard, least_squares(standard, lags).slopes)
        checks.check_errors(names, standard, lags)


def first_feedback(returns: np.ndarray, lags: int) -> Feedback:
    """By least squares."""
    slopes = least_squares(returns, lags).slopes if lags else Feedback.none(returns.shape[1]).slopes
    return Feedback(slopes, returns.mean(0))
