"""Long weighted sums of past values."""

import jax.numpy as jnp
from jax import Array


def convolve(values: Array, weights: Array) -> Array:
    """sum weights[j] values[t - j], for every t with a full window behind it."""
    # Wrap-around only spoils the outputs that are dropped, so no further padding is needed.
    size = 1 << (len(values) - 1).bit_length()
    # One call for both, since each call plans its transform anew.
    spectra = jnp.fft.rfft(jnp.stack([jnp.pad(a, (0, size - len(a))) for a in (values, weights)]))
    return jnp.fft.irfft(spectra[0] * spectra[1], size)[len(weights) - 1 : len(values)]
