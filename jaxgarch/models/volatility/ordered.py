"""What the models with orders p and q have in common."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from jax import Array

from jaxgarch.common.parts import Params, Restriction, Values, zero_from
from jaxgarch.distributions import Distribution
from jaxgarch.models.lags import check_order
from jaxgarch.models.volatility.base import Volatility
from jaxgarch.models.volatility.traits import Bound


@dataclass(frozen=True)
class Ordered(Volatility):
    """A mean-reverting model with p lags of the shock and q of the level."""

    news_labels: ClassVar[tuple[str, ...]] = ("alpha", "gamma[")
    bounded: ClassVar[tuple[str, ...]] = ("alpha", "beta")

    p: int = 1
    q: int = 1

    def __post_init__(self) -> None:
        check_order(self.name, self.p, 1)
        check_order(self.name, self.q, 0)

    def __str__(self) -> str:
        name = super().__str__()
        return name if (self.p, self.q) == (1, 1) else f"{name}({self.p},{self.q})"

    @property
    def lags(self) -> int:
        return max(self.p, self.q)

    @property
    def multimodal(self) -> bool:
        return self.q > 1

    def spread(self, starts: list[Values], evenly: bool = False) -> list[Values]:
        """Share each start's totals over the lags: evenly, then all on the first or last."""

        def share(start: Values, news: np.ndarray, beta: np.ndarray) -> Values:
            shocks = {name: start[name] * news for name in ("alpha", "gamma") if name in start}
            return start | shocks | {"beta": start["beta"] * beta}

        news, beta = np.ones(self.p) / self.p, np.ones(self.q) / max(self.q, 1)
        found = [share(start, news, beta) for start in starts]
        if self.q > 1 and not evenly:
            newest, (first, last) = np.eye(self.p)[0], np.eye(self.q)[[0, -1]]
            found += [share(starts[0], newest, first), share(starts[0], news, last)]
            found += [share(starts[1], newest, beta), share(starts[1], newest, last)]
            found += [share(start, newest, last) for start in starts[2:3]]
            found += [share(start, news, first) for start in starts[2:4]]
        return found

    def restrictions(self) -> list[Restriction]:
        """One lag fewer of either kind, from the smaller model's own starts."""
        sizes = {p.name: len(p.labels) for p in self.parameters if p.size}
        news: Values = {n: zero_from(self.p - 1, self.p) for n in ("alpha", "gamma") if n in sizes}
        smaller = [(replace(self, p=self.p - 1), news)] if self.p > 1 else []
        if self.q > 1:
            smaller.append((replace(self, q=self.q - 1), {"beta": zero_from(self.q - 1, self.q)}))

        def padded(start: Values) -> Values:
            vectors = {n: np.ravel(start[n]) for n in sizes if n in start}
            return start | {n: np.pad(v, (0, sizes[n] - len(v))) for n, v in vectors.items()}

        return [
            Restriction(held, [*map(padded, model.starts() + model.corners())])
            for model, held in smaller
        ]

    def constraints(self, params: Params, law: Distribution, limit: Array) -> dict[str, Array]:
        return {"persistence is at its limit": limit - self.persistence(params, law)}

    def room(self, name: str, i: int, params: Params, law: Distribution) -> tuple[Bound, Bound]:
        """Up to a persistence of 1, which is linear in each."""
        raised = params.replace(**{name: params[name].at[i].set(1.0)})
        low, high = (self.persistence(self.prepare(each), law) for each in (params, raised))
        return 0.0, (1 - low) / (high - low)
