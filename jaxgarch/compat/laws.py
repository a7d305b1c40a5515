"""arch's distribution classes, as views of our laws."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np
import scipy
from numpy.typing import ArrayLike

from jaxgarch.common.errors import InputError
from jaxgarch.common.seeds import Seed, as_generator
from jaxgarch.distributions import LAWS
from jaxgarch.forecasting.law import Law


class Distribution:
    """A standardized law, whose shapes are given at each call. ``seed`` drives its simulations."""

    name: ClassVar[str]
    law: ClassVar[str]  # our name for it
    _has_tail_index: ClassVar[bool] = False  # its first shape, from which no moment exists

    def __init__(self, *, seed: Seed = None) -> None:
        self.generator = as_generator(seed)

    def __repr__(self) -> str:
        return f"{self.name} distribution"

    def parameter_names(self) -> list[str]:
        return [parameter.name for parameter in LAWS[self.law]().parameters]

    @property
    def num_params(self) -> int:
        return len(self.parameter_names())

    def bounds(self, resids: ArrayLike | None = None) -> list[tuple[float, float]]:
        return [(parameter.lower, parameter.upper) for parameter in LAWS[self.law]().parameters]

    def _at(self, shapes: ArrayLike | None) -> Law:
        names, values = self.parameter_names(), np.ravel([] if shapes is None else shapes)
        if len(values) != len(names):
            raise InputError(f"The {self.law} law takes {', '.join(names) or 'no parameters'}.")
        return Law(self.law, dict(zip(names, values, strict=True)))

    def ppf(self, pits: ArrayLike, parameters: ArrayLike | None = None) -> np.ndarray:
        return self._at(parameters).ppf(pits)

    def cdf(self, resids: ArrayLike, parameters: ArrayLike | None = None) -> np.ndarray:
        return self._at(parameters).cdf(resids)

    def loglikelihood(
        self, parameters: ArrayLike, resids: ArrayLike, sigma2: ArrayLike, individual: bool = False
    ) -> np.ndarray:
        terms = self._at(parameters).logpdf(resids / np.sqrt(sigma2)) - np.log(sigma2) / 2
        return terms if individual else terms.sum()

    def partial_moment(self, n: int, z: float = 0.0, parameters: ArrayLike | None = None) -> float:
        """The integral of x^n times the density up to ``z``; NaN if it does not exist."""
        law = self._at(parameters)
        if n < 0 or (self._has_tail_index and n >= next(iter(law.params.values()))):
            return math.nan
        halves = (-math.inf, min(z, 0)), (0, max(z, 0))
        return sum(scipy.integrate.quad(lambda x: x**n * law.pdf(x), *ends)[0] for ends in halves)

    def moment(self, n: int, parameters: ArrayLike | None = None) -> float:
        return self.partial_moment(n, math.inf, parameters)

    def simulate(self, parameters: ArrayLike) -> Callable[[int | tuple[int, ...]], np.ndarray]:
        """A function from a size to draws, as ``forecast`` takes for ``rng``."""
        law = self._at(parameters)
        return lambda size: law.sample(size, self.generator)


class Normal(Distribution):
    name, law = "Normal", "normal"


class StudentsT(Distribution):
    name, law, _has_tail_index = "Standardized Student's t", "t", True


class SkewStudent(Distribution):
    name, law, _has_tail_index = "Standardized Skew Student's t", "skewt", True


class GeneralizedError(Distribution):
    name, law = "Generalized Error Distribution", "ged"
