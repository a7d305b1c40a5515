"""Backtests of anybody's value at risk and expected shortfall."""

from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special

from jaxgarch.common.errors import InputError
from jaxgarch.common.scalars import plain
from jaxgarch.statistics import exception_counts
from jaxgarch.statistics.exception_counts import Hits, Pattern
from jaxgarch.statistics.hypothesis import Floats, TestResult, complete, table, undefined
from jaxgarch.statistics.series_tests import as_probabilities
from jaxgarch.statistics.shortfall_tests import DRAWS, acerbi_szekely, du_escanciano, random_hits

_DQ_LAGS = 4  # as in Engle and Manganelli (2004)
# Both count n p^2, the exceptions expected on the day after another, which chi-square laws need.
_DQ_CHI_SQUARE_REPEATS = 2  # from here a 5% test rejects under 7%, and simulating grows slow
_JOINT_CHI_SQUARE_REPEATS = 50  # from here it is within 0.2 points, and enumerating grows slow
_FEWEST_EXPECTED = 2  # exceptions; with fewer, a rate twice too high passes 4 times in 5
_FEWEST_CLASSICAL = 5  # exceptions expected, as usual for a chi-square law of counts
_MAX_BOOTSTRAP_EXCEPTIONS = 1000  # past this Student's t serves, and resampling is slow


def risk_tests(
    returns: ArrayLike,
    value_at_risk: ArrayLike,
    p: float,
    *,
    expected_shortfall: ArrayLike | None = None,
    volatility: ArrayLike | None = None,
    probabilities: ArrayLike | None = None,
    position: str = "long",
    classical: bool = False,
) -> pd.DataFrame:
    """Test risk forecasts against the returns that followed, one row per test.

    `value_at_risk` and `expected_shortfall` are positive losses in the units of `returns`, and `p`
    is the tail probability, such as 0.01. An exception is a return below -VaR for a "long"
    position, and above VaR for a "short" one. `volatility`, the forecast standard deviation,
    standardizes the expected shortfall test. `probabilities`, each forecast's cdf at the return
    that followed, adds Du and Escanciano's tests.

    Kupiec's and Christoffersen's p-values are exact. `classical` gives the large-sample ones of
    rugarch instead, which mislead when exceptions are few.

    Series are matched by date and arrays by position. Rows with a missing value are left out.
    """
    if position not in ("long", "short"):
        raise InputError(f'position must be "long" or "short", not {position!r}.')
    if not isinstance(plain(p), Real) or not 0 < p < 0.5:
        raise InputError(
            f"p is the tail probability, between 0 and 0.5, not {p!r}. For 99% VaR pass 0.01."
        )
    if volatility is not None and expected_shortfall is None:
        raise InputError("volatility serves only to test expected_shortfall. Pass that too.")
    optional = {
        "expected_shortfall": expected_shortfall,
        "volatility": volatility,
        "probabilities": probabilities,
    }
    given = {"returns": returns, "value_at_risk": value_at_risk}
    given |= {name: values for name, values in optional.items() if values is not None}
    data = dict(zip(given, complete(**given), strict=True))
    _check_signs(data)
    return _run(data, p, position, classical)


def of_own_forecasts(forecasts: dict[str, Floats], p: float, position: str) -> pd.DataFrame:
    """``risk_tests`` of its arguments by name, whose signs are known to be right.

    A series far above 0, such as a volatility index, has a negative value at risk.
    """
    known = np.isfinite(list(forecasts.values())).all(0)
    return _run({name: values[known] for name, values in forecasts.items()}, p, position, False)


def _run(data: dict[str, Floats], p: float, position: str, classical: bool) -> pd.DataFrame:
    if (n := data["returns"].size) < 2:
        raise InputError(f"A backtest needs at least 2 rows with no missing value, and has {n}.")
    loss = -data["returns"] if position == "long" else data["returns"]
    hits = loss > data["value_at_risk"]
    results = [
        *_likelihood_ratios(hits, float(p), classical),
        _dynamic_quantile(hits, data["value_at_risk"], p),
        _traffic_light(hits, p),
        _shortfall(loss, hits, data.get("expected_shortfall"), data.get("volatility"), classical),
    ]
    if "expected_shortfall" in data:
        results.append(acerbi_szekely(loss, data["value_at_risk"], data["expected_shortfall"], p))
    if "probabilities" in data:
        shares = as_probabilities(data["probabilities"])
        results += du_escanciano(shares if position == "long" else 1 - shares, p)
    results = [_with_doubt(result, n * p, classical) for result in results]
    return table(results).assign(nobs=n, exceptions=hits.sum(), expected=n * p)


