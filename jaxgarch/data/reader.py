"""The public readers."""

import sys
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.text import quoted
from jaxgarch.data.formats.source import Source
from jaxgarch.data.layout.extraction import Contents, Selection
from jaxgarch.data.layout.timeline import FOREIGN
from jaxgarch.data.limits import check_shape
from jaxgarch.data.options import Codes, Options, listing, option
from jaxgarch.data.values.adjustment import Adjustment, disagreement, find_adjustment
from jaxgarch.data.values.bars import bars
from jaxgarch.data.values.checks import (
    Readings,
    check_positive,
    show_time,
    warn_of_jumps,
)

_TREATMENT = {"prices": "as 100 * log returns", "returns": "kept in their own unit"}
_RETURNS_WIN = "{}, so the returns are taken from the latter"


def read_prices(
    source: Source,
    column: str | int | None = None,
    *,
    kind: str | None = None,
    date_column: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    symbol: str | None = None,
    duplicates: str | None = None,
    missing: Codes = (),
    quiet: bool = False,
) -> pd.Series:
    """Read one series of prices, oldest first, from a text file, a workbook or a Parquet file.

    Args:
        source: A path, "-" for standard input, or an open file.
        column: A name or a position from 0. By default the adjusted close, then the close.
        kind: "prices" or "returns", if the values should not decide.
        date_column: The name or position of the dates, or "none" to take the rows in order.
        dayfirst: Whether 01/02/2024 is in February, if no date in the file settles it.
        decimal: The decimal mark, "." or ",".
        encoding: The encoding of a text file, such as "cp1251".
        sheet: The name or position of a workbook's sheet.
        symbol: The share to take from a table with one row per share and day.
        duplicates: Which rows of a repeated date stay: "first", "last" or "keep" for all.
        missing: Further texts or numbers that stand for no value, such as "ND" or -1.
        quiet: Do not print what was understood to standard error.

    Returns:
        The prices on their dates, or on a RangeIndex if the file has none. `attrs` holds the
        "description", the "kind" of values in the file and the count of "missing" ones.

    Raises:
        InputError: The file is unreadable or ambiguous, or holds returns.
    """
    options = Options(
        column, kind, date_column, dayfirst, decimal, encoding, sheet, symbol, duplicates, missing
    )
    return _read_series(Contents(source, options), as_returns=False, quiet=quiet)


def read_returns(
    source: Source,
    column: str | int | None = None,
    *,
    kind: str | None = None,
    date_column: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    symbol: str | None = None,
    duplicates: str | None = None,
    missing: Codes = (),
    quiet: bool = False,
) -> pd.Series:
    """Read one series as 100 * log returns, oldest first. The options are `read_prices`'s.

    A column that already holds returns is passed through in its own unit. Where unadjusted prices
    disagree with returns beside them, those returns are taken, also as 100 * log returns.
    """
    options = Options(
        column, kind, date_column, dayfirst, decimal, encoding, sheet, symbol, duplicates, missing
    )
    return _read_series(Contents(source, options), as_returns=True, quiet=quiet)


def read_panel(
    source: Source,
    column: str | int | None = None,
    *,
    kind: str | None = None,
    date_column: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    duplicates: str | None = None,
    missing: Codes = (),
    quiet: bool = False,
) -> pd.DataFrame:
    """Read the returns of every series in a wide or long table, one column each.

    Each series' returns are taken between its own prices, across any gaps. A series that cannot
    be read is left all NaN, with the reason in `attrs["problems"][name]`. The options are
    `read_prices`'s; `column` picks the field, such as "Close", of a table that has several.
    """
    options = Options(
        column, kind, date_column, dayfirst, decimal, encoding, sheet, None, duplicates, missing
    )
    contents = Contents(source, options)
    selections = contents.select_all()
    found, kinds, problems = {}, {}, {}
    for name, values, rows in selections:
        try:
            series = contents.observations(name, values, rows)
            kinds[name], found[name] = contents.kind(series, values, rows), series
        except InputError as error:
            problems[name] = str(error)
    kind = _common_kind(kinds)
    spread = np.median(
        [np.abs(found[name].values).mean() for name in kinds if kinds[name] == kind] or [0]
    )
    returns, adjusted, chosen = {}, [], {selection[0]: selection for selection in selections}
    for name, series in found.items():
        try:
            # A rate that is never negative may stand among returns; a price may not.
            if kind == "returns" != kinds[name] and np.median(series.values) > 3 * spread:
                raise InputError(
                    f"{quoted(name)} holds prices among returns; read it with {option('column')}."
                )
            series, adjustment = _checked(series, kind, contents, chosen[name], as_returns=True)
            dated = pd.Series(series.values, _panel_index(series, contents), name=name)
            found[name], returns[name] = series, _to_returns(dated, kind, adjustment)
            adjusted += [(series, chosen[name][1], adjustment)] if adjustment else []
        except InputError as error:
            problems[name] = str(error)
    if not returns:
        raise InputError(next(iter(problems.values())))
    frame = _align(returns, [name for name, _, _ in selections])
    used = [found[name] for name in returns]
    notes = contents.table.notes + list(dict.fromkeys(n for s in used for n in s.notes))[:6]
    if not used[0].gregorian:
        frame = frame.reset_index(drop=True)
    if adjusted:
        notes.append(_RETURNS_WIN.format(disagreement(adjusted)))
    taken = {adjustment.name for _, _, adjustment in adjusted}
    unused = [name for name in contents.left_out(selections) if name not in taken]
    if unused and column is None:
        notes.append(f"left out {listing(unused)}, which {option('column')} reads")
    if problems:
        notes.append(f"could not read {listing(list(problems))}")
    field = f" in column {quoted(selections[0][1].name)}" if contents.symbols else ""
    what = f"{len(returns):,} series of {kind}{field}, {_TREATMENT[kind]}"
    frame.attrs = _report(what, frame.index, kind, sum(s.missing for s in used), notes, quiet)
    frame.attrs |= {"problems": problems, "left_out": unused}
    return frame


