"""What a user may say about a file, and how messages point to it."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted

Codes = str | float | Sequence[str | float]
_CHOICES = {
    "kind": ("prices", "returns"),
    "decimal": (".", ","),
    "duplicates": ("first", "last", "keep"),
    "dayfirst": (True, False),
}


@dataclass(frozen=True)
class Options:
    """The options of `read_prices`. None leaves the matter to the file."""

    column: str | int | None = None
    kind: str | None = None
    date_column: str | int | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    symbol: str | None = None
    duplicates: str | None = None
    missing: Codes = ()

    @property
    def codes(self) -> list[str]:
        given = self.missing if isinstance(self.missing, list | tuple | set) else [self.missing]
        return [str(code).strip() for code in given]

    def __post_init__(self) -> None:
        for name, allowed in _CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in allowed:
                choices = " or ".join(map(repr, allowed))
                raise InputError(f"{name} (--{name}) must be {choices}, not {quoted(value)}.")


def option(name: str, value: str | None = None) -> str:
    """An option in both its spellings, for Python and for the command line."""
    flag = "--" + name.replace("_", "-")
    return f"{name}=... ({flag})" if value is None else f'{name}="{value}" ({flag} {value})'


def listing(names: Sequence[str], most: int = 8) -> str:
    """The first few names, quoted."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(quoted(name) for name in names[:most]) + rest


def matches(wanted: object, names: Sequence[str]) -> list[int]:
    """Positions of the names equal to `wanted` or, failing that, equal but for letter case."""
    text = str(wanted).strip()
    exact = [i for i, name in enumerate(names) if name == text]
    return exact or [i for i, name in enumerate(names) if name.casefold() == text.casefold()]


def not_found(wanted: object, names: Sequence[str], what: str) -> InputError:
    """The error for a name that is not in the file, with the nearest one that is."""
    folded = {name.casefold(): name for name in names}
    near = difflib.get_close_matches(str(wanted).casefold()[:100], folded, n=1)
    hint = f" (did you mean {quoted(folded[near[0]])}?)" if near else ""
    return InputError(
        f"There is no {what.replace('_', ' ')} {quoted(wanted)}{hint}; "
        f"{option(what)} takes one of {listing(names)}."
    )


def position(wanted: str | int, names: Sequence[str], what: str) -> int:
    """Where the column or sheet is that `wanted` names or numbers, counting from zero."""
    found = matches(wanted, names) if isinstance(wanted, str) else []
    if len(found) > 1:
        raise InputError(
            f"The name {quoted(wanted)} occurs {len(found)} times; give its position, "
            f"such as {found[0]} or {found[1]}, as {option(what)}."
        )
    if found:
        return found[0]
    text = str(wanted).strip()
    if text.isdecimal() and len(text) < 10 and int(text) < len(names):
        return int(text)
    raise not_found(wanted, names, what)
