"""The grid of a hidden log variance, and the odds of moving on it (Kitagawa, 1987).

A sum over evenly spaced points is the trapezoid rule, whose error on such smooth integrands falls
exponentially with the number of points.
"""

from __future__ import annotations

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr

from jaxgarch.common.parts import Params

_WIDEST = 3.7  # over the fourth root of the count: 1.3 bumps at 64 points, and less with more


def spread(params: Params) -> Array:
    """The standard deviation of log variance in the long run."""
    return params.sigma_eta * lax.rsqrt(1 - params.phi**2)


def own_noise(params: Params) -> Array:
    """That of tomorrow's, given today's and today's return."""
    return params.sigma_eta * jnp.sqrt(1 - params.get("rho", 0.0) ** 2)


def moved(params: Params, gap: Array, z: Array | float) -> Array:
    """The mean of tomorrow's gap from the level, given today's gap and standardized shock."""
    return params.phi * gap + (params.rho * params.sigma_eta * z if "rho" in params else 0.0)


def points(params: Params, count: int) -> Array:
    """Gaps from the level, so spaced that the error of the spacing equals that of the ends.

    Ends at w leave out exp(-w^2 / 2 spread^2), and a spacing of d misses exp(-2 pi^2 s^2 / d^2) of
    a bump of width s, which a day's return keeps below 1. Near a unit root the ends give way, as a
    sample seldom reaches them, while a wide spacing would make maxima of its own.
    """
    bump = lax.rsqrt(1 + own_noise(params) ** -2)
    balanced, widest = (
        jnp.sqrt(4 * math.pi * spread(params) / (bump * count)),
        _WIDEST / count**0.25,
    )
    spacing = bump * (balanced**-8 + widest**-8) ** (-1 / 8)  # a smooth minimum
    return spacing * (np.arange(count) - (count - 1) / 2)


def stationary(grid: Array, width: Array) -> Array:
    """The weights of a normal law about 0. The ends take all that lies beyond them."""
    scores = grid / width
    spacing, ends = scores[1] - scores[0], np.isin(np.arange(len(grid)), (0, len(grid) - 1))
    weights = spacing * floored_exp(-0.5 * scores**2) / math.sqrt(2 * math.pi)
    weights += ends * ndtr(scores[0] - spacing / 2)
    return weights / weights.sum()


def floored_exp(logs: Array) -> Array:
    """So that no point is ever ruled out, and a total's third power does not underflow."""
    return jnp.exp(jnp.maximum(logs, math.log(jnp.finfo(logs.dtype).tiny) / 4))


def bumps(grid: Array, centres: Array, width: Array) -> Array:
    """For each centre, a row in proportion to a normal density on the grid."""
    centres = jnp.clip(centres, grid[0], grid[-1])
    return floored_exp(-0.5 * (grid / width - (centres / width)[..., None]) ** 2)
