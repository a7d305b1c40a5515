"""arch's volatility classes, each as one of our models with some parameters held."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.common.scalars import plain
from jaxgarch.compat.parts import Heterogeneous, Level, Threshold
from jaxgarch.inputs.options import whole
from jaxgarch.models import volatility as ours
from jaxgarch.models.lags import MAX_ORDER
from jaxgarch.models.volatility.figarch import TRUNCATION


class Translation(NamedTuple):
    name: str  # arch's
    part: ours.Volatility
    held: dict[str, float]
    renamed: dict[str, str]  # our labels that are not arch's


def _orders(p: int, o: int, q: int) -> tuple[int, int, dict[str, float]]:
    """We have one order where arch has p and o, so the lags beyond either are held at 0."""
    p, o, q = (
        whole(f"The order {n}", k, 0, MAX_ORDER) for n, k in zip("poq", (p, o, q), strict=True)
    )
    spare = [(term, i + 1) for term, n in (("alpha", p), ("gamma", o)) for i in range(n, max(p, o))]
    return max(p, o), q, {f"{term}[{lag}]": 0.0 for term, lag in spare}


def _exponent(name: str, value: float) -> float:
    value = plain(value)
    if not isinstance(value, Real) or not 0.05 <= value <= 4:
        raise InputError(f"{name} is a number from 0.05 to 4, not {value!r}.")
    return float(value)


def _check_truncation(truncation: int) -> None:
    if truncation != TRUNCATION:
        raise InputError(f"jaxgarch keeps {TRUNCATION} lags; leave out truncation.")


class VolatilityProcess:
    """What a model's ``volatility`` is."""

    def __post_init__(self) -> None:
        self.translated()

    def translated(self) -> Translation:
        raise NotImplementedError

    @property
    def name(self) -> str:
        return self.translated().name

    @property
    def num_params(self) -> int:
        return len(self.parameter_names())

    def parameter_names(self) -> list[str]:
        _, part, held, renamed = self.translated()
        labels = [label for p in part.parameters for label in p.labels]
        return [renamed.get(label, label) for label in labels if label not in held]


@dataclass
class ConstantVariance(VolatilityProcess):
    """No dynamics."""

    def translated(self) -> Translation:
        return Translation("Constant Variance", Level(), {}, {})


@dataclass
class GARCH(VolatilityProcess):
    """GARCH; with ``o``, GJR; with ``power``, either in that power of the volatility."""

    p: int = 1
    o: int = 0
    q: int = 1
    power: float = 2.0

    def translated(self) -> Translation:
        order, q, held = _orders(self.p, self.o, self.q)
        name = "GARCH" if q or self.o else "ARCH"
        if _exponent("power", self.power) == 2:
            if self.o:
                return Translation("GJR-GARCH", ours.GJR(order, q), held, {})
            return Translation(name, ours.GARCH(order, q) if q else ours.ARCH(order), {}, {})
        if self.power == 1:
            name = "TARCH/ZARCH" if self.o else f"AV{name}"
        else:
            name = f"{'Asym. ' * bool(self.o)}Power {name} (power: {self.power:.1f})"
        return Translation(name, Threshold(order, q, float(self.power)), held, {})


class ARCH(GARCH):
    """GARCH without a lagged variance."""

    def __init__(self, p: int = 1) -> None:
        super().__init__(p, 0, 0)


@dataclass
class HARCH(VolatilityProcess):
    """ARCH on mean squares over these numbers of days; a single number means all up to it."""

    lags: int | Sequence[int] | np.ndarray = 1

    def translated(self) -> Translation:
        given = np.ravel(self.lags).tolist()
        if not np.ndim(self.lags):
            given = list(range(1, whole("lags", self.lags, 1, MAX_ORDER) + 1))
        spans = tuple(sorted({whole("Each lag", lag, 1, TRUNCATION) for lag in given}))
        renamed = {f"alpha[{i}]": f"alpha[{span}]" for i, span in enumerate(spans, 1)}
        return Translation("HARCH", Heterogeneous(len(spans), spans), {}, renamed)


