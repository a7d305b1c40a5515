"""The plots of a GARCH-MIDAS fit."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxgarch.common.errors import InputError
from jaxgarch.results import axes
from jaxgarch.results.axes import BLUE, GREY, SMALL, WIDE
from jaxgarch.results.fit import Fit
from jaxgarch.results.midas_fit import MidasFit


def _checked(fit: Fit) -> MidasFit:
    if not isinstance(fit, MidasFit):
        raise InputError("This plot takes the fit of a model with +midas, such as 'gjr+midas'.")
    return fit


def _title(what: str, fit: Fit) -> str:
    return axes.about(f"{what}, {axes.model_name(fit.model, fit.converged)}", fit.returns.name)


def components(fit: Fit, ax: Axes | None = None) -> Axes:
    """A MIDAS fit's long-run volatility, and the whole, whose swings about it are the short run."""
    long_run = _checked(fit).long_run_variance
    whole, long_run = fit.conditional_volatility[long_run.notna()], long_run.dropna() ** 0.5
    ax = axes.prepared(ax, WIDE)
    days, width = axes.time_axis(ax, whole.index), axes.line_width(len(whole))
    ax.plot(days, whole.to_numpy(), color=GREY, linewidth=1.5 * width, label="Long and short run")
    ax.plot(days, long_run.to_numpy(), color=BLUE, linewidth=1.6, label="Long run")
    axes.legend_above(ax)
    return axes.titled(ax, _title("Components of volatility", fit), "Volatility")


def midas_weights(fit: Fit, ax: Axes | None = None) -> Axes:
    """The weight that a MIDAS fit gives to each lag of each series."""
    table = _checked(fit).midas_weights
    ax = axes.prepared(ax, SMALL)
    for i, (name, weights) in enumerate(table.items()):
        ax.plot(weights.dropna(), marker=".", label=axes.plain(name), **axes.line_style(i))
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(ax, "upper right")
    return axes.titled(ax, _title("Weights", fit), "Weight", "Lag, in the series' own periods")
