"""Laws of the residuals that give each tail a law of its own.

A ``Side`` is such a law as seen from its left tail. The right tail is that of the residuals'
negatives, so one set of formulas serves long and short positions.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy

from jaxgarch.common.errors import InputError
from jaxgarch.forecasting.law import Law

FEWEST = 10  # residuals in a tail
_GRID = np.linspace(-9.0, 9.0, 19)  # of log(1 + shape * largest excess / scale)
_GOLDEN = (3 - 5**0.5) / 2
_STEPS = 36  # of the golden section, which leave the shape within 1e-7
_HALVINGS = 24  # to a probability within 1e-7


class Side(Protocol):
    def quantile(self, levels: np.ndarray) -> np.ndarray:
        """The quantile function."""

    def integral(self, levels: np.ndarray) -> np.ndarray:
        """Of the quantile function, from 0 to each level."""


def probability(side: Side, z: np.ndarray) -> np.ndarray:
    """The level at which the quantile is each z."""
    low, high = np.zeros_like(z), np.ones_like(z)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        below = side.quantile(middle) < z
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low


def tail_count(share: float, days: int) -> int:
    if (count := round(share * days)) < FEWEST:
        raise InputError(
            f"tail={share:g} is {count} of {days} residuals, and {FEWEST} are needed; raise it."
        )
    return count


def fit_pareto(excesses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The generalized Pareto shape and scale of each row, by maximum likelihood.

    Given their ratio both have a closed form (Grimshaw, 1993), so the search is along a line.
    """
    largest = excesses.max(1) + 1e-300
    unit = excesses / largest[:, None]

    def at(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ratio = np.expm1(point + 1e-11)
        shape = np.log1p(ratio[:, None] * unit).mean(1)
        return shape, shape / ratio

    def loss(point: np.ndarray) -> np.ndarray:
        shape, scale = at(point)
        # Below a shape of -1 the likelihood grows without bound.
        return np.where(shape > -1, np.log(scale + 1e-300) + shape, np.inf)

    best = _GRID[np.argmin([loss(np.full(len(unit), point)) for point in _GRID], 0)]
    far, near, least = best - 1, best + 1, loss(best)
    for _ in range(_STEPS):
        far, near = np.where(abs(far - best) >= abs(near - best), (far, near), (near, far))
        trial = best + _GOLDEN * (far - best)
        better = (value := loss(trial)) < least
        far, near = np.where(better, far, trial), np.where(better, best, near)
        best, least = np.where(better, trial, best), np.where(better, value, least)
    shape, scale = at(best)
    return shape, scale * largest


@dataclass(frozen=True)
class Pareto:
    """The residuals themselves, but a generalized Pareto law for the lowest ``count``."""

    ordered: np.ndarray
    count: int
    shape: float
    scale: float

    @property
    def _share(self) -> float:
        return self.count / len(self.ordered)

    def _excess(self, levels: np.ndarray) -> np.ndarray:
        depth = np.log(self._share / np.clip(levels, 1e-300, self._share))
        return self.scale * depth * scipy.special.exprel(self.shape * depth)

    def quantile(self, levels: np.ndarray) -> np.ndarray:
        places = np.clip(levels * len(self.ordered), self.count, len(self.ordered) - 1)
        return self.ordered[places.astype(int)] - self._excess(levels)

    def integral(self, levels: np.ndarray) -> np.ndarray:
        days, within = len(self.ordered), np.minimum(levels, self._share)
        mean = (self._excess(levels) + self.scale) / (1 - self.shape) if self.shape < 1 else np.inf
        found = within * (self.ordered[self.count] - mean)
        if (levels <= self._share).all():
            return found
        sums = np.append(0, self.ordered[self.count :].cumsum()) / days
        return found + np.interp(levels * days, np.arange(self.count, days + 1), sums)


def pareto_sides(residuals: list[np.ndarray], share: float) -> list[Pareto]:
    """For each series of residuals (McNeil and Frey, 2000)."""
    ordered = [np.sort(z) for z in residuals]
    counts = np.array([tail_count(share, len(z)) for z in ordered])
    fits = np.empty((2, len(ordered)))
    for count in set(counts.tolist()):
        rows = np.flatnonzero(counts == count)
        fits[:, rows] = fit_pareto(np.array([ordered[i][count] - ordered[i][:count] for i in rows]))
    return [Pareto(z, n, *fit) for z, n, fit in zip(ordered, counts.tolist(), fits.T, strict=True)]


class Spliced:
    """A normal law between the residuals' outer quantiles, and ``law`` below the lower one.

    Each is cut there and given its share. ``law`` is of the residuals times ``sign``.
    """

    def __init__(
        self, z: np.ndarray, share: float, law: Law, location: float, scale: float, sign: int
    ) -> None:
        tail_count(share, len(z))
        self.share, self.law, self.sign = share, law, sign
        self.location, self.scale = sign * location, scale
        self.mean, self.deviation = z.mean(), z.std()
        edges = np.quantile(z, [share, 1 - share])
        self.centre = scipy.special.ndtr((edges - self.mean) / self.deviation)
        below = float(law.cdf(sign * (edges[0] - self.location) / scale))
        self.mass = below if sign > 0 else 1 - below

    def _split(self, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each level as one of the tail's own law, and as one of the normal law."""
        own = np.clip(levels, 1e-12, self.share) / self.share * self.mass
        return own, np.interp(levels, [self.share, 1 - self.share], self.centre)

    def quantile(self, levels: np.ndarray) -> np.ndarray:
        own, normal = self._split(levels)
        found, far = self.mean + self.deviation * scipy.special.ndtri(normal), levels < self.share
        outer = self.law.ppf(own[far] if self.sign > 0 else 1 - own[far])
        found[far] = self.location + self.scale * self.sign * outer
        return found

    def integral(self, levels: np.ndarray) -> np.ndarray:
        own, normal = self._split(levels)
        level = own if self.sign > 0 else 1 - own  # the law's mean is 0, so either tail gives both
        tail = self.location * own + self.scale * level * self.law.tail_mean(level)
        first, heights = (
            scipy.stats.norm.pdf(scipy.special.ndtri(u)) for u in (self.centre[0], normal)
        )
        centre = self.mean * (normal - self.centre[0]) + self.deviation * (first - heights)
        return tail * self.share / self.mass + centre * (1 - 2 * self.share) / np.ptp(self.centre)


def losses(
    side: Side, mean: np.ndarray, deviation: np.ndarray, idle: float, p: np.ndarray
) -> np.ndarray:
    """[origins, 2, levels]: a long position's VaR and ES. With chance ``idle`` the return is 0."""
    mean, deviation = mean[:, None], deviation[:, None]
    levels = np.clip(p / (1 - idle), 0, 1)
    quantile = mean + deviation * side.quantile(levels)
    if idle and (quantile >= 0).any():  # the atom at 0 shifts the level, or holds it
        above = np.maximum(p - idle, 1e-12) / (1 - idle)
        higher, atom = mean + deviation * side.quantile(above), probability(side, -mean / deviation)
        levels = np.where(quantile < 0, levels, np.where(higher > 0, above, atom))
        quantile = np.where(quantile < 0, quantile, np.maximum(higher, 0))
    integral = (1 - idle) * (mean * levels + deviation * side.integral(levels))
    return -np.stack([quantile, integral / p], 1)
