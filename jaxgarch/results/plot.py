"""The plot of a fit's volatility, which needs only its record."""

from __future__ import annotations

from matplotlib.axes import Axes

from jaxgarch.results import axes
from jaxgarch.results.axes import BLUE, GREY, WIDE
from jaxgarch.results.record import Record


def draw_volatility(record: Record, ax: Axes | None) -> Axes:
    """``plots.volatility``."""
    data = record.data
    values, sigma = data.values[data.present], record.volatilities[data.present]
    ax = axes.prepared(ax, WIDE)
    days, width = axes.time_axis(ax, data.index[data.present]), axes.line_width(len(values))
    ax.plot(days, values, color=GREY, linewidth=width, label="Return")
    ax.plot(days, 2 * sigma, color=BLUE, linewidth=1.5 * width, label="±2 conditional volatilities")
    ax.plot(days, -2 * sigma, color=BLUE, linewidth=1.5 * width)
    axes.legend_above(ax)
    model = axes.model_name(record.model, record.solution.converged)
    return axes.titled(ax, axes.about(f"Volatility, {model}", data.name), "Return")
