"""Matplotlib plots. Each draws on ``ax``, or on a new figure, and returns the axes."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from jaxgarch.common.errors import InputError
from jaxgarch.forecasting.risk import column
from jaxgarch.inputs.regressors import Exogenous
from jaxgarch.inputs.types import Regressors, SeriesLike
from jaxgarch.multivariate.connectedness.result import Connectedness
from jaxgarch.multivariate.plot import draw_correlations
from jaxgarch.multivariate.result import JointFit, book_of
from jaxgarch.report.long_run import components, midas_weights
from jaxgarch.report.tails import FAN, draw_fan, draw_threshold
from jaxgarch.results import axes
from jaxgarch.results.axes import BLUE, GREY, INK, RED, SMALL, WIDE, plain
from jaxgarch.results.dated import last_day
from jaxgarch.results.distribution_fit import DistributionFit, fit_behind
from jaxgarch.results.estimates import record_of
from jaxgarch.results.fit import Fit
from jaxgarch.results.plot import draw_volatility
from jaxgarch.results.regime_fit import RegimeFit
from jaxgarch.statistics.describe import correlations, usable
from jaxgarch.statistics.hypothesis import as_floats
from jaxgarch.studies.rolling import Backtest

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

__all__ = [
    "acf",
    "components",
    "connectedness",
    "correlation",
    "fan",
    "forecast",
    "histogram",
    "midas_weights",
    "news_impact",
    "pacf",
    "prices",
    "qq",
    "regimes",
    "returns",
    "threshold",
    "value_at_risk",
    "volatility",
]

_FAN_PATHS = 4000  # enough for smooth bands
# Days whose laws are averaged for a regime model's curve: more change no pixel.
_MIXTURE_DAYS = 250

Member = TypeVar("Member")
Several = Iterable[Member] | Mapping[Hashable, Member]


def prices(series: ArrayLike, ax: Axes | None = None) -> Axes:
    """Prices over time."""
    values = _series(series).dropna()
    ax = axes.prepared(ax, WIDE)
    ax.plot(axes.time_axis(ax, values.index), values.to_numpy(), color=BLUE, linewidth=1)
    return axes.titled(ax, axes.about("Prices", values.name), "Price")


def returns(series: ArrayLike, ax: Axes | None = None) -> Axes:
    """Returns over time."""
    values = _series(series).dropna()
    ax = axes.prepared(ax, WIDE)
    days = axes.time_axis(ax, values.index)
    ax.plot(days, values.to_numpy(), color=BLUE, linewidth=axes.line_width(len(days)))
    return axes.titled(ax, axes.about("Returns", values.name), "Return")


def correlation(fit: JointFit, ax: Axes | None = None) -> Axes:
    """Correlations over time: each pair's, or of many series their mean and range."""
    if not isinstance(fit, JointFit):
        raise InputError(
            f"This plot takes a fit of fit_multivariate or fit_bekk, not a {type(fit).__name__}."
        )
    return draw_correlations(book_of(fit), ax)


def connectedness(links: Connectedness, what: str | None = None, ax: Axes | None = None) -> Axes:
    """The ``"total"`` over time, each series' ``"net"``, or the ``"network"``."""
    if not isinstance(links, Connectedness):
        raise InputError(
            f"This plot takes the result of connectedness, not a {type(links).__name__}."
        )
    return links.plot(what, ax)


def volatility(fit: Fit, ax: Axes | None = None) -> Axes:
    """Returns, between lines at plus and minus twice their conditional volatility."""
    return draw_volatility(record_of(_one(fit)), ax)


