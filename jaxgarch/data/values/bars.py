"""The open, high, low and close of one series."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.data.layout.extraction import Contents
from jaxgarch.data.layout.headings import BAR_FIELDS, Role, bar_field
from jaxgarch.data.layout.series_choice import unnamed_bars
from jaxgarch.data.layout.table import Column
from jaxgarch.data.options import listing
from jaxgarch.data.values.checks import check_positive


def _columns(contents: Contents, close: Column) -> dict[str, Column]:
    columns = contents.columns
    if close in (four := unnamed_bars(columns, contents.table)):
        return dict(zip((*BAR_FIELDS, "close"), four, strict=True))
    own = [c for c in columns if c.whose == close.whose] or columns
    found = {}
    for field in BAR_FIELDS:
        fitting = [c for c in own if bar_field(c.name.removeprefix(c.heading.owner)) == field]
        if len(fitting) != 1:
            raise InputError(
                f"The file needs one column for each day's {field}, and has {len(fitting)} among "
                f"{listing([column.name for column in own])}."
            )
        found[field] = fitting[0]
    # An adjusted close would lie outside a range that is not adjusted.
    plain = [c for c in own if Role.CLOSE <= c.heading.role <= Role.PRICE]
    if plain and close not in plain:
        close = min(plain, key=lambda c: c.heading.role)
    return found | {"close": close}


def bars(contents: Contents) -> tuple[pd.DataFrame, str, list[str]]:
    """The table on the dates that have a close, words for it, and notes."""
    (name, close, rows), _ = contents.select_one()
    columns = _columns(contents, close)
    last = contents.prices(contents.observations(name, columns["close"], rows))
    table = {}
    for field, column in columns.items():
        values = contents.numbers(
            column, rows[np.searchsorted(contents.table.lines[rows], last.rows)]
        )
        # Many vendors write 0 for the open and the range of a day without trade.
        table[field] = np.where(values == 0, np.nan, last.values if field == "close" else values)
        check_positive(replace(last, name=column.name, values=table[field]), may_be_returns=False)
    what = f"{len(last.rows):,} bars from the columns {listing([c.name for c in columns.values()])}"
    return pd.DataFrame(table, last.dates), what, [*contents.table.notes, *last.notes]
