"""One cell taken apart as a date and a time. Which part is the day is for its column to say."""

import re
import unicodedata
from typing import NamedTuple

from jaxgarch.data.values.months import month_number

_CLOCK = re.compile(
    r"(?:^|(?<=[\s,_T]))(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*"
    r"(?:([AaPp])\.?[Mm]\.?(?![A-Za-z]))?\s*"
    r"(Z|Uhr|[A-Z]{2,4})?\s*(?:([-+])(\d\d?):?(\d\d)?)?"
    r"(?:\s[A-Z]{3,4}|\s?\[?(\w+(?:/[\w+-]+)+)\]?)?(?=$|\s)"
)
_PACKED = re.compile(r"((?:19|20)\d{6}|\d+[-/.]\d+[-/.]\d+)[ T](\d\d)\.?(\d\d)\.?(\d\dZ?)")
_TRIPLE = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})")
_PERIOD = re.compile(r"(\d{4})[- :]?([MQmq])(\d\d?)|[Qq]([1-4])[- /]?(\d{4})")
_ALLOWED = re.compile(r"[\w\s\-/.,'()]+")
_TOKEN = re.compile(r"\d+|[^\W\d_]+")


class Stamp(NamedTuple):
    """Three numbers, and the orders that they may be in."""

    # "ymd" or "dmy"; "xxy", day or month first; "xxx", any of the three first; "xmx", day or
    # year first; "my", a month and a two-digit year.
    form: str
    a: int
    b: int
    c: int
    seconds: float = 0.0
    offset: int | None = None  # seconds east of Greenwich
    zone: str = ""  # as written: "EST" or "America/New_York"


def is_clock(cell: str) -> bool:
    """Whether `cell` is a time of day and no more."""
    return _CLOCK.fullmatch(cell) is not None


def split_stamp(cell: str) -> Stamp | None:
    """The parts of a written date, or None. Bare numbers are not dates here."""
    if not 5 < len(cell) < 90:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2013", "-")
    if cell.endswith(" Time)"):  # JavaScript names the zone after its offset
        cell = cell.partition(" (")[0]
    if packed := _PACKED.fullmatch(cell):
        cell = "{} {}:{}:{}".format(*packed.groups())
    clock = _CLOCK.search(cell) if ":" in cell else None
    if clock is None:
        return _split_day(cell)
    day = f"{cell[: clock.start()].rstrip(' ,_T')} {cell[clock.end() :]}".strip()
    if len(day) == 8 and day.isdecimal():
        day = f"{day[:4]}-{day[4:6]}-{day[6:]}"
    stamp = _split_day(day)
    hour, minute, second, half, zone, sign, east, east_minutes, place = clock.groups()
    if stamp is None or int(hour) > 24 or int(minute) > 59:
        return None
    hours = int(hour) % 12 + 12 * (half in "Pp") if half else int(hour)
    seconds = 3600 * hours + 60 * int(minute) + float((second or "0").replace(",", "."))
    offset = 0 if zone in ("Z", "UTC", "GMT") else None
    if sign:
        offset = int(sign + "1") * (3600 * int(east) + 60 * int(east_minutes or 0))
    return Stamp(*stamp[:4], seconds, offset, place or zone or "")


def _split_day(text: str) -> Stamp | None:
    if triple := _TRIPLE.fullmatch(text):
        return _from_digits(*triple.group(1, 3, 4))
    if period := _PERIOD.fullmatch(text):
        count = int(period[3] or period[4])
        month = count if period[2] in ("M", "m") else 3 * count - 2
        return Stamp("ymd", int(period[1] or period[5]), month, 1)
    if not _ALLOWED.fullmatch(text):
        return None
    tokens = _TOKEN.findall(re.sub(r"\(\w+\)$", "", text))
    digits = [token for token in tokens if token.isdecimal()]
    if not 0 < len(digits) < 4:
        return None
    named = [month_number(token) for token in tokens if not token.isdecimal()]
    if None in named:
        return None
    # The last name counts: "mar. 5 janv." is a Tuesday in January.
    if month := next((number for number in reversed(named) if number), 0):
        return _from_name(month, digits, tokens[0] == digits[0])
    if len(digits) == 3 and not re.search(r"\d,\d", text):
        return _from_digits(*digits)
    # "2020.01" is left out, being a price as well.
    if len(digits) == 2 and re.fullmatch(r"\d+[-/]\d+|\d{4}[年년] ?\d+[月월]", text):
        year, short = sorted(digits, key=len, reverse=True)
        if len(year) == 4 and len(short) < 3:
            return Stamp("ymd", int(year), int(short), 1)
    return None


def _from_digits(a: str, b: str, c: str) -> Stamp | None:
    if len(b) > 2:
        return None
    if len(a) == 4 and len(c) < 3:
        return Stamp("ymd", int(a), int(b), int(c))
    if len(a) < 3 and len(c) in (2, 4):
        return Stamp("xxy" if len(c) == 4 else "xxx", int(a), int(b), int(c))
    return None


def _from_name(month: int, digits: list[str], digits_first: bool) -> Stamp | None:
    sizes = [max(len(part), 2) for part in digits]
    first, last = int(digits[0]), int(digits[-1])
    if sizes == [2, 4]:
        return Stamp("ymd", last, month, first)
    if sizes == [4, 2]:
        return Stamp("ymd", first, month, last)
    if sizes == [2, 2]:
        return Stamp("xmx" if digits_first else "dmy", first, month, last)
    if sizes == [4]:
        return Stamp("ymd", first, month, 1)
    return Stamp("my", 1, month, first) if sizes == [2] else None
