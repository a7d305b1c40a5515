"""Order statistics without a sort, which costs XLA more than a fit's own descent."""

import jax.numpy as jnp
from jax import Array, lax

from jaxgarch.numerics.trees import least_at

_HALVINGS = 64  # of the bits of a float
_GLIMPSES = 256  # values that are compared with one another


def ranked(sizes: Array, counted: Array, rank: Array) -> Array:
    """Among the ``counted`` sizes, none negative, the one that has ``rank`` below it; else 1."""
    bits = lax.bitcast_convert_type(jnp.where(counted, sizes, jnp.inf), jnp.int64)

    def halve(i: Array, found: Array) -> Array:
        trial = found | (jnp.int64(1) << (_HALVINGS - 2 - i))
        return jnp.where((bits < trial).sum() <= rank, trial, found)

    found = lax.fori_loop(0, _HALVINGS - 1, halve, jnp.int64(0))
    return jnp.where(counted.any(), lax.bitcast_convert_type(found, jnp.float64), 1.0)


def commonest(values: Array, count: Array, more_than: Array) -> Array:
    """What repeats most among the first ``count``, if more than so often; else 0.

    Beside 0 it tries what is commonest in a few hundred of them, which finds any that is common.
    """
    seen, size = jnp.arange(len(values)) < count, min(_GLIMPSES, len(values))
    some = values[jnp.arange(size) * count // size]
    guess = some[least_at(-(some[:, None] == some).sum(1))]
    times = (seen & (values == guess)).sum()
    return jnp.where(times > jnp.maximum(more_than, (seen & (values == 0)).sum()), guess, 0.0)
