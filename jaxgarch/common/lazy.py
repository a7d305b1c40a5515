"""Attributes that are worked out on first use."""

import functools
from collections.abc import Callable
from contextlib import nullcontext
from typing import TypeVar

Value = TypeVar("Value")


class cached_property(functools.cached_property[Value]):  # noqa: TID251
    """Without Python 3.11's lock, which all instances share: a thread would wait while another
    compiled a different model."""

    def __init__(self, function: Callable[..., Value]) -> None:
        super().__init__(function)
        self.lock = nullcontext()
