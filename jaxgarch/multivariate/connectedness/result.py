"""What ``connectedness`` returns."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.common.seeds import Seed, as_generator
from jaxgarch.inputs.options import critical_value, whole
from jaxgarch.multivariate.connectedness import bootstrap, shares
from jaxgarch.multivariate.connectedness.bands import FrequencyBands
from jaxgarch.multivariate.connectedness.links import Links, mean_table
from jaxgarch.multivariate.connectedness.summary import ConnectednessSummary
from jaxgarch.results.dated import DatedFloat

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BLOCKS, _MOST_DRAWS = 100, 50_000


class Connectedness:
    """Shares of forecast error variance, in percent. With a window or ``"tvp"``, also by date."""

    def __init__(self, links: Links) -> None:
        self._links = links

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _by_series(self, figures: np.ndarray, name: str) -> pd.Series | pd.DataFrame:
        links = self._links
        if links.is_dated:
            return pd.DataFrame(figures, links.dates, links.names)
        return links.stamped(pd.Series(figures[0], links.names, name=name))

    @property
    def table(self) -> pd.DataFrame:
        """Row i, column j: the share of i's forecast error due to j. Over dates, their mean."""
        return self._links.square(mean_table(self._links.tables))

    @property
    def tables(self) -> pd.DataFrame:
        """Every date's table, so that ``tables.loc[date]`` is one."""
        return self._links.stacked(self._links.tables, self._links.dates)

    @property
    def total(self) -> float | pd.Series:
        """The mean share that is due to other series; or that by date."""
        totals = shares.total(self._links.tables)
        if self._links.is_dated:
            return pd.Series(totals, self._links.dates, name="total")
        return DatedFloat(totals[0], self.as_of)

    @property
    def to_others(self) -> pd.Series | pd.DataFrame:
        """The sum of each series' shares in the others' errors; or dates by series."""
        return self._by_series(shares.to_others(self._links.tables), "to_others")

    @property
    def from_others(self) -> pd.Series | pd.DataFrame:
        """The share of each series' error that is due to the others; or dates by series."""
        return self._by_series(shares.from_others(self._links.tables), "from_others")

    @property
    def net(self) -> pd.Series | pd.DataFrame:
        """``to_others`` less ``from_others``: positive if a series gives more than it gets."""
        return self._by_series(shares.net(self._links.tables), "net")

    @property
    def pairwise_net(self) -> pd.DataFrame:
        """Row i, column j: what i gets from j, less what it gives j. Columns add up to ``net``."""
        table = mean_table(self._links.tables)
        return self._links.square(table - table.T)

    @property
    def flags(self) -> pd.Series:
        """By date: ``""`` if its figures are sound, or else why they are not.

        They are NaN under ``"constant"`` and ``"collinear"``. They are given, but doubtful, under
        ``"stale"`` and ``"explosive"``.
        """
        return self._links.flags.copy()

    @property
    def message(self) -> str:
        """What became of dates that some series lack, and the warnings about the VAR."""
        return self._links.message

    @property
    def nobs(self) -> int:
        """The dates that all series have, with those that serve only as lags."""
        return len(self._links.data.index)

    @property
    def as_of(self) -> Hashable:
        """The last of those."""
        return self._links.data.index[-1]

    def summary(self) -> ConnectednessSummary:
        """The table with its margins, to print or export."""
        return ConnectednessSummary(self._links, {"": mean_table(self._links.tables)})

    def by_frequency(self, periods: Sequence[float] = (5, 22)) -> FrequencyBands:
        """The table in parts, for cycles of up to 5 days, of 5 to 22, and longer ones.

        A mapping from each band's name to its table, which also has ``total``, ``to_others``,
        ``from_others`` and ``net``. A cycle of exactly an edge's length is in the shorter band.
        """
        return FrequencyBands(self._links, periods)

    def conf_int(
        self, alpha: float = 0.05, *, draws: int = 1000, blocks: int = 8, seed: Seed = 0
    ) -> pd.DataFrame:
        """Bootstrap intervals: a row ``"total"``, and then one for each series' net.

        The sample is cut into so many ``blocks``, and each draw keeps half of them. More blocks
        give shorter intervals, which hold only if volatility forgets its past within a block.
        They are widened if the series' correlations and relative volatilities wander over weeks.
        Noise lifts the estimated total, so its interval reaches further below it than above.
        """
        links = self._links
        if links.is_dated:
            raise InputError(
                "conf_int is for one VAR of the whole sample, not for a window or dynamic='tvp'; "
                "call connectedness on the days of one window for its intervals."
            )
        critical_value(alpha)
        blocks = whole("blocks", blocks, 4, min(max(self.nobs - links.lags, 8), _MOST_BLOCKS))
        if blocks % 2:
            raise InputError(f"blocks must be even, since a draw keeps half of them; not {blocks}.")
        draws, rng = whole("draws", draws, 20, _MOST_DRAWS), as_generator(seed)
        found = bootstrap.intervals(
            links.data.values, links.lags, links.how, float(alpha), draws, blocks, rng
        )
        names = list(links.names)
        while "total" in names:
            names = [f"net {name}" for name in names]
        index = pd.Index(["total", *names], tupleize_cols=False)
        table = pd.DataFrame(found, index, ["lower", "upper"])
        table.attrs["note"] = bootstrap.caution(self.nobs, len(names))
        return links.stamped(table)

    def plot(self, what: str | None = None, ax: Axes | None = None) -> Axes:
        """``"total"`` over time, each series' ``"net"``, or the ``"network"``.

        By default the total if there are dates, and otherwise the network.
        """
        from jaxgarch.multivariate.connectedness.plot import draw

        return draw(self._links, what, ax)
