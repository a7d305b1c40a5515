"""What every part of a model (mean, volatility, law) declares about its parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import jax
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxgarch.common.errors import InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.common.spelling import check_members


@jax.tree_util.register_pytree_node_class
class Params(dict[str, Any]):
    """Named arrays, so that a formula can say ``params.beta``."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"no {name!r} among {', '.join(self)}") from None

    def replace(self, **changes: object) -> Params:
        """A copy with entries changed or added."""
        return Params({**self, **changes})

    def tree_flatten(self) -> tuple[list[object], tuple[str, ...]]:
        """The values and their names, for JAX."""
        names = tuple(sorted(self))
        return [self[name] for name in names], names

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], values: list[object]) -> Params:
        """The inverse of ``tree_flatten``."""
        return cls(zip(names, values, strict=True))


@dataclass(frozen=True)
class Parameter:
    """One named parameter. ``start`` and the bounds are for returns of unit variance.

    With ``size`` it is a vector labelled ``name[1]``, ``name[2]``, ...; with a pair of sizes, a
    matrix labelled ``name[1,1]``, ...; without, a scalar. ``start`` is a number or has that shape.
    Multiplying the returns by c multiplies it by ``c ** unit``. With ``reciprocal`` the optimizer
    moves its inverse, in which a tail parameter's likelihood is far closer to a parabola. A
    ``derived`` parameter (or the last entry of one) is set by the others and is not estimated.
    """

    name: str
    start: ArrayLike
    lower: float = -math.inf
    upper: float = math.inf
    size: int | tuple[int, ...] | None = None
    unit: float = 0
    reciprocal: bool = False
    derived: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.start, float | jax.core.Tracer):
            return
        try:
            np.broadcast_to(np.asarray(self.start, float), self.shape or (1,))
        except (TypeError, ValueError):
            raise InputError(
                f"The start of {self.name} must be a number, or an array of its size ({self.size})."
            ) from None

    @property
    def shape(self) -> tuple[int, ...]:
        """Of its value."""
        return () if self.size is None else tuple(np.ravel(self.size).tolist())

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """The name of each entry, as results show it."""
        if self.size is None:
            return (self.name,)
        places = (",".join(str(i + 1) for i in place) for place in np.ndindex(self.shape))
        return tuple(f"{self.name}[{place}]" for place in places)


Values = dict[str, Any]  # numbers or vectors by name; NaN in a vector leaves that entry alone


class Restriction(NamedTuple):
    """Values to hold, and where the other parameters start: by default, at the part's starts."""

    held: Values
    starts: Sequence[Values] = ()


def zero_from(lag: int, size: int) -> np.ndarray:
    """The values that hold a vector's entries at 0 from position ``lag`` on."""
    return np.where(np.arange(size) >= lag, 0.0, np.nan)


@dataclass(frozen=True)
class Part:
    """A piece of a model. It owns its name, parameters, starting values and units."""

    name: ClassVar[str] = ""
    required: ClassVar[str] = ""  # the method that has no default

    def __new__(cls, *args: object, **kwargs: object) -> Self:
        check_members(cls, cls.required)
        return super().__new__(cls)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """What the part adds to the model's parameters, in order."""
        return ()

    def starts(self) -> list[Values]:
        """Starting points, most usual first, as changes to each parameter's own ``start``."""
        return [{}]

    def restrictions(self) -> list[Restriction]:
        """The simpler models that this one contains, whose maxima it must not fall below."""
        return []

    @property
    def multimodal(self) -> bool:
        """Whether every start deserves a solve, even when the first one looks sound."""
        return False

    def rescale(self, params: Params, factor: Array) -> Params:
        """The same model for returns multiplied by ``factor``."""
        scaled = {p.name: params[p.name] * factor**p.unit for p in self.parameters if p.unit}
        return params.replace(**scaled)

    def __str__(self) -> str:
        return self.name or type(self).__name__.lower()