def read_ohlc(
    source: Source,
    column: str | int | None = None,
    *,
    date_column: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    symbol: str | None = None,
    duplicates: str | None = None,
    missing: Codes = (),
    quiet: bool = False,
) -> pd.DataFrame:
    """Read one series' open, high, low and close, as `range_variance` takes them.

    The close is the unadjusted one. A price of 0 is missing. The options are `read_prices`'s;
    `column` picks the series, by its name or by any of its columns.
    """
    options = Options(
        column, None, date_column, dayfirst, decimal, encoding, sheet, symbol, duplicates, missing
    )
    frame, what, notes = bars(Contents(source, options))
    frame.attrs = _report(what, frame.index, "prices", int(frame.isna().sum().sum()), notes, quiet)
    return frame


def _common_kind(kinds: dict[str, str]) -> str:
    counts = Counter(kinds.values())
    return "returns" if counts["returns"] > counts["prices"] else "prices"


def _read_series(contents: Contents, as_returns: bool, quiet: bool) -> pd.Series:
    (name, column, rows), what = contents.select_one()
    series = contents.observations(name, column, rows)
    kind = contents.kind(series, column, rows)
    if kind == "returns" and not as_returns:
        raise InputError(
            f"The {what} holds returns, not prices; read it with read_returns, "
            f"or insist with {option('kind', 'prices')}."
        )
    series, adjustment = _checked(series, kind, contents, (name, column, rows), as_returns)
    index = pd.RangeIndex(len(series.values)) if series.dates is None else series.dates
    result = pd.Series(series.values, index, name=name)
    what = f"{len(result):,} {kind} from {what}"
    if as_returns:
        result, what = _to_returns(result, kind, adjustment), f"{what}, {_TREATMENT[kind]}"
        if series.dates is None:
            result = result.reset_index(drop=True)
    notes = [*contents.table.notes, *series.notes]
    if adjustment:
        result.name = adjustment.name
        notes.append(_RETURNS_WIN.format(disagreement([(series, column, adjustment)])))
    result.attrs = _report(what, index, kind, series.missing, notes, quiet)
    return result


def _checked(
    series: Readings, kind: str, contents: Contents, selection: Selection, as_returns: bool
) -> tuple[Readings, Adjustment | None]:
    """The series, and any returns that are to be taken in place of its own."""
    if kind == "returns":
        return series, None
    _, column, rows = selection
    check_positive(series := contents.prices(series))
    found = find_adjustment(contents, series, column, rows)
    warn_of_jumps(series, np.isnan(found.returns) if found else True)
    if found is None or (as_returns and not contents.is_asked_for(column)):
        return series, found
    doubt = disagreement([(series, column, found)])
    if found.has_split:
        remedy = f"leave out {option('column')} and {option('kind')}"
        remedy = remedy if as_returns else "use read_returns"
        message = f"{doubt}; to take the returns from the latter, {remedy}."
        warnings.warn(message, DataWarning, stacklevel=4)
    return replace(series, notes=(*series.notes, doubt)), None


def _to_returns(series: pd.Series, kind: str, adjustment: Adjustment | None) -> pd.Series:
    if kind == "returns":
        return series
    if len(series) < 2:
        raise InputError(f"{quoted(series.name)} has only one price, and a return needs two.")
    moves = np.log(series).diff().iloc[1:]
    if adjustment:
        moves = moves.where(np.isnan(adjustment.returns), adjustment.returns)
    return 100 * moves


def _panel_index(series: Readings, contents: Contents) -> pd.Index:
    """Dates; or, without them, the place in a wide table or in the share's own rows."""
    if series.times is not None:
        return series.dates if series.gregorian else pd.DatetimeIndex(series.times)
    if contents.symbols:
        return pd.RangeIndex(len(series.values))
    return pd.Index(np.searchsorted(contents.table.lines, series.rows))


def _align(returns: dict[str, pd.Series], names: list[str]) -> pd.DataFrame:
    """The series side by side. A date that is kept twice in any of them gets two rows."""
    if len(zones := {getattr(s.index, "tz", None) for s in returns.values()}) > 1:
        returns = {
            name: s.tz_localize(None) if None in zones else s.tz_convert("UTC")
            for name, s in returns.items()
        }
    most = pd.concat([s.index.value_counts() for s in returns.values()]).groupby(level=0).max()
    index = most.index.repeat(most.to_numpy())
    check_shape(len(index), len(names))
    values = np.full((len(index), len(names)), np.nan)
    for j, name in enumerate(names):
        if name in returns:
            own = returns[name].index
            repeat = np.arange(len(own)) - own.searchsorted(own)
            values[index.searchsorted(own) + repeat, j] = returns[name].to_numpy()
    return pd.DataFrame(values, index if isinstance(index, pd.DatetimeIndex) else None, names)


def _report(
    what: str, index: pd.Index, kind: str, missing: int, notes: list[str], quiet: bool
) -> dict[str, object]:
    """Say what was understood, and give it as a result's `attrs`."""
    span = "oldest first" if FOREIGN in notes else "no dates, so taken as oldest first"
    if isinstance(index, pd.DatetimeIndex):
        span = f"{show_time(index[0])} to {show_time(index[-1])}"
    dropped = [f"{missing:,} missing value{'s' * (missing > 1)} dropped"] if missing else []
    description = "; ".join([f"Read {what}", span, *dropped, *notes]) + "."
    if not quiet:
        print(description, file=sys.stderr)
    return {"description": description, "kind": kind, "missing": missing}
