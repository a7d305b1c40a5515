"""Moments, correlations and tests of returns before a fit, and of residuals after it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxgarch.common.errors import InputError
from jaxgarch.statistics import fitted_tests, robust_tests, series_tests
from jaxgarch.statistics.hypothesis import Floats, TestResult, check_count, in_time, table

_ARCH_LAGS = 5  # a trading week
_MIN_NOBS = 10
_LAGS_SHOWN = 5
_MOST_LAGS = 5000  # partial autocorrelations take memory as the square of this
_VALUES_PER_LAG = 5  # with fewer, a sum over the lags is no longer chi-square

_INDEPENDENT = "assumes independent values"
_CLUSTERED = f"{_INDEPENDENT}; if volatility clusters, see ljung_box_robust"
_SQUARES = f"{_INDEPENDENT}; may reject too often with heavy tails, see clustering"
_OVER_LAGS = (
    "ljung_box",
    "ljung_box_squares",
    "ljung_box_robust",
    "clustering",
    "weighted_ljung_box",
    "weighted_li_mak",
)
_CAVEATS = {
    "jarque_bera": _INDEPENDENT,
    "shapiro_wilk": _INDEPENDENT,
    "ljung_box": _CLUSTERED,
    "ljung_box_squares": _SQUARES,
    "arch_lm": _SQUARES,
    "mann_kendall": _INDEPENDENT,
    "bartels": _CLUSTERED,
}


@dataclass(frozen=True, eq=False, repr=False)
class Description:
    """What `describe` and `diagnose` find.

    moments: nobs, missing, mean, std, min, max, skewness, kurtosis (3 if normal), zero_share.
    correlations: acf, pacf, acf_squares and pacf_squares, by lag.
    tests: statistic, pvalue and note, by test.
    """

    moments: pd.Series
    correlations: pd.DataFrame
    tests: pd.DataFrame

    def __repr__(self) -> str:
        return "\n\n".join(_as_text(title, cells) for title, cells in self._sections().items())

    def _repr_html_(self) -> str:
        return "\n".join(
            f"<h4>{title}</h4>\n{cells.to_html(escape=True, index_names=False)}"
            for title, cells in self._sections().items()
        )

    def _sections(self) -> dict[str, pd.DataFrame]:
        moments = self.moments.map("{:.6g}".format)
        for count in ("nobs", "missing"):
            moments[count] = f"{self.moments[count]:,.0f}"
        shown = self.correlations.head(_LAGS_SHOWN)
        return {
            "Moments": moments.to_frame("value"),
            f"Lags ({len(shown)} of {len(self.correlations)})": shown.map("{:.4f}".format),
            "Tests": self.tests.assign(
                statistic=self.tests["statistic"].map("{:.4f}".format),
                pvalue=self.tests["pvalue"].map("{:.4f}".format),
            ),
        }


def describe(returns: ArrayLike, *, lags: int = 20) -> Description:
    """Moments, autocorrelations and tests of normality, dependence, unit root and trend.

    Missing values are left out and counted. Squares are those of the returns less their mean.
    `lags` sets the correlations and the Ljung-Box tests, and is cut to half the sample.
    """
    (values,) = in_time(returns=returns)
    x, lags = usable("returns", values, lags)
    shocks = x - x.mean()
    tests = [
        *_shared_tests(shocks, lags, 0),
        series_tests.adf(x),
        series_tests.mann_kendall(x),
        series_tests.bartels(x),
        robust_tests.ljung_box_robust(x, lags),
        robust_tests.clustering(x, lags),
    ]
    return Description(
        _moments(x, values.size), correlations(shocks, lags), _table(tests, lags, x.size)
    )


def diagnose(
    std_resid: ArrayLike,
    resid: ArrayLike,
    probabilities: ArrayLike,
    *,
    lags: int = 20,
    arma_terms: int = 0,
    slopes: fitted_tests.Slopes | None = None,
) -> Description:
    """Describe a fit's standardized residuals, and test their law and their sign bias.

    `probabilities` is the fitted cdf at each residual. `arma_terms` counts the AR and MA
    coefficients, which the Ljung-Box tests on levels allow for. `slopes`, for residuals without
    gaps, adds the tests that allow for estimation.
    """
    check_count("arma_terms", arma_terms, 0)
    values, e, u = in_time(std_resid=std_resid, resid=resid, probabilities=probabilities)
    z, lags = usable("std_resid", values, lags)
    u = u[~np.isnan(values)]
    tests = [
        *_shared_tests(z, lags, arma_terms),
        series_tests.bartels(z),
        fitted_tests.anderson_darling(u, slopes.scores if slopes else np.empty(0)),
        robust_tests.ljung_box_robust(z, lags, arma_terms),
        robust_tests.clustering(z, lags),
        robust_tests.asymmetry(values, e),
        robust_tests.law(u),
        *series_tests.sign_bias(values, e),
        *(fitted_tests.of_fit(z, slopes, lags) if slopes else []),
    ]
    return Description(_moments(z, values.size), correlations(z, lags), _table(tests, lags, z.size))


def usable(name: str, values: Floats, lags: int) -> tuple[Floats, int]:
    check_count("lags", lags, 1)
    x = values[~np.isnan(values)]
    if x.size < _MIN_NOBS:
        raise InputError(
            f"{name} has {x.size} values that are not missing. Pass at least {_MIN_NOBS}."
        )
    if series_tests.is_constant(x):
        raise InputError(f"{name} is constant at {x[0]:g}. Check that it is the right column.")
    if (lags := min(lags, x.size // 2)) > _MOST_LAGS:
        raise InputError(f"{lags:,} lags would take gigabytes. Ask for at most {_MOST_LAGS:,}.")
    return x, lags


def _shared_tests(shocks: Floats, lags: int, arma_terms: int) -> list[TestResult]:
    return [
        series_tests.jarque_bera(shocks),
        series_tests.shapiro_wilk(shocks),
        series_tests.ljung_box(shocks, lags, arma_terms),
        replace(series_tests.ljung_box(shocks**2, lags), name="ljung_box_squares"),
        series_tests.arch_lm(shocks, _ARCH_LAGS),
    ]


def _table(tests: list[TestResult], lags: int, nobs: int) -> pd.DataFrame:
    """The results, with what a reader must know before trusting each p-value."""
    most = nobs // _VALUES_PER_LAG
    crowded = f"may reject too often, as {nobs} values bear only {most} lags" * (lags > most)

    def explained(test: TestResult) -> TestResult:
        notes = [test.note, crowded * (test.name in _OVER_LAGS), _CAVEATS.get(test.name)]
        return replace(test, note="; ".join(filter(None, notes)))

    return table(explained(test) if np.isfinite(test.pvalue) else test for test in tests)


def _moments(x: Floats, rows: int) -> pd.Series:
    z = (x - x.mean()) / x.std()
    squares = z * z
    moments = {
        "nobs": x.size,
        "missing": rows - x.size,
        "mean": x.mean(),
        "std": x.std(ddof=1),
        "min": x.min(),
        "max": x.max(),
        "skewness": np.mean(squares * z),
        "kurtosis": np.mean(squares * squares),
        "zero_share": np.mean(x == 0),
    }
    return pd.Series(moments, dtype=float)


def correlations(shocks: Floats, lags: int) -> pd.DataFrame:
    columns: dict[str, Floats] = {}
    for suffix, x in (("", shocks), ("_squares", shocks**2)):
        acf = series_tests.autocorrelations(x, lags)
        columns |= {f"acf{suffix}": acf, f"pacf{suffix}": _partial(acf)}
    return pd.DataFrame(columns, index=pd.RangeIndex(1, lags + 1, name="lag"))


def _partial(acf: Floats) -> Floats:
    from statsmodels.tsa.stattools import levinson_durbin

    return levinson_durbin(np.append(1, acf), acf.size, isacov=True)[2][1:]


def _as_text(title: str, cells: pd.DataFrame) -> str:
    """Labels and notes flush left and numbers flush right, which pandas cannot mix."""
    columns = []
    for name, values in [(title, cells.index), *cells.items()]:
        texts = [str(text) for text in (name, *values)]
        pad = str.ljust if name in (title, "note") else str.rjust
        width = max(map(len, texts))
        columns.append([pad(text, width) for text in texts])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
