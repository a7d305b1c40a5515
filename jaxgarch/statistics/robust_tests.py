"""Tests on one series that keep their size and power under heavy tails and outliers.

Missing values are left out, and the values on either side of a gap count as neighbours.
"""

from dataclasses import replace

import numpy as np
import scipy  # its parts load on first use, so a plain fit does not wait for them
from numpy.typing import ArrayLike

from jaxgarch.statistics.hypothesis import Floats, TestResult, check_count, complete, undefined
from jaxgarch.statistics.series_tests import (
    as_probabilities,
    autocorrelations,
    is_constant,
    ljung_box,
    portmanteau,
    too_few_lags,
    unusable,
)

_OUTLYING = 0.01  # the share of each tail that may hold outliers
_FENCE = 0.5  # of the others' range, beyond it; nearer would bias skewed series, by clipping them
_LAW_MIN_NOBS = 20  # below this the law of the kurtosis is not well approximated
_FEWEST_OF_A_SIGN = 3  # as for the sign-bias tests; with fewer no rank sum is rare


def ljung_box_robust(x: ArrayLike, lags: int, fitted: int = 0) -> TestResult:
    """No autocorrelation up to `lags`, whether or not volatility clusters.

    Each lag's sum of products is divided by the root of their sum of squares (Lobato, Nankervis
    and Savin, 2001). Ranks would not do: in a skewed series, clustering correlates them.
    Each of the `fitted` ARMA coefficients costs one degree of freedom.
    """
    name = "ljung_box_robust"
    check_count("lags", lags, 1)
    check_count("fitted", fitted, 0)
    (x,) = complete(x=x)
    if reason := too_few_lags(lags, fitted) or unusable(x, lags + 1):
        return undefined(name, reason)
    x = fenced(x)
    x = (x - x.mean()) / x.std()
    products = (x[k:] * x[:-k] for k in range(1, lags + 1))
    statistic = sum(terms.sum() ** 2 / (terms @ terms) for terms in products if terms.any())
    return portmanteau(name, statistic, lags, fitted)


def clustering(x: ArrayLike, lags: int) -> TestResult:
    """No volatility clustering: Ljung-Box on the ranks of the shocks' sizes.

    An autocorrelated mean would correlate the sizes too, so an autoregression removes it first.
    """
    from scipy import stats

    name = "clustering"
    check_count("lags", lags, 1)
    (x,) = complete(x=x)
    if reason := unusable(x, lags + 1):
        return undefined(name, reason)
    shocks = _prewhitened(x, min(lags, x.size - lags - 1))
    sizes = np.abs(shocks - np.median(shocks))
    if np.ptp(sizes) <= 1e-12 * np.ptp(x):
        return undefined(name, "the shocks are all of one size")
    # Rounded, or noise would break ties, such as that of the two values around the median.
    ranks = stats.rankdata(np.round(sizes / sizes.max(), 12))
    return replace(ljung_box(ranks, lags), name=name)


def asymmetry(std_resid: ArrayLike, resid: ArrayLike) -> TestResult:
    """The last shock's sign does not predict the size of the next standardized residual.

    The statistic is the z of Wilcoxon's rank sum, positive if larger ones follow negative shocks.
    """
    from scipy import stats

    name = "asymmetry"
    z, e = complete(std_resid=std_resid, resid=resid)
    sizes, fell = np.abs(z[1:]), e[:-1] < 0
    if min(fell.sum(), (~fell).sum()) < _FEWEST_OF_A_SIGN:
        return undefined(name, f"needs at least {_FEWEST_OF_A_SIGN} shocks of each sign")
    if is_constant(sizes):
        return undefined(name, "the residuals are all of one size")
    score = np.sqrt(sizes.size - 1) * np.corrcoef(stats.rankdata(sizes), fell)[0, 1]
    return TestResult(name, score, 2 * scipy.special.ndtr(-abs(score)))


def law(probabilities: ArrayLike) -> TestResult:
    """The data follow a law, given its cdf at each: their normal scores have a normal shape.

    Fitting a mean and a variance leaves skewness and kurtosis free to show a wrong law. The
    statistic is the larger of their finite-sample z (D'Agostino, 1970; Anscombe and Glynn, 1983).
    Its p-value is doubled, since the sum of their squares rejects too often at small levels.
    """
    from scipy import stats

    edge = np.finfo(float).epsneg  # a cdf rounds to 1 here, and both tails must be cut alike
    scores = scipy.special.ndtri(np.clip(as_probabilities(probabilities), edge, 1 - edge))
    if reason := unusable(scores, _LAW_MIN_NOBS):
        return undefined("law", reason)
    scores = (scores - scores.mean()) / scores.std()
    statistic = max(abs(test(scores).statistic) for test in (stats.skewtest, stats.kurtosistest))
    note = (
        f"normal scores have skewness {np.mean(scores**3):.2f}, kurtosis {np.mean(scores**4):.2f}"
    )
    return TestResult("law", statistic, min(4 * scipy.special.ndtr(-statistic), 1), note)


def fenced(x: Floats) -> Floats:
    """The series with its outliers pulled in, unless nothing else varies."""
    ordered, skipped = np.sort(x), int(np.ceil(_OUTLYING * x.size))
    low, high = ordered[skipped], ordered[-1 - skipped]
    margin = _FENCE * (high - low)
    return np.clip(x, low - margin, high + margin) if margin > 0 else x


def _prewhitened(x: Floats, most: int) -> Floats:
    """The errors of an autoregression of order up to `most`, chosen by BIC."""
    from statsmodels.tsa.stattools import levinson_durbin

    acf = np.append(1, autocorrelations(fenced(x), most))
    partial = levinson_durbin(acf, most, isacov=True)[2][1:] if most else np.empty(0)
    bic = np.cumsum(np.append(0, x.size * np.log1p(-(partial**2)) + np.log(x.size)))
    if not (order := int(bic.argmin())):
        return x
    # Least squares, as the Yule-Walker coefficients are biased near a unit root.
    rows = np.lib.stride_tricks.sliding_window_view(fenced(x), order + 1)
    rows = rows - rows.mean(axis=0)
    slopes = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
    return np.correlate(x, np.append(-slopes, 1), mode="valid")
