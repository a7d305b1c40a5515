"""Tests on one series: normality, dependence, unit root, trend, fit of a law, and sign bias.

Missing values are left out, and the values on either side of a gap count as neighbours.
"""

import numpy as np
import scipy  # its parts load on first use, so a plain fit does not wait for them
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from jaxgarch.common.errors import InputError
from jaxgarch.common.quiet import quiet
from jaxgarch.statistics.hypothesis import Floats, TestResult, check_count, complete, undefined

_ADF_MAX_LAGS = 40  # Schwert's rule passes this at 12,346 points, and the cost is its square
_ADF_LONG = 100_000  # values from which one regression per lag order is too slow for so many
_COLLINEAR = 1e-8  # a standardized column with less than this of its own is rounding error
_SHAPIRO_MAX_NOBS = 5000  # the range of Royston's approximation to the p-value


def is_constant(x: Floats) -> bool:
    """Whether the values differ by no more than rounding."""
    return bool(np.ptp(x) <= 1e-14 * np.abs(x).max())


def autocorrelations(x: Floats, lags: int) -> Floats:
    """Lags 1 to `lags`, with the divisor n at every lag. NaN for a constant series."""
    from statsmodels.tsa.stattools import acf

    if is_constant(x):
        return np.full(lags, np.nan)
    return acf(_standardized(x), nlags=lags)[1:]


def jarque_bera(x: ArrayLike) -> TestResult:
    """Normality, by skewness and kurtosis (Jarque and Bera, 1980)."""
    from scipy import stats

    (x,) = complete(x=x)
    if reason := unusable(x, 4):
        return undefined("jarque_bera", reason)
    return TestResult("jarque_bera", *stats.jarque_bera(_standardized(x)))


def shapiro_wilk(x: ArrayLike) -> TestResult:
    """Normality, by the order statistics (Shapiro and Wilk, 1965)."""
    from scipy import stats

    (x,) = complete(x=x)
    if reason := unusable(x, 3):
        return undefined("shapiro_wilk", reason)
    with quiet(".*N > 5000", UserWarning):  # the note says it
        statistic, pvalue = stats.shapiro(_standardized(x))
    note = "p-value is approximate above 5,000 values" if x.size > _SHAPIRO_MAX_NOBS else ""
    return TestResult("shapiro_wilk", statistic, pvalue, note)


def ljung_box(x: ArrayLike, lags: int, fitted: int = 0) -> TestResult:
    """No autocorrelation up to `lags` (Ljung and Box, 1978).

    Each of the `fitted` ARMA coefficients costs one degree of freedom.
    """
    from statsmodels.tsa.stattools import q_stat

    check_count("lags", lags, 1)
    check_count("fitted", fitted, 0)
    (x,) = complete(x=x)
    if reason := too_few_lags(lags, fitted) or unusable(x, lags + 1):
        return undefined("ljung_box", reason)
    return portmanteau("ljung_box", q_stat(autocorrelations(x, lags), x.size)[0][-1], lags, fitted)


def too_few_lags(lags: int, fitted: int) -> str:
    """Why a test of autocorrelation has no degrees of freedom, or nothing if it has some."""
    return f"needs more lags than the {fitted} fitted ARMA terms" if lags <= fitted else ""


def portmanteau(name: str, statistic: float, lags: int, fitted: int) -> TestResult:
    """The result for a sum of `lags` squared standard normal terms, less `fitted` constraints."""
    note = f"{lags} lags" + (f", {lags - fitted} degrees of freedom" if fitted else "")
    return TestResult(name, statistic, scipy.special.chdtrc(lags - fitted, statistic), note)


def arch_lm(x: ArrayLike, lags: int) -> TestResult:
    """No ARCH: n R^2 of x^2 on its own lags (Engle, 1982). The mean of `x` is not removed."""
    check_count("lags", lags, 1)
    (x,) = complete(x=x)
    squares = x**2
    if reason := unusable(x, 2 * lags + 2):
        return undefined("arch_lm", reason)
    if is_constant(squares[lags:]):
        return undefined("arch_lm", "the squares are constant")
    # statsmodels' het_arch warns of collinear lags, and what it returns depends on its version.
    rows = sliding_window_view(squares / squares.mean(), lags + 1)
    rows = rows - rows.mean(axis=0)
    past, now = rows[:, :-1], rows[:, -1]
    fitted = past @ np.linalg.lstsq(past, now)[0]
    statistic = now.size * (fitted @ fitted) / (now @ now)
    return TestResult("arch_lm", statistic, scipy.special.chdtrc(lags, statistic), f"{lags} lags")


