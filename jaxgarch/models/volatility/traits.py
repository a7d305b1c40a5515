"""What the search and the forecasts may take for granted of a volatility model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

from jax import Array

from jaxgarch.common.parts import Parameter, Params, Part, Values
from jaxgarch.distributions import Distribution

Bound = Array | float


@dataclass(frozen=True)
class Traits(Part):
    """The defaults promise nothing, so they are safe for any model."""

    # "linear": the expected variance obeys `step` on `expected` records. "log": its log does.
    expectation: ClassVar[str] = "none"
    # Whether tomorrow's level is a weighted sum of past levels, plus terms that ignore them.
    affine: ClassVar[bool] = False
    # Whether the step bends sharply at a shock of 0.
    kinked: ClassVar[bool] = False
    # Whether its maxima can differ in the shape of the response to a shock.
    rugged: ClassVar[bool] = False
    # Whether the filter feeds on its own errors, so that some parameters make it unstable.
    can_diverge: ClassVar[bool] = False
    # Whether the variance reverts to a level, for a start-up rule or a target to use.
    reverts: ClassVar[bool] = True
    # How the labels of the coefficients on past shocks begin, if there are such.
    news_labels: ClassVar[tuple[str, ...]] = ()
    # Whether `path` is a scan, and not a convolution.
    sequential: ClassVar[bool] = True
    # Whether a shock's effect decays as a power of time.
    long_memory: ClassVar[bool] = False
    # Whether a realized measure drives the level, in place of the shock. See `Measured`.
    measured: ClassVar[bool] = False
    # Whether the variance has shocks of its own, so that the past does not fix it. See `SV`.
    hidden: ClassVar[bool] = False
    # Whether the step needs the law, which `under` then gives it.
    uses_law: ClassVar[bool] = False
    # The regime recursions that may use this step.
    switches: ClassVar[tuple[str, ...]] = ()
    # The models that are this one with some parameters held.
    nests: ClassVar[tuple[str, ...]] = ()
    # Those of them that lie on a boundary of its parameters.
    edges: ClassVar[tuple[str, ...]] = ("igarch", "ewma")
    # The parameters whose ``room`` meets every constraint, in the order in which they take it.
    bounded: ClassVar[tuple[str, ...]] = ()

    def under(self, law: Distribution) -> Self:
        """The model as it runs with this law."""
        return self

    def trained(self) -> tuple[Parameter, ...]:
        """A network's weights, which no one series' likelihood can settle."""
        return ()

    def room(self, name: str, i: int, params: Params, law: Distribution) -> tuple[Bound, Bound]:
        """The values open to one entry of those, while it and all after it stand at 0."""
        raise NotImplementedError

    def corners(self) -> list[Values]:
        """Starts at the edges of the parameters, where an outlier or a weak effect puts maxima."""
        return []

    def stabilizers(self, params: Params) -> dict[str, Array]:
        """Further constraints, under which a filter that ``can_diverge`` is stable."""
        return {}

    def is_inert(self, values: Mapping[str, float]) -> bool:
        """Whether, at these values by label, no shock moves the variance."""
        news = [value for label, value in values.items() if label.startswith(self.news_labels)]
        return max(map(abs, news), default=1.0) < 1e-9
