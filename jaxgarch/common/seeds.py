"""Seeds, as users give them."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral

import jax
import numpy as np
from jax import Array

from jaxgarch.common.errors import InputError
from jaxgarch.common.scalars import plain

Seed = (
    int
    | Sequence[int]
    | np.random.Generator
    | np.random.RandomState
    | np.random.SeedSequence
    | np.random.BitGenerator
    | Array
    | None
)


def is_key(seed: object) -> bool:
    """Whether it is one JAX key, typed or in the older form of two numbers."""
    if not isinstance(seed, Array):
        return False
    if jax.dtypes.issubdtype(seed.dtype, jax.dtypes.prng_key):
        return seed.shape == ()
    return seed.dtype == np.uint32 and seed.shape == (2,)


def _numbers_in(seed: Array) -> int | list[int]:
    return np.asarray(jax.random.key_data(seed) if is_key(seed) else seed).tolist()


def as_generator(seed: Seed) -> np.random.Generator:
    """NumPy's generator for the seed. None is fresh."""
    if isinstance(seed, np.random.RandomState):  # older NumPy does not take one
        seed = int(seed.randint(2**63, dtype=np.int64))
    try:
        return np.random.default_rng(_numbers_in(seed) if isinstance(seed, Array) else seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed is a whole number from 0 up, a NumPy generator, a JAX key or None, not {seed!r}."
        ) from None


def as_seed(seed: Seed) -> int:
    """A whole number that stands for the seed. A generator is drawn from."""
    if not is_key(seed) and isinstance(number := plain(seed), Integral) and int(number) >= 0:
        return int(number)
    return int(as_generator(seed).integers(2**63))
