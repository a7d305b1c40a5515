"""``--midas`` and ``--x-scale``: series from other files that move the variance."""

from __future__ import annotations

import re
from argparse import Namespace

import pandas as pd

from jaxgarch.cli.arguments import DRIVER_FILES, MEASURE_READING, given
from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.data.options import Options
from jaxgarch.data.values.plain import read_values

_FLAG = re.compile(rf"--(?=({'|'.join(MEASURE_READING).replace('_', '-')}|monthfirst)\b)")


def _read(args: Namespace, name: str, path: str) -> dict[str, pd.Series]:
    flag, own = f"--{name.replace('_', '-')}", given(args, [f"{name}_{o}" for o in MEASURE_READING])
    try:
        return read_values(path, Options(**{k.removeprefix(f"{name}_"): v for k, v in own.items()}))
    except InputError as error:
        message = _FLAG.sub(f"{flag}-", str(error))
        raise InputError(f"In {flag} {quoted(path, 300)}: {message}") from None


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
