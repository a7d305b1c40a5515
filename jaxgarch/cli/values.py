"""From the text of an argument to its value."""

from __future__ import annotations

import datetime
import os
import re
from argparse import ArgumentTypeError
from contextlib import suppress

from jaxgarch.common.text import quoted


def _expected(what: str, text: str) -> ArgumentTypeError:
    return ArgumentTypeError(f"takes {what}, not {quoted(text)}")


def path(text: str) -> str:
    if not text:
        raise _expected("a file's name", text)
    return os.path.expanduser(text)


def items(text: str) -> list[str]:
    """Split at commas, but not at those within brackets, as in ``garch(2,1)``."""
    return [item.strip() for item in re.split(r",(?![^(\[]*[)\]])", text)]


def count(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text) or not int(text):
        raise _expected("a whole number from 1", text)
    return int(text)


def counts(text: str) -> int | list[int]:
    if not all(re.fullmatch(r"[0-9]{1,9}", item) for item in items(text)):
        raise _expected("a whole number, or several between commas", text)
    return [*map(int, items(text))] if "," in text else int(text)


def interval(text: str) -> int | None:
    return None if text == "never" else count(text)


def probabilities(text: str) -> list[float]:
    with suppress(ValueError):
        found = [float(item) for item in items(text)]
        if all(0 < p < 0.5 for p in found):
            return found
    raise _expected("tail probabilities below 0.5, such as 0.01 for 99%", text)


def figures(text: str) -> list[float]:
    with suppress(ValueError):
        return [float(item) for item in items(text)]
    raise _expected("numbers between commas", text)


def assignments(text: str) -> list[tuple[str, float]]:
    with suppress(ValueError):
        pairs = [item.split("=") for item in items(text)]
        return [(label.strip(), float(value)) for label, value in pairs]
    raise _expected("label=value, such as nu=8", text)


def number_or_name(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text


def holdout(text: str) -> int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    with suppress(ValueError):  # no other spelling, which could be read with day and month swapped
        datetime.datetime.fromisoformat(text)
        return text
    raise _expected("a number of days, a share such as 0.2, or a date such as 2020-01-31", text)
