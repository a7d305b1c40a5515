"""Numbers that come wrapped in an array, as those of JAX do."""

from contextlib import suppress
from typing import TypeVar

Given = TypeVar("Given")


def plain(value: Given) -> Given:
    """The number in an array of no dimensions; anything else as it is."""
    if getattr(value, "shape", None) == ():
        with suppress(TypeError, AttributeError):  # a traced value has no number yet
            return value.item()  # type: ignore[attr-defined]
    return value
