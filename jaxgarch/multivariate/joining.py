"""A user's panel on its common dates, with all that must be said of how it came there."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.text import quoted
from jaxgarch.inputs.alignment import local_times
from jaxgarch.inputs.clocks import CoarserClock, coarser_clocks
from jaxgarch.inputs.dates import label
from jaxgarch.inputs.panels import members
from jaxgarch.inputs.series import Data
from jaxgarch.inputs.types import Panel
from jaxgarch.multivariate.joined import Joined, unusable
from jaxgarch.multivariate.weights import listed

_HOLIDAYS, _BRIDGE = 5, 3  # gaps that make a pattern, and the dates of a long weekend
_LONG, _LATELY = 5, 20  # periods: a sum of so many returns lifts a volatility for about so long
_FINER = 4  # times as many returns, from which a series may be of a higher frequency
_CLEAR = 10.0  # the chi-square by which correlations must favour the less usual dating
_MIDNIGHTS = (
    "The series are stamped at different hours of one time zone, as a table of several zones' "
    "midnights is, so each was put on its nearest midnight's day. To be sure of the days, pass a "
    "mapping of series in their own zones."
)
_SUNDAYS = "A week that is dated by a Sunday is taken to begin on it."
_WEEKDAYS = (
    "The series' weeks are dated by different days. If they close on those, they overlap only in "
    "part, which lowers correlations; take every price on the same day of the week."
)
_STRETCHED = 4 / 3  # returns in a period: more than other weekends and holidays together make
_CUT = 0.3  # the share of gaps of one date, which holidays exceed


def _ending_on_its_date(data: Data, times: pd.DatetimeIndex, finest: Data) -> Data:
    """Beside hours, a day does not end at its midnight."""
    others = local_times(finest.index[finest.present])
    if others is None or others.normalize().is_unique:
        return data
    return replace(data, index=times + pd.Timedelta("23:59:59"))


def _beginning_on_its_date(data: Data, times: pd.DatetimeIndex) -> Data:
    """Many vendors date a week or a month by its first day."""
    if (times.day == 1).all() and np.median(np.diff((months := times.to_period("M")).asi8)) == 1:
        return replace(data, index=months)
    following = times[1:].append(times[-1:] + times.diff().median().round("D"))
    return replace(data, index=following - pd.Timedelta("1D"))


def _with_longer_periods(series: list[Data], waits: bool) -> tuple[Joined, str]:
    """Whether those begin or end on their dates is read from the correlations, where they tell."""
    finest = max(series, key=lambda data: data.present.sum())
    ending, beginning, coarse, firsts = list(series), list(series), [], True
    for i, data in enumerate(series):
        if _FINER * data.present.sum() > finest.present.sum() or data.present.sum() < 2:
            continue
        times = local_times((own := data.part(data.present)).index)
        if times is None or isinstance(own.index, pd.PeriodIndex) or not times.is_normalized:
            continue
        ending[i] = beginning[i] = _ending_on_its_date(own, times, finest)
        if times.diff().median() >= pd.Timedelta("7D") and times.is_unique:
            beginning[i], firsts = (
                _beginning_on_its_date(own, times),
                firsts and all(times.day == 1),
            )
            coarse.append(i)
    joined = Joined.of(ending, waits)
    if not coarse or local_times(finest.index) is None:
        return joined, ""
    other = Joined.of(beginning, waits)
    gain = other.agreement(coarse) - joined.agreement(coarse)
    names = listed([series[i].name for i in coarse])
    if gain > (-_CLEAR if firsts else _CLEAR):
        return other, f"Each return of {names} is taken to begin on its date."
    return joined, f"Each return of {names} is taken to end on its date."


def _relabelled(series: list[Data], labels: list[pd.Index], waits: bool) -> Joined | None:
    if not all(own.is_unique for own in labels):
        return None
    pairs = zip(series, labels, strict=True)
    return Joined.of([replace(data.part(data.present), index=own) for data, own in pairs], waits)


def _either_side(
    series: list[Data], clock: CoarserClock, waits: bool
) -> tuple[Joined | None, bool]:
    """By the usual labels or the ``later`` ones, as the correlations tell; and if by the latter.

    Where those are ``likely``, more dates in common suffice.
    """
    _, _, usual, later, likely = clock
    first = _relabelled(series, usual, waits)
    moved = [i for i, own in enumerate(usual) if (own != later[i]).mean() > 0.25]
    if not 0 < len(moved) < len(series) or not (second := _relabelled(series, later, waits)):
        return first, False
    if not first:
        return second, True
    likely &= len(second.periods.common) > len(first.periods.common)
    better = second.agreement(moved) - first.agreement(moved) > (-_CLEAR if likely else _CLEAR)
    return (second if better else first), better


def _on_a_coarser_clock(series: list[Data], waits: bool) -> Iterator[tuple[Joined | None, str]]:
    for clock in coarser_clocks(series):
        found, moved = _either_side(series, clock, waits)
        if clock.unit != "week":
            yield found, _MIDNIGHTS * moved
            continue
        weekdays = {np.bincount(own.dropna().day_of_week).argmax() for own in clock.times}
        apart = len(weekdays) > 1 and bool(weekdays & {1, 2, 3})
        yield found, f"{_SUNDAYS * moved} {_WEEKDAYS * apart}".strip()


def join(
    panel: Panel,
    zeros: str,
    fewest: int,
    wanted: Sequence[Hashable] = (),
    waits: bool = False,
    levels: Collection[Hashable] = (),
) -> Joined:
    """Every series, or every ``wanted`` one. They must share the ``fewest`` dates.

    With ``waits``, the returns during one series' halt make one period for all. The series named
    in ``levels`` are not returns, so ``Joined.table`` does not add them up.
    """
    found, series = members(panel, zeros), []
    if absent := [name for name in wanted if name not in found]:
        raise InputError(f"The panel lacks {listed(absent)}.")
    for name in wanted or found:
        if isinstance(data := found[name], InputError):
            raise unusable(name, data)
        if not data.present.any():
            raise unusable(name, InputError("It has no returns, so no dates in common with any."))
        series.append(replace(data, name=name, level=name in levels))
    if len(series) < 2:
        raise InputError("Correlations need at least two series; for one, use fit.")
    joined, said = _with_longer_periods(series, waits)
    for other, doubt in () if joined.periods.present.all() else _on_a_coarser_clock(series, waits):
        if other and len(other.periods.common) > len(joined.periods.common):
            joined, said = other, doubt
    if len(joined.shared) < fewest:
        raise InputError(
            f"{_shortage(joined)} At least {fewest} are needed, so leave a series out."
        )
    for doubt in (_doubts_of_levels if joined.are_levels else _doubts)(joined, said):
        warnings.warn(doubt, DataWarning, stacklevel=4)
    return joined


def _noun(data: Data) -> str:
    return "value" if data.level else "return"


def _shortage(joined: Joined) -> str:
    absent, counts = ~joined.periods.present, joined.periods.present.sum(1)
    # Of those that alone rule out the most dates, the shortest.
    worst = joined.given[np.lexsort((-(absent & (absent.sum(0) == 1)).sum(1), counts))[0]]
    days = worst.index[worst.present]
    return (
        f"The series have only {len(joined.shared):,} dates in common, of up to "
        f"{counts.max():,}; {quoted(worst.name)} has {len(days):,} {_noun(worst)}s, from "
        f"{label(days[0])} to {label(days[-1])}."
    )


def _doubts_of_levels(joined: Joined, dating: str) -> Iterator[str]:
    periods = joined.periods
    if dating:
        yield dating.replace("return", "value")
    if _STRETCHED * len(joined.shared) < periods.present.sum(1).max():
        yield f"{_shortage(joined)} The values on other dates are left out."
    elif halted := [pair for pair in zip(joined.names, periods.halts, strict=True) if len(pair[1])]:
        yield f"{_absence(joined, *halted[0])}, so those are left out."


def _doubts(joined: Joined, dating: str) -> Iterator[str]:
    periods, names = joined.periods, joined.names
    if dating and periods.usual.max() == 1:
        yield dating
    if periods.present.all():
        return
    if (finest := periods.usual.max()) > 1:
        yield (
            f"{_shortage(joined)} So the returns of {quoted(names[periods.usual.argmax()])} are "
            f"added up, about {finest} to a period, and every figure is for such a period. "
            f"{dating}"
        ).strip()
    elif 2 * len(periods.common) < periods.present.sum(1).max():
        yield _shortage(joined)
    elif (length := periods.length) > _STRETCHED:
        yield (
            f"Gaps in one series or another join dates into periods of {length:.1f} returns on "
            "average, and every figure is for such a period. For one date's, leave out the series "
            "with the most gaps, or fill their prices forward."
        )
    gaps, lately = periods.gaps, periods.common[-_LATELY:][0]
    for name, halts in [pair for pair in zip(names, periods.halts, strict=True) if len(pair[1])][
        :1
    ]:
        effect = "the other series' returns over those count as one period's"
        effect = effect if periods.waits else "the correlations are not estimated on those"
        yield f"{_absence(joined, name, halts)}, so {effect}."
    for name, own, halts in zip(names, gaps, periods.halts, strict=True):
        recent = own[(own.sum(1) >= lately) & (own[:, 1] >= _LONG * periods.step - 1)]
        if len(recent := recent[~np.isin(recent[:, 0], halts[:, 0])]) and not periods.waits:
            yield (
                f"{_absence(joined, name, recent)}. The other series' returns over those count as "
                "one period's, which overstates their volatility for some weeks."
            )
            break
    if finest == 1 and (
        cut := [n for n, own in zip(names, gaps, strict=True) if _is_cut(joined, own)]
    ):
        yield (
            f"Most gaps in {listed(cut)} are two dates or more, as diff() leaves them where a price"
            " is missing. If so, the return over the gap is lost, which lowers correlations; take "
            "each series' returns between its own prices, as read_panel does."
        )


def _absence(joined: Joined, name: Hashable, gaps: np.ndarray) -> str:
    first, length = gaps[gaps[:, 1].argmax()]
    noun = _noun(joined.given[joined.names.index(name)])
    return f"{quoted(name)} has no {noun} for {length:,} dates from {label(joined.day(first))}"


def _is_cut(joined: Joined, gaps: np.ndarray) -> bool:
    """Whether, weekends apart, brief gaps are many and few of them are of one date."""
    brief = gaps[gaps[:, 1] <= _BRIDGE][: 20 * _HOLIDAYS]
    if len(brief) < _HOLIDAYS or (brief[:, 1] == 1).mean() > _CUT:
        return False
    weekdays = [getattr(joined.day(end), "day_of_week", 0) for end in brief.sum(1) - 1]
    lengths = brief[np.less(weekdays, 4), 1]
    return len(lengths) >= _HOLIDAYS and (lengths == 1).mean() <= _CUT