@dataclass
class EGARCH(VolatilityProcess):
    """Symmetric unless ``o`` is given."""

    p: int = 1
    o: int = 0
    q: int = 1

    def translated(self) -> Translation:
        order, q, held = _orders(self.p, self.o, self.q)
        return Translation("EGARCH", ours.EGARCH(order, q), held, {})


@dataclass
class NGARCH(VolatilityProcess):
    """Engle and Ng's, whose shift is ``theta``."""

    p: int = 1
    o: int = 1
    q: int = 1

    def translated(self) -> Translation:
        order, q, held = _orders(self.p, self.o, self.q)
        renamed = {f"gamma[{lag}]": f"theta[{lag}]" for lag in range(1, order + 1)}
        if self.o > self.p:
            raise InputError("NGARCH needs o to be at most p.")
        return Translation("NGARCH", ours.NGARCH(order, q), held, renamed)


@dataclass
class APARCH(VolatilityProcess):
    """Its power is estimated unless ``delta`` is given."""

    p: int = 1
    o: int = 1
    q: int = 1
    delta: float | None = None
    common_asym: bool = False

    def translated(self) -> Translation:
        order, q, held = _orders(self.p, self.o, self.q)
        if self.o > self.p:
            raise InputError("APARCH needs o to be at most p.")
        if self.common_asym and self.o > 1:
            raise InputError("jaxgarch gives each lag its own gamma; leave out common_asym.")
        if self.delta is not None:
            held["delta"] = _exponent("delta", self.delta)
        renamed = {"gamma[1]": "gamma"} if self.common_asym else {}
        return Translation(
            "APARCH" if self.o else "Power ARCH", ours.APARCH(order, q), held, renamed
        )


@dataclass
class FIGARCH(VolatilityProcess):
    """Long memory, in any ``power`` of the volatility."""

    p: int = 1
    q: int = 1
    power: float = 2.0
    truncation: int = TRUNCATION

    def translated(self) -> Translation:
        _check_truncation(self.truncation)
        if _exponent("power", self.power) == 2:
            return Translation(
                "FIGARCH" if self.q else "FIARCH", ours.FIGARCH(self.p, self.q), {}, {}
            )
        name = "FIAVGARCH" if self.power == 1 else f"Power FIGARCH (power: {self.power:.1f})"
        held = {"gamma": 0.0, "delta": float(self.power)}
        return Translation(name, ours.FIAPARCH(self.p, self.q), held, {})


@dataclass
class FIAPARCH(VolatilityProcess):
    """FIGARCH with APARCH's asymmetry and power."""

    p: int = 1
    o: int = 1
    q: int = 1
    delta: float | None = None
    truncation: int = TRUNCATION

    def translated(self) -> Translation:
        _check_truncation(self.truncation)
        held = {} if whole("o", self.o, 0, 1) else {"gamma": 0.0}
        if self.delta is not None:
            held["delta"] = _exponent("delta", self.delta)
        name = "FIAPARCH" if self.o else "FI Power ARCH"
        return Translation(name, ours.FIAPARCH(self.p, self.q), held, {})


@dataclass
class EWMAVariance(VolatilityProcess):
    """RiskMetrics. With None, ``lam`` is estimated."""

    lam: float | None = 0.94

    def translated(self) -> Translation:
        held = {} if self.lam is None else {"lam": self.lam}
        return Translation("EWMA/RiskMetrics", ours.EWMA(), held, {})


class _Lacking(VolatilityProcess):
    """One that a program may import, but that is no model of ours."""

    nearest = ""

    def __init__(self, *arguments: object, **options: object) -> None:
        raise InputError(f"jaxgarch has no {type(self).__name__}; the nearest is {self.nearest}.")


class RiskMetrics2006(_Lacking):
    nearest = "FIGARCH or EWMAVariance"


class MIDASHyperbolic(_Lacking):
    nearest = "HARCH or FIGARCH"


class FixedVariance(_Lacking):
    nearest = "jaxgarch.fit with x_variance="
