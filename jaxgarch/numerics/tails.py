"""Tail integrals and quantiles of any unimodal density of about unit scale.

Each side of the centre is cut into panels in s = log |z - centre|, in which a cusp, a pole and a
polynomial tail are all smooth. Sums run from the far end inward, so small tail probabilities keep
their relative accuracy.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.numerics.elementary import log
from jaxgarch.numerics.quadrature import legendre

_PANELS = 128
_EDGES = 0.5 + 0.8 * np.sinh(np.linspace(-4.5, 4.7, _PANELS + 1))  # 4e-16 to 2e19
_NODES, _WEIGHTS = legendre(8)
_NEWTON_STEPS = 5  # from within its panel, a quantile is then exact to rounding
_TINY = 1e-300


class Tails:
    """Integrals of ``integrand`` from a point outward, away from ``centre``."""

    def __init__(self, integrand: Callable[[Array], Array], centre: Array | float) -> None:
        self.integrand, self.centre = integrand, centre
        widths = np.diff(_EDGES)[:, None]
        offsets = np.exp(_EDGES[:-1, None] + widths * _NODES)
        values = integrand(centre + jnp.asarray(np.stack([-offsets, offsets])))
        panels = jnp.sum(values * (offsets * widths * _WEIGHTS), axis=-1)
        outward = jnp.arange(_PANELS)[:, None] >= jnp.arange(_PANELS + 1)
        self.beyond = panels @ outward.astype(panels.dtype)  # [left or right, edge]

    def outward(self, z: Array) -> Array:
        """The integral over (-inf, z) if z is left of the centre, and over (z, inf) if not."""
        right = (z > self.centre).astype(int)
        s = jnp.log(jnp.clip(jnp.abs(z - self.centre), *np.exp(_EDGES[[0, -1]])))
        panel = (_EDGES[1:-1] <= s[..., None]).sum(-1)
        return jnp.where(jnp.isinf(z), 0, self._from(right, panel, s)[0])

    def quantile(self, p: Array) -> Array:
        """The inverse of the integral from -inf, where the integrand is a density."""
        right = (p > self.beyond[0, 0]).astype(int)
        target = jnp.maximum(jnp.where(right, 1 - p, p), _TINY)
        panel = (self.beyond[right, 1:-1] >= target[..., None]).sum(-1)
        low, high = jnp.asarray(_EDGES)[panel], jnp.asarray(_EDGES)[panel + 1]

        def newton(_: int, s: Array) -> Array:
            tail, slope = self._from(right, panel, s)
            tail = jnp.maximum(tail, _TINY)
            return jnp.clip(s + jnp.log(tail / target) * tail / (slope + _TINY), low, high)

        s = lax.fori_loop(0, _NEWTON_STEPS, newton, 0.5 * (low + high))
        z = self.centre + (2 * right - 1) * jnp.exp(s)
        edge = jnp.where(p == 0, -jnp.inf, jnp.where(p == 1, jnp.inf, jnp.nan))
        return jnp.where((p > 0) & (p < 1), z, edge)

    def _from(self, right: Array, panel: Array, s: Array) -> tuple[Array, Array]:
        """The integral from s outward, and minus its derivative in s."""
        width = jnp.asarray(_EDGES)[panel + 1] - s
        offsets = jnp.exp(s[..., None] + width[..., None] * np.r_[0, _NODES])
        values = offsets * self.integrand(self.centre + (2 * right[..., None] - 1) * offsets)
        inside = width * jnp.sum(values * np.r_[0, _WEIGHTS], axis=-1)
        return self.beyond[right, panel + 1] + inside, values[..., 0]


_KNOTS, _REACH = 512, 5.0
# The grid is even in w, where logit p = w sqrt(1 + w^2): densest where most draws fall.
_GRID = np.linspace(-_REACH, _REACH, _KNOTS)
QUANTILE_LEVELS = 1 / (1 + np.exp(-_GRID * np.sqrt(1 + _GRID**2)))


def interpolate_quantiles(table: Array, p: Array) -> Array:
    """Quantiles from cubics through those at ``QUANTILE_LEVELS``, for p from 1e-10 to 1 - 1e-10."""
    logit = jnp.clip(log(p / (1 - p)), -24, 24)
    w = logit * lax.rsqrt(0.5 + jnp.sqrt(0.25 + logit * logit))
    position = (w + _REACH) * ((_KNOTS - 1) / (2 * _REACH))
    cell = jnp.floor(position)
    t = position - cell
    a, b, c, d = (table[cell.astype(int) + k] for k in (-1, 0, 1, 2))
    return b + t * (c - b + (t - 1) * ((2 - t) * (a - 2 * b + c) + (1 + t) * (b - 2 * c + d)) / 6)
