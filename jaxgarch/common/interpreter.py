"""Sparing CPython needless work during imports and traces, which are most of a first run."""

import gc
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


def with_deep_stack(work: Callable[[], Result]) -> Result:
    """CPython maps its stack in blocks of 16 kB, and unmaps each as soon as it is empty.

    Deep calls cross those edges all the time, at a fifth of a trace's cost. This function's frame
    is so large that it gets a block of 1 MB, of which half is left for the frames under it.
    """
    return work()


with_deep_stack.__code__ = with_deep_stack.__code__.replace(co_stacksize=2**16)


def briskly(work: Callable[[], Result]) -> Result:
    """For work that calls deeply, and makes many objects but little garbage to be searched for."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        return with_deep_stack(work)
    finally:
        if enabled:
            gc.enable()
