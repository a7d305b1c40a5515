"""Users' text made safe to show."""

import unicodedata

# Controls, invisible formatting (which can reverse a line), lone surrogates, line breaks.
_UNSAFE = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})


def printable(text: object) -> str:
    """`text` on one line, with every character that could steer a terminal spelled out."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in _UNSAFE else char for char in str(text)
    )


def quoted(text: object, limit: int = 60) -> str:
    """A cell or a name as a message shows it: printable, in quotes, and cut if it is long."""
    whole = str(text)
    return f'"{printable(whole[:limit])}{"..." if len(whole) > limit else ""}"'
