"""Dating the changes in a series' variance."""

from __future__ import annotations

from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxgarch.common.errors import InputError
from jaxgarch.inputs.dates import label
from jaxgarch.inputs.prices import check_not_prices
from jaxgarch.results.breaks import VarianceBreaks
from jaxgarch.statistics.breaks import HALT, Cuts, halted, plain_cuts, robust_cuts
from jaxgarch.statistics.hypothesis import as_floats, oldest_first
from jaxgarch.statistics.series_tests import is_constant

_FEWEST = 40  # leaves the robust test enough after whitening
_OUTLIER = 0.2  # one day's share of the sum of squares, from which it sways either test
_ORDINARY = 25  # times the mean square; in a short sample a smaller day can have that share


def variance_breaks(
    returns: ArrayLike,
    test: str = "robust",
    *,
    alpha: float = 0.05,
    classical: bool = False,
    zeros: str = "keep",
    allow_prices: bool = False,
) -> VarianceBreaks:
    """Find the days on which the variance changes, by iterated cumulative sums of squares.

    Args:
        returns: a Series, array or list. Missing values are left out, as is a halt of ten or
            more zeros in a row.
        test: ``"robust"`` allows for volatility clustering and heavy tails (Sanso, Arago and
            Carrion, 2004). ``"plain"`` is Inclan and Tiao's (1994), for independent normal values.
        alpha: the level of each test.
        classical: judge the robust statistic by its limiting law alone, as published. That finds
            breaks in many samples of a persistent GARCH, so by default a likelihood ratio
            against GARCH must agree.
        zeros: ``"skip"`` reads every zero return as a day without trade.
        allow_prices: test the series even if it looks like prices.
    """
    _check_options(test, alpha, zeros)
    given, order = _as_series(returns), oldest_first(returns)
    series = given.iloc[order]
    rows = np.flatnonzero(series.notna())
    values = series.to_numpy()[rows]
    idle = values == 0 if zeros == "skip" else halted(values)
    rows, values = rows[~idle], values[~idle]
    _check_returns(values, int(idle.sum()), allow_prices)
    robust = test == "robust"
    cuts = robust_cuts(values, alpha, classical) if robust else plain_cuts(values, alpha)
    notes = [
        _verdict(cuts, robust, classical, alpha),
        _idle(int(idle.sum()), zeros),
        _outlier(series.iloc[rows]),
    ]
    note = " ".join(filter(None, notes))
    places = np.arange(len(given))[order]
    return VarianceBreaks(
        test,
        alpha,
        cuts.statistic,
        cuts.pvalue,
        note,
        given,
        np.split(places[rows], cuts.positions),
        places,
    )


def _check_options(test: str, alpha: float, zeros: str) -> None:
    if not isinstance(test, str) or test not in ("robust", "plain"):
        raise InputError(f'test must be "robust" or "plain", not {test!r}.')
    if not isinstance(zeros, str) or zeros not in ("keep", "skip"):
        raise InputError(f'zeros must be "keep" or "skip", not {zeros!r}.')
    if not (isinstance(alpha, Real) and 0 < alpha <= 0.5):
        raise InputError(f"alpha is the level of the test: above 0 and at most 0.5, not {alpha!r}.")


def _as_series(returns: ArrayLike) -> pd.Series:
    values = as_floats("returns", returns)
    column = returns.iloc[:, 0] if isinstance(returns, pd.DataFrame) else returns
    if isinstance(column, pd.Series):
        return pd.Series(values, column.index, name=column.name, copy=True)
    return pd.Series(values, copy=True)


def _check_returns(values: np.ndarray, idle: int, allow_prices: bool) -> None:
    if len(values) < _FEWEST:
        skipped = f", besides {idle:,} zeros that are left out" * bool(idle)
        raise InputError(
            f"Too few returns: {len(values)} can be used{skipped}, and a test for breaks needs "
            f"at least {_FEWEST}."
        )
    if is_constant(values):
        raise InputError(
            f"returns is constant at {values[0]:g}. Check that it is the right column."
        )
    if not allow_prices:
        try:
            check_not_prices(values / np.abs(values).max())
        except InputError:  # whose remedy is a model
            raise InputError(
                "These look like prices, not returns, since each is close to the one before; pass "
                "100 * np.log(prices).diff(), or read the file as prices (--kind prices). To test "
                "them as they are, use allow_prices=True (--allow-prices)."
            ) from None


def _verdict(cuts: Cuts, robust: bool, classical: bool, alpha: float) -> str:
    if not cuts.positions:
        return (
            "By its limiting law the statistic shows a break, but volatility clustering could "
            "explain it; classical=True (--classical) lists those breaks."
        ) * (cuts.classical_pvalue < alpha)
    if not robust:
        return "The plain test takes volatility clustering and heavy tails for breaks."
    if classical:
        return "The classical p-value takes persistent volatility clustering for breaks."
    return (
        "The p-value is for there being any break. Where volatility clusters, some of the dates "
        "may be due to chance."
    ) * (len(cuts.positions) > 1)


def _idle(count: int, zeros: str) -> str:
    which = "" if zeros == "skip" else f" in halts of {HALT} or more"
    return f"Zero returns{which} are left out: {count:,}." * bool(count)


def _outlier(used: pd.Series) -> str:
    scaled = used.to_numpy() / used.abs().max()
    squares = (scaled - scaled.mean()) ** 2
    share = squares.max() / squares.sum()
    if share < max(_OUTLIER, _ORDINARY / len(used)):
        return ""
    return (
        f"The return at {label(used.index[squares.argmax()])} holds {share:.0%} of the sum of "
        "squares, which can hide a break or make one; set it to NaN to see."
    )
