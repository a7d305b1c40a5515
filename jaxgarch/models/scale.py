"""The factor by which ``x_scale`` and a MIDAS term multiply a recursion's variance."""

from __future__ import annotations

from jaxgarch.common.parts import Params
from jaxgarch.models.specification import Specification
from jaxgarch.numerics.trees import Tensor


def log_scale(model: Specification, params: Params, regressors: Tensor) -> Tensor:
    """Of one day or of each, in NumPy or JAX. It leaves out m, which the recursion's level has."""
    effects = []
    if model.x_scale:
        effects.append((regressors[..., model.columns("x_scale")] * params.x_scale).sum(-1))
    if model.midas:
        effects.append(model.midas.effect(params, regressors[..., model.lag_columns]))
    return sum(effects[1:], effects[0])


def by_slope(model: Specification, regressors: Tensor) -> Tensor:
    """Days by the slopes of ``x_scale`` and then ``theta``, for which the newest lag stands."""
    first, count = model.columns("x_scale").start, len(model.x_scale)
    newest = [count + own.start for own in model.midas.columns] if model.midas else []
    return regressors[..., [first + i for i in (*range(count), *newest)]]
