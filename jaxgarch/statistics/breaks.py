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
_SHARP = 60.0  # a likelihood ratio between two dates that clustering alone seldom gives
# A huge break swells kappa 2's own scale, so a ratio so many times as rare needs no second opinion.
_ALONE = 100.0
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


def _sharpened(squares: Floats, cuts: tuple[int, ...]) -> tuple[int, ...]:
    """Each cut moved to its likeliest day nearby, if that is far likelier.

    A sum of squares peaks some days inside the stormier stretch. After a large break those few
    days, taken as calm ones, would cost a likelihood more than the break gains.
    """
    ends = [0, *cuts, len(squares)]
    for i in range(1, len(ends) - 1):
        own, cut = squares[ends[i - 1] : ends[i + 1]], ends[i] - ends[i - 1]
        before, days = own.cumsum()[:-1], np.arange(1, len(own))
        after, rest = own[::-1].cumsum()[-2::-1], days[::-1]
        with np.errstate(divide="ignore"):
            losses = days * np.log(before / days) + rest * np.log(after / rest)
        losses[(np.abs(days - cut) > min(cut, len(own) - cut) / 2) | np.isinf(losses)] = np.inf
        if losses.min() < losses[cut - 1] - _SHARP:
            ends[i] = ends[i - 1] + int(days[losses.argmin()])
    return tuple(ends[1:-1])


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
        proposals |= {_sharpened(shocks**2, each) for each in proposals}
        ratio = ratio_pvalue(shocks, values[lost:] != 0, proposals)
        pvalue = min(max(limiting, ratio), _ALONE * ratio)
    if alpha != _USUAL:
        cuts = search(shocks, robust_peak, special.kolmogi(alpha))
    cuts = (cuts or [peak]) if pvalue < alpha else []
    return Cuts(statistic, pvalue, limiting, [cut + lost for cut in cuts])