def histogram(
    fits: Fit | DistributionFit | Several[Fit | DistributionFit],
    ax: Axes | None = None,
    *,
    log: bool = False,
) -> Axes:
    """Standardized residuals under the fitted density; ``log`` brings out the tails.

    ``fits`` is a fit, a result of ``fit_distribution``, or a list or mapping of them. The bars
    are the first one's. A regime model's density is its daily mixture, averaged over the sample.
    """
    members = _several(fits, (Fit, DistributionFit))
    first = members[0][1]
    is_fit = isinstance(first, Fit)
    values = (first.std_resid if is_fit else fit_behind(first).returns).dropna().to_numpy()
    # On a linear scale a few outliers cannot be seen, and would squeeze all the rest.
    reach = math.inf if log else 5 * values.std()
    low, high = max(values.min(), values.mean() - reach), min(values.max(), values.mean() + reach)
    bins = int(np.clip(math.sqrt(len(values)), 10, 70))
    counts, edges = np.histogram(values, bins, (low, high))
    heights = counts / (len(values) * np.diff(edges))
    grid = np.linspace(low, high, 401)
    curves = [_density(fit, grid) for _, fit in members]

    ax = axes.prepared(ax, SMALL)
    ax.stairs(heights, edges, fill=True, color=GREY, alpha=0.6, linewidth=0)
    for i, ((name, _), curve) in enumerate(zip(members, curves, strict=True)):
        ax.plot(grid, curve, linewidth=1.4, label=name, **axes.line_style(i))
    # A law with a pole at its centre must not set the scale.
    top = np.clip(np.nanmax(curves), heights.max(), 2 * heights.max())
    if log:
        ax.set_yscale("log")
        ax.set_ylim(heights[heights > 0].min() / 5, 4 * top)
    else:
        ax.set_ylim(0, 1.12 * top)
    axes.legend(ax, "upper right" if high - values.mean() > values.mean() - low else "upper left")
    x = "Standardized residual" if is_fit else "Value"
    if beyond := len(values) - counts.sum():
        x += f" ({beyond} beyond the axis)"
    title = "Fitted density" if len(members) == 1 else "Fitted densities"
    return axes.titled(
        ax,
        axes.about(title, record_of(first if is_fit else fit_behind(first)).data.name),
        "Density",
        x,
    )


def qq(fit: Fit | DistributionFit, ax: Axes | None = None) -> Axes:
    """Sorted standardized residuals against the quantiles of the fitted law.

    A regime model's law changes daily, so each return is first mapped through its own day's
    law to a normal quantile.
    """
    x, y = "Quantile of the fitted law", "Standardized residual"
    if isinstance(fit, DistributionFit):
        values, quantile, y = fit_behind(fit).returns.dropna(), fit.ppf, "Value"
    elif isinstance(fit, RegimeFit):
        values, quantile = ndtri(np.clip(record_of(fit).probabilities, 1e-16, 1 - 1e-16)), ndtri
        x, y = "Normal quantile", "Quantile residual"
    else:
        values, quantile = _one(fit).std_resid.dropna(), fit.distribution.ppf
    expected = quantile((np.arange(len(values)) + 0.5) / len(values))
    ax = axes.prepared(ax, SMALL)
    ax.plot(expected, np.sort(values), "o", color=BLUE, markersize=3, markeredgewidth=0)
    ax.plot(expected[[0, -1]], expected[[0, -1]], color=INK, linewidth=0.8)
    return axes.titled(ax, f"Q-Q plot, {_model(fit)}", y, x)


def acf(series: ArrayLike, lags: int = 20, ax: Axes | None = None) -> Axes:
    """Autocorrelations from lag 1, with the 95% band of independent values."""
    return _correlogram(series, lags, ax, "acf", "Autocorrelation")


def pacf(series: ArrayLike, lags: int = 20, ax: Axes | None = None) -> Axes:
    """Partial autocorrelations from lag 1, with the 95% band of independent values."""
    return _correlogram(series, lags, ax, "pacf", "Partial autocorrelation")


def news_impact(fits: Fit | Several[Fit], ax: Axes | None = None) -> Axes:
    """The next variance by the last shock: a curve for each fit, and for each of its regimes."""
    curves = []
    for name, fit in _several(fits, (Fit,)):
        impact = fit.news_impact()
        if isinstance(impact, pd.Series):
            curves.append((name, impact))
        else:
            curves += [(f"{name}, regime {regime}", curve) for regime, curve in impact.items()]
    ax = axes.prepared(ax, SMALL)
    for i, (name, curve) in enumerate(curves):
        ax.plot(curve.index, curve.to_numpy(), linewidth=1.4, label=name, **axes.line_style(i))
    ax.set_ylim(bottom=0)
    axes.legend(ax, "upper center")
    return axes.titled(ax, "News impact", "Next period's variance", "Shock")


