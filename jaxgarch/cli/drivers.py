"""``--midas`` and ``--x-scale``: series from other files that move the variance."""

from __future__ import annotations

from argparse import Namespace

import pandas as pd

from jaxgarch.cli.arguments import DRIVER_FILES, MEASURE_READING, given
from jaxgarch.cli.realized import of_other_file
from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.data.options import Options
from jaxgarch.data.values.plain import read_values


def _read(args: Namespace, name: str, path: str) -> dict[str, pd.Series]:
    flag, own = f"--{name.replace('_', '-')}", given(args, [f"{name}_{o}" for o in MEASURE_READING])
    try:
        return read_values(path, Options(**{k.removeprefix(f"{name}_"): v for k, v in own.items()}))
    except InputError as error:
        raise InputError(of_other_file(flag, path, error)) from None


def read_drivers(args: Namespace) -> None:
    """Put the series of those files in place of their paths."""
    for name, paths in given(args, DRIVER_FILES).items():
        found: dict[str, pd.Series] = {}
        for path in paths:
            series = _read(args, name, path)
            if repeated := found.keys() & series.keys():
                raise InputError(f"Two files have a column {quoted(min(repeated))}; rename one.")
            found |= series
        setattr(args, name, found)
