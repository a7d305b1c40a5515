"""Sending work to another process, closures and classes written in a notebook included."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from functools import lru_cache
from typing import Generic, TypeVar

from jaxgarch.common.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")


def dumps(work: object) -> bytes:
    """Bytes for ``pickle.loads``."""
    import cloudpickle

    try:
        return cloudpickle.dumps(work)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"This work cannot be sent to another process: {error}.") from None


# Tasks of one batch meet the same objects again, and so the programs that were compiled for them.
_loads = lru_cache(maxsize=8)(pickle.loads)


class Portable(Generic[Task, Result]):
    """A function that any executor can pickle. One that uses threads leaves it as it is."""

    def __init__(self, function: Callable[[Task], Result]) -> None:
        self.function = function

    def __call__(self, task: Task) -> Result:
        return self.function(task)

    def __reduce__(self) -> tuple[Callable[[bytes], object], tuple[bytes]]:
        return _revive, (dumps(self.function),)


def _revive(pickled: bytes) -> object:
    return Portable(_loads(pickled))
