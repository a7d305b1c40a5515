"""Long weighted sums of past values."""

import jax.numpy as jnp
from jax import Array


def convolve(values: Array, weights: Array) -> Array:
    """sum weights[j] values[t - j], for every t with a full window behind it."""
    # Wrap-around only spoils the outputs that are dropped, so no further padding is needed.
    size = 1 << (len(values) - 1).bit_length()
    product = jnp.fft.rfft(values, size) * jnp.fft.rfft(weights, size)
    return jnp.fft.irfft(product, size)[len(weights) - 1 : len(values)]
