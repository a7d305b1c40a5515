"""From a VAR to its table of forecast error variances, whole or by bands of periods."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

SHOCKS = ("generalized", "cholesky")
_CACHED = 2**19  # numbers in one batch's largest array: more leave the processor's cache
_FINE, _RESOLVED = 100, 2  # matrices, and Fourier frequencies in each band, for a sum over those


class VarBatch(NamedTuple):
    """Several VARs. Each may have its own units, which change no table."""

    slopes: np.ndarray  # [VAR, lag, i, j]
    covariance: np.ndarray  # [VAR, i, j], up to a factor
    explosive: np.ndarray
    singular: np.ndarray  # no estimate exists, and the arrays hold a stand-in


Estimates = Sequence[Callable[[], VarBatch]]  # each gives a batch of dates when called


class Decomposition(NamedTuple):
    horizon: int
    shocks: str

    def responses(self, slopes: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """[VAR, step, series, shock], to shocks of one standard deviation; the last step first."""
        count, lags, size, _ = slopes.shape
        found = np.empty((count, self.horizon * size, size))
        if self.shocks == "cholesky":
            found[:, -size:] = np.linalg.cholesky(covariance)
        else:
            found[:, -size:] = covariance / np.sqrt(covariance.diagonal(0, 1, 2))[:, None]
        # In this order the steps before each one are adjacent, so it takes one product.
        wide = slopes.swapaxes(1, 2).reshape(count, size, lags * size)
        for row in range((self.horizon - 1) * size, 0, -size):
            past = found[:, row : row + lags * size]
            np.matmul(wide[:, :, : past.shape[1]], past, out=found[:, row - size : row])
        return found.reshape(count, self.horizon, size, size)

    def tables(
        self, slopes: np.ndarray, covariance: np.ndarray, bands: np.ndarray | None = None
    ) -> np.ndarray:
        """[VAR, band, i, j], in percent of each row over all bands. By default there is one."""
        count, _, size, _ = slopes.shape
        found = np.empty((count, 1 if bands is None else len(bands), size, size))
        step = batch_size(self.horizon * size**2)
        with np.errstate(over="ignore", invalid="ignore"):  # of an explosive VAR, which is flagged
            for part in (slice(first, first + step) for first in range(0, count, step)):
                paths = self.responses(slopes[part], covariance[part])
                paths = paths.reshape(-1, self.horizon, size**2)
                passed = [paths] if bands is None else (band @ paths for band in bands)
                for i, each in enumerate(passed):
                    found[part, i] = np.einsum("vhc,vhc->vc", paths, each).reshape(-1, size, size)
            found *= 100 / found.sum((1, 3), keepdims=True)
        return found

    def bands(self, periods: Sequence[float]) -> np.ndarray:
        """[band, step, step]: the quadratic forms that give a response's power in each band.

        The shortest periods come first, and the forms add up to the identity. Barunik and Krehlik
        (2018) sum over the horizon's Fourier frequencies. Where those are too few to tell the bands
        apart, the spectrum is integrated exactly.
        """
        steps = np.arange(self.horizon)
        cycles = np.minimum(steps, self.horizon - steps)
        band = (np.outer(periods, cycles) < self.horizon * (1 - 1e-12)).sum(0)
        inside = band == np.arange(len(periods) + 1)[:, None]
        if self.horizon >= _FINE and inside[:, : self.horizon // 2 + 1].sum(1).min() >= _RESOLVED:
            weights = np.fft.ifft(inside).real
        else:
            edges = np.array([1, *(2 / period for period in periods), 0])[:, None]
            weights = -np.diff(edges * np.sinc(edges * steps), axis=0)
        return weights[:, np.abs(steps[:, None] - steps)]


def batch_size(numbers: int) -> int:
    """How many to take at once, of things that need so many numbers each."""
    return max(_CACHED // numbers, 1)


def to_others(tables: np.ndarray) -> np.ndarray:
    return tables.sum(-2) - tables.diagonal(0, -2, -1)


def from_others(tables: np.ndarray) -> np.ndarray:
    return tables.sum(-1) - tables.diagonal(0, -2, -1)


def net(tables: np.ndarray) -> np.ndarray:
    return tables.sum(-2) - tables.sum(-1)


def total(tables: np.ndarray) -> np.ndarray:
    return from_others(tables).mean(-1)
