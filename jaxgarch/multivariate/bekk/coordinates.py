"""Between the search's coordinates and the parameters that are reported."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxgarch.common.parts import Params
from jaxgarch.multivariate.bekk.model import Bekk

_SINGULAR = 1e-4  # an entry on C's diagonal, for returns of unit variance, that stands for 0


class Reported(NamedTuple):
    theta: np.ndarray
    jacobian: np.ndarray  # its derivative in the search's coordinates
    singular: np.ndarray  # the entries of C that a singular intercept leaves at 0


def units(model: Bekk, scales: np.ndarray) -> np.ndarray:
    """The factor on each parameter when the series are multiplied by these."""
    ratios, size = scales / scales[:, None], model.size
    weights = ratios if model.form.axes == 2 else np.ones((size,) * model.form.axes)
    ar, rows = np.tile(ratios.T, (model.lags, 1, 1)), np.tile(scales[:, None], size)
    return model.pack(Params(mu=scales, ar=ar, C=rows, nu=1.0, **dict.fromkeys("ABG", weights)))


def _triangular(model: Bekk, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower triangular C with the symmetric one's square, and its triangle's Jacobian.

    QR gives it even where that square is singular, and Cholesky's method would fail.
    """
    own, lower = model.layout.mask("C"), np.tril_indices(model.size)
    turn, upper = np.linalg.qr(model.unpack(x, symmetric=True).C)
    signs = np.where(upper.diagonal() < 0, -1.0, 1.0)
    root, turn = upper.T * signs, turn * signs
    moves = np.array([model.unpack(move, symmetric=True).C for move in np.eye(len(x))[own]])
    regular = root + np.diag(np.maximum(_SINGULAR**2 - root.diagonal(), 0))
    inner = np.linalg.solve(regular, moves @ turn)
    return root, (regular @ (np.tril(inner) + np.triu(inner, 1).mT))[:, *lower].T


def reported(model: Bekk, x: np.ndarray, scales: np.ndarray) -> Reported:
    """W and -W are one model, so each set of weights is given a positive trace."""
    layout, own = model.layout, model.layout.mask("C")
    theta = layout.inward(x)  # an inverse is its own inverse
    jacobian, factors = np.diag(np.where(layout.reciprocal, -(theta**2), 1.0)), units(model, scales)
    root, jacobian[np.ix_(own, own)] = _triangular(model, np.nan_to_num(x))
    theta[own], singular = root[np.tril_indices(model.size)], own.copy()
    singular[own] = np.maximum.accumulate(root.diagonal() < _SINGULAR)[
        np.tril_indices(model.size)[1]
    ]
    for name in model.weights:
        if model.form.as_matrix(layout.unpack(theta)[name], model.size).trace() < 0:
            factors[layout.mask(name)] *= -1
    return Reported(factors * theta, factors[:, None] * jacobian, singular)


def searched(model: Bekk, theta: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """A point that ``reported`` takes to these parameters."""
    params = model.unpack(theta / units(model, scales))
    left, sizes, _ = np.linalg.svd(params.C)
    return model.layout.inward(model.pack(params.replace(C=left * sizes @ left.T)))


def reordering(model: Bekk, order: np.ndarray) -> np.ndarray:
    """For each of the search's coordinates, its place when the series are taken in this order."""
    back, places = order.argsort(), model.unpack(np.arange(len(model.layout)), symmetric=True)
    for name, values in places.items():
        axes = min(np.ndim(values), 2)
        places[name] = values[..., *np.ix_(*[back] * axes)] if axes else values
    return model.pack(places)
