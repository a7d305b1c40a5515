"""Forecasts, paths and impulse responses from a BEKK fit."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.engine.runner import Runner
from jaxgarch.multivariate.bekk.book import BekkBook
from jaxgarch.multivariate.bekk.model import Bekk, Falls
from jaxgarch.multivariate.outlook import BookOutlook, Start
from jaxgarch.multivariate.tasks import in_lanes
from jaxgarch.numerics.matrices import correlated


def _paths(model: Bekk, shape: tuple[int, int], draws: Array, common: tuple[Array, Array]) -> Array:
    params, first = model.unpack(common[0]), common[1]

    def day(h: Array, row: Array) -> tuple[Array, Array]:
        shock = correlated(h, row.T)
        return jnp.asarray(model.advance(params, h, model.push(params, shock))), shock.T

    return lax.scan(day, jnp.broadcast_to(first, (*first.shape[:2], shape[1])), draws)[1]


class BekkOutlook(BookOutlook):
    book: BekkBook

    def ahead(self, h: np.ndarray, horizon: int) -> np.ndarray:
        """The expected H from this one on.

        With asymmetry, the mean of n n' is taken at the expected H, which is exact for two steps.
        """
        model, params, found = self.book.model, self.book.params, [h]
        for _ in range(horizon - 1):
            after = model.expected(params, found[-1][:, :, None], Falls.at(found[-1]))
            found.append(np.asarray(model.intercept(params) + after)[:, :, 0])
        return np.array(found)

    def covariances(self, future: np.ndarray, seed: int) -> np.ndarray:
        self.check(found := self.ahead(self.book.last, len(future)))
        return found

    def own_moments(self, future: np.ndarray, seed: int) -> np.ndarray:
        variances = self.covariances(future, seed).diagonal(0, 1, 2)
        return np.array([self.book.feedback.centre + 0 * variances, variances])

    def own_paths(
        self, future: np.ndarray, paths: int, rng: np.random.Generator, start: Start
    ) -> np.ndarray:
        book, draws = self.book, self.uncorrelated(rng, len(future), paths)
        common = book.solution.theta, start.q[:, :, None]
        shocks = in_lanes(book.model, Runner.host().threaded, _paths, common, draws)
        return book.feedback.centre + shocks.swapaxes(0, 1)

    def response(self, h: np.ndarray, shock: np.ndarray, horizon: int) -> np.ndarray:
        """What this shock, on a day with covariance ``h``, adds to each later day's expected H."""
        model, params = self.book.model, self.book.params
        after = model.advance(params, h[:, :, None], model.push(params, shock[:, None]))
        return self.ahead(np.asarray(after)[:, :, 0], horizon) - self.ahead(h, horizon + 1)[1:]
