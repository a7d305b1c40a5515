"""Forecasts and paths from margins and their correlations."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from jaxgarch.common.lazy import cached_property
from jaxgarch.common.text import quoted
from jaxgarch.forecasting.forecaster import NO_VARIANCE, Forecaster
from jaxgarch.inputs.midas import next_lags
from jaxgarch.models.model import process_of
from jaxgarch.multivariate.outlook import BookOutlook, Start
from jaxgarch.multivariate.staged.book import StagedBook
from jaxgarch.numerics.tails import QUANTILE_LEVELS
from jaxgarch.results.batch import Batch
from jaxgarch.results.record import Record

_FORECAST_PATHS = 10_000  # as for one series


class StagedOutlook(BookOutlook):
    book: StagedBook

    def why_undefined(self, series: int) -> str:
        return self.book.margins[series].why_undefined

    def _widened(self, future: np.ndarray, series: int, row: int | None = None) -> np.ndarray:
        """With a margin's own MIDAS lags: those of this row, or of the day after its last.

        A VAR's lags are 0, and the feedback is added to what the margins give.
        """
        book, record = self.book, self.book.margins[series]
        if book.lags:
            lags = np.zeros((len(future), book.lags * len(book.margins)))
            future = np.insert(future, [len(book.models[0].x)], lags, 1)
        if (midas := record.model.midas) is None:
            return future
        data, own = record.data, record.model.lag_columns
        held = next_lags(data, midas) if row is None else data.regressors[row, own]
        return np.hstack([future, np.tile(held, (len(future), 1))])

    def _under_joint_law(self, record: Record) -> Record | None:
        """A margin with the law that drives it here; None if its own has a part in its filter."""
        joint, process = self.book.process.joint, record.process
        if joint.copula:
            return record
        if process.law_in_filter:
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

    def _has_no_variance(self, record: Record) -> bool:
        """Whether the joint law's tails give h no mean. A heavy tail's score is bounded."""
        volatility, law = record.process.volatility, record.process.law
        bounded = volatility.measured or (volatility.uses_law and law.has_power_tails)
        heavy = self.book.process.joint.marginal.has_power_tails
        return volatility.expectation == "log" and heavy and not bounded

    def _warn_of(self, series: int) -> None:
        name = quoted(self.book.names[series])
        warnings.warn(f"{NO_VARIANCE} That is so for {name}.", stacklevel=6)

    def _simulated(self, record: Record, future: np.ndarray, seed: int) -> np.ndarray:
        rng, shape = np.random.default_rng(seed), (_FORECAST_PATHS, len(future))
        z, idle = self.book.law.sample(shape, rng), record.origin.idle
        drawn = record.source.driven(0, future, z, rng.random(shape) >= idle, rng)
        variances = drawn.variances.mean(0)
        if self._has_no_variance(record):
            variances = np.exp(np.log(drawn.variances).mean(0))
        return (1 - idle) * np.array([drawn.means.mean(0), variances])

    def own_moments(self, future: np.ndarray, seed: int) -> np.ndarray:
        margins, batch = self.book.margins, self._batch
        futures = [self._widened(future, i) for i in range(len(margins))]
        found, places = np.empty((2, len(future), len(margins))), np.arange(len(margins))
        if len(future) > 1:  # the first day's owe nothing to the law
            driven = [self._under_joint_law(record) for record in margins]
            places = np.flatnonzero([record is not None for record in driven])
            batch = Batch([record for record in driven if record is not None])
            for i in np.setdiff1d(range(len(margins)), places):
                found[:, :, i] = self._simulated(margins[i], futures[i], seed)
                if self._has_no_variance(margins[i]):
                    self._warn_of(int(i))
        for rows, source in batch.groups:
            ahead = np.array([futures[i] for i in places[rows]])
            each = source.moments(ahead, "auto", _FORECAST_PATHS, seed)
            found[:, :, places[rows]] = each.mean.T, each.residual_variance.T
            if not each.exists.all():
                self._warn_of(places[rows[each.exists.argmin()]])
        self.check(found)
        return found / [1 - record.origin.idle for record in margins]

    def covariances(self, future: np.ndarray, seed: int) -> np.ndarray:
        book = self.book
        correlations = book.filter.ahead(book.last, len(future), 1 - book.trade.all(1).mean())
        return book.covariances(correlations, self.own_moments(future, seed))

    @cached_property
    def _quantiles(self) -> list[np.ndarray]:
        """Of a copula's shocks, and then of each margin's own law, at the same levels."""
        laws = self.book.law, *(record.laws[0] for record in self.book.margins)
        return [law.ppf(QUANTILE_LEVELS) for law in laws]

    def as_residuals(self, shocks: np.ndarray) -> np.ndarray:
        if not self.book.joint.copula:
            return shocks
        grid, *tables = self._quantiles
        return np.stack([np.interp(shocks[..., i], grid, own) for i, own in enumerate(tables)], -1)

    def starts(self, rows: np.ndarray) -> Iterator[Start]:
        sources = []
        for record in self.book.margins:
            before = np.append(0, record.data.used.cumsum())[rows]
            rule = record.request.settings.initial_variance
            sources.append(
                Forecaster(record.process, [record.fitted], rule, 0 * rows, before, record.runner)
            )
        for i, q in enumerate(chain.from_iterable(self.book.states(rows))):
            yield Start(q, rows[i], sources, i)

    def own_paths(
        self, future: np.ndarray, paths: int, rng: np.random.Generator, start: Start
    ) -> np.ndarray:
        book, row = self.book, start.row if start.sources else None
        normals = self.uncorrelated(rng, len(future), paths)
        traded = self.trading(rng, len(future), paths)
        z = self.as_residuals(
            book.filter.draw(start.q, normals, traded.sum(2) == len(book.margins))
        )
        each = (
            source.driven(
                start.origin, self._widened(future, i, row), z[:, :, i].T, traded[:, :, i].T, rng
            ).returns
            for i, source in enumerate(start.sources or [r.source for r in book.margins])
        )
        return np.stack(list(each), 2)
