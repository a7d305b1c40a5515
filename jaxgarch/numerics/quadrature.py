"""Fixed quadrature rules. Their nodes are constants, so an integral is differentiable."""

from collections.abc import Callable
from itertools import pairwise

import jax.numpy as jnp
import numpy as np
from jax import Array

Rule = tuple[np.ndarray, np.ndarray]


def half_line(step: float = 0.1) -> Rule:
    """Double-exponential nodes and weights on (0, inf), densest near 1.

    They run from 1e-14, for a pole at 0, to 1e64, for a tail with barely a variance.
    """
    u = np.arange(-3.95, 5.5, step)
    nodes = np.exp(0.5 + 1.25 * np.sinh(u))
    return nodes, step * 1.25 * np.cosh(u) * nodes


def unit_interval() -> Rule:
    """Tanh-sinh nodes and weights on (0, 1), for an integrand that is rough at either end."""
    step = 1 / 6
    u = step * np.arange(-18, 19)
    inner = 0.5 * np.pi * np.sinh(u)
    return 1 / (1 + np.exp(-2 * inner)), 0.25 * np.pi * step * np.cosh(u) / np.cosh(inner) ** 2


def legendre(size: int) -> Rule:
    """Gauss-Legendre nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return 0.5 * (nodes + 1), 0.5 * weights


def _outward() -> Rule:
    far, weights = half_line()
    usable = far < float(jnp.finfo(jnp.result_type(float)).max) ** 0.4  # all, in float64
    return far[usable], weights[usable]


def real_line(cut: Array | None = None) -> tuple[Array, Array]:
    """Nodes and weights on the real line, for an integrand that is rough at 0 and at ``cut``."""
    if cut is None:
        far, weights = _outward()
        return jnp.asarray(np.r_[-far, far]), jnp.asarray(np.r_[weights, weights])
    return in_pieces(jnp.where(cut < 0, cut, 0), jnp.where(cut < 0, 0, cut))


def in_pieces(*cuts: Array) -> tuple[Array, Array]:
    """The same for one that is rough at each of these points, in rising order."""
    (far, far_weights), (near, near_weights) = _outward(), unit_interval()
    spans = [(low, high - low) for low, high in pairwise(cuts)]
    nodes = [cuts[0] - far, *(low + width * near for low, width in spans), cuts[-1] + far]
    weights = [width * near_weights for _, width in spans]
    return jnp.concatenate(nodes), jnp.concatenate([far_weights, *weights, far_weights])


def weighted_sum(fn: Callable[[Array], Array], nodes: Array, weights: Array, log: Array) -> Array:
    """The sum of ``weights * exp(log) * fn(nodes)`` over the last axis."""
    # Where the density underflows, fn may overflow; evaluate it somewhere harmless instead.
    alive = log > -600
    mass = jnp.where(alive, weights * jnp.exp(jnp.where(alive, log, 0)), 0)
    return jnp.sum(fn(jnp.where(alive, nodes, 1)) * mass, axis=-1)
