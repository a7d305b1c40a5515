"""The test that a MIDAS series has no effect, under which its weights are not identified.

The fit then picks the weights that suit the noise best, so a statistic is the largest of many
(Davies, 1987). Its law is that of the largest of as many normal scores (Hansen, 1996).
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
_SHAPES = np.geomspace(1, STEEPEST, 20)
_DRAWS = 10_000  # of the scores, which puts the level within 0.2 points
# A usual short run takes up so much of a slow change in tau, and so quickly.
_ABSORBED, _PACE = 0.9, 0.1


def _critical(lags: np.ndarray, humped: bool) -> float:
    """The largest squared score over all weights exceeds this with the chance ``_LEVEL``."""
    effects = lags - _ABSORBED * pd.DataFrame(lags).ewm(alpha=_PACE).mean().to_numpy()
    spreads, axes = np.linalg.eigh(np.cov(effects.T))
    first = _SHAPES[:, None, None] if humped else 1.0
    weights = beta_weights(len(axes), _SHAPES[:, None], first).reshape(-1, len(axes))
    # By the symmetric root, so that the same draws serve a series in any unit.
    loadings = weights @ (axes * np.abs(spreads) ** 0.5) @ axes.T
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True) + 1e-300
    scores = np.random.default_rng(0).standard_normal((_DRAWS, len(axes))) @ loadings.T
    return float(np.quantile((scores**2).max(1), 1 - _LEVEL))


def shape_labels(record: Record, name: str) -> list[str]:
    """Of the weights' parameters of this series that were estimated."""
    free = record.values.keys() - record.request.settings.fixed.keys()
    return [label for label in (f"w1[{name}]", f"w2[{name}]") if label in free]


def freedom(record: Record, name: str) -> float:
    """The degrees of freedom of the chi-square law that theta's statistic is referred to."""
    from scipy.special import chdtri, chdtriv

    model = record.model
    assert model.midas is not None
    own = model.midas.columns[model.midas.names["theta"].index(name)]
    lags = record.origin.observations.regressors[:, model.lag_columns][:, own]
    searched = _critical(lags, model.midas.humped) if shape_labels(record, name) else 0.0
    return float(chdtriv(1 - _LEVEL, max(searched, chdtri(1, _LEVEL)) * (1 + _BRIEF / len(lags))))


def further_freedom(record: Record, which: np.ndarray) -> float:
    """What a test gains over its count of restrictions, if those hold these parameters.

    The weights are hardly better known under a small effect than under none.
    """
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


def critical_values(record: Record, quantile: float) -> dict[str, float]:
    """By the label of each theta: what stands for this normal quantile in its test."""
    if record.model.midas is None:
        return {}
    from scipy.special import chdtrc, chdtri

    names, level = record.model.midas.names["theta"], chdtrc(1, quantile**2)
    return {f"theta[{name}]": chdtri(freedom(record, name), level) ** 0.5 for name in names}


def note(further: float) -> str:
    return f"{further:.2f} more degrees allow for the weights, which no effect leaves unidentified"
