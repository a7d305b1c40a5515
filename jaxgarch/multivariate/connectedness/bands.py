"""Connectedness by bands of periods (Barunik and Krehlik, 2018)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.inputs.floats import numbers
from jaxgarch.multivariate.connectedness import shares
from jaxgarch.multivariate.connectedness.links import Links, mean_table, tabulate
from jaxgarch.multivariate.connectedness.summary import ConnectednessSummary


def _edges(periods: object) -> list[float]:
    given = numbers(np.array(periods, object).ravel(), "periods")
    if not len(given) or not np.isfinite(given).all() or (np.diff(given, prepend=2) <= 0).any():
        raise InputError(
            "periods are the lengths of cycle at which the bands meet, in days. They rise, and "
            f"each is finite and above 2, the shortest cycle, as in [5, 22]; not {periods!r}."
        )
    return given.tolist()


class FrequencyBands(Mapping[str, pd.DataFrame]):
    """A table for each band, shortest periods first. They add up to the whole table."""

    def __init__(self, links: Links, periods: object) -> None:
        edges = _edges(periods)
        names = [f"{low:.10g} to {high:.10g}" for low, high in pairwise([2, *edges])]
        self._links, self._bands = links, pd.Index([*names, f"over {edges[-1]:.10g}"], name="band")
        self._tables = tabulate(links.estimates, links.how, links.how.bands(edges))[0]
        self._means = dict(zip(self._bands, mean_table(self._tables), strict=True))

    def __getitem__(self, band: str) -> pd.DataFrame:
        return self._links.square(self._means[band])

    def __iter__(self) -> Iterator[str]:
        return iter(self._means)

    def __len__(self) -> int:
        return len(self._means)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _by_series(self, figures: np.ndarray) -> pd.DataFrame:
        links = self._links
        if not links.is_dated:
            return links.stamped(pd.DataFrame(figures[0].T, links.names, self._bands))
        columns = pd.MultiIndex.from_product([self._bands, links.names], names=["band", "series"])
        return pd.DataFrame(figures.reshape(len(figures), -1), links.dates, columns)

    @property
    def table(self) -> pd.DataFrame:
        """All the tables in one, with a row for each band and series."""
        return self._links.stamped(self._links.stacked(mean_table(self._tables), self._bands))

    @property
    def total(self) -> pd.Series | pd.DataFrame:
        """Each band's part of the total; or dates by bands."""
        totals = shares.total(self._tables)
        if self._links.is_dated:
            return pd.DataFrame(totals, self._links.dates, self._bands)
        return self._links.stamped(pd.Series(totals[0], self._bands, name="total"))

    @property
    def to_others(self) -> pd.DataFrame:
        """Series by bands; or by date, with a column for each band and series."""
        return self._by_series(shares.to_others(self._tables))

    @property
    def from_others(self) -> pd.DataFrame:
        """Laid out as ``to_others``."""
        return self._by_series(shares.from_others(self._tables))

    @property
    def net(self) -> pd.DataFrame:
        """Laid out as ``to_others``."""
        return self._by_series(shares.net(self._tables))

    def summary(self) -> ConnectednessSummary:
        """Each band's table with its margins, to print."""
        return ConnectednessSummary(self._links, self._means)
