"""The rules for the variance before the sample."""

import math
from numbers import Real
from typing import Any

import numpy as np

from jaxgarch.errors import InputError

_NAMED = ("sample", "backcast", "rugarch", "msgarch", "mean-shock")


def startup_rule(initial_variance: object) -> str:
    """The rule that a process runs: "given" wherever the value is known before the fit."""
    if isinstance(initial_variance, str):
        if initial_variance in _NAMED:
            return "given" if initial_variance == "backcast" else initial_variance
    elif isinstance(initial_variance, Real) and 0 < float(initial_variance) < math.inf:
        return "given"
    raise InputError(
        f"initial_variance is a positive number or one of {', '.join(_NAMED)}, "
        f"not {initial_variance!r}."
    )


def backcast(residuals: Any) -> Any:
    """arch's start-up value: the first 75 squares, weighted with decay 0.94."""
    weights = 0.94 ** np.arange(min(75, len(residuals)))
    return (residuals[: len(weights)] ** 2 * weights).sum() / weights.sum()
