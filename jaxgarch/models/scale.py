"""The factor by which ``x_scale`` and a MIDAS term multiply a recursion's variance."""

from __future__ import annotations

from jaxgarch.common.parts import Params
from jaxgarch.models.specification import Specification
from jaxgarch.numerics.trees import Tensor, library


def log_scale(model: Specification, params: Params, regressors: Tensor) -> Tensor:
    """Of one day or of each, in NumPy or JAX. It leaves out m, which the recursion's level has."""
    slopes = [params.x_scale] if model.x_scale else []
    slopes += [model.midas.slopes(params)] if model.midas else []
    return (regressors[..., model.scaling] * library(slopes[0]).concatenate(slopes)).sum(-1)


def by_slope(model: Specification, regressors: Tensor) -> Tensor:
    """Days by the slopes of ``x_scale`` and then ``theta``, for which the newest lag stands."""
    first, count = model.scaling.start, len(model.x_scale)
    newest = [count + own.start for own in model.midas.columns] if model.midas else []
    return regressors[..., [first + i for i in (*range(count), *newest)]]
