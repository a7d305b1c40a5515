"""What the plots share: colours, the time axis, and labels that stay plain text."""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from jaxgarch.common.text import printable
from jaxgarch.inputs.dates import as_dates

# From Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, RED = "#0072B2", "#D55E00"
COLOURS = (BLUE, RED, "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
GREY, INK = "#A3ABB5", "#39424E"
WIDE, SMALL = (8.0, 3.4), (5.2, 3.8)

_DASHES = ("-", "--", "-.", ":")
_LONGEST = 70


def prepared(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """The user's axes or new ones, with a light grid and no box."""
    if ax is None:
        from matplotlib import pyplot  # only here, since it picks a back end

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(axis="y", color=GREY, alpha=0.3, linewidth=0.6)
    return ax


def line_style(i: int) -> dict[str, Any]:
    """Dashes as well as colour, for print in black and white."""
    return {"color": COLOURS[i % len(COLOURS)], "linestyle": _DASHES[i % len(_DASHES)]}


def plain(text: object) -> str:
    """Text that Matplotlib shows as it is, and not as mathematics."""
    shown = printable(text)
    if len(shown) > _LONGEST:
        shown = shown[: _LONGEST - 1] + "…"
    return shown.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else shown


def titled(ax: Axes, title: str, y: str, x: str | None = None) -> Axes:
    ax.set_title(title, usetex=False)
    ax.set_ylabel(y, usetex=False)
    if x is not None:
        ax.set_xlabel(x, usetex=False)
    return ax


def legend(ax: Axes, place: Any, columns: int = 1) -> None:
    box = ax.legend(loc=place, ncols=columns, frameon=False, fontsize="small")
    for text in box.get_texts():
        text.set_usetex(False)
    for line in box.get_lines():
        line.set_linewidth(max(line.get_linewidth(), 1.4))


def legend_above(ax: Axes) -> None:
    """One row, in room made for it above data that fill the whole width."""
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.12 * (high - low))
    legend(ax, "upper left", columns=4)


def time_axis(ax: Axes, index: pd.Index) -> np.ndarray:
    """Where each row goes: at its date or number if it has one, otherwise at its position."""
    if (dates := as_dates(index)) is not None:
        index = dates
    ax.set_xmargin(0.005)
    if isinstance(index, pd.DatetimeIndex):
        locator = AutoDateLocator(minticks=4, maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        return index.tz_localize(None).to_numpy()
    ax.set_xlabel("Observation", usetex=False)
    ordered = index.dtype.kind in "iuf" and index.is_monotonic_increasing
    return index.to_numpy() if ordered else np.arange(len(index))


def line_width(points: int) -> float:
    return 1.1 if points < 400 else 0.8 if points < 1500 else 0.55


def about(what: str, name: object) -> str:
    """A title, with the series' name if it has one."""
    return what if name is None else f"{plain(name)}: {what[0].lower()}{what[1:]}"


def model_name(name: object, converged: bool) -> str:
    return plain(name) + ("" if converged else " (not converged)")
