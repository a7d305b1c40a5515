"""``--realized``: a daily measure from the file's own ranges, or from another file."""

from __future__ import annotations

from argparse import Namespace

import pandas as pd

import jaxgarch as jg
from jaxgarch.cli.arguments import READING, given
from jaxgarch.errors import InputError
from jaxgarch.statistics.realized import RANGES


def measure(args: Namespace) -> pd.Series:
    if args.realized in RANGES:
        if args.file in (None, "-"):
            raise InputError(f"--realized {args.realized} reads FILE again, so give its path.")
        options = given(args, [name for name in READING if name not in ("column", "kind")])
        return jg.range_variance(jg.read_ohlc(args.file, **options), args.realized)
    values = jg.read_returns(args.realized, kind="returns", quiet=True)  # so, as they stand
    if isinstance(values.index, pd.DatetimeIndex) and not values.index.normalize().is_unique:
        return jg.realized_variance(values)
    return values
