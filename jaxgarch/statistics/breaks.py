"""Where the variance of a series without gaps changes, and how sure that is."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from jaxgarch.statistics.break_ratio import log_pvalues
from jaxgarch.statistics.cusum import plain_peak, robust_peak, whitened
from jaxgarch.statistics.hypothesis import Floats
from jaxgarch.statistics.icss import search

HALT = 10  # returns of 0 in a row, which no holiday makes

_USUAL = 0.05  # the level of the search behind the p-value, so that alpha does not change that
_SHARP = 60.0  # a likelihood ratio between two dates that clustering alone seldom gives
# A huge break swells kappa 2's own scale, so a ratio so many times as rare needs no second opinion.
_ALONE = 100.0
# A leap is by this factor in the median square of so many days, and lasts at least so many.
_LEAP, _NEAR, _LASTING = 3.0, 250, 100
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


def _losses(squares: Floats) -> Floats:
    """Minus twice the normal log-likelihood of two levels, cut after each day but the last."""
    before, days = squares.cumsum()[:-1], np.arange(1, len(squares))
    after, rest = squares[::-1].cumsum()[-2::-1], days[::-1]
    with np.errstate(divide="ignore"):
        losses = days * np.log(before / days) + rest * np.log(after / rest)
    return np.where(np.isinf(losses), np.inf, losses)


def _sharpened(squares: Floats, cuts: tuple[int, ...]) -> tuple[int, ...]:
    """Each cut moved to its likeliest day nearby, if that is far likelier.

    A sum of squares peaks some days inside the stormier stretch. After a large break those few
    days, taken as calm ones, would cost a likelihood more than the break gains.
    """
    ends = [0, *cuts, len(squares)]
    for i in range(1, len(ends) - 1):
        losses, cut = _losses(squares[ends[i - 1] : ends[i + 1]]), ends[i] - ends[i - 1]
        days = np.arange(1, len(losses) + 1)
        losses[np.abs(days - cut) > min(cut, days[-1] + 1 - cut) / 2] = np.inf
        if losses.min() < losses[cut - 1] - _SHARP:
            ends[i] = ends[i - 1] + int(days[losses.argmin()])
    return tuple(ends[1:-1])


def _leaps(squares: Floats) -> tuple[int, ...]:
    """The likeliest cut and those on either side of it, for as long as the level leaps there.

    A sum of squares is blind to what happens in stretches far calmer than the stormiest.
    """
    if len(squares) <= 2 * _LASTING:
        return ()
    cut = _LASTING + int(_losses(squares)[_LASTING - 1 : -_LASTING].argmin())
    sides = squares[:cut], squares[cut:]
    low, high = sorted(np.median(side) for side in (sides[0][-_NEAR:], sides[1][:_NEAR]))
    if not 0 < _LEAP * low < high:
        return ()
    return *_leaps(sides[0]), cut, *(cut + later for later in _leaps(sides[1]))


def robust_cuts(values: Floats, alpha: float, classical: bool) -> Cuts:
    """Sanso, Arago and Carrion's. Unless ``classical``, a likelihood ratio must agree."""
    shocks, slopes = whitened(values / np.abs(values).max())
    lost = len(slopes)
    if np.abs(shocks).max() < _EXACT:
        return Cuts(0.0, 1.0, 1.0, [])
    statistic, peak = robust_peak(shocks)
    pvalue = limiting = float(special.kolmogorov(statistic))
    cuts = search(shocks, robust_peak, special.kolmogi(_USUAL))
    likelier: tuple[int, ...] = ()
    if not classical:
        # The peak alone too, as cuts that are due to chance would count against a true one.
        published = tuple(cuts or [peak])
        proposals = [published, (peak,), _leaps(shocks**2)]
        proposals += [_sharpened(shocks**2, each) for each in proposals]
        logs = log_pvalues(shocks, values[lost:] != 0, proposals)
        best = min(logs, key=logs.__getitem__)
        pvalue = min(max(limiting, ratio := math.exp(logs[best])), _ALONE * ratio)
        likelier = best if logs[best] < logs[published] - _SHARP / 2 or limiting >= alpha else ()
    if alpha != _USUAL:
        cuts = search(shocks, robust_peak, special.kolmogi(alpha))
    cuts = list(likelier) or cuts
    cuts = (cuts or [peak]) if pvalue < alpha else []
    return Cuts(statistic, pvalue, limiting, [cut + lost for cut in cuts])