def _with_doubt(result: TestResult, expected: float, classical: bool) -> TestResult:
    """Saying so if exceptions are too rare for the test. A traffic light's note is its zone."""
    enough = _FEWEST_CLASSICAL if classical else _FEWEST_EXPECTED
    if expected >= enough or np.isnan(result.pvalue) or result.name == "traffic_light":
        return result
    effect = "large-sample p-values mislead" if classical else "a pass says little"
    doubt = f"only {expected:.2g} exceptions are expected, so {effect}"
    return replace(result, note="; ".join(filter(None, [result.note, doubt])))


def _check_signs(data: dict[str, Floats]) -> None:
    if not data["returns"].size:
        return
    # A high forecast mean can make a few days' figures negative, but hardly most of them.
    for name in ("value_at_risk", "expected_shortfall"):
        if name in data and (share := np.mean(data[name] < 0)) > 0.5:
            raise InputError(
                f"{name} is negative on {share:.0%} of the days, but must be a positive loss. "
                "If it is on the scale of returns, change its sign."
            )
    if np.mean(data.get("expected_shortfall", np.inf) < data["value_at_risk"]) > 0.5:
        raise InputError(
            "expected_shortfall is below value_at_risk on most days, which it cannot be. "
            "Check their order, units and tail probability."
        )
    if "volatility" in data and (data["volatility"] <= 0).any():
        raise InputError("volatility must be positive. Pass the forecast standard deviation.")


def _chi_square(name: str, statistic: float, dof: int, note: str = "") -> TestResult:
    statistic = max(statistic, 0.0)  # rounding can take a perfect fit below 0
    return TestResult(name, statistic, special.chdtrc(dof, statistic), note)


def _likelihood_ratios(hits: Hits, p: float, classical: bool) -> list[TestResult]:
    """Exceptions have probability p (Kupiec, 1995), whatever came before (Christoffersen, 1998)."""
    seen = Pattern.of(hits)
    rate = float(exception_counts.coverage_ratio(seen.days, seen.exceptions, p))
    order = float(exception_counts.independence_ratio(seen))
    varied = np.ptp(hits[1:].astype(int)) and np.ptp(hits[:-1].astype(int))
    note = "" if varied else "no power: needs days with and without exceptions"
    rows = [
        _chi_square("kupiec", rate, 1),
        _chi_square("independence", order, 1, note),
        _chi_square("conditional_coverage", rate + order, 2),
    ]
    if not classical:
        rows[0] = replace(rows[0], pvalue=exception_counts.coverage_pvalue(seen, p))
        rows[1] = replace(rows[1], pvalue=exception_counts.independence_pvalue(seen))
        if seen.days * p**2 < _JOINT_CHI_SQUARE_REPEATS:
            rows[2] = replace(rows[2], pvalue=exception_counts.conditional_coverage_pvalue(seen, p))
    return rows


def _traffic_light(hits: Hits, p: float) -> TestResult:
    """The Basel Committee's (1996) zones. The statistic is P(X <= exceptions)."""
    n, count = hits.size, int(hits.sum())
    cumulative = special.bdtr(count, n, p)
    # In a very short sample, even P(X = 0) passes 95%.
    green = cumulative < 0.95 or count == 0
    zone = "green" if green else "yellow" if cumulative < 0.9999 else "red"
    pvalue = special.bdtrc(count - 1, n, p) if count else 1.0
    return TestResult("traffic_light", cumulative, pvalue, zone)


def _dynamic_quantile(hits: Hits, value_at_risk: Floats, p: float) -> TestResult:
    """Neither VaR nor the last four days predict an exception (Engle and Manganelli, 2004)."""
    name, n = "dynamic_quantile", hits.size
    if n < (least := 2 * _DQ_LAGS + 3):
        return undefined(name, f"needs at least {least} days, not {n}")
    level = value_at_risk[_DQ_LAGS:] - value_at_risk[_DQ_LAGS:].mean()
    varies = np.ptp(level) > 1e-12 * np.abs(value_at_risk).max()
    level = np.pad(level / np.linalg.norm(level) if varies else 0 * level, _DQ_LAGS)
    (statistic,), (gram,) = _dq_statistics(np.flatnonzero(hits), 1, level, p)
    if n * p**2 >= _DQ_CHI_SQUARE_REPEATS:
        dof = 1 + int(np.linalg.matrix_rank(gram, tol=1e-7, hermitian=True))
        return _chi_square(name, statistic, dof, f"{dof} degrees of freedom")
    draws, _ = _dq_statistics(random_hits(DRAWS * n, p), DRAWS, level, p)
    pvalue = (1 + np.sum(draws >= statistic * (1 - 1e-9))) / (DRAWS + 1)
    return TestResult(name, statistic, pvalue, "Monte Carlo p-value")


