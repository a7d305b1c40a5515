"""What callers may pass, as types for their editors."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, TypedDict

import pandas as pd
from numpy.typing import ArrayLike

from jaxgarch.common.seeds import Seed
from jaxgarch.distributions import Distribution
from jaxgarch.models.process import Penalty

if TYPE_CHECKING:
    from optax import GradientTransformation

SeriesLike: TypeAlias = pd.Series | pd.DataFrame | ArrayLike
Panel: TypeAlias = pd.DataFrame | Mapping[Hashable, SeriesLike] | ArrayLike
Regressors: TypeAlias = pd.Series | Panel | None
Counts: TypeAlias = int | Sequence[int] | Mapping[str, int] | None  # for all series, or each
Weights: TypeAlias = Mapping[Hashable, float] | pd.Series | ArrayLike | None


class MidasOptions(TypedDict, total=False):
    """The keywords of ``+midas``."""

    midas: Regressors
    midas_lags: Counts
    midas_shape: str | None
    midas_delay: Counts
    midas_period: str | Sequence[str] | Mapping[str, str] | None


class FitOptions(MidasOptions, total=False):
    """The keywords of ``fit``."""

    initial_variance: str | float
    covariance: str
    fixed: Mapping[str, ArrayLike] | None
    start: Mapping[str, ArrayLike] | None
    zeros: str
    method: str
    optimizer: GradientTransformation | None
    max_persistence: float
    x: Regressors
    x_variance: Regressors
    x_scale: Regressors
    allow_prices: bool
    realized: SeriesLike | Panel | None
    penalty: Penalty | None


class PathOptions(TypedDict, total=False):
    """The keywords of a figure that may be simulated."""

    paths: int | None
    seed: Seed
    x: Regressors
    x_variance: Regressors
    x_scale: Regressors


class RiskOptions(PathOptions, total=False):
    """The keywords of ``Fit.value_at_risk``."""

    method: str
    tail: float | None
    tails: Sequence[str | Distribution] | None
