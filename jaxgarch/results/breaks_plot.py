"""The plot of a series' stretches of constant variance."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jaxgarch.results import axes
from jaxgarch.results.axes import BLUE, GREY, WIDE


def draw_stretches(returns: pd.Series, volatility: np.ndarray, ax: Axes | None) -> Axes:
    """``VarianceBreaks.plot``."""
    ax = axes.prepared(ax, WIDE)
    days, width = axes.time_axis(ax, returns.index), axes.line_width(len(returns))
    ax.plot(days, returns.to_numpy(), color=GREY, linewidth=width, label="Return")
    for side, name in ((2, "±2 volatilities of the stretch"), (-2, None)):
        ax.step(days, side * volatility, where="post", color=BLUE, linewidth=1.4, label=name)
    axes.legend_above(ax)
    return axes.titled(ax, axes.about("Breaks in the variance", returns.name), "Return")
