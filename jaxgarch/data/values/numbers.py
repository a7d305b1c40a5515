"""Numbers as people write them: marks for decimals and thousands, currencies, signs."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.data.options import option


class Stored(str):
    """A cell that its file stores as a number, so that no decimal mark applies to it."""

    __slots__ = ()


_MISSING = re.compile(
    r"[\W_]*|#\D.*|<na>|n[./ ]?[acdv]\.?|-?nan%?|nat|null|none|nil|missing|no data|\\n|k\.a\."
    r"|s/[do]|n\.?/?[ae]\.?|closed|(?:bank )?holiday|suspended|unavailable|not available"
    r"|\u043d/\u0434",
    re.IGNORECASE,
)
# In place of a number, CRSP and SAS give a letter for the reason, and Datastream a message.
_REASON = re.compile(r"\.?[A-Z]|\$\$ER:.*")
_CURRENCY = (
    r"(?:(?:[A-Z]{1,2} ?)?[$¢-¥\u20a0-\u20bf฿]|USD|EUR|GB[PpX]|JPY|CHF|CAD|AUD|NZD|CNY|RMB|HKD|SGD"
    r"|INR|ZA[RCc]|NGN|KES|GHS|EGP|MAD|TND|BRL|MXN|TRY|TL|RUB|PLN|CZK|HUF|SEK|NOK|DKK|KRW|IDR|AED"
    r"|SAR|K[Ss]h|R[sMp]?\.?|S?Fr\.?|kr\.?|zł|Kč|Ft|lei|\u0440\u0443\u0431\.?|円|元|원|[pc])"
)
_DRESSED = re.compile(
    rf"(?P<open>\()?(?P<a>[-+])? ?(?:{_CURRENCY} ?)?(?P<inner>\()?(?P<b>[-+])?"
    r"(?P<digits>[0-9]+(?:[.,' ][0-9]+)*[.,]?|[.,][0-9]+)(?P<power>[eE][-+]?[0-9]{1,3})?"
    rf"(?P<size>[kKMB])? ?(?:%|{_CURRENCY})?(?P<c>-)?(?P<close>\))?%?"
)
_USUAL = {",": ".", ";": ","}  # the decimal mark that goes with a separator
_SIZES = {None: 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "B": 1e9}
_SIGNS = str.maketrans("\u2212\u2013\u2010\u2012\u2019\u2018", "----''")
# Groups of two before the last are Indian lakhs and crores.
_VALID = {
    point: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group}' ][0-9]{{2,3}})*[{group}' ][0-9]{{3}})"
        rf"(?:[{point}][0-9]*)?"
    )
    for point, group in (".,", ",.")
}
_PLAIN = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def is_missing(cell: str) -> bool:
    """Whether `cell` is empty or a mark for no value."""
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    return _PLAIN.fullmatch(cell) is not None or bool(_possible_marks(cell))


def _undress(cell: str) -> re.Match[str] | None:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    return _DRESSED.fullmatch(cell) if len(cell) < 80 else None


def _possible_marks(cell: str) -> str:
    match = _undress(cell)
    return "".join(m for m in ".," if _VALID[m].fullmatch(match["digits"])) if match else ""


def _proven_marks(cells: Iterable[str]) -> set[str]:
    marks = (_possible_marks(cell) for cell in cells if not isinstance(cell, Stored))
    return {mark for mark in marks if len(mark) == 1}


def find_decimal(
    cells: Sequence[str], neighbours: Iterable[str], separator: str | None
) -> tuple[str, str | None]:
    """A column's decimal mark, and a note where "1,234" had to be settled from outside it."""
    doubtful = None
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, Stored):
            marks = _possible_marks(cell)
            if len(marks) == 1:
                return marks, None
            if marks and doubtful is None:
                doubtful = cell
    if doubtful is None:
        return ".", None
    seen = "." if "." in doubtful else ","
    proven = _proven_marks(neighbours)
    # A whole number of hundreds beside "1.002" hints that the mark parts thousands.
    hundreds = any(len(cell) == 3 and cell.isdecimal() for cell in cells)
    if len(proven) == 1 and not (hundreds and seen in proven and _leaps(cells, seen)):
        mark = proven.pop()
    elif seen == "," and separator in _USUAL and not _leaps(cells, _USUAL[separator]):
        mark = _USUAL[separator]
    elif seen == "." and separator != ";" and not (hundreds and _leaps(cells, ".")):
        mark = "."
    else:
        raise InputError(
            f"The mark in {quoted(doubtful)} may part decimals or thousands; name the decimal "
            f"mark with {option('decimal', '.')} or {option('decimal', ',')}."
        )
    if seen == mark == ".":
        return mark, None
    return mark, f"{quoted(doubtful)} read as {_value(doubtful, mark):.10g}"


def _leaps(cells: Sequence[str], mark: str) -> bool:
    """Whether this reading makes neighbouring values differ by a factor near 1,000."""
    values = np.array([value for cell in cells if (value := abs(_value(cell, mark) or 0))])
    return bool((np.abs(np.diff(np.log(values))) > np.log(300)).any())


def _value(cell: str, mark: str) -> float | None:
    if isinstance(cell, Stored) or (mark == "." and _PLAIN.fullmatch(cell)):
        return float(cell)
    match = _undress(cell)
    if match is None or not _VALID[mark].fullmatch(match["digits"]):
        return None
    bracket = match["open"] or match["inner"]
    signs = [sign for sign in match.group("a", "b", "c") if sign]
    if bool(bracket) != bool(match["close"]) or len(signs) > 1:
        return None
    digits = re.sub(rf"[^0-9{mark}]", "", match["digits"]).replace(",", ".")
    value = float(digits + (match["power"] or "")) * _SIZES[match["size"]]
    return -value if signs == ["-"] or (bracket and not signs) else value


def parse_numbers(
    cells: Sequence[str], rows: np.ndarray, mark: str, missing: Sequence[str] = ()
) -> np.ndarray:
    """The cells as floats, NaN where marked missing, also by `missing`. Other text is an error."""
    values = np.full(len(cells), np.nan)
    for i, cell in enumerate(cells):
        value = _value(cell, mark)
        if value is not None and abs(value) < np.inf:
            values[i] = value
        elif not (is_missing(cell) or _REASON.fullmatch(cell) or cell in missing):
            if value is None and is_number(cell):
                raise InputError(
                    f'Row {rows[i]} holds {quoted(cell)}, which is no number when "{mark}" is the '
                    f"decimal mark; correct the cell or set {option('decimal')}."
                )
            raise InputError(
                f"Row {rows[i]} holds {quoted(cell)}, which is not a finite number; "
                f"correct the cell, name it as {option('missing')}, or choose another "
                f"{option('column')}."
            )
    codes = [_value(code, "." if _PLAIN.fullmatch(code) else mark) for code in missing]
    values[np.isin(values, [code for code in codes if code is not None])] = np.nan
    percent = np.array(["%" in cell for cell in cells], dtype=bool)
    bare = ~percent & (np.abs(values) > 0)
    if percent.any() and bare.any():
        raise InputError(
            f"Row {rows[percent.argmax()]} has a percent sign and row {rows[bare.argmax()]} has "
            "none; write the whole column in one unit."
        )
    return values
