"""The plot of a multivariate fit's correlations."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from jaxgarch.multivariate.book import Book, normalized
from jaxgarch.results import axes

_MOST_LINES = 6
_NUMBERS = 10**8  # of the matrices behind a band: more change no pixel


def draw_correlations(book: Book, ax: Axes | None) -> Axes:
    names, index = book.names, book.dates.index
    first, second = np.triu_indices(len(names), 1)
    rows = np.arange(len(index))[:: max(len(index) * len(names) ** 2 // _NUMBERS, 1)]
    pairs = (normalized(stack)[:, first, second] for stack in book.states(rows))
    ax = axes.prepared(ax, axes.WIDE)
    days = axes.time_axis(ax, index)[rows]
    if len(first) <= _MOST_LINES:
        for i, line in enumerate(np.concatenate(list(pairs)).T):
            name = f"{axes.plain(names[first[i]])} and {axes.plain(names[second[i]])}"
            ax.plot(days, line, color=axes.COLOURS[i], linewidth=0.9, label=f" {name}")
    else:
        figures = [[stack.mean(1), *np.quantile(stack, [0.05, 0.95], axis=1)] for stack in pairs]
        mean, low, high = np.hstack(figures)
        ax.fill_between(
            days, low, high, color=axes.BLUE, alpha=0.2, linewidth=0, label="90% of pairs"
        )
        ax.plot(days, mean, color=axes.BLUE, linewidth=1, label="Mean")
    axes.legend_above(ax)
    title = axes.model_name(book.family, book.solution.converged)
    return axes.titled(ax, f"Correlations, {title}", "Correlation")
