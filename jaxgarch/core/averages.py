"""Means over simulated paths, steadied by control variates.

Under heavy tails a few paths carry much of the mean variance, and a plain mean is far off. But what
moves a variance is news whose expectation is known to be 0, such as e^2 - h. A regression shows how
far the paths' own news has moved each day's variance, and that much is taken out. It leaves no
error in GARCH(1,1), and about a fifth of it in APARCH or with regimes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxgarch.core import moments
from jaxgarch.numerics.algebra import gram_inverse
from jaxgarch.numerics.trees import Tensor, branch, library, sweep

_FEWEST = 100  # paths, below which the regression would fit their noise
_RIDGE = 1e-15  # of the squares, since on the first day all paths have one variance
_ERRORS = (0.25, 0.1, 0.05, 0.02)  # that a note names: few, so that a panel's notes repeat


class Paths(NamedTuple):
    """Paths by days."""

    returns: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    regimes: np.ndarray
    measures: np.ndarray | None = None  # the logs of a realized measure


class Squares(NamedTuple):
    """E[z^2] and E[z |z|]. The second is None where it changes by the day, as with regimes."""

    plain: Tensor | float
    signed: Tensor | float | None

    def news(self, value: Tensor, mean: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
        """Of a return's size and of its sign. Each has a mean of 0 given the days before."""
        xp = library(value)
        shock, traded = value - mean, xp.not_equal(value, 0)
        if self.signed is None:
            sign = shock * variance**0.5
        else:
            sign = shock * xp.abs(shock) - self.signed * variance
        return traded * (shock**2 - self.plain * variance), traded * sign


def controlled(terms: np.ndarray, controls: np.ndarray) -> np.ndarray:
    """Each path's terms, less the part that its controls explain. Those average 0 in theory."""
    if not (np.isfinite(terms).all() and np.isfinite(controls).all()):
        return terms
    controls = controls / (np.abs(controls).max(0) + 1e-300)
    return terms - controls @ np.linalg.lstsq(controls - controls.mean(0), terms)[0]


class Steadied(NamedTuple):
    variances: np.ndarray  # paths by days, with the same expectation as those drawn
    slopes: np.ndarray  # by day: of the next variance on this one, and on the two kinds of news

    def weights_of_news(self, weights: np.ndarray) -> np.ndarray:
        """Days by kinds: how much of it was taken out of this weighted sum of the variances."""
        found, worth = np.zeros((len(weights), 2)), 0.0
        for day in range(len(weights) - 2, -1, -1):
            worth = weights[day + 1] + worth * self.slopes[day + 1, 0]
            found[day] = worth * self.slopes[day, 1:]
        return found


def steadied(drawn: Paths, squares: Squares | None) -> Steadied:
    """Without ``squares``, or where the regression cannot be trusted, the variances as drawn."""
    (paths, days), xp = drawn.variances.shape, library(drawn.variances)
    plain = Steadied(drawn.variances, xp.zeros((days, 3)))
    if squares is None or paths < _FEWEST or days == 1:
        return plain

    def day(carry: tuple, row: tuple) -> tuple[tuple, tuple]:
        (moved, products), (value, mean, variance, following) = carry, row
        news = squares.news(value, mean, variance)
        terms = xp.array([variance, *news, following])
        terms -= terms.mean(1, keepdims=True)
        # Pooled over the days so far: one day's slopes would follow its wildest path, with a bias.
        products = products + terms @ terms.T
        gram = products[:3, :3] + _RIDGE * products.trace() * np.eye(3)
        slopes = gram_inverse(gram[None])[0] @ products[:3, 3]
        moved = slopes[0] * moved + slopes[1] * news[0] + slopes[2] * news[1]
        return (moved, products), (following - moved, slopes)

    def regressed() -> Steadied:
        returns, means, variances = (each.T.copy() for each in drawn[:3])
        rows = returns[:-1], means[:-1], variances[:-1], variances[1:]
        later, slopes = sweep(day, (xp.zeros(paths), xp.zeros((4, 4))), rows)[1]
        found = Steadied(xp.vstack([variances[:1], later]).T, xp.vstack([slopes, xp.zeros(3)]))
        return branch((later.mean(1) > 0).all(), lambda: found, lambda: plain)

    usable = (drawn.variances.min() > 0) & (drawn.variances.max() < 1e140)
    return branch(usable, regressed, lambda: plain)


class Averages(NamedTuple):
    """By day, given trade."""

    mean: np.ndarray
    wander: np.ndarray  # the variance of the conditional mean
    residual: np.ndarray  # the shock's expected variance
    total: np.ndarray  # the variance of the returns' sum
    noise: np.ndarray  # the square of the simulation's relative error in the return's variance


def averages(
    drawn: Paths,
    squares: Squares | None,
    known: np.ndarray | None,
    finite: np.bool_,
    idle: float,
    tangled: bool,
    weights: np.ndarray | None = None,
) -> Averages:
    """``known`` are the shocks' variances, if exact; unless ``finite``, those are geometric means.

    Only a ``tangled`` mean needs the paths, so the figures of any other are left at 0.
    ``weights`` are all 1, and carry the derivative of each path's odds.
    """
    (paths, days), xp = drawn.variances.shape, library(drawn.variances)
    variances = xp.where(drawn.variances > 0, drawn.variances, np.nan)

    def average(values: np.ndarray) -> np.ndarray:
        return values.mean(0) if weights is None else (weights * values).sum(0) / weights.sum(0)

    def arithmetic() -> tuple[np.ndarray, np.ndarray]:
        terms = steadied(drawn._replace(variances=variances), squares).variances
        return average(terms), terms

    def geometric() -> tuple[np.ndarray, np.ndarray]:
        residual = xp.exp(average(logs := xp.log(variances)))
        return residual, residual * logs

    if known is None:
        residual, terms = branch(finite, arithmetic, geometric)
    else:
        residual, terms = known + 0 * variances.min(0), xp.zeros((1, days))
    mean, wander, total = xp.zeros((3, days))
    if tangled:
        mean = average(drawn.means)
        gaps = (drawn.means - mean) ** 2
        wander, terms = average(gaps), terms + gaps
        total = moments.of_simulated_sum(drawn.returns, drawn.means, residual, idle)
    noise = (terms / (residual + wander)).var(0) / paths if paths > 1 else 1.0 * xp.arange(days)
    return Averages(mean, wander, residual, total, noise)


def pooled(batches: list[Averages]) -> Averages:
    """Of batches of one size."""
    whole = Averages(*np.mean(batches, 0))
    between = np.var([batch.mean for batch in batches], 0)
    return whole._replace(wander=whole.wander + between, noise=whole.noise / len(batches))


def in_words(error: float) -> str:
    """A relative error of simulation, or "" if it is small."""
    return next((f"over {size:.0%}" for size in _ERRORS if error > size), "")


def note_of(error: float) -> str:
    size = in_words(error)
    return size and f"The simulation's own error in a variance is {size}; raise paths to lower it."
