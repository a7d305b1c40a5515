"""From ``arch_model``'s arguments to a model."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from inspect import signature

import numpy as np

from jaxgarch.compat import laws, means, volatilities
from jaxgarch.compat.arguments import choice
from jaxgarch.compat.model import ArchModel
from jaxgarch.compat.regressors import Lags
from jaxgarch.inputs.types import Regressors, SeriesLike

# Each with the arguments that it uses.
_MEANS: dict[str, tuple[type[ArchModel], tuple[str, ...]]] = {
    "constant": (means.ConstantMean, ()),
    "zero": (means.ZeroMean, ()),
    "ar": (means.ARX, ("lags",)),
    "arx": (means.ARX, ("lags", "x")),
    "har": (means.HARX, ("lags",)),
    "harx": (means.HARX, ("lags", "x")),
    "ls": (means.LS, ("x",)),
}
_VOLATILITIES = {
    "garch": volatilities.GARCH,
    "arch": volatilities.ARCH,
    "harch": volatilities.HARCH,
    "egarch": volatilities.EGARCH,
    "ngarch": volatilities.NGARCH,
    "aparch": volatilities.APARCH,
    "figarch": volatilities.FIGARCH,
    "fiaparch": volatilities.FIAPARCH,
    "constant": volatilities.ConstantVariance,
}
_LAWS: dict[str, type[laws.Distribution]] = {
    **dict.fromkeys(("normal", "gaussian"), laws.Normal),
    **dict.fromkeys(("t", "studentst"), laws.StudentsT),
    **dict.fromkeys(("skewt", "skewstudent"), laws.SkewStudent),
    **dict.fromkeys(("ged", "generalized error"), laws.GeneralizedError),
}


def arch_model(
    y: SeriesLike | None,
    x: Regressors = None,
    mean: str = "constant",
    lags: Lags = 0,
    vol: str = "garch",
    p: int | Sequence[int] = 1,
    o: int = 0,
    q: int = 1,
    power: float = 2.0,
    dist: str = "normal",
    hold_back: int | None = None,
    rescale: bool | None = None,
    *,
    allow_prices: bool = False,
) -> ArchModel:
    """A model from ``arch.arch_model``'s arguments. Those that arch ignores get a warning.

    ``allow_prices``, which arch lacks, fits ``y`` even if it looks like prices.
    """
    kind, used = _MEANS[choice("mean", mean, tuple(_MEANS))]
    process = _VOLATILITIES[choice("vol", vol, tuple(_VOLATILITIES))]
    orders = {"lags" if process is volatilities.HARCH else "p": p, "o": o, "q": q, "power": power}
    orders = {
        name: value for name, value in orders.items() if name in signature(process).parameters
    }
    volatility, law = process(**orders), _LAWS[choice("dist", dist, tuple(_LAWS))]()
    given = {
        "x": x is not None,
        "lags": np.any(lags),
        "o": o,
        "q": q not in (0, 1),
        "power": power != 2,
    }
    if ignored := [name for name in given if given[name] and name not in (*used, *orders)]:
        warnings.warn(
            f"As in arch, mean={mean!r} and vol={vol!r} ignore {' and '.join(ignored)}.",
            stacklevel=2,
        )
    terms = {"x": x, "lags": lags, "hold_back": hold_back, "rescale": rescale}
    wanted = {name: terms[name] for name in (*used, "hold_back", "rescale")}
    model = kind(y, volatility=volatility, distribution=law, **wanted)  # type: ignore[arg-type]
    model.allow_prices = allow_prices
    return model
