"""Whether correlations are constant."""

import numpy as np
import scipy

from jaxgarch.statistics.hypothesis import Floats, TestResult, check_count, undefined

_NAME = "constant_correlation"


def engle_sheppard(shocks: Floats, lags: int) -> TestResult:
    """Products of pairs of whitened shocks, days by series, are not autocorrelated (2001).

    One regression pools all the pairs. Its sums over them reduce to sums over series.
    """
    check_count("lags", lags, 1)
    days, size = shocks.shape
    if days < 5 * max(size, lags):
        return undefined(_NAME, "needs five days for each series, and for each lag")
    spreads, axes = np.linalg.eigh(shocks.T @ shocks / days)
    white = shocks @ (axes / np.sqrt(spreads)) @ axes.T

    def products(lag: int) -> float:
        each = white[lag:] * white[: days - lag]
        return float((each.sum(1) ** 2).sum() - (each**2).sum()) / 2

    sums, pairs = np.array([products(lag) for lag in range(lags + 1)]), size * (size - 1) / 2
    # Whitening gives each pair's products a mean of 0, and so an autocorrelation of -1 / days.
    correlations = sums[1:] / sums[0] + 1 / days
    statistic = pairs * ((days - np.arange(1, lags + 1)) * correlations**2).sum()
    return TestResult(_NAME, statistic, scipy.special.chdtrc(lags, statistic), f"{lags} lags")