def _dq_statistics(
    positions: NDArray[np.int64], samples: int, level: Floats, p: float
) -> tuple[Floats, Floats]:
    """DQ and the regressors' centred cross products, for samples laid end to end.

    The cross products of 0/1 columns are counts, so only the positions of the exceptions are
    needed. `level` is the centred VaR by day: 0 before the first regression row, and on the
    `_DQ_LAGS` days past the end. Column k holds lag k of the exceptions, and the last holds VaR.
    """
    n = level.size - _DQ_LAGS
    rows = n - _DQ_LAGS
    sample, day = np.divmod(positions, n)
    in_sample = np.pad(np.ones(rows), _DQ_LAGS)
    gram = np.zeros((samples, _DQ_LAGS + 2, _DQ_LAGS + 2))
    gram[:, -1, -1] = level @ level
    close = np.flatnonzero(np.diff(positions) <= _DQ_LAGS)
    for gap in range(_DQ_LAGS + 1):
        first = close[np.isin(positions[close] + gap, positions[close + 1])] if gap else slice(None)
        for k in range(gap, _DQ_LAGS + 1):
            pairs = np.bincount(sample[first], in_sample[day[first] + k], samples)
            gram[:, k, k - gap] = gram[:, k - gap, k] = pairs
    for k in range(_DQ_LAGS + 1):
        gram[:, k, -1] = gram[:, -1, k] = np.bincount(sample, level[day + k], samples)
    sums = np.diagonal(gram, axis1=1, axis2=2).copy()
    sums[:, -1] = 0
    gram -= sums[:, :, None] * sums[:, None, :] / rows
    regressors, cross = gram[:, 1:, 1:], gram[:, 1:, :1]
    # The ridge drops empty or repeated columns as a pseudo-inverse would, at far less cost.
    ridge = 1e-12 * np.eye(_DQ_LAGS + 1) * (1 + regressors)
    explained = np.sum(cross * np.linalg.solve(regressors + ridge, cross), axis=(1, 2))
    return (explained + (sums[:, 0] - rows * p) ** 2 / rows) / (p * (1 - p)), regressors


def _shortfall(
    loss: Floats, hits: Hits, shortfall: Floats | None, volatility: Floats | None, classical: bool
) -> TestResult:
    """Losses past VaR are on average no larger than ES (McNeil and Frey, 2000)."""
    name = "expected_shortfall"
    if shortfall is None:
        return undefined(name, "no expected shortfall was given")
    excess = ((loss - shortfall) / (1.0 if volatility is None else volatility))[hits]
    if (n := excess.size) < 2:
        return undefined(name, f"needs at least 2 exceptions, not {n}")
    if np.ptp(excess) <= 1e-12 * np.abs(excess).max():
        return undefined(name, "every exception misses the expected shortfall by the same amount")
    statistic = np.sqrt(n) * excess.mean() / excess.std(ddof=1)
    if volatility is None or n > _MAX_BOOTSTRAP_EXCEPTIONS:
        if classical:
            return TestResult(
                name, statistic, special.ndtr(-statistic), "one-sided, normal p-value"
            )
        pvalue = special.stdtr(n - 1, -statistic)
        return TestResult(name, statistic, pvalue, "one-sided, Student's t p-value")
    # Tail losses are so skewed that the normal law rejects too rarely.
    draws = np.random.default_rng(0).choice(excess - excess.mean(), (DRAWS, n))
    # Multiplied out, since a resample of one repeated value has no spread to divide by.
    larger = np.sqrt(n) * draws.mean(axis=1) >= statistic * draws.std(axis=1, ddof=1)
    pvalue = (1 + larger.sum()) / (DRAWS + 1)
    return TestResult(name, statistic, pvalue, "one-sided, bootstrap p-value")
