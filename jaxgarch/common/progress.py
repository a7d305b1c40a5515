"""A progress bar that stays away from quick work."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")

_DELAY = 0.5  # seconds before the bar appears
_REFRESH, _LOG_REFRESH = 0.1, 5.0  # seconds between updates, on a terminal and in a log


def shown(items: Iterable[Item], total: int, unit: str, progress: bool) -> Iterable[Item]:
    """``items``, with a progress bar on standard error once the work has taken a moment."""
    if not progress:
        return items
    from tqdm import tqdm

    interval = _REFRESH if sys.stderr.isatty() else _LOG_REFRESH
    return tqdm(items, total=total, unit=f" {unit}", delay=_DELAY, mininterval=interval)
