"""The test that a MIDAS series has no effect, under which its weights are not identified.

The fit then picks the weights that suit the noise best, so a statistic is the largest of many
(Davies, 1987). Its tail follows from how far the weighted series can turn (Adler and Taylor, 2007).
"""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from jaxgarch.models.midas import STEEPEST, beta_weights
from jaxgarch.results.record import Record
from jaxgarch.results.restricted import ratio_under

_LEVEL = 0.05  # at which the chi-square law is matched to that of the largest statistic
_BRIEF = 80  # in simulations the ratio runs high by this over the days (Bartlett's correction)
_SHAPES = np.geomspace(1, STEEPEST, 40)
# A usual short run takes up so much of a slow change in tau, and so quickly.
_ABSORBED, _PACE = 0.9, 0.1


def _directions(lags: np.ndarray, humped: bool) -> np.ndarray:
    """By w1 and w2: unit vectors whose products are the correlations of theta's scores."""
    effects = lags - _ABSORBED * pd.DataFrame(lags).ewm(alpha=_PACE).mean().to_numpy()
    spreads, axes = np.linalg.eigh(np.cov(effects.T))
    first = _SHAPES[:, None, None] if humped else np.ones((1, 1, 1))
    found = beta_weights(lags.shape[1], _SHAPES[:, None], first) @ axes * np.abs(spreads) ** 0.5
    return found / np.linalg.norm(found, axis=-1, keepdims=True)


def _extent(directions: np.ndarray) -> tuple[float, float]:
    """Half of the perimeter of the sheet that they cover, and its area."""
    down, across = np.diff(directions, axis=0), np.diff(directions, axis=1)
    edges = across[0], across[-1], down[:, 0], down[:, -1]
    a, b = down[:, 1:], across[1:]
    cells = (a * a).sum(-1) * (b * b).sum(-1) - (a * b).sum(-1) ** 2
    length = sum(np.linalg.norm(edge, axis=-1).sum() for edge in edges)
    return length / 2, np.sqrt(np.abs(cells)).sum()


def shape_labels(record: Record, name: str) -> list[str]:
    """Of the weights' parameters of this series that were estimated."""
    free = record.values.keys() - record.request.settings.fixed.keys()
    return [label for label in (f"w1[{name}]", f"w2[{name}]") if label in free]


def freedom(record: Record, name: str) -> float:
    """The degrees of freedom of the chi-square law that theta's statistic is referred to."""
    from scipy.optimize import brentq
    from scipy.special import chdtrc, chdtriv

    model = record.model
    assert model.midas is not None
    own = model.midas.columns[model.midas.names["theta"].index(name)]
    lags = record.origin.observations.regressors[:, len(model.named) :][:, own]
    length = area = 0.0
    if shape_labels(record, name):
        with np.errstate(all="ignore"):
            length, area = _extent(np.nan_to_num(_directions(lags, model.midas.humped)))

    def excess(square: float) -> float:
        turns = length / math.pi + 2 * area * square**0.5 / (2 * math.pi) ** 1.5
        return chdtrc(1, square) + turns * math.exp(-square / 2) - _LEVEL

    return float(chdtriv(1 - _LEVEL, brentq(excess, 1, 100) * (1 + _BRIEF / len(lags))))


def further_freedom(record: Record, which: np.ndarray) -> float:
    """What a test gains over its count of restrictions, if those hold these parameters at 0."""
    if record.model.midas is None:
        return 0.0
    tested = which[record.process.layout.slices["theta"]]
    names = np.compress(tested, record.model.midas.names["theta"])
    return sum(freedom(record, str(name)) - 1 for name in names)


def pvalue(record: Record, name: str, ratio: float) -> float:
    """Of theta's t ratio, or of the likelihood ratio if that is larger, as it mostly is."""
    from scipy.special import chdtrc

    if not math.isfinite(ratio):
        return math.nan
    square = np.fmin(ratio**2, ratio_under(record, {f"theta[{name}]": 0.0}, 1))
    return float(chdtrc(freedom(record, name), square))


def note(further: float) -> str:
    return f"{further:.2f} more degrees allow for the weights, which no effect leaves unidentified"
