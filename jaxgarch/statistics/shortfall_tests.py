"""Backtests of expected shortfall that count exceptions as well as weigh them."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from jaxgarch.statistics.hypothesis import Floats, TestResult, undefined

DRAWS = 999  # a simulated p-value of 5% then has an error of 0.7 points
_MOST_SIMULATED = 1000  # exceptions expected; past this the limiting laws serve
_SHAPE = 0.2  # of the Pareto tail that stands in for the forecaster's: about that of t(5)
_LAGS = 5


def random_hits(days: int, p: float) -> NDArray[np.int64]:
    """Positions of independent exceptions. Drawing the gaps costs p of drawing every day."""
    enough = int(days * p + 10 * np.sqrt(days * p) + 10)
    positions = np.cumsum(np.random.default_rng(0).geometric(p, enough)) - 1
    return positions[positions < days]


def _simulated(name: str, statistic: float, beyond: NDArray[np.bool_], note: str) -> TestResult:
    return TestResult(name, statistic, (1 + beyond.sum()) / (DRAWS + 1), f"{note}, simulated")


def acerbi_szekely(loss: Floats, value_at_risk: Floats, shortfall: Floats, p: float) -> TestResult:
    """Their Z2 (2014): 1 less the exceptions' losses over p times ES. It is low if ES is."""
    name, n = "acerbi_szekely", len(loss)
    if not (np.isfinite(shortfall) & (shortfall > 0)).all():
        return undefined(name, "needs an expected shortfall that is always positive and finite")
    statistic = 1 - (loss * (loss > value_at_risk) / shortfall).mean() / p
    near = value_at_risk / shortfall
    if n * p > _MOST_SIMULATED:
        variance = (1 + ((1 - near) ** 2).mean() / (1 - 2 * _SHAPE)) / p - 1
        return TestResult(
            name, statistic, special.ndtr(statistic * np.sqrt(n / variance)), "one-sided"
        )
    sample, day = np.divmod(random_hits(DRAWS * n, p), n)
    excess = np.random.default_rng(1).pareto(1 / _SHAPE, len(day)) * (1 / _SHAPE - 1)  # of mean 1
    draws = 1 - np.bincount(sample, near[day] + (1 - near[day]) * excess, DRAWS) / (n * p)
    return _simulated(name, statistic, draws <= statistic, "one-sided")


def _violation_statistics(
    positions: NDArray[np.int64], depths: Floats, samples: int, n: int, p: float
) -> tuple[Floats, Floats]:
    """Both statistics of samples laid end to end, from their exceptions alone."""
    (sample, day), centre = np.divmod(positions, n), p / 2

    def total(values: Floats) -> Floats:
        return np.bincount(sample, values, samples).astype(float)

    sums, squares = total(depths), np.zeros(samples)
    variance = (total(depths**2) - 2 * centre * sums) / n + centre**2
    for lag in range(1, _LAGS + 1):
        later = np.minimum(np.searchsorted(positions, positions + lag), len(positions) - 1)
        paired = (positions[later] == positions + lag) & (day < n - lag)
        inner = total(depths * (day >= lag)) + total(depths * (day < n - lag))
        covariance = (total(depths * depths[later] * paired) - centre * inner) / (
            n - lag
        ) + centre**2
        squares += (covariance / variance) ** 2
    return (sums - n * centre) / np.sqrt(n * p * (1 / 3 - p / 4)), n * squares * (sums > 0)


def du_escanciano(probabilities: Floats, p: float) -> list[TestResult]:
    """How deep in the tail the days fell has the right mean, and no autocorrelation (2017)."""
    names, n = ("du_escanciano", "du_escanciano_independence"), len(probabilities)
    if n <= 2 * _LAGS:
        return [undefined(name, f"needs more than {2 * _LAGS} days") for name in names]
    hits = np.flatnonzero(probabilities < p)
    [level], [order] = _violation_statistics(hits, 1 - probabilities[hits] / p, 1, n, p)
    if n * p > _MOST_SIMULATED:
        return [
            TestResult(names[0], level, 2 * special.ndtr(-abs(level)), "two-sided"),
            TestResult(names[1], order, special.chdtrc(_LAGS, order), f"{_LAGS} lags"),
        ]
    hits = random_hits(DRAWS * n, p)
    levels, orders = _violation_statistics(
        hits, np.random.default_rng(1).random(len(hits)), DRAWS, n, p
    )
    return [
        _simulated(names[0], level, np.abs(levels) >= abs(level) - 1e-12, "two-sided"),
        _simulated(names[1], order, orders >= order - 1e-12, f"{_LAGS} lags"),
    ]
