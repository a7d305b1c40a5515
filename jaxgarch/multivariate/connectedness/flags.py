"""The dates whose figures are missing or not to be trusted, and why."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxgarch.inputs.dates import label
from jaxgarch.multivariate.connectedness.data import CommonDays
from jaxgarch.multivariate.weights import listed

_STALE = 0.9  # of a window's days: the rest are too few to tell a series' links
_OF_WINDOWS = {
    "constant": "a series is constant ({}), so their figures are NaN. Leave it out, or set its "
    "stale days to NaN",
    "collinear": "the series are collinear, so their figures are NaN. Leave out a series that "
    "repeats others there",
    "stale": "a series is nearly constant ({}), so its links rest on a few days. Leave it out, or "
    "set its stale days to NaN",
    "explosive": "the VAR is explosive, as after a crash or with a trend, so their figures hold "
    "for this horizon alone. A longer window or fewer lags makes that rarer",
}
_OF_DAYS = _OF_WINDOWS | {
    "collinear": "the filter has broken down, so their figures are NaN. Leave out a series that "
    "is constant or repeats others for long, or use forgetting factors nearer 1",
    "explosive": "the VAR's update is explosive, so the slopes of the day before are kept. Fewer "
    "lags, or a first forgetting factor nearer 1, makes that rarer",
}


def stale_series(values: np.ndarray, window: int) -> np.ndarray:
    """Days by series: whether it nearly always repeated its last value, in the window to there."""
    repeats = np.pad((values[1:] == values[:-1]).cumsum(0), ((window, 0), (0, 0)))
    return repeats[window - 1 :] - repeats[: len(values)] > _STALE * (window - 1)


def causes(explosive: np.ndarray, singular: np.ndarray, stale: np.ndarray) -> np.ndarray:
    """By date: a word, which is empty for a sound one."""
    still = stale.any(1)
    return np.select([singular & still, singular, still, explosive], list(_OF_WINDOWS), "")


def explanations(
    flags: pd.Series, data: CommonDays, stale: np.ndarray, rolling: bool
) -> Iterator[str]:
    for cause, text in (_OF_WINDOWS if rolling else _OF_DAYS).items():
        if (marked := flags.to_numpy() == cause).any():
            names = [
                name for name, own in zip(data.names, stale[marked].T, strict=True) if any(own)
            ]
            count, first = (
                f"{marked.sum():,} of {len(flags):,}",
                label(flags.index[marked.argmax()]),
            )
            where = f"In {count} windows, first that to" if rolling else f"On {count} days, first"
            yield f"{where} {first}, {text.format(listed(names))}. The result's flags mark them."
