"""The table as papers print it, with its margins."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxgarch.common.text import printable
from jaxgarch.inputs.dates import label
from jaxgarch.multivariate.connectedness import shares
from jaxgarch.multivariate.connectedness.links import Links
from jaxgarch.results.summary import Summary

_READING = "Row i, column j: the percentage of i's forecast error variance due to j."


def _apart(margin: str, names: pd.Index) -> str:
    """A margin's label, which no series has."""
    return _apart(f"[{margin}]", names) if margin in list(names) else margin


def _with_margins(table: np.ndarray, names: pd.Index) -> pd.DataFrame:
    """The total is in the corner, where the row to others meets the column from others."""
    rows = [
        *np.column_stack([table, shares.from_others(table)]),
        [*shares.to_others(table), shares.total(table)],
        [*shares.net(table), np.nan],
    ]
    index = [*names, _apart("To others", names), _apart("Net", names)]
    columns = [*names, _apart("From others", names)]
    return pd.DataFrame(rows, *(pd.Index(each, tupleize_cols=False) for each in (index, columns)))


def _cell(value: float) -> str:
    return "" if np.isnan(value) else f"{value:z.2f}"


def _facts(links: Links, total: float) -> dict[str, str]:
    days = links.data.index
    span = "" if days.dtype.kind == "i" else f", {label(days[0])} to {label(days[-1])}"
    facts = {
        "Series": f"{len(links.names):,}",
        "Common dates": printable(f"{len(days):,}{span}"),
        "Model": ", ".join(filter(None, [f"VAR({links.lags})", links.method])),
        "Horizon": f"{links.how.horizon:,}",
        "Shocks": links.how.shocks,
        "Total": f"{total:.2f}%",
    }
    if links.is_dated:
        totals = shares.total(links.tables)
        known = totals[np.isfinite(totals)]
        facts["Total"] += f" on average, from {known.min():.2f} to {known.max():.2f}"
        facts["Latest total"] = f"{totals[-1]:.2f}%" if np.isfinite(totals[-1]) else "none"
        facts["Latest total"] += f" ({flag})" if (flag := links.flags.iloc[-1]) else ""
        facts["Table"] = f"the mean of {len(known):,} dates"
    return facts


class ConnectednessSummary(Summary):
    """Print it, or show it in a notebook. ``table`` has the table and its margins as numbers."""

    def __init__(self, links: Links, bands: Mapping[str, np.ndarray]) -> None:
        """The whole table is one band without a name."""
        self.title = f"Connectedness of {links.data.what}" + ", by period" * (len(bands) > 1)
        self.facts = _facts(links, sum(float(shares.total(table)) for table in bands.values()))
        self.message = printable(f"{_READING} {links.message}".strip())
        tables = {band: _with_margins(table, links.names) for band, table in bands.items()}
        whole = tables[""] if "" in tables else pd.concat(tables, names=["band", "series"])
        self.table = links.stamped(whole)
        cells = (t.map(_cell).rename(index=printable, columns=printable) for t in tables.values())
        self.show([t.rename_axis(columns=b or None) for b, t in zip(tables, cells, strict=True)])
