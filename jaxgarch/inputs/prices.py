"""Telling prices, passed by mistake, from returns and from other persistent series."""

from __future__ import annotations

import numpy as np

from jaxgarch.common.errors import InputError

# Squared steps over squared deviations, which is 2 for returns and near 0 for prices. A series
# that is not all positive is less likely to be prices, so it must be much smoother.
_SMOOTH, _SMOOTH_IF_SIGNED = 1.0, 0.02
# Dickey and Fuller's n (1 - rho), which a random walk exceeds in under 1% of samples.
_UNIT_ROOT = 25.0
# The same where a series may well be something else: it catches 5 random walks in 6.
_PLAIN_UNIT_ROOT = 10.0
# A mean absolute log change: a share's daily one is seldom above 3%, and VIX's is over 4%.
_ASSET_MOVE = 0.035
# The least such change of a traded price. Rates in decimals move by less.
_LEAST_ASSET_MOVE = 0.003
# The log of a volatility or variance in percent stays below this, and most prices do not.
_LARGEST_LOG = 9.0
# Log prices that turn negative go below this; rates that touch zero do not.
_BELOW_RATES = -0.1


def check_not_prices(y: np.ndarray, persistent_mean: bool = False) -> None:
    """Refuse prices. An AR or regression mean suits levels, so there it takes more evidence."""
    steps, centred = y[1:] - y[:-1], y - y.sum() / len(y)
    limit = _SMOOTH if y.min() > 0 else _SMOOTH_IF_SIGNED
    if not (steps * steps).sum() < limit * (centred * centred).sum():
        return
    returns = "pass 100 * np.log(prices).diff(), or read the file as prices (--kind prices)"
    override = "allow_prices=True (--allow-prices)"
    if not persistent_mean:
        raise InputError(
            "These look like prices, not returns, since each is close to the one before; "
            f"{returns}. For a persistent series such as VIX, use an AR mean, as in "
            f"'ar(1)-garch', or {override}."
        )
    if _wanders_like_an_asset(y, steps):
        raise InputError(
            "These look like prices, not returns, since they wander in small steps and do not "
            f"revert to a mean; {returns}. To fit them as they are, use {override}."
        )


def _wanders_like_an_asset(y: np.ndarray, steps: np.ndarray) -> bool:
    past = y[:-1] - y[:-1].mean()
    spread = (past * past).sum()
    reversion = -len(y) * (past * steps).sum() / spread if spread else np.inf
    move = np.abs(steps).mean()  # the asset's, if these are log prices
    if y.min() <= 0:
        small = _LEAST_ASSET_MOVE < move < _ASSET_MOVE
        return bool(small and y.min() < _BELOW_RATES and reversion < _PLAIN_UNIT_ROOT)
    if np.abs(np.diff(np.log(y))).mean() >= _ASSET_MOVE:
        return False
    may_be_log_volatility = move >= _ASSET_MOVE and y.max() < _LARGEST_LOG
    return bool(reversion < (_PLAIN_UNIT_ROOT if may_be_log_volatility else _UNIT_ROOT))