def adf(x: ArrayLike) -> TestResult:
    """A unit root, against stationarity about a constant (Said and Dickey, 1984)."""
    from statsmodels.tsa.adfvalues import mackinnonp

    (x,) = complete(x=x)
    if reason := unusable(x, 10):
        return undefined("adf", reason)
    most = min(int(np.ceil(12 * (x.size / 100) ** 0.25)), (x.size - 4) // 2)
    most = min(most, _ADF_MAX_LAGS if x.size < _ADF_LONG else _ADF_MAX_LAGS // 8)
    x = _standardized(x)
    # Each order's regressors lead the next one's, so one factorization gives every order's errors.
    errors = np.cumsum(_adf_factor(x, most)[::-1, -1] ** 2)[::-1][2:]
    rows = x.size - 1 - most
    lags = int(np.argmin(errors * np.exp(2 * np.arange(errors.size) / rows)))  # AIC, unlogged
    factor = _adf_factor(x, lags)
    if np.abs(np.diag(factor)).min() < _COLLINEAR or np.count_nonzero(np.diff(x, 2)) < 3:
        return undefined("adf", "the lagged values are collinear, or predict the series exactly")
    level = np.linalg.inv(factor[:-1, :-1])[1]
    scale = abs(factor[-1, -1]) / np.sqrt(x.size - 2 * lags - 3)
    statistic = level @ factor[:-1, -1] / (scale * np.linalg.norm(level))
    return TestResult("adf", statistic, mackinnonp(statistic), f"{lags} lags, by AIC")


def _adf_factor(x: Floats, lags: int) -> Floats:
    """R of the QR factors of: a constant, the level, `lags` past changes, and the next change.

    statsmodels' adfuller warns of collinear lags, and what it returns depends on its version.
    """
    changes = sliding_window_view(np.diff(x), lags + 1)[:, ::-1]
    columns = [np.ones(len(changes)), x[lags:-1], changes[:, 1:], changes[:, 0]]
    return np.asarray(np.linalg.qr(np.column_stack(columns), mode="r"))


def mann_kendall(x: ArrayLike) -> TestResult:
    """No monotone trend (Mann, 1945). The statistic is z, corrected for ties and continuity."""
    from scipy import stats

    (x,) = complete(x=x)
    if reason := unusable(x, 3):
        return undefined("mann_kendall", reason)
    n = float(x.size)
    ties = np.unique(x, return_counts=True)[1].astype(float)
    pairs = n * (n - 1) / 2
    # SciPy finds tau-b in n log n steps; undoing its denominator gives Kendall's score.
    tau = stats.kendalltau(np.arange(n), x, method="asymptotic").statistic
    score = np.rint(tau * np.sqrt(pairs * (pairs - ties @ (ties - 1) / 2)))
    variance = (n * (n - 1) * (2 * n + 5) - np.sum(ties * (ties - 1) * (2 * ties + 5))) / 18
    z = (score - np.sign(score)) / np.sqrt(variance)
    return TestResult("mann_kendall", z, 2 * scipy.special.ndtr(-abs(z)), f"tau {tau:.4f}")


def bartels(x: ArrayLike) -> TestResult:
    """Randomness, by von Neumann's ratio of the ranks (Bartels, 1982). The statistic is z."""
    from scipy import stats

    (x,) = complete(x=x)
    if reason := unusable(x, 10):
        return undefined("bartels", reason)
    n = float(x.size)
    ranks = stats.rankdata(x)
    ratio = np.sum(np.diff(ranks) ** 2) / (n * ranks.var())
    variance = 4 * (n - 2) * (5 * n**2 - 2 * n - 9) / (5 * n * (n + 1) * (n - 1) ** 2)
    z = (ratio - 2) / np.sqrt(variance)
    return TestResult("bartels", z, 2 * scipy.special.ndtr(-abs(z)))


def anderson_darling(probabilities: ArrayLike) -> TestResult:
    """The data follow a law, given its cdf at each of them (Anderson and Darling, 1954).

    The p-value is that of a law known in advance. `fitted_tests` has that of a fitted one.
    """
    u = as_probabilities(probabilities)
    if u.size < 5:
        return undefined("anderson_darling", f"needs at least 5 values, not {u.size}")
    rounded = np.sum((u == 0) | (u == 1))
    note = f"a lower bound, as {rounded} of the probabilities round to 0 or 1" if rounded else ""
    u = np.clip(np.sort(u), np.finfo(float).tiny, 1 - np.finfo(float).epsneg)
    weights = np.arange(1, 2 * u.size, 2)
    statistic = -u.size - np.mean(weights * (np.log(u) + np.log1p(-u[::-1])))
    return TestResult("anderson_darling", statistic, _anderson_darling_tail(statistic), note)


def as_probabilities(probabilities: ArrayLike) -> Floats:
    """The values that are not missing, checked to be those of a cdf."""
    (u,) = complete(probabilities=probabilities)
    if ((u < 0) | (u > 1)).any():
        raise InputError("probabilities must lie in [0, 1]. Pass the law's cdf at each value.")
    return u


def sign_bias(std_resid: ArrayLike, resid: ArrayLike) -> list[TestResult]:
    """The last shock's sign and size do not predict z^2 (Engle and Ng, 1993).

    One regression of z[t]^2 on 1, 1[e < 0], min(e, 0) and max(e, 0), with e = resid[t-1], gives
    three t ratios and their joint Wald statistic.
    """
    names = ("sign_bias", "negative_size_bias", "positive_size_bias", "joint_bias")
    z, e = complete(std_resid=std_resid, resid=resid)
    squares, e = z[1:] ** 2, e[:-1]
    if any(unusable(side, 3) for side in (e[e < 0], e[e >= 0])):
        return [undefined(name, "needs at least 3 varying shocks of each sign") for name in names]
    if is_constant(squares):
        return [undefined(name, "the squares are constant") for name in names]
    e = e / e.std()
    gram = np.cov([e < 0, np.minimum(e, 0), np.maximum(e, 0), squares]) * (e.size - 1)
    inverse = np.linalg.pinv(gram[:3, :3], hermitian=True)
    slopes = inverse @ gram[:3, 3]
    explained, dof = slopes @ gram[:3, 3], e.size - 4
    if explained >= (1 - 1e-12) * gram[3, 3]:
        return [undefined(name, "the last shock predicts the squares exactly") for name in names]
    variance = (gram[3, 3] - explained) / dof
    ratios = slopes / np.sqrt(variance * np.diag(inverse))
    wald = explained / variance
    statistics = [*ratios, wald]
    pvalues = [*(2 * scipy.special.stdtr(dof, -np.abs(ratios))), scipy.special.chdtrc(3, wald)]
    return [TestResult(*row) for row in zip(names, statistics, pvalues, strict=True)]


def unusable(x: Floats, least: int) -> str:
    """Why a test that needs `least` values cannot use these, or nothing if it can."""
    if x.size < least:
        return f"needs at least {least} values, not {x.size}"
    return "the series is constant" if is_constant(x) else ""


def _standardized(x: Floats) -> Floats:
    return (x - x.mean()) / x.std()


def _anderson_darling_tail(statistic: float) -> float:
    """P(A^2 > statistic) in the limit, where A^2 = sum of chi2(1) / (j (j + 1)) over j >= 1.

    Smirnov's formula is an alternating sum of integrals between pairs of the points j (j + 1).
    Chebyshev nodes absorb the inverse square roots at both ends of each.
    """
    if statistic < 0.03:  # the tail is 1 to rounding, and the sum would need more terms
        return 1.0
    j = np.arange(1, 60, 2)[:, None]
    angle = np.pi * (np.arange(128) + 0.5) / 128
    u = (j + 1) * (j + 1 + np.cos(angle))
    determinant = np.cos(np.pi / 2 * np.sqrt(1 + 4 * u)) / (np.pi * u)
    terms = (j + 1) * np.sin(angle) * np.exp(-statistic * u / 2) / (u * np.sqrt(determinant))
    return float(np.clip(terms.mean(axis=1) @ (-1.0) ** np.arange(j.size), 0, 1))
