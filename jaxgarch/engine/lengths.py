"""The few lengths that programs are compiled for, since XLA fixes every shape.

A call's own tasks decide. Most are padded to a roomy length, so that every sample of up to ten
years shares one program. Work for which that would cost much gets a snug one.
"""

from __future__ import annotations

from bisect import bisect_left

# Three lengths to each doubling, 5% above the round sample sizes: 500, 1000, 2000, 2500, 5000.
_SNUG = [size << shift for shift in range(4, 32) for size in (33, 42, 52)]
ROOMY = (2688, 5376, 10_752)  # ten, twenty and forty years of days
_HEADROOM = 1.05  # a file may grow by this much before it needs a longer program
_WASTE = 60_000  # days of padding in plain fits: a few hundredths of a second


def snug_length(count: int) -> int:
    """For a program that other sizes call for again in any case. It is a multiple of 16."""
    return _SNUG[bisect_left(_SNUG, count * _HEADROOM)]


def padded_length(count: int, fits: float = 0) -> int:
    """The length at which to run tasks of ``count`` days, that are worth so many plain ``fits``."""
    snug = snug_length(count)
    roomy = next((days for days in ROOMY if days >= snug), snug)
    return snug if fits * (roomy - snug) > _WASTE else roomy
