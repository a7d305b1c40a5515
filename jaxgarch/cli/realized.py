"""``--realized``: a daily measure from the file's own ranges, or from another file."""

from __future__ import annotations

import io
import re
import warnings
from argparse import Namespace
from collections.abc import Callable, Mapping
from typing import TypeVar

import pandas as pd

import jaxgarch as jg
from jaxgarch.cli.arguments import MEASURE_READING, READING, TICKS, given
from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.data.formats.source import read_source
from jaxgarch.data.options import Options
from jaxgarch.data.values.measure import read_measure
from jaxgarch.statistics.realized import RANGES

Read = TypeVar("Read")
_FLAG = re.compile(rf"--(?=({'|'.join(MEASURE_READING).replace('_', '-')}|monthfirst)\b)")


def measure(args: Namespace) -> pd.Series:
    shared = given(args, READING)
    shared.pop("kind", None)
    if args.realized in RANGES:
        if args.file in (None, "-"):
            raise InputError(f"--realized {args.realized} reads FILE again, so give its path.")
        spare = {"column": shared.pop("column")} if "column" in shared else {}
        bars = _with_spare(lambda options: jg.read_ohlc(args.file, **options), shared, spare)
        return jg.range_variance(bars, args.realized)
    if args.realized == args.file == "-":
        raise InputError("Only one of FILE and --realized can be standard input.")
    # A position means nothing in another file.
    shared = {name: value for name, value in shared.items() if not _is_position(name, value)}
    heard: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as heard:
            values, ticks = _read_file(args, shared)
    except InputError as error:
        raise InputError(of_other_file("--realized", args.realized, error)) from None
    finally:
        for warning in heard:
            warnings.warn(
                of_other_file("--realized", args.realized, warning.message),
                warning.category,
                stacklevel=2,
            )
    if not ticks:
        for name in given(args, TICKS):
            raise InputError(f"--{name.replace('_', '-')} is for prices within days.")
        return values
    zone, day_ends = (getattr(args, name, None) for name in TICKS)
    return jg.realized_variance(values, tz=zone, day_ends=day_ends)


def _is_position(name: str, value: object) -> bool:
    return name in ("column", "date_column", "sheet") and bool(re.fullmatch(r"\d\d?", str(value)))


def of_other_file(flag: str, path: str, message: object) -> str:
    """A message of the reader's, with the file that it is about and that file's own flags."""
    return f"In {flag} {quoted(path, 300)}: {_FLAG.sub(f'{flag}-', str(message))}"


def _read_file(args: Namespace, shared: Mapping[str, object]) -> tuple[pd.Series, bool]:
    found = given(args, [f"realized_{name}" for name in MEASURE_READING])
    own = {name.removeprefix("realized_"): value for name, value in found.items()}
    if "missing" in shared:  # a code that is a number would pass unseen
        own.setdefault("missing", shared["missing"])
    data = read_source(args.realized)  # once, as it may be a pipe

    def read(options: dict) -> tuple[pd.Series, bool]:
        stream = io.BytesIO(data) if isinstance(data, bytes) else io.StringIO(data)
        return read_measure(stream, Options(**options))

    return _with_spare(read, own, shared)


def _with_spare(read: Callable[[dict], Read], options: dict, spare: Mapping[str, object]) -> Read:
    """Add a spare option only when a refusal asks for it: two files may be written differently."""
    try:
        return read(options)
    except InputError as error:
        asked = [flag.replace("-", "_") for flag in _FLAG.findall(str(error))]
        asked += ["encoding"] * ("column" in asked or "symbol" in asked)  # names may be garbled
        name = next((name for name in asked if name in spare and name not in options), None)
        if name is None:
            raise
    return _with_spare(read, options | {name: spare[name]}, spare)
