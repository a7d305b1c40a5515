"""A sample from arrays that may be traced, and so must keep their shapes."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from jaxgarch.common.errors import InputError
from jaxgarch.models.process import Sample
from jaxgarch.models.specification import Specification
from jaxgarch.models.startup import Regression

Start = str | float | Array | None  # a rule, or the start-up value


def days_used(returns: Array, zeros: str) -> Array:
    return ~jnp.isnan(returns) & ((returns != 0) | (zeros == "keep"))


def gathered(
    model: Specification, y: Array, columns: Array, used: Array, start: Start, days: int
) -> Sample[Array]:
    """The days in use moved to the front, and padded to so many ``days``."""
    count, places = used.sum(), jnp.where(used, used.cumsum() - 1, days)
    means = jnp.where(used[:, None], columns, 0.0).sum(0) / jnp.maximum(count, 1)
    y = jnp.zeros(days).at[places].set(y, mode="drop")
    columns = jnp.tile(means, (days, 1)).at[places].set(columns, mode="drop")
    rough = Regression.of(model.mean, y, columns[:, : len(model.x)], count)
    variance = jnp.asarray((rough.residuals**2).sum() / rough.used.sum())
    value = rough.backcast if _is_backcast(start) else jnp.nan if isinstance(start, str) else start
    if isinstance(start, str) and start == "mfgarch":
        raise InputError('initial_variance="mfgarch" is for fit, which knows the days left out.')
    return Sample(y, columns, count, jnp.asarray(value, float), variance)


def _is_backcast(start: Start) -> bool:
    return isinstance(start, str) and start == "backcast"
