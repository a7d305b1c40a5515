"""Plots of the returns to come, and of the residuals' tails."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from jaxgarch.forecasting.extremes import FEWEST, pareto_sides, tail_count
from jaxgarch.forecasting.risk import MODEL, check_request
from jaxgarch.inputs.regressors import Exogenous
from jaxgarch.results import axes
from jaxgarch.results.axes import BLUE, GREY
from jaxgarch.results.dated import last_day
from jaxgarch.results.estimates import record_of
from jaxgarch.results.fit import Fit

FAN = (0.9, 0.7, 0.5)
_WIDEST, _POINTS = 0.25, 40  # of the shares of the residuals that are tried


def draw_fan(fit: Fit, horizon: int, given: Exogenous, ax: Axes | None) -> Axes:
    levels = [0.5, *(round((1 + side * share) / 2, 3) for share in FAN for side in (-1, 1))]
    table = fit.forecast(horizon, quantiles=levels, cumulative=True, **given._asdict())
    median, *ends = np.pad(table.filter(like="return_").to_numpy().T, [(0, 0), (1, 0)])
    ax, steps = axes.prepared(ax, axes.WIDE), np.arange(horizon + 1)
    ax.plot(steps, median, color=BLUE, linewidth=1.8, label="Median")
    for low, high in zip(ends[::2], ends[1::2], strict=True):
        band = ax.fill_between(steps, low, high, color=BLUE, alpha=0.15, linewidth=0)
    band.set_label("50%, 70% and 90% of paths")
    ax.set_xmargin(0.005)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.legend_above(ax)
    title = f"Returns ahead, {axes.model_name(fit.model, fit.converged)}"
    data = record_of(fit).data
    after = f"Periods after {axes.plain(last_day(data))}"
    return axes.titled(ax, axes.about(title, data.name), "Sum of returns", after)


def draw_threshold(fit: Fit, position: str, ax: Axes | None) -> Axes:
    check_request([(MODEL.tail, position)])
    z = record_of(fit).source.residuals(0) * (1 if position == "long" else -1)
    most = tail_count(_WIDEST, len(z))
    counts = np.unique(np.linspace(max(FEWEST, most // 25), most, _POINTS).round())
    shapes = np.array([pareto_sides([z], count / len(z))[0].shape for count in counts])
    half, shares = 1.96 * (1 + shapes) / np.sqrt(counts), counts / len(z)  # Smith (1987)
    ax = axes.prepared(ax, axes.SMALL)
    ax.plot(shares, shapes, color=BLUE, linewidth=1.4, label="Estimate")
    ax.fill_between(
        shares,
        shapes - half,
        shapes + half,
        color=BLUE,
        alpha=0.15,
        linewidth=0,
        label="95% interval",
    )
    ax.axvline(MODEL.tail, color=GREY, linewidth=0.8, linestyle=":", ymax=0.88)
    ax.xaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.legend_above(ax)
    side = "Left" if position == "long" else "Right"
    title = f"{side} tail, {axes.model_name(fit.model, fit.converged)}"
    return axes.titled(ax, title, "Pareto shape", "Share of the residuals in the tail")
