"""log K_v(x), the modified Bessel function of the second kind, differentiable in v and x.

The values are TensorFlow Probability's, tabulated once per process for |v| <= 290 and x from 2e-16
to 2e18. Its own routine has no derivative in the order, and each use of it in a compiled program
costs about a second of compile time; the interpolant has neither fault.
"""

import math
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxgarch.common.quiet import quiet
from jaxgarch.numerics import chebyshev
from jaxgarch.numerics.elementary import log
from jaxgarch.numerics.gamma import log_gamma

_ORDER_PANELS, _PANELS, _SIZE = 8, 32, 11
# Panels are even in asinh((log x - 2) / 4), from -3 to 3: narrowest where K bends most.
_LOG_MIN, _LOG_MAX = 2 - 4 * math.sinh(3), 2 + 4 * math.sinh(3)


def _exact(order: np.ndarray, position: np.ndarray) -> np.ndarray:
    """log(x^v e^x K_v(x)), which is flat in log x at one end and linear at the other."""
    # TFP uses idioms that newer Pythons and NumPys deprecate, and evaluates both sides of branches.
    with np.errstate(all="ignore"), quiet(module=r"tensorflow_probability\b"):
        from tensorflow_probability.substrates import numpy as tfp  # slow to import

        log_x = 2 + 4 * np.sinh(6 * position / _PANELS - 3)
        return order * log_x + tfp.math.log_bessel_kve(order, np.exp(log_x))


@cache
def _table() -> np.ndarray:
    shapes, xs = chebyshev.nodes(_ORDER_PANELS, 16), chebyshev.nodes(_PANELS, _SIZE)
    return chebyshev.tabulate(lambda shape, x: _exact(np.expm1(shape) / 10, x), shapes, xs)


@cache
def _order_one() -> np.ndarray:
    xs = chebyshev.nodes(_PANELS, _SIZE)
    return chebyshev.coefficients(_exact(np.ones_like(xs), xs))[None]


def _interpolate(polynomials: Array, shape: Array | None, log_x: Array) -> Array:
    t = (jnp.clip(log_x, _LOG_MIN, _LOG_MAX) - 2) / 4
    position = (log(t + jnp.sqrt(1 + t * t)) + 3) * (_PANELS / 6)
    return chebyshev.evaluate(polynomials, shape, position)


def _minus_gap(tilt: Array, rest: Array, x: Array) -> Array:
    """tilt - x for x^2 = tilt^2 + rest, without cancellation far in a heavy tail."""
    return jnp.where(tilt > 0, -rest / (x + jnp.abs(tilt)), tilt - x)


def log_tilted_k1(tilt: Array, rest: Array) -> Array:
    """``BesselK.log_tilted`` at the fixed order -1, for x above 0.001."""
    square = tilt * tilt + rest
    log_square = log(square)
    scaled = _interpolate(jnp.asarray(_order_one(), square.dtype), None, 0.5 * log_square)
    return scaled - log_square + _minus_gap(tilt, rest, jnp.sqrt(square))


class BesselK(NamedTuple):
    """K at one order v, ready for many arguments. Build it with ``BesselK.of``."""

    order: Array
    shape: Array  # the order's place in the table
    polynomials: Array
    series: Array  # log(x^v K_v(x)) in powers of x^2 ...
    reach: Array  # ... used where x^2 is below this

    @classmethod
    def of(cls, order: ArrayLike) -> "BesselK":
        order = jnp.asarray(order, float)
        shape = jnp.log1p(10 * jnp.where(order < 0, -order, order))
        # Near x = 0 the table's rounding, divided by x^2, would swamp second derivatives. The
        # series lacks a term in x^(2v), so the smaller the order, the shorter its reach.
        v, v1, v2 = (jnp.where(order > least, order, 3.0) for least in (0.75, 1.05, 2.2))
        series = [
            log_gamma(v) + (v - 1) * math.log(2),
            jnp.where(order > 1.05, -0.25 / (v1 - 1), 0),
            jnp.where(order > 2.2, 1 / (32 * (v2 - 1) ** 2 * (v2 - 2)), 0),
        ]
        reach = jnp.where(order > 1.05, 1e-10, jnp.where(order > 0.75, 1e-14, 0))
        reach = jnp.where(order > 2.2, 1e-6 * order**3 / (1 + order / 20), reach)
        return cls(order, shape, chebyshev.section(_table(), shape), jnp.stack(series), reach)

    def log_scaled(self, log_x: Array) -> Array:
        """log(x^v e^x K_v(x)), from log x."""
        beyond = (jnp.abs(self.order) - 0.5) * jnp.maximum(log_x - _LOG_MAX, 0)
        mirror = jnp.where(self.order < 0, 2 * self.order, 0) * log_x  # K is even in its order
        return _interpolate(self.polynomials, self.shape, log_x) + beyond + mirror

    def log_tilted(self, tilt: Array, rest: Array) -> Array:
        """log(x^v K_v(x) e^tilt) at x^2 = tilt^2 + rest: the kernel of every GH density.

        It is smooth through x = 0 where v > 1, and a pole there is cut off at x = 1e-16.
        """
        square = tilt * tilt + rest
        small = square < self.reach
        near, far = jnp.where(small, square, 0), jnp.where(square > 1e-32, square, 1e-32)
        series = self.series[0] + near * (self.series[1] + near * self.series[2])
        table = self.log_scaled(0.5 * log(far)) + _minus_gap(tilt, rest, jnp.sqrt(far))
        return jnp.where(small, series + tilt, table)


def log_bessel_kve(order: ArrayLike, x: ArrayLike) -> Array:
    """log(e^x K_v(x)), elementwise. For many x at one order, ``BesselK`` is far cheaper."""
    order, x = jnp.broadcast_arrays(jnp.asarray(order, float), jnp.asarray(x, float))

    def one(order: Array, log_x: Array) -> Array:
        return BesselK.of(order).log_scaled(log_x) - order * log_x

    return jax.vmap(one)(order.ravel(), jnp.log(x).ravel()).reshape(x.shape)


def log_bessel_k(order: ArrayLike, x: ArrayLike) -> Array:
    """log K_v(x), elementwise."""
    return log_bessel_kve(order, x) - jnp.asarray(x)
