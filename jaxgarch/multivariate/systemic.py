"""Tomorrow's risk of a system, given one series' return."""

from __future__ import annotations

import numpy as np

from jaxgarch.forecasting.risk import empirical
from jaxgarch.multivariate.book import normalized
from jaxgarch.multivariate.outlook import BookOutlook


def covar(
    outlook: BookOutlook,
    moments: np.ndarray,
    weights: np.ndarray,
    source: int,
    tail: tuple[float, str],
    state: float,
    paths: int,
    seed: int,
) -> float:
    """The VaR of the weighted sum, if the ``source`` has a loss exceeded with chance ``state``."""
    book, (p, position), scales = outlook.book, tail, np.sqrt(moments[1])
    sign, correlation = 1.0 if position == "long" else -1.0, normalized(book.last)
    # A day without trade has a return of 0, which is the median and says nothing of the shocks.
    idle = book.idle[source]
    level = np.median([state / (1 - idle), 0.5, (state - idle) / (1 - idle)])
    trades = not idle or level != 0.5
    shock, slopes = sign * float(book.law.ppf(level)), correlation[source] * trades
    params, factor = book.joint.given(book.params, shock) if trades else (book.params, 1.0)
    residual = factor * (correlation - np.outer(slopes, slopes))

    def returns(rest: np.ndarray) -> np.ndarray:
        return moments[0] + scales * outlook.as_residuals(slopes * shock + rest)

    if not book.idle.any() and (outlook.is_exact or np.count_nonzero(weights) == 1):
        # The sum rises with one direction of the shocks, so its quantile is at that one's.
        direction = residual @ (weights * scales)
        spread = np.sqrt(max(weights * scales @ direction, 1e-300))
        quantile = sign * book.joint.law_at(params).ppf(p)
        return float(-sign * returns(quantile * direction / spread) @ weights)
    rng, (values, axes) = np.random.default_rng(seed), np.linalg.eigh(residual)
    normals = book.joint.radii(params, rng, (paths, 1)) * rng.standard_normal((paths, len(scales)))
    days = book.trade[book.trade[:, source] == trades]
    drawn = returns(normals * np.sqrt(np.maximum(values, 0)) @ axes.T)
    outcomes = drawn * days[rng.integers(len(days), size=paths)] @ weights
    return float(empirical(outcomes, [tail])[0, 0])
