"""Where the variance of a series without gaps changes, and how sure that is."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from jaxgarch.statistics.break_ratio import ratio_pvalue
from jaxgarch.statistics.cusum import plain_peak, robust_peak, whitened
from jaxgarch.statistics.hypothesis import Floats
from jaxgarch.statistics.icss import search

HALT = 10  # returns of 0 in a row, which no holiday makes

_USUAL = 0.05  # the level of the search behind the p-value, so that alpha does not change that
_EXACT = 1e-8  # residuals this small beside the returns are rounding


class Cuts(NamedTuple):
    """What a test finds."""

    statistic: float
    pvalue: float
    classical_pvalue: float  # by the statistic's limiting law alone
    positions: list[int]  # the first of each new stretch


def halted(values: Floats) -> NDArray[np.bool_]:
    """The days in long runs of zeros, which would pass for stretches with no volatility."""
    zero = values == 0
    runs = np.cumsum(~zero)
    return zero & (np.bincount(runs, zero)[runs] >= HALT)


def plain_cuts(values: Floats, alpha: float) -> Cuts:
    """Inclan and Tiao's test and search."""
    x = values / np.abs(values).max()
    statistic = plain_peak(x).statistic
    pvalue = float(special.kolmogorov(statistic))
    return Cuts(statistic, pvalue, pvalue, search(x, plain_peak, special.kolmogi(alpha)))


def robust_cuts(values: Floats, alpha: float, classical: bool) -> Cuts:
    """Sanso, Arago and Carrion's. Unless ``classical``, a likelihood ratio must agree."""
    shocks, slopes = whitened(values / np.abs(values).max())
    lost = len(slopes)
    if np.abs(shocks).max() < _EXACT:
        return Cuts(0.0, 1.0, 1.0, [])
    statistic, peak = robust_peak(shocks)
    pvalue = limiting = float(special.kolmogorov(statistic))
    cuts = search(shocks, robust_peak, special.kolmogi(_USUAL))
    if not classical:
        # The peak alone too, as cuts that are due to chance would count against a true one.
        proposals = {(peak,), tuple(cuts)}
        pvalue = max(limiting, ratio_pvalue(shocks, values[lost:] != 0, proposals))
    if pvalue >= alpha:
        cuts = []
    elif alpha != _USUAL:
        cuts = search(shocks, robust_peak, special.kolmogi(alpha))
    return Cuts(statistic, pvalue, limiting, [cut + lost for cut in cuts])
