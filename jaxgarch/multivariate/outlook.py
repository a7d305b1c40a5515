"""Forecasts, paths and risk from any multivariate fit."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.forecasting.forecaster import Forecaster
from jaxgarch.forecasting.risk import Tails, empirical
from jaxgarch.inputs.options import check_draws
from jaxgarch.multivariate.book import Book, normalized
from jaxgarch.results.record import risk_paths

_NUMBERS = 2**22  # returns that are drawn at a time
# Each day of a path factors a matrix, so a wide panel gets fewer paths.
_WORK, _FEWEST_PATHS, _MOST_SUMS = 5 * 10**9, 2000, 2 * 10**7
_BAND = 0.25  # of p, on either side: the outcomes that stand for those at the quantile


class Start(NamedTuple):
    """Where paths begin: Q, a row of the common dates, and any margins' origin of that number."""

    q: np.ndarray
    row: int
    sources: Sequence[Forecaster] = ()
    origin: int = 0


class BookOutlook(ABC):
    """From the end of a book's sample. ``future`` has a row of regressors for each day ahead."""

    def __init__(self, book: Book) -> None:
        if not book.solution.converged:
            raise InputError(f"There is no forecast from this fit. {book.solution.message}")
        self.book = book
        self._known: dict[tuple[float, ...], np.ndarray] = {}

    # What each kind of book gives. "Own" figures lack a VAR mean's feedback.

    @abstractmethod
    def own_moments(self, future: np.ndarray, seed: int) -> np.ndarray:
        """[2, steps, series]: each one's expected return and shock variance, given trade."""

    @abstractmethod
    def covariances(self, future: np.ndarray, seed: int) -> np.ndarray:
        """Of the shocks, by step."""

    @abstractmethod
    def own_paths(
        self, future: np.ndarray, paths: int, rng: np.random.Generator, start: Start
    ) -> np.ndarray:
        """Paths by days by series of returns."""

    def as_residuals(self, shocks: np.ndarray) -> np.ndarray:
        """The standardized residuals that shocks of the joint law stand for."""
        return shocks

    def starts(self, rows: np.ndarray) -> Iterator[Start]:
        """Just before each of these rising rows of the dates, from one pass of each filter."""
        return map(Start, chain.from_iterable(self.book.states(rows)), rows)

    def why_undefined(self, series: int) -> str:
        return "The variance overflows at these parameters."

    # What follows from those

    @property
    def is_exact(self) -> bool:
        """Whether one day's weighted sum of returns has a known law."""
        return not (self.book.joint.copula or self.book.idle.any())

    def check(self, figures: np.ndarray) -> None:
        """The last axis is that of the series."""
        lost = ~np.isfinite(figures).reshape(-1, figures.shape[-1]).all(0)
        if lost.any():
            series = int(lost.argmax())
            raise InputError(f"{quoted(self.book.names[series])}: {self.why_undefined(series)}")

    def moments(self, future: np.ndarray, seed: int) -> np.ndarray:
        means, variances = self.own_moments(future, seed)
        return np.array([self.book.feedback.added_to(means, self.book.returns), variances])

    def uncorrelated(self, rng: np.random.Generator, days: int, paths: int) -> np.ndarray:
        """Days by paths by series of draws from the joint law."""
        radii = self.book.joint.radii(self.book.params, rng, (days, paths, 1))
        return radii * rng.standard_normal((days, paths, len(self.book.series)))

    def trading(self, rng: np.random.Generator, days: int, paths: int) -> np.ndarray:
        """Who has trade on those. Whole days are drawn, since markets close together."""
        if not self.book.idle.any():
            return np.full((days, paths, len(self.book.series)), True)
        return self.book.trade[rng.integers(len(self.book.trade), size=(days, paths))]

    def paths(
        self, future: np.ndarray, paths: int, seed: int, start: Start | None = None
    ) -> Iterator[np.ndarray]:
        """Stacks of returns, as paths by days by series."""
        book, rng = self.book, np.random.default_rng(seed)
        start = start or Start(book.last, len(book.returns))
        size = max(_NUMBERS // (len(future) * len(book.series)), 1)
        for first in range(0, paths, size):
            own = self.own_paths(future, min(size, paths - first), rng, start)
            self.check(own)
            yield book.feedback.added_to(own, book.returns[: start.row])

    def path_count(self, paths: int | None, horizon: int) -> int:
        size = len(self.book.series)
        if paths is not None:
            return check_draws(paths, max(horizon, size))
        most = _MOST_SUMS // size if horizon == 1 else _WORK // (horizon * size**3)
        return min(risk_paths(None, horizon), max(most, _FEWEST_PATHS))

    def one_day(
        self,
        q: np.ndarray,
        moments: np.ndarray,
        weights: np.ndarray,
        tails: Tails,
        paths: int,
        seed: int,
    ) -> np.ndarray:
        """[2, tails, series]: a day's VaR and ES, as slopes in each weight."""
        means, variances = moments
        if not self.is_exact:
            rng = np.random.default_rng(seed)
            [shocks] = self.uncorrelated(rng, 1, paths) @ np.linalg.cholesky(normalized(q)).T
            returns = means + np.sqrt(variances) * self.as_residuals(shocks)
            return marginal_risks(returns * self.trading(rng, 1, paths)[0], weights, tails)
        covariances = np.sqrt(variances) * (normalized(q) @ (weights * np.sqrt(variances)))
        signs = np.array([[-1.0 if position == "long" else 1.0] for _, position in tails])
        multiples = self._multiples(tuple(p for p, _ in tails))
        return signs * means + multiples[:, :, None] * covariances / np.sqrt(weights @ covariances)

    def _multiples(self, levels: tuple[float, ...]) -> np.ndarray:
        """Of the volatility. Any weighted sum of the shocks has one symmetric law."""
        if levels not in self._known:
            law, p = self.book.law, np.array(levels)
            self._known[levels] = -np.array([law.ppf(p), law.tail_mean(p)])
        return self._known[levels]

    def sums(
        self, future: np.ndarray, paths: int, seed: int, start: Start | None = None
    ) -> np.ndarray:
        """Paths by series of returns over the horizon."""
        return np.concatenate([stack.sum(1) for stack in self.paths(future, paths, seed, start)])

    def risk(
        self, future: np.ndarray, weights: np.ndarray, tails: Tails, paths: int | None, seed: int
    ) -> np.ndarray:
        """As ``one_day``, over the horizon."""
        count = self.path_count(paths, len(future))
        if len(future) > 1:
            return marginal_risks(self.sums(future, count, seed), weights, tails)
        moments = self.moments(future, seed)[:, 0]
        return self.one_day(self.book.last, moments, weights, tails, count, seed)


def marginal_risks(returns: np.ndarray, weights: np.ndarray, tails: Tails) -> np.ndarray:
    """[2, tails, series]: each one's mean loss at and beyond the portfolio's quantile.

    Times the weights, these are Euler's contributions.
    """
    outcomes = returns @ weights
    totals, order, count = empirical(outcomes, tails), np.argsort(outcomes), len(outcomes)
    found = np.empty((2, len(tails), returns.shape[1]))
    for i, (p, position) in enumerate(tails):
        worst, sign = (order, -1) if position == "long" else (order[::-1], 1)
        near = worst[int((1 - _BAND) * p * count) : int((1 + _BAND) * p * count) + 1]
        found[:, i] = [sign * returns[rows].mean(0) for rows in (near, worst[: int(p * count) + 1])]
    # The little that they miss of the total is shared by their sizes.
    sizes = np.abs(found) + 1e-300
    shares = sizes * np.sign(weights) / (sizes @ np.abs(weights))[:, :, None]
    return found + (totals - found @ weights)[:, :, None] * shares
