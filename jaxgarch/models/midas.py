"""The long-run component of GARCH-MIDAS (Engle, Ghysels and Sohn, 2013)."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from jax import Array

from jaxgarch.common.errors import InputError
from jaxgarch.common.parts import Parameter, Params, Part, Values
from jaxgarch.common.text import quoted
from jaxgarch.numerics.trees import Tensor, library

SHAPES = ("declining", "humped")
SHAPE_NAMES = ("w1", "w2")  # the optimizer moves their logs
STEEPEST = 300.0  # of w1 and w2. With 52 lags the first then has all but 0.3% of the weight
LASTING = 0.9999  # the limit on persistence, since at 1 the short run has no mean to be 1


class Term(NamedTuple):
    """One low-frequency series in the model."""

    name: str
    lags: int
    period: str = "M"  # as pandas names it
    delay: int = 0  # periods before a value is published


def beta_weights(lags: int, w2: Tensor, w1: Tensor | float = 1.0) -> Tensor:
    """On the last axis, from the newest lag. They add up to 1."""
    xp, u = library(w2), np.arange(1, lags + 1) / (lags + 1)
    logs = (w1 - 1) * np.log(u) + (w2 - 1) * np.log1p(-u)
    sizes = xp.exp(logs - logs.max(-1, keepdims=True))
    return sizes / sizes.sum(-1, keepdims=True)


@dataclass(frozen=True)
class Midas(Part):
    """log tau = m + the sum over the series of theta sum_k w[k] x[period - k].

    The variance is tau times a recursion of mean 1, which runs on the shocks over the root of tau.
    """

    name = "midas"
    terms: tuple[Term, ...] = (Term("rv", 12),)
    shape: str = "declining"
    realized: bool = True  # whether its one series is the log of the returns' own mean square
    level: str = field(default="m", compare=False)  # the name of m, which a law may have taken

    def __post_init__(self) -> None:
        if not isinstance(self.shape, str) or self.shape not in SHAPES:
            raise InputError(f"midas_shape is 'declining' or 'humped', not {self.shape!r}.")
        for term in self.terms if self.humped else ():
            if term.lags == 2:
                raise InputError(
                    f"Two lags of {quoted(term.name)} cannot show a hump; take more, or leave out "
                    "midas_shape."
                )

    @property
    def humped(self) -> bool:
        """Whether w1 is estimated, and not 1."""
        return self.shape == "humped"

    @property
    def width(self) -> int:
        """The lags of all its series."""
        return sum(term.lags for term in self.terms)

    @property
    def columns(self) -> list[slice]:
        """Of each series among those."""
        ends = accumulate(term.lags for term in self.terms)
        return [slice(end - term.lags, end) for term, end in zip(self.terms, ends, strict=True)]

    @property
    def names(self) -> dict[str, list[str]]:
        """The series behind each parameter's entries. A single lag has no weights to shape."""
        weighted = [term.name for term in self.terms if term.lags > 1]
        shapes = SHAPE_NAMES if self.humped else ("w2",)
        found = {"theta": [term.name for term in self.terms]}
        return found | dict.fromkeys(shapes * bool(weighted), weighted)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        sizes = {name: len(series) for name, series in self.names.items()}
        slopes = Parameter("theta", 0.0, size=sizes.pop("theta"))
        shapes = (
            Parameter(name, {"w1": 1.0, "w2": 4.0}[name], 1, STEEPEST, size)
            for name, size in sizes.items()
        )
        return Parameter(self.level, 0.0), slopes, *shapes

    def revisions(self, lasting: Values) -> list[Values]:
        """Other weights for each series in turn, since recent and old values may rival.

        Realized variance may stand in for a ``lasting`` short run, or pull one back.
        """
        count, shapes = len(self.names.get("w2", ())), [{"w2": 1.0}, {"w2": 60.0}]
        if self.humped:
            pairs = (1, 1), (1, 60), (8, 60), (10, 20), (20, 20), (20, 6)
            shapes = [{"w1": float(w1), "w2": float(w2)} for w1, w2 in pairs]
        if self.realized and count:
            pulling = lasting | {self.level: -0.5, "theta": -1.0, "w2": 10.0}
            return [shapes[0], shapes[1] | {"theta": 0.3}, *shapes[2:], pulling]
        return [
            {name: np.where(own, value, np.nan) for name, value in shape.items()}
            for own in np.eye(count, dtype=bool)
            for shape in shapes
        ]

    def shapes(self, params: Params) -> list[list[Array]]:
        """For each series: its w2, and its w1 if that is free."""
        places = accumulate(term.lags > 1 for term in self.terms)
        names = ("w2", "w1") if self.humped else ("w2",)
        each = zip(self.terms, places, strict=True)
        return [[params[name][i - 1] for name in names if term.lags > 1] for term, i in each]

    def weights(self, params: Params) -> list[Tensor]:
        """Of each series' lags, in NumPy or JAX."""
        each = zip(self.terms, self.shapes(params), strict=True)
        return [beta_weights(term.lags, *own) if own else np.ones(1) for term, own in each]

    def effect(self, params: Params, lags: Tensor) -> Tensor:
        """On log tau, of one day's lags or of each day's."""
        each = [params.theta[i] * own for i, own in enumerate(self.weights(params))]
        # Not `@`: XLA cannot put a product that feeds a sum into one native function.
        return (lags * library(params.theta).concatenate(each)).sum(-1)
