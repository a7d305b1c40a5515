"""Plots of connectedness: the total over time, each series' net, and the network."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from jaxgarch.common.errors import InputError
from jaxgarch.inputs.options import one_of
from jaxgarch.multivariate.connectedness import shares
from jaxgarch.multivariate.connectedness.links import Links, mean_table
from jaxgarch.results import axes
from jaxgarch.results.axes import BLUE, GREY, INK, RED

_ROW = 0.5  # inches for a series' net over time
_ARROWS = 2  # for each series: more hide one another


def _title(what: str, links: Links, mean: bool = False) -> str:
    of = f" of {links.data.what}" * (links.data.what != "levels")  # of what, only the user knows
    return what + of + ", mean over dates" * (mean and links.is_dated)


def _colours(nets: np.ndarray) -> list[str]:
    return [RED if value > 0 else BLUE for value in nets]


def _mark_flags(ax: Axes, links: Links, days: np.ndarray) -> None:
    if (flagged := links.flags.to_numpy() != "").any():
        name = f"Flagged: {', '.join(sorted(set(links.flags[flagged])))}"
        foot = np.full(flagged.sum(), 0.015)
        ax.plot(days[flagged], foot, "|", color=INK, transform=ax.get_xaxis_transform(), label=name)
        axes.legend_above(ax)


def _total(links: Links, ax: Axes | None) -> Axes:
    if not links.is_dated:
        raise InputError(
            "One VAR has one total; to plot it by date, pass window= or dynamic='tvp'."
        )
    ax = axes.prepared(ax, axes.WIDE)
    days = axes.time_axis(ax, links.dates)
    ax.plot(days, shares.total(links.tables), color=BLUE, linewidth=1)
    _mark_flags(ax, links, days)
    title = f"{_title('Total connectedness', links)}, {links.method.split(',')[0]}"
    return axes.titled(ax, title, "Variance due to other series (%)")


def _name_rows(ax: Axes, rows: np.ndarray, links: Links, order: np.ndarray) -> None:
    ax.set_yticks(rows, [axes.plain(links.data.names[i]) for i in order], usetex=False)


def _net_bars(links: Links, ax: Axes | None) -> Axes:
    nets = shares.net(links.tables[0])
    ax = axes.prepared(ax, (6.0, max(2.6, 1.2 + 0.24 * len(nets))))
    order, rows = nets.argsort(), np.arange(len(nets))
    ax.barh(rows, nets[order], color=_colours(nets[order]))
    _name_rows(ax, rows, links, order)
    ax.grid(False, axis="y")
    ax.grid(axis="x", color=GREY, alpha=0.3, linewidth=0.6)
    ax.axvline(0, color=INK, linewidth=0.6)
    unit = "To others less from others (percentage points)"
    return axes.titled(ax, _title("Net connectedness", links), "", unit)


def _net(links: Links, ax: Axes | None) -> Axes:
    """Over time, each series has a strip of its own, and all have one scale."""
    if not links.is_dated:
        return _net_bars(links, ax)
    nets, size = shares.net(links.tables), len(links.names)
    ax = axes.prepared(ax, (axes.WIDE[0], max(4.0, 1.2 + _ROW * size)))
    days, known = axes.time_axis(ax, links.dates), nets[np.isfinite(nets)]
    # A few extreme dates may reach into the next strip, so that the rest are not flattened.
    gap = float(f"{max(2 * np.quantile(np.abs(known), 0.99), 0.1):.1e}")
    bases = -gap * np.arange(size)
    for base, own in zip(bases, nets.T, strict=True):
        ax.fill_between(days, base, base + np.maximum(own, 0), color=RED, linewidth=0)
        ax.fill_between(days, base, base + np.minimum(own, 0), color=BLUE, linewidth=0)
    _name_rows(ax, bases, links, np.arange(size))
    _mark_flags(ax, links, days)
    title = f"{_title('Net connectedness', links)}: red gives, blue receives"
    return axes.titled(ax, title, f"Net (lines are {gap:g} percentage points apart)")


def _network(links: Links, ax: Axes | None) -> Axes:
    table, size = mean_table(links.tables), len(links.names)
    nets, flows = shares.net(table), table - table.T
    ax = axes.prepared(ax, (6.4, 6.4))
    angles = np.pi / 2 - 2 * np.pi * np.arange(size) / size
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    widths = min(30, 360 / size) * np.sqrt(0.15 + 0.85 * np.abs(nets) / (np.abs(nets).max() or 1))
    ax.scatter(places[:, 0], places[:, 1], widths**2, _colours(nets), zorder=3)
    pairs, most = np.argwhere(flows > 0), flows.max()
    shown = pairs[flows[flows > 0].argsort()[-_ARROWS * size :]]
    for target, source in shown:
        weight = flows[target, source] / most
        arrow = FancyArrowPatch(
            places[source],
            places[target],
            arrowstyle="-|>",
            mutation_scale=9 + 9 * weight,
            shrinkA=widths[source] / 2 + 1,
            shrinkB=widths[target] / 2 + 2,
            linewidth=0.3 + 3 * weight,
            color=INK,
            alpha=0.25 + 0.65 * weight,
        )
        ax.add_patch(arrow)
    for name, place, width, value in zip(links.data.names, places, widths, nets, strict=True):
        across, up = np.digitize(place, [-0.1, 0.1])
        ax.annotate(
            f"{axes.plain(name)} {value:+z.1f}",
            place,
            place * (width / 2 + 4),
            textcoords="offset points",
            ha=("right", "center", "left")[across],
            va=("top", "center", "bottom")[up],
            fontsize="small",
            usetex=False,
        )
    ax.set(xlim=(-1.5, 1.5), ylim=(-1.3, 1.3), xticks=[], yticks=[], aspect="equal")
    ax.spines[:].set_visible(False)
    which = f"the {len(shown)} largest of {len(pairs)}" if len(shown) < len(pairs) else "the"
    key = (
        "Red gives and blue receives; the numbers are nets, in percentage points.\n"
        f"Arrows are {which} net flows, and the widest is {most:.1f} points."
    )
    ax.set_xlabel(key, fontsize="small", usetex=False)
    return axes.titled(ax, _title("Pairwise net connectedness", links, mean=True), "")


def draw(links: Links, what: str | None, ax: Axes | None) -> Axes:
    plots = {"total": _total, "net": _net, "network": _network}
    if what is None:
        what = "total" if links.is_dated else "network"
    one_of("what", what, tuple(plots))
    return plots[what](links, ax)
