"""The few lengths that programs are compiled for, since XLA fixes every shape.

Tasks are padded to a roomy length, or to any longer one that is at hand. A snug program is
compiled only once the padding has cost a good share of what that would.
"""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice

from jaxgarch.engine.compiler import Key
from jaxgarch.engine.runner import Job, Runner

# Three lengths to each doubling, 5% above the round sample sizes: 500, 1000, 2000, 2500, 5000.
_SNUG = [size << shift for shift in range(4, 32) for size in (33, 42, 52)]
_ROOMY = (2688, 5376, 10_752)  # ten, twenty and forty years of days
_HEADROOM = 1.05  # a file may grow by this much before it needs a longer program
_WASTE = 1_000_000  # days of padding in plain fits: about a fifth of the time to compile

# By the snug program: the lengths on disk, which is searched once, and the padding spent.
_stored: dict[tuple[Key, int], list[int]] = {}
_wasted: Counter[Key] = Counter()


def _round_up(count: float) -> int:
    return _SNUG[bisect_left(_SNUG, count)]


def snug_length(count: int) -> int:
    """For a program that other sizes call for again in any case. It is a multiple of 16."""
    return _round_up(count * _HEADROOM)


def padded_length(
    count: int, runner: Runner, job_for: Callable[[int], Job], fits: float = 0
) -> int:
    """The length at which to run tasks of ``count`` days, that are worth so many plain ``fits``."""
    tight, snug, loose = (_round_up(count * _HEADROOM**k) for k in range(3))
    work = job_for(snug)
    if runner.is_ready(work):
        return snug
    key = runner.key(work)
    longer = _SNUG[_SNUG.index(tight) : _SNUG.index(max(loose, _ROOMY[-1])) + 1]

    def at_hand(known: Callable[[Job], bool]) -> Iterator[int]:
        return (days for days in longer if known(replace(work, days=days)))

    if (key, tight) not in _stored:
        _stored[key, tight] = list(at_hand(runner.has))
    roomy = (days for days in _ROOMY if days >= snug)
    found = min(chain(_stored[key, tight], islice(at_hand(runner.is_ready), 1)), default=0)
    found = found or next(roomy, snug)
    if found > loose:
        _wasted[key] += round(fits * (found - snug))
    return snug if _wasted[key] > _WASTE else found
