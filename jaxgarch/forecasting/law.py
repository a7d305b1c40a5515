"""A standardized law at given shapes, on NumPy arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxgarch.common.errors import InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.common.seeds import Seed, as_generator
from jaxgarch.distributions import Distribution
from jaxgarch.engine.jobs import job
from jaxgarch.engine.runner import Runner
from jaxgarch.models.model import law_alone, process_of
from jaxgarch.models.process import Process

_WIDTHS = {"logpdf": 2048, "cdf": 256, "draw": 16384}  # points per task; the others take 16

Figure = TypeVar("Figure")


def _apply(process: Process, method: str, values: Array, theta: Array) -> Array:
    return getattr(process.law, method)(process.prepare(theta), values)


def _moments(process: Process, theta: Array) -> tuple[Array, Array]:
    params = process.prepare(theta)
    return process.law.skewness(params), process.law.kurtosis(params)


def _paper_form(process: Process, theta: Array) -> dict[str, Array]:
    return process.law.paper_form(process.prepare(theta))


class Law:
    """A law of mean 0 and variance 1 with its shapes filled in: ``Law("t", {"nu": 6})``."""

    def __init__(self, distribution: str | Distribution, params: Mapping[str, float] = {}) -> None:
        self._process = process_of(law_alone(distribution, constant=False))
        layout = self._process.layout
        labels = layout.labels[1:]
        if set(params.keys()) != set(labels):
            wanted = ", ".join(labels) or "no parameters"
            raise InputError(f"The {self._process.law} law takes {wanted}.")
        self.params = {label: float(params[label]) for label in labels}
        self._theta = np.array([1.0, *self.params.values()])
        inside = (self._theta >= layout.lower - 1e-9) & (self._theta <= layout.upper + 1e-9)
        if not inside.all():
            i = inside.argmin()
            raise InputError(
                f"{layout.labels[i]} must be from {layout.lower[i]:g} to {layout.upper[i]:g}."
            )

    def __repr__(self) -> str:
        shapes = ", ".join(f"{label}={value:.6g}" for label, value in self.params.items())
        return f"{self._process.law}({shapes})"

    def _map(self, method: str, values: ArrayLike) -> np.ndarray:
        values, width = np.asarray(values, float), _WIDTHS.get(method, 16)
        blocks = np.full((values.size // width + 1, width), 0.5)
        blocks.flat[: values.size] = values.ravel()
        work, rows = job(self._process, _apply, width, method), np.zeros(len(blocks), int)
        results = Runner.host().map(work, blocks, shared=self._theta[None], rows=rows)
        return np.asarray(results).ravel()[: values.size].reshape(values.shape)[()]

    def _figure(self, function: Callable[[Process, Array], Figure]) -> Figure:
        work = replace(job(self._process, function, 1), optimized=False)
        return Runner.host().once(work, self._theta)

    def logpdf(self, z: ArrayLike) -> np.ndarray:
        """The log density."""
        return np.where(np.isinf(z), -np.inf, self._map("logpdf", z))[()]

    def pdf(self, z: ArrayLike) -> np.ndarray:
        """The density."""
        return np.exp(self.logpdf(z))

    def cdf(self, z: ArrayLike) -> np.ndarray:
        """The probability of a value up to ``z``."""
        return self._map("cdf", z)

    def ppf(self, p: ArrayLike) -> np.ndarray:
        """The quantile function."""
        if not np.all((np.asarray(p) >= 0) & (np.asarray(p) <= 1)):
            raise InputError("A probability must be from 0 to 1.")
        return self._map("ppf", p)

    def tail_mean(self, p: ArrayLike) -> np.ndarray:
        """The mean of the lowest share ``p`` of outcomes."""
        return self._map("partial_mean", self.ppf(p)) / p

    def sample(self, size: int | tuple[int, ...], seed: Seed = 0) -> np.ndarray:
        """Independent draws, in an array of that size."""
        return self._map("draw", as_generator(seed).random(size))

    @cached_property
    def skewness(self) -> float:
        """Infinite if one tail is too heavy for it, NaN if both are."""
        return float(self._figure(_moments)[0])

    @cached_property
    def kurtosis(self) -> float:
        """3 for the normal law; may be infinite."""
        return float(self._figure(_moments)[1])

    @cached_property
    def paper_params(self) -> dict[str, float]:
        """The same law in the parameters that the literature uses."""
        return {name: float(value) for name, value in self._figure(_paper_form).items()}


def regime_laws(process: Process, theta: np.ndarray) -> list[Law]:
    return [Law(process.law, shapes) for shapes in process.shapes(theta)]


def drawn_from(law: Law, uniforms: np.ndarray) -> np.ndarray:
    """The draws that these uniform numbers stand for."""
    return law._map("draw", uniforms)
