"""Losses of variance and risk forecasts. Lower is better for all of them."""

import numpy as np
from numpy.typing import ArrayLike

from jaxgarch.common.errors import InputError
from jaxgarch.statistics.hypothesis import Floats, aligned, complete

LOSSES = ("MSE1", "MSE2", "QLIKE", "R2LOG", "MAD1", "MAD2", "HMSE", "RMSE", "MAE", "MAPE", "Theil")
TAIL_LOSSES = ("quantile_loss", "fz_loss")


def daily_losses(realized_variance: ArrayLike, forecast_variance: ArrayLike) -> dict[str, Floats]:
    """Each day's term of the losses that are averages: all but RMSE and Theil.

    There is one value per row of `realized_variance`. It is NaN where either input is missing,
    and for R2LOG and MAPE also where the realized variance is 0.
    """
    s, h = aligned(realized_variance=realized_variance, forecast_variance=forecast_variance)
    if negative := np.sum(s < 0):
        raise InputError(
            f"realized_variance is negative in {negative} of {s.size} rows. "
            "Pass variances, such as squared returns."
        )
    if degenerate := np.sum(h <= 0):
        raise InputError(
            f"forecast_variance must be positive, and is not in {degenerate} of {h.size} rows. "
            "Set those to NaN to skip them."
        )
    error, volatility_error = s - h, np.sqrt(s) - np.sqrt(h)
    nonzero = np.where(s > 0, s, np.nan)
    return {
        "MSE1": volatility_error**2,
        "MSE2": error**2,
        "QLIKE": np.log(h) + s / h,
        "R2LOG": np.log(nonzero / h) ** 2,
        "MAD1": np.abs(volatility_error),
        "MAD2": np.abs(error),
        "HMSE": (s / h - 1) ** 2,
        "MAE": np.abs(error),
        "MAPE": np.abs(error) / nonzero,
    }


def losses(realized_variance: ArrayLike, forecast_variance: ArrayLike) -> dict[str, float]:
    """Every loss in `LOSSES`, over the days that have both values.

    R2LOG and MAPE leave out the days whose realized variance is 0, and are NaN if none is left.
    MAPE is a fraction, not a percentage.
    """
    s, h = complete(realized_variance=realized_variance, forecast_variance=forecast_variance)
    if s.size == 0:
        raise InputError("No day has both a realized and a forecast variance. Check their dates.")
    means = {
        name: np.nan if np.isnan(daily).all() else np.nanmean(daily)
        for name, daily in daily_losses(s, h).items()
    }
    means["RMSE"] = np.sqrt(means["MSE2"])
    means["Theil"] = means["RMSE"] / (np.sqrt(np.mean(s**2)) + np.sqrt(np.mean(h**2)))
    return {name: float(means[name]) for name in LOSSES}


def tail_losses(
    loss: Floats, value_at_risk: Floats, shortfall: Floats, p: float
) -> dict[str, Floats]:
    """Each day's quantile loss, and Fissler and Ziegel's in Patton, Ziegel and Chen's (2019) form.

    The true VaR minimizes the first, and the true VaR and ES the second, which needs ES above 0.
    """
    excess, shortfall = (
        np.maximum(loss - value_at_risk, 0),
        np.where(shortfall > 0, shortfall, np.nan),
    )
    joint = (excess / p + value_at_risk) / shortfall + np.log(shortfall) - 1
    return dict(zip(TAIL_LOSSES, (excess + p * (value_at_risk - loss), joint), strict=True))
