"""The breaks in a series' variance, as dates, a table, dummies and a plot."""

from __future__ import annotations

import textwrap
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import printable
from jaxgarch.inputs.alignment import local_times, matching_rows
from jaxgarch.inputs.dates import label
from jaxgarch.statistics.hypothesis import check_count

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AUTHORS = {"robust": "Sanso, Arago and Carrion", "plain": "Inclan and Tiao"}


@dataclass(frozen=True, eq=False, repr=False)
class VarianceBreaks:
    """What ``variance_breaks`` finds. ``statistic`` and ``pvalue`` are for any break at all."""

    test: str
    alpha: float
    statistic: float
    pvalue: float
    note: str
    returns: pd.Series  # as they were given
    _stretches: list[np.ndarray]  # the rows of each that were tested, oldest first
    _order: np.ndarray  # all rows, oldest first

    @property
    def breaks(self) -> list[Hashable]:
        """The first label of each new stretch; for an array, its position from 0."""
        return self.returns.index[self._firsts].tolist()

    @property
    def table(self) -> pd.DataFrame:
        """Each stretch's first and last label, its number of returns and their volatility."""
        index, stretches = self.returns.index, self._stretches
        columns = {
            "first": index[[rows[0] for rows in stretches]].tolist(),
            "last": index[[rows[-1] for rows in stretches]].tolist(),
            "nobs": [len(rows) for rows in stretches],
            "volatility": self._volatilities,
        }
        return pd.DataFrame(columns, pd.RangeIndex(1, len(stretches) + 1, name="stretch"))

    @property
    def volatility(self) -> pd.Series:
        """On each day, its stretch's root mean square about the whole sample's mean."""
        by_day = self._volatilities[self._passed]
        return pd.Series(by_day, self.returns.index, name="volatility")

    def dummies(
        self, index: Iterable[Hashable] | None = None, *, ahead: int | None = None
    ) -> pd.DataFrame:
        """A column for each break, which is 0 before it and 1 from then on.

        Args:
            index: other labels than the returns', or a Series or frame that has them.
            ahead: the number of days of a forecast, for which the last stretch goes on.
        """
        if ahead is not None:
            if index is not None:
                raise InputError("Give dummies either an index or ahead, not both.")
            check_count("ahead", ahead, 1)
            labels = pd.RangeIndex(1, ahead + 1, name="horizon")
            passed = np.full(ahead, len(self._firsts))
        elif index is None:
            labels, passed = self.returns.index, self._passed
        else:
            labels = _as_index(index)
            passed = self._passed_by(labels)
        names = [f"from {label(day)}" for day in self.breaks]
        if len(set(names)) < len(names):  # labels may repeat
            names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
        return pd.DataFrame(passed[:, None] > np.arange(len(names)), labels, names).astype(np.int8)

    def plot(self, ax: Axes | None = None) -> Axes:
        """The returns, between lines at plus and minus twice each stretch's volatility."""
        from jaxgarch.results.breaks_plot import draw_stretches

        rows = np.concatenate(self._stretches)
        return draw_stretches(self.returns.iloc[rows], self.volatility.to_numpy()[rows], ax)

    def __repr__(self) -> str:
        count, name = len(self._firsts), self.returns.name
        subject = "" if name is None else f" of {printable(name)}"
        pvalue = "< 0.0001" if self.pvalue < 1e-4 else f"{self.pvalue:.4f}"
        level = f"{100 * self.alpha:g}%"
        heading = (
            f"Breaks in the variance{subject}: {count or 'none'} at the {level} level\n"
            f"{self.test.capitalize()} test ({_AUTHORS[self.test]}): "
            f"statistic {self.statistic:.4f}, p-value {pvalue}"
        )
        shapes = {
            "first": label,
            "last": label,
            "nobs": "{:,}".format,
            "volatility": "{:#.4g}".format,
        }
        table = self.table
        cells = pd.DataFrame({key: [*map(shape, table[key])] for key, shape in shapes.items()})
        parts = heading, cells.to_string(index=False), textwrap.fill(self.note, 88)
        return "\n\n".join(filter(None, parts))

    @property
    def _firsts(self) -> list[int]:
        return [rows[0] for rows in self._stretches[1:]]

    @property
    def _volatilities(self) -> np.ndarray:
        values = self.returns.to_numpy()
        mean = values[np.concatenate(self._stretches)].mean()
        # hypot neither overflows nor underflows, whatever the unit.
        return np.array(
            [
                np.hypot.reduce(values[rows] - mean, initial=0) / len(rows) ** 0.5
                for rows in self._stretches
            ]
        )

    @property
    def _passed(self) -> np.ndarray:
        """For each row of the returns, the number of breaks up to it."""
        ranks = np.argsort(self._order)
        return np.searchsorted(ranks[self._firsts], ranks, "right")

    def _passed_by(self, labels: pd.Index) -> np.ndarray:
        own = self.returns.index
        if labels.equals(own):
            return self._passed
        if not self._firsts or not len(labels):
            return np.zeros(len(labels), int)
        zone = getattr(own, "tz", None)
        zoned = zone is not None and getattr(labels, "tz", None) is not None
        ours, theirs = local_times(own), local_times(labels.tz_convert(zone) if zoned else labels)
        if ours is not None and theirs is not None and not theirs.hasnans:
            # A day of the sample is that day, whatever hour it is stamped with.
            rows = matching_rows(labels, own, len(labels), len(own), "The returns' index")
            by_time = ours[self._firsts].searchsorted(theirs, "right")
            return np.where(rows >= 0, self._passed[rows], by_time)
        counted = ours is None and own.dtype.kind in "iuf" and own.is_monotonic_increasing
        if counted and labels.dtype.kind in "i" + own.dtype.kind:
            return own[self._firsts].searchsorted(labels, "right")
        if own.is_unique and (rows := own.get_indexer(labels)).min() >= 0:
            return self._passed[rows]
        raise InputError(
            f"Labels such as {label(labels[-1])} cannot be set before or after a break at "
            f"{label(self.breaks[0])}. Give dates for dated returns and range(n) for an array, or "
            "use ahead= for a forecast."
        )


def _as_index(given: Iterable[Hashable]) -> pd.Index:
    if isinstance(given, pd.Series | pd.DataFrame):
        return given.index
    if isinstance(given, pd.Index):
        return given
    try:
        return pd.Index(given)
    except (TypeError, ValueError):
        raise InputError(
            "dummies takes an index or a list of labels. For the days of a forecast, use ahead=."
        ) from None
