"""A column of returns beside unadjusted prices, which knows of their splits and dividends.

Vendors name such a column in many ways, and write it in several. So the values tell: it is one that
repeats the prices' own moves on most days.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.data.layout.extraction import Contents
from jaxgarch.data.layout.headings import Role
from jaxgarch.data.layout.table import Column
from jaxgarch.data.values.checks import Readings
from jaxgarch.data.values.codes import is_code

_SPLIT = 0.1  # a gap in log returns that no missing row or dividend is likely to make
_EXACT = 2e-5  # what single precision and six digits may lose
_MOSTLY = 0.6  # of the days; a monthly table has a dividend in every third row
_WILD = 5  # usual moves, which a change is unlikely to make while the price does not
_OWN = {"", "total", "daily", "weekly", "monthly", "log", "simple", "pct", "holding period"}


@dataclass(frozen=True)
class Adjustment:
    """A column's log returns from each price to the next, NaN where it has none."""

    name: str
    returns: np.ndarray
    differing: np.ndarray  # the positions of those that the prices contradict
    has_split: bool


def find_adjustment(
    contents: Contents, prices: Readings, column: Column, rows: np.ndarray
) -> Adjustment | None:
    """The returns that disagree with these prices by more than rounding, if the table has such."""
    if column.heading.role == Role.ADJUSTED or len(prices.values) < 3:
        return None
    found = []
    for other in contents.signed_beside(column):
        try:
            written = contents.written(other.name, other, rows)
        except InputError:
            continue  # it is reported if the column is asked for
        is_return = other.heading.role == Role.RETURN and other.whose in {*_OWN, column.whose}
        if adjustment := _compared(prices, written, is_return, other.heading.role == Role.ASIDE):
            found.append((is_return, np.nansum(adjustment.returns), adjustment))
    # Of returns with and without dividends, the former add up to more.
    return max(found, key=lambda one: one[:2])[2] if found else None


def _last_digit(values: np.ndarray) -> np.ndarray:
    """The unit to which values of each size are rounded."""
    units, sizes = np.zeros(len(values)), np.floor(np.log10(np.maximum(np.abs(values), 1)))
    for size in np.unique(sizes[~np.isnan(sizes)]):
        own = values[sizes == size]
        digits = next((n for n in range(9) if np.abs(own - own.round(n)).max() < 1e-10), 9)
        units[sizes == size] = 10.0**-digits
    return units


def _readings(
    values: np.ndarray, prices: np.ndarray, may_be_points: bool
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The values as log returns, and their rounding, in each way that they may be meant."""
    unit = _last_digit(values)
    for scale in (1, 100, 10_000):
        yield np.log1p(values / scale), unit / np.abs(scale + values)
        yield values / scale, unit / scale
    yield np.log(values), unit / np.abs(values)
    if may_be_points:
        yield -np.log1p(-values / prices), unit / np.abs(prices - values)


def _compared(
    prices: Readings, written: Readings, is_return: bool, may_be_points: bool
) -> Adjustment | None:
    moves, rounding = np.diff(np.log(prices.values)), _last_digit(prices.values) / prices.values
    if not moves.any():
        return None
    at, typical = np.searchsorted(written.rows, prices.rows), np.median(np.abs(moves[moves != 0]))
    values = np.where(is_code(written.values), np.nan, written.values)
    levels = np.full(len(values), np.nan)
    levels[at] = prices.values

    def misfit(reading: tuple[np.ndarray, np.ndarray]) -> float:
        return float(np.fmin(np.abs(reading[0][at[1:]] - moves), typical).sum())

    with np.errstate(all="ignore"):
        logs, slack = min(_readings(values, levels, may_be_points), key=misfit)
    returns, spans_hole = _between(np.where(np.isinf(logs), np.nan, logs), at, prices, written)
    slack = slack[at[1:]] + (rounding[1:] + rounding[:-1]) / 2 + _EXACT
    gaps = returns - moves
    differ, split = np.abs(gaps) > slack, np.abs(gaps) > np.maximum(_SPLIT, 3 * slack)
    telling = ~np.isnan(gaps) & (np.abs(moves) > 2 * slack)
    if telling.sum() < (2 if is_return else 5):
        return None
    if (~differ[telling]).mean() < _MOSTLY:
        # A bond fund's total return has some income in every row, and a split outweighs noise.
        income = np.median(gaps[telling])
        scatter = np.median(np.abs(gaps[telling] - income) - slack[telling]) / typical
        accrues = 0 < income < typical and scatter < 0.1
        if not (is_return and (accrues or (split.any() and scatter < 0.3))):
            return None
    # Over a day that the table lacks, the prices show the whole move, and a return may not.
    returns[spans_hole & ~split] = np.nan
    differ &= ~np.isnan(returns)
    if not is_return:
        # A mere change may be from the open, or mistyped. Splits move prices; dividends add.
        split &= np.abs(moves) > np.abs(returns)
        mistyped = np.abs(returns) > np.maximum(np.abs(moves), _WILD * typical)
        paid = gaps[differ & ~mistyped & ~_follows_gap(prices)] > 0
        if not split.any() and not (len(paid) and paid.mean() > 0.8):
            return None
    if not differ.any():
        return None
    return Adjustment(written.name, returns, np.flatnonzero(differ), bool(split.any()))


def _between(
    logs: np.ndarray, at: np.ndarray, prices: Readings, written: Readings
) -> tuple[np.ndarray, np.ndarray]:
    """The sum of the returns from each price to the next, and where one of them is missing."""
    place = np.arange(len(logs)) if written.times is None else written.times
    priceless = ~np.isin(place, place[at])
    following, extra = np.searchsorted(place[at], place[priceless]), logs[priceless]
    carried = np.bincount(following, np.nan_to_num(extra), len(at) + 1)[1:-1]
    return logs[at[1:]] + carried, np.bincount(following, np.isnan(extra), len(at) + 1)[1:-1] > 0


def _follows_gap(prices: Readings) -> np.ndarray:
    """Which moves span more weekdays than is usual."""
    if prices.times is None:
        return np.zeros(len(prices.values) - 1, bool)
    days = prices.times.astype("datetime64[D]")
    steps = np.busday_count(days[:-1], days[1:])
    return steps > 1.5 * np.median(steps)


def disagreement(found: Sequence[tuple[Readings, Column, Adjustment]]) -> str:
    """Words for how the first of these prices differ from their returns, and how many others do."""
    prices, column, adjustment = found[0]
    i, count = adjustment.differing[0] + 1, sum(len(one.differing) for _, _, one in found)
    where = f"{count:,} row{'s' * (count > 1)}" + f" of {len(found):,} series" * (len(found) > 1)
    return (
        f"{quoted(column.name)} disagrees with {quoted(adjustment.name)} in {where}, such as row "
        f"{prices.rows[i]}{prices.when(i)}, as prices do at a split or a dividend"
    )
