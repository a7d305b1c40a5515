"""arch's mean classes, which differ in the arguments that they take."""

from __future__ import annotations

from jaxgarch.compat.arguments import choice
from jaxgarch.compat.laws import Distribution
from jaxgarch.compat.model import ArchModel
from jaxgarch.compat.regressors import Lags
from jaxgarch.compat.volatilities import VolatilityProcess
from jaxgarch.inputs.options import whole
from jaxgarch.inputs.types import Regressors, SeriesLike
from jaxgarch.models.lags import MAX_ORDER

_FORMS = {"vol": "volatility", "var": "variance"}


class HARX(ArchModel):
    """A regression on means of past values, and on ``x``."""


class ARX(HARX):
    """A regression on past values, and on ``x``."""

    name, _averaged = "AR", False

    def __init__(
        self,
        y: SeriesLike | None = None,
        x: Regressors = None,
        lags: Lags = None,
        constant: bool = True,
        hold_back: int | None = None,
        volatility: VolatilityProcess | None = None,
        distribution: Distribution | None = None,
        rescale: bool | None = None,
    ) -> None:
        super().__init__(y, x, lags, constant, False, hold_back, volatility, distribution, rescale)


class LS(HARX):
    """A regression on ``x``."""

    name = "Least Squares"

    def __init__(
        self,
        y: SeriesLike | None = None,
        x: Regressors = None,
        constant: bool = True,
        hold_back: int | None = None,
        volatility: VolatilityProcess | None = None,
        distribution: Distribution | None = None,
        rescale: bool | None = None,
    ) -> None:
        super().__init__(y, x, None, constant, False, hold_back, volatility, distribution, rescale)


class ConstantMean(HARX):
    """``mu`` alone."""

    name, _intercept, constant = "Constant Mean", "mu", True

    def __init__(
        self,
        y: SeriesLike | None = None,
        hold_back: int | None = None,
        volatility: VolatilityProcess | None = None,
        distribution: Distribution | None = None,
        rescale: bool | None = None,
    ) -> None:
        parts = hold_back, volatility, distribution, rescale
        super().__init__(y, None, None, self.constant, False, *parts)


class ZeroMean(ConstantMean):
    """No mean."""

    name, constant = "Zero Mean", False


class MAMean(HARX):
    """A moving average of the last ``lags`` shocks."""

    name, _intercept = "MA", "mu"

    def __init__(
        self,
        y: SeriesLike | None = None,
        lags: int = 1,
        constant: bool = True,
        hold_back: int | None = None,
        volatility: VolatilityProcess | None = None,
        distribution: Distribution | None = None,
        rescale: bool | None = None,
    ) -> None:
        self._ma = whole("lags", lags, 0, MAX_ORDER)
        parts = hold_back, volatility, distribution, rescale
        super().__init__(y, None, None, constant, False, *parts)


class ARCHInMean(ARX):
    """With ``kappa`` times the volatility (``form="vol"``) or the variance (``"var"``)."""

    name = "ARCH-in-mean"

    def __init__(
        self,
        y: SeriesLike | None = None,
        x: Regressors = None,
        lags: Lags = None,
        constant: bool = True,
        hold_back: int | None = None,
        volatility: VolatilityProcess | None = None,
        distribution: Distribution | None = None,
        rescale: bool | None = None,
        form: str | float = "vol",
    ) -> None:
        self.form = choice(
            "form", "vol" if form == 1 else "var" if form == 2 else str(form), tuple(_FORMS)
        )
        self._in_mean = _FORMS[self.form]
        super().__init__(y, x, lags, constant, hold_back, volatility, distribution, rescale)
