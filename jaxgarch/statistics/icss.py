"""Inclan and Tiao's (1994) iterated search for several changes in variance."""

from collections.abc import Callable
from functools import cache

from jaxgarch.statistics.cusum import Peak
from jaxgarch.statistics.hypothesis import Floats

# The cut in the values from a start up to an end, or None. A cut is a new stretch's first position.
Split = Callable[[int, int], int | None]

_SETTLED = 2  # places that a cut may move in the last pass
_MOST_PASSES = 100  # a few are usual


def search(values: Floats, peak: Callable[[Floats], Peak], critical: float) -> list[int]:
    """The first position of each new stretch, in order."""

    @cache
    def split(start: int, end: int) -> int | None:
        statistic, before = peak(values[start:end])
        return start + before if statistic > critical and before < end - start else None

    whole = split(0, len(values))
    if whole is None:
        return []
    # One pass can drop every cut at once, though the whole sample shows a change.
    return _retested(_candidates(split, len(values)), split, len(values)) or [whole]


def _candidates(split: Split, count: int) -> list[int]:
    """Narrow down to the first and to the last cut, and look again between those two."""
    cuts, start, end = set(), 0, count
    while start < end and (first := split(start, end)) is not None:
        last = first
        while (earlier := split(start, first)) is not None:
            first = earlier
        while (later := split(last, end)) is not None:
            last = later
        cuts |= {first, last}
        start, end = first, last
    return sorted(cuts)


def _retested(cuts: list[int], split: Split, count: int) -> list[int]:
    """Test each cut between its neighbours, until they settle. Of a cycle, keep the fewest."""
    seen: list[list[int]] = []
    for _ in range(_MOST_PASSES):
        if cuts in seen:
            return min(seen[seen.index(cuts) :], key=len)
        seen.append(cuts)
        edges = [0, *cuts, count]
        moved = sorted({cut for cut in map(split, edges, edges[2:]) if cut is not None})
        if len(moved) == len(cuts) and all(
            abs(new - old) <= _SETTLED for new, old in zip(moved, cuts, strict=True)
        ):
            return moved
        cuts = moved
    return cuts
