"""A file of dated numbers that are neither prices nor returns, such as a monthly index."""

import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.data.formats.source import Source
from jaxgarch.data.layout.extraction import Contents
from jaxgarch.data.options import Options


def read_values(source: Source, options: Options) -> dict[str, pd.Series]:
    """Each series by name, as it stands and on its own dates."""
    contents, found = Contents(source, options), {}
    # A panel's reader would pass over a column such as "spread" or "volume".
    every = [(column.name, column, contents.every_row) for column in contents.columns]
    picked = options.column is not None or contents.symbols
    for name, column, rows in contents.select_all() if picked else every:
        series = contents.observations(name, column, rows)
        if series.dates is None:
            raise InputError("The file has no dates to match those of the returns by.")
        found[name] = pd.Series(series.values, series.dates, name=name)
    return found
