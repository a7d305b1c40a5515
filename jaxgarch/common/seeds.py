"""Seeds, as users give them."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral

import numpy as np

from jaxgarch.common.errors import InputError

Seed = (
    int
    | Sequence[int]
    | np.random.Generator
    | np.random.RandomState
    | np.random.SeedSequence
    | np.random.BitGenerator
    | None
)


def as_generator(seed: Seed) -> np.random.Generator:
    """NumPy's generator for the seed. None is fresh."""
    if isinstance(seed, np.random.RandomState):  # older NumPy does not take one
        seed = int(seed.randint(2**63, dtype=np.int64))
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed is a whole number from 0 up, a NumPy generator or None, not {seed!r}."
        ) from None


def as_seed(seed: Seed) -> int:
    """A whole number that stands for the seed. A generator is drawn from."""
    if isinstance(seed, Integral) and int(seed) >= 0:
        return int(seed)
    return int(as_generator(seed).integers(2**63))
