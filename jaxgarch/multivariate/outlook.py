"""Forecasts, paths and risk from a multivariate fit."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.common.text import quoted
from jaxgarch.forecasting.forecaster import NO_VARIANCE, Forecaster
from jaxgarch.forecasting.risk import Tails, empirical
from jaxgarch.inputs.options import check_draws
from jaxgarch.models.model import process_of
from jaxgarch.multivariate.book import Book
from jaxgarch.multivariate.filter import normalized
from jaxgarch.numerics.tails import QUANTILE_LEVELS
from jaxgarch.results.batch import Batch
from jaxgarch.results.record import Record, risk_paths

_NUMBERS = 2**22  # returns that are drawn at a time
_FORECAST_PATHS = 10_000  # as for one series
# Each day of a path factors a matrix, so a wide panel gets fewer paths.
_WORK, _FEWEST_PATHS, _MOST_SUMS = 5 * 10**9, 2000, 2 * 10**7
_BAND = 0.25  # of p, on either side: the outcomes that stand for those at the quantile


class Start(NamedTuple):
    """Where paths begin: the correlations' state, and the margins' origin of that number."""

    q: np.ndarray
    sources: list[Forecaster]
    origin: int


class BookOutlook:
    """From the end of a book's sample. ``future`` has a row of regressors for each day ahead."""

    def __init__(self, book: Book) -> None:
        if not book.solution.converged:
            raise InputError(f"There is no forecast from this fit. {book.solution.message}")
        self.book = book
        self._known: dict[tuple[float, ...], np.ndarray] = {}

    @property
    def is_exact(self) -> bool:
        """Whether one day's weighted sum of returns has a known law."""
        return not (self.book.process.joint.copula or self.book.idle.any())

    def _check(self, figures: np.ndarray) -> None:
        """The last axis is that of the series."""
        lost = ~np.isfinite(figures).reshape(-1, figures.shape[-1]).all(0)
        if lost.any():
            record = self.book.margins[lost.argmax()]
            raise InputError(f"{quoted(record.data.name)}: {record.why_undefined}")

    def _under_joint_law(self, record: Record) -> Record | None:
        """A margin with the law that drives it here; None if its own has a part in its filter."""
        joint, process = self.book.process.joint, record.process
        if joint.copula:
            return record
        if process.regimes > 1 or process.editable or process.rule == "msgarch":
            return None
        model = replace(record.model, distribution=joint.marginal)
        process = process_of(model, process.rule, process.bare_startup, process.zero_startup)
        shapes = self.book.solution.theta[len(self.book.solution.theta) - len(joint.parameters) :]
        theta = np.append(record.solution.theta[: len(process.layout) - len(shapes)], shapes)
        asked = replace(record.request, model=model, process=process)
        return replace(record, request=asked, solution=record.solution._replace(theta=theta))

    @cached_property
    def _batch(self) -> Batch:
        return Batch(self.book.margins)

    def _simulated(self, record: Record, future: np.ndarray, seed: int) -> np.ndarray:
        rng, shape = np.random.default_rng(seed), (_FORECAST_PATHS, len(future))
        z, idle = self.book.law.sample(shape, rng), record.origin.idle
        drawn = record.source.driven(0, future, z, rng.random(shape) >= idle, rng)
        return (1 - idle) * np.array([drawn.means.mean(0), drawn.variances.mean(0)])

    def moments(self, future: np.ndarray, seed: int) -> np.ndarray:
        """[2, steps, series]: each margin's expected return and shock variance, given trade."""
        margins, batch = self.book.margins, self._batch
        found, places = np.empty((2, len(future), len(margins))), np.arange(len(margins))
        if len(future) > 1:  # the first day's owe nothing to the law
            driven = [self._under_joint_law(record) for record in margins]
            places = np.flatnonzero([record is not None for record in driven])
            batch = Batch([record for record in driven if record is not None])
            for i in np.setdiff1d(range(len(margins)), places):
                found[:, :, i] = self._simulated(margins[i], future, seed)
        for rows, source in batch.groups:
            each = source.moments(np.tile(future, (len(rows), 1, 1)), "auto", _FORECAST_PATHS, seed)
            found[:, :, places[rows]] = each.mean.T, each.residual_variance.T
            if not each.exists.all():
                name = quoted(self.book.names[places[rows[each.exists.argmin()]]])
                warnings.warn(f"{NO_VARIANCE} That is so for {name}.", stacklevel=4)
        self._check(found)
        return found / [1 - record.origin.idle for record in margins]

    def covariances(self, future: np.ndarray, seed: int) -> np.ndarray:
        book = self.book
        correlations = book.filter.ahead(book.last, len(future), 1 - book.trade.all(1).mean())
        return book.covariances(correlations, self.moments(future, seed))

    @cached_property
    def _quantiles(self) -> list[np.ndarray]:
        """Of a copula's shocks, and then of each margin's own law, at the same levels."""
        laws = self.book.law, *(record.laws[0] for record in self.book.margins)
        return [law.ppf(QUANTILE_LEVELS) for law in laws]

    def _residuals(
        self, q: np.ndarray, days: int, paths: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Days by paths by series: standardized shocks, and whether there is trade."""
        book, normals = self.book, self.book.filter.uncorrelated(rng, days, paths)
        traded = np.full(normals.shape, True)
        if book.idle.any():  # whole days are drawn, since markets close together
            traded = book.trade[rng.integers(len(book.trade), size=(days, paths))]
        z = book.filter.draw(q, normals, traded.sum(2) == len(book.margins))
        if book.process.joint.copula:
            grid, *tables = self._quantiles
            z = np.stack([np.interp(z[:, :, i], grid, own) for i, own in enumerate(tables)], 2)
        return z, traded

    def starts(self, rows: np.ndarray) -> Iterator[Start]:
        """Just before each of these rising rows of the dates, from one pass of each filter."""
        sources = []
        for record in self.book.margins:
            before = np.append(0, record.data.used.cumsum())[rows]
            rule = record.request.settings.initial_variance
            sources.append(
                Forecaster(record.process, [record.fitted], rule, 0 * rows, before, record.runner)
            )
        for i, q in enumerate(chain.from_iterable(self.book.states(rows))):
            yield Start(q, sources, i)

    def paths(
        self, future: np.ndarray, paths: int, seed: int, start: Start | None = None
    ) -> Iterator[np.ndarray]:
        """Stacks of returns, as paths by days by series."""
        book, rng = self.book, np.random.default_rng(seed)
        q, sources, origin = start or Start(book.last, [r.source for r in book.margins], 0)
        size = max(_NUMBERS // (len(future) * len(book.margins)), 1)
        for first in range(0, paths, size):
            z, traded = self._residuals(q, len(future), min(size, paths - first), rng)
            each = (
                source.driven(origin, future, z[:, :, i].T, traded[:, :, i].T, rng).returns
                for i, source in enumerate(sources)
            )
            self._check(returns := np.stack(list(each), 2))
            yield returns

    def path_count(self, paths: int | None, horizon: int) -> int:
        size = len(self.book.margins)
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
        """[2, tails, series]: each one's part in the VaR and the ES of a day with these moments."""
        means, variances = moments
        if not self.is_exact:
            z, traded = self._residuals(q, 1, paths, np.random.default_rng(seed))
            return contributions(((means + np.sqrt(variances) * z) * traded)[0] * weights, tails)
        exposures = weights * np.sqrt(variances)
        shares = exposures * (normalized(q) @ exposures)
        signs = np.array([[-1.0 if position == "long" else 1.0] for _, position in tails])
        multiples = self._multiples(tuple(p for p, _ in tails))
        return signs * weights * means + multiples[:, :, None] * shares / np.sqrt(shares.sum())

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
            return contributions(self.sums(future, count, seed) * weights, tails)
        moments = self.moments(future, seed)[:, 0]
        return self.one_day(self.book.last, moments, weights, tails, count, seed)


def contributions(parts: np.ndarray, tails: Tails) -> np.ndarray:
    """[2, tails, series]: Euler's, which are each part's mean loss at and beyond the quantile."""
    outcomes = parts.sum(1)
    totals, order, count = empirical(outcomes, tails), np.argsort(outcomes), len(outcomes)
    found = np.empty((2, len(tails), parts.shape[1]))
    for i, (p, position) in enumerate(tails):
        worst, sign = (order, -1) if position == "long" else (order[::-1], 1)
        near = worst[int((1 - _BAND) * p * count) : int((1 + _BAND) * p * count) + 1]
        found[:, i] = [sign * parts[rows].mean(0) for rows in (near, worst[: int(p * count) + 1])]
    # The little that they miss of the total is shared by their sizes.
    sizes = np.abs(found) + 1e-300
    return found + (totals - found.sum(2))[:, :, None] * sizes / sizes.sum(2, keepdims=True)
