"""Hiding one known warning without disturbing other threads' filters."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import cast


class _Pattern:
    """A regex equal only to itself, so that `list.remove` finds our filter and not a twin of it."""

    def __init__(self, pattern: str) -> None:
        self.pattern = pattern
        self.match = re.compile(pattern, re.IGNORECASE).match


@contextmanager
def quiet(message: str = "", category: type[Warning] = Warning, module: str = "") -> Iterator[None]:
    """Ignore the warnings that match, with regexes as in `warnings.filterwarnings`.

    `warnings.catch_warnings` saves and restores the whole list of filters, so two threads that
    overlap can leave an "ignore" behind for good. This adds one entry and removes that entry, each
    in one list operation. Every thread sees the entry meanwhile, so keep it narrow.
    """
    entry = ("ignore", _Pattern(message), category, re.compile(module) if module else None, 0)
    filters = cast(list[object], warnings.filters)
    # An ignored warning is not recorded as seen, so no registry needs resetting afterwards.
    filters.insert(0, entry)
    try:
        yield
    finally:
        # Another thread's catch_warnings may have swapped in a copy, and will swap ours back.
        for held in (filters, cast(list[object], warnings.filters)):
            with suppress(ValueError):
                held.remove(entry)
