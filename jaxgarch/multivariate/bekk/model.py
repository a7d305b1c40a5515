"""BEKK's recursion and likelihood, on arrays only. Days or paths lie on the last axis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.lazy import cached_property
from jaxgarch.common.parts import Parameter, Params
from jaxgarch.models.layout import Layout
from jaxgarch.multivariate.bekk.forms import Form
from jaxgarch.multivariate.correlation.joint import Joint
from jaxgarch.numerics.matrices import log_det_and_form, outer, product
from jaxgarch.numerics.trees import Tensor, library


class Falls(NamedTuple):
    """The mean of n n' for n = min(e, 0), under any elliptical law, near one covariance of e."""

    own: Tensor  # the slope of each entry in the same entry of the covariance
    side: Tensor  # the slope of entry [i, j] in variance i

    @classmethod
    def at(cls, covariance: np.ndarray) -> Falls:
        scales = np.sqrt(covariance.diagonal())
        angles = np.arccos(np.clip(covariance / np.outer(scales, scales), -1, 1))
        np.fill_diagonal(angles, 0)
        return cls(
            0.5 - angles / (2 * np.pi), np.sin(angles) / (4 * np.pi) * scales / scales[:, None]
        )

    def of(self, matrices: Tensor) -> Tensor:
        """Exact at that covariance and its multiples."""
        variances = (matrices * np.eye(len(matrices))[:, :, None]).sum(1)
        sides = self.side[:, :, None] * variances[:, None]
        return self.own[:, :, None] * matrices + sides + sides.swapaxes(0, 1)


@dataclass(frozen=True)
class Bekk:
    """H[t] = C C' + A' e e' A + B' n n' B + G' H G, all of the day before, with n = min(e, 0).

    Engle and Kroner (1995), with the asymmetry of Kroner and Ng (1998).
    """

    size: int
    form: Form
    asymmetric: bool
    joint: Joint
    constant: bool
    lags: int

    @property
    def weights(self) -> tuple[str, ...]:
        return ("A", "B", "G") if self.asymmetric else ("A", "G")

    @cached_property
    def layout(self) -> Layout:
        size = self.size
        found = [Parameter("mu", 0.0, size=size)] * self.constant
        found += [Parameter("ar", 0.0, size=(self.lags, size, size))] * bool(self.lags)
        found += [Parameter("C", 0.0, size=size * (size + 1) // 2)]
        found += [self.form.parameter(name, size) for name in self.weights]
        return Layout([*found, *self.joint.parameters])

    def labels(self, names: Sequence[str]) -> list[str]:
        """The layout's, with the series' names for their numbers where those stay distinct."""
        found = []
        for p in self.layout.parameters:
            places = (
                zip(*np.tril_indices(self.size), strict=True)
                if p.name == "C"
                else np.ndindex(p.shape)
            )
            for place in places:
                name = f"ar{place[0] + 1}" if p.name == "ar" else p.name
                inside = ",".join(names[i] for i in place[-2:])
                found.append(f"{name}[{inside}]" if place else name)
        if len(set(found)) < len(found):
            return self.labels([str(i + 1) for i in range(self.size)])
        return found

    @property
    def crossing(self) -> np.ndarray:
        """Which of the full form's parameters the diagonal form holds at 0."""
        apart = dict.fromkeys(self.weights, 1 - np.eye(self.size))
        return self.layout.vector(apart) == 1

    def unpack(self, theta: Tensor, symmetric: bool = False) -> Params:
        """With C as a matrix: lower triangular, or as the search holds it, ``symmetric``."""
        params, places = self.layout.unpack(theta), np.zeros((self.size,) * 2, int)
        places[np.tril_indices(self.size)] = range(len(params.C))
        picks = np.maximum(places, places.T)[:, :, None] == np.arange(len(params.C))
        shape = 1 if symmetric else np.tri(self.size)
        return params.replace(C=shape * (picks * params.C).sum(2))

    def pack(self, params: Params) -> np.ndarray:
        lower = params.replace(C=params.C[np.tril_indices(self.size)])
        return np.concatenate([np.ravel(lower[name]) for name in self.layout.slices])

    def shocks(self, params: Params, returns: Tensor) -> Tensor:
        """Before the sample, the returns are taken at their mean."""
        found = deviations = returns - params.mu[:, None] if self.constant else returns
        for lag in range(1, self.lags + 1):
            past = library(deviations).pad(deviations, ((0, 0), (lag, 0)))[:, :-lag]
            found = found - (params.ar[lag - 1][:, :, None] * past).sum(1)
        return found

    def intercept(self, params: Params) -> Tensor:
        return product(params.C[:, :, None], params.C.T[:, :, None])

    def push(self, params: Params, shocks: Tensor) -> Tensor:
        """All of the next H that does not come from this one."""
        found = self.intercept(params) + self.form.news(params.A, shocks)
        if self.asymmetric:
            found += self.form.news(params.B, shocks * (shocks < 0))
        return found

    def advance(self, params: Params, h: Tensor, push: Tensor) -> Tensor:
        return push + self.form.spread(params.G, h)

    def expected(self, params: Params, h: Tensor, falls: Falls) -> Tensor:
        """The next H after an average day, less the intercept."""
        push = self.form.spread(params.A, h)
        if self.asymmetric:
            push += self.form.spread(params.B, falls.of(h))
        return self.advance(params, h, push)

    def first(self, shocks: Tensor, observed: Tensor) -> Tensor:
        """H on the first day: the sample's mean of e e'."""
        return outer(shocks * observed).sum(2, keepdims=True) / observed.sum()

    def covariances(self, params: Params, first: Array, shocks: Array) -> Array:
        """Each day's H given the days before."""

        def day(h: Array, push: Array) -> tuple[Array, Array]:
            return jnp.asarray(self.advance(params, h, push[:, :, None])), h[:, :, 0]

        pushes = jnp.moveaxis(self.push(params, shocks), 2, 0)
        return jnp.moveaxis(lax.scan(day, first, pushes)[1], 0, 2)

    def terms(self, params: Params, covariances: Array, shocks: Array, observed: Array) -> Array:
        """Each day's log density, and 0 in the padding."""
        safe = jnp.where(observed, covariances, jnp.eye(self.size)[:, :, None])
        log_det, form = log_det_and_form(safe, shocks)
        return observed * (self.joint.log_kernel(params, self.size, form) - log_det / 2)

    @property
    def mean(self) -> str:
        return f"var({self.lags})" if self.lags else "constant" if self.constant else "zero"

    # What the engine asks of the subject of its programs

    editable = False
    bytes_per_day = 10_000

    def __str__(self) -> str:
        kind = f"{'asymmetric ' * self.asymmetric}{self.form.name} bekk-{self.joint}"
        return kind if self.mean == "constant" else f"{kind}, {self.mean} mean"

    @property
    def signature(self) -> str:
        return f"{self}|{self.size}"

    @property
    def label(self) -> str:
        return str(self)

    def probe(self) -> None:
        """There is no code of a user's to watch."""