def forecast(
    fit: Fit,
    horizon: int = 20,
    ax: Axes | None = None,
    *,
    x: Regressors = None,
    x_variance: Regressors = None,
    x_scale: Regressors = None,
) -> Axes:
    """Recent volatility, its forecast, and bands that hold 50%, 70% and 90% of simulated paths.

    ``x``, ``x_variance`` and ``x_scale`` are future regressors, as for ``Fit.forecast``.
    """
    expected = _one(fit).forecast(horizon, x=x, x_variance=x_variance, x_scale=x_scale)
    ahead = np.sqrt(expected["residual_variance"].to_numpy())
    count = min(_FAN_PATHS, 10**7 // horizon)
    paths = fit.simulate(horizon, paths=count, x=x, x_variance=x_variance, x_scale=x_scale)[
        "volatility"
    ]
    # With skipped zeros, volatility is that of a day with trade, but forecasts are for any day.
    any_day = math.sqrt(1 - record_of(fit).origin.idle)
    drawn = any_day * paths.to_numpy().reshape(-1, horizon)
    past = any_day * fit.conditional_volatility.dropna().iloc[-max(3 * horizon, 30) :]

    ax = axes.prepared(ax, WIDE)
    steps = np.arange(1, horizon + 1)
    before = np.arange(1 - len(past), 2)
    ax.plot(before, [*past, ahead[0]], color=INK, linewidth=1.1, label="Fitted")
    marker = "o" if horizon == 1 else ""
    ax.plot(steps, ahead, color=BLUE, linewidth=1.8, marker=marker, label="Forecast")
    for share in FAN:
        low, high = np.quantile(drawn, [(1 - share) / 2, (1 + share) / 2], axis=0)
        band = ax.fill_between(steps, low, high, color=BLUE, alpha=0.15, linewidth=0)
    band.set_label("50%, 70% and 90% of paths")
    ax.axvline(0, color=GREY, linewidth=0.8, linestyle=":", ymax=0.88)
    ax.set_xmargin(0.005)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.legend_above(ax)
    origin = plain(last_day(record_of(fit).data))
    title = axes.about(f"Volatility forecast, {_model(fit)}", record_of(fit).data.name)
    return axes.titled(ax, title, "Volatility", f"Periods after {origin}")


def fan(
    fit: Fit,
    horizon: int = 20,
    ax: Axes | None = None,
    *,
    x: Regressors = None,
    x_variance: Regressors = None,
    x_scale: Regressors = None,
) -> Axes:
    """The sum of the returns ahead: its median, and bands that hold 50%, 70% and 90% of paths."""
    return draw_fan(_one(fit), horizon, Exogenous(x, x_variance, x_scale), ax)


def threshold(fit: Fit, position: str = "long", ax: Axes | None = None) -> Axes:
    """The Pareto shape of the residuals' tail, by its share. Choose ``tail`` where it is level."""
    return draw_threshold(_one(fit), position, ax)


def value_at_risk(
    backtest: Backtest, p: float | None = None, position: str = "long", ax: Axes | None = None
) -> Axes:
    """Returns, value at risk and its exceptions; by default at the lowest ``p`` tested."""
    if not isinstance(backtest, Backtest):
        raise InputError(f"Pass the result of backtest, not a {type(backtest).__name__}.")
    tested = backtest.tests.index.droplevel("test").unique().tolist()
    if p is None:
        p = min((level for side, level in tested if side == position), default=None)
    if p is None or (position, p) not in tested:
        choices = "; ".join(f"p={level:g}, position={side!r}" for side, level in tested)
        raise InputError(f"This backtest has value at risk only for {choices}.")
    table, sign = backtest.forecasts, -1 if position == "long" else 1
    realized, loss = table["realized"].to_numpy(), table[column("var", p, position)].to_numpy()
    hits, expected = sign * realized > loss, p * np.isfinite(loss).sum()

    ax = axes.prepared(ax, WIDE)
    days, width = axes.time_axis(ax, table.index), axes.line_width(len(table))
    ax.plot(days, realized, color=GREY, linewidth=width, label="Return")
    ax.plot(days, sign * loss, color=BLUE, linewidth=1.5 * width, label=f"{100 * p:g}% VaR")
    count = f"Exceptions: {hits.sum()} ({expected:.1f} expected)"
    ax.plot(days[hits], realized[hits], "o", color=RED, markersize=3.5, label=count)
    axes.legend_above(ax)
    horizon = table.attrs.get("horizon", 1)
    y = "Return" if horizon == 1 else f"Return over {horizon} periods"
    return axes.titled(ax, f"Value at risk of a {position} position, {plain(backtest.model)}", y)


def regimes(fit: Fit, ax: Axes | None = None) -> Axes:
    """The smoothed probability of each regime, stacked from the most turbulent up."""
    if not isinstance(fit, RegimeFit):
        raise InputError(f"{_one(fit).model} has no regimes; fit a model such as 'mrs-garch-t'.")
    table = fit.smoothed_probabilities.dropna().iloc[:, ::-1]
    notes = {1: " (calmest)", table.shape[1]: " (most turbulent)"}
    labels = [f"Regime {regime}{notes.get(regime, '')}" for regime in table.columns]
    colours = [RED, *(axes.COLOURS[2:] * len(labels))[: len(labels) - 2], "#E4EEF6"]
    ax = axes.prepared(ax, WIDE)
    days = axes.time_axis(ax, table.index)
    ax.stackplot(days, table.to_numpy().T, labels=labels, colors=colours, linewidth=0)
    # A spell of a few days is thinner than a pixel, and only its outline shows.
    for edge, colour in zip(table.to_numpy().cumsum(1).T[:-1], colours, strict=False):
        ax.plot(days, edge, color=colour, linewidth=0.5)
    ax.set_yticks(np.linspace(0, 1, 5))
    ax.set_ylim(0, 1.03)
    axes.legend_above(ax)
    return axes.titled(
        ax, axes.about(f"Regimes, {_model(fit)}", record_of(fit).data.name), "Smoothed probability"
    )


def _series(series: SeriesLike) -> pd.Series:
    values = as_floats("The series", series)
    if isinstance(series, pd.DataFrame):
        series = series.iloc[:, 0]
    if isinstance(series, pd.Series):
        return pd.Series(values, series.index, name=series.name)
    return pd.Series(values)


def _one(fit: object, kinds: tuple[type, ...] = (Fit,)) -> Any:
    if not isinstance(fit, kinds):
        raise InputError(f"This plot needs a fitted model, not a {type(fit).__name__}.")
    return fit


def _several(fits: object, kinds: tuple[type, ...]) -> list[tuple[str, Any]]:
    """Each fit with its legend entry, which starts with the model: a leading _ would hide it."""
    if isinstance(fits, Mapping):
        keys, members = list(fits), list(fits.values())
    else:
        members = list(fits) if isinstance(fits, Iterable) else [fits]
        keys = [record_of(fit).data.name if isinstance(fit, Fit) else None for fit in members]
    if not members:
        raise InputError("There are no fits to plot.")
    names = [_model(_one(fit, kinds)) for fit in members]
    if len(set(names)) < len(names):
        keys = [i if key is None else key for i, key in enumerate(keys, 1)]
        names = [f"{name}: {plain(key)}" for name, key in zip(names, keys, strict=True)]
    return list(zip(names, members, strict=True))


def _model(fit: Fit | DistributionFit) -> str:
    name = fit.model if isinstance(fit, Fit) else fit_behind(fit).model.distribution
    return axes.model_name(name, fit.converged)


def _density(fit: Fit | DistributionFit, grid: np.ndarray) -> np.ndarray:
    if isinstance(fit, DistributionFit):
        return np.exp(fit.logpdf(grid))
    if not isinstance(fit, RegimeFit):
        return fit.distribution.pdf(grid)
    days = np.linspace(0, fit.nobs - 1, min(fit.nobs, _MIXTURE_DAYS)).astype(int)
    mixture, density = record_of(fit).days, np.zeros(len(grid))
    mean, variance = (moment[days, None] for moment in mixture.moments())
    for k, law in enumerate(fit.distributions.values()):
        own = mixture.variances[days, k, None]
        z = (mean + np.sqrt(variance) * grid - mixture.means[days, k, None]) / np.sqrt(own)
        density += (mixture.weights[days, k, None] * np.sqrt(variance / own) * law.pdf(z)).mean(0)
    return density


def _correlogram(series: ArrayLike, lags: int, ax: Axes | None, kind: str, name: str) -> Axes:
    given = _series(series)
    values, lags = usable("The series", given.to_numpy(), lags)
    found = correlations(values, lags)[kind]
    band = ndtri(0.975) / math.sqrt(len(values))
    ax = axes.prepared(ax, SMALL)
    ax.axhspan(-band, band, color=GREY, alpha=0.3, linewidth=0)
    ax.axhline(0, color=INK, linewidth=0.8)
    ax.bar(found.index, found.to_numpy(), width=0.45, color=BLUE)
    ax.use_sticky_edges = False
    ax.set_xlim(0.2, len(found) + 0.8)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return axes.titled(ax, axes.about(name, given.name), name, "Lag")
