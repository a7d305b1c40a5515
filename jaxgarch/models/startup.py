"""The rules for the variance before the sample, and the least-squares fit that one of them uses."""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np
from jax import Array
from jax.core import Tracer

from jaxgarch.common.errors import InputError
from jaxgarch.common.scalars import plain
from jaxgarch.models.mean import Mean
from jaxgarch.numerics.algebra import least_squares
from jaxgarch.numerics.trees import library

RULES = ("sample", "backcast", "long-run", "rugarch", "msgarch", "mean-shock", "mfgarch")
FROM_LONG_RUN = ("long-run", "msgarch")  # the first day has the level that the model reverts to
_BACKCAST_DAYS, _BACKCAST_DECAY = 75, 0.94  # as in arch

Vector = np.ndarray | Array


def startup_rule(initial_variance: object) -> str:
    """The rule that a process runs: "given" for a backcast, which is known before the fit."""
    initial_variance = plain(initial_variance)
    if isinstance(initial_variance, Tracer):
        return "number"
    if isinstance(initial_variance, str):
        if initial_variance in RULES:
            return "given" if initial_variance == "backcast" else initial_variance
    elif isinstance(initial_variance, Real) and 0 < float(initial_variance) < math.inf:
        return "number"
    raise InputError(
        f"initial_variance is a positive number or one of {', '.join(RULES)}, "
        f"not {initial_variance!r}."
    )


class Regression(NamedTuple):
    """Least squares on the constant, the AR lags and the mean's regressors."""

    ar: Vector
    x: Vector
    residuals: Vector  # from the first day that has all its lags
    used: Vector  # which of them belong to the sample

    @classmethod
    def of(cls, mean: Mean, y: Vector, x: Vector, count: int | Array) -> "Regression":
        """Of the first ``count`` days, in NumPy or in JAX, whichever the arrays are."""
        xp = library(y)
        lags = min(mean.p, len(y) - 1)
        used = xp.arange(lags, len(y)) < count
        columns = [y[lags - i - 1 : len(y) - i - 1] for i in range(lags)]
        design = xp.column_stack([*columns, x[lags:], y[lags:]]) * used[:, None]
        if mean.constant:
            design = (design - design.sum(0) / used.sum()) * used[:, None]
        design, target = design[:, :-1], design[:, -1]
        # Columns of one size, so that none is dropped for its unit.
        sizes = xp.abs(design).max(0)
        sizes = sizes + (sizes == 0)
        slopes = least_squares(design / sizes, target) / sizes if sizes.size else sizes
        ar = xp.pad(slopes[:lags], (0, mean.p - lags))
        return cls(ar, slopes[lags:], target - design @ slopes, used)

    @property
    def backcast(self) -> Vector:
        """arch's start-up value: the first squares, with weights that decay."""
        used = self.used[:_BACKCAST_DAYS]
        weights = _BACKCAST_DECAY ** np.arange(len(used)) * used
        return (self.residuals[: len(used)] ** 2 * weights).sum() / weights.sum()
