"""Bytes to text."""

import codecs
import re

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.data.layout.headings import ROLES, SPELLINGS, stem, words
from jaxgarch.data.options import option
from jaxgarch.data.values.months import MONTHS

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1254", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp950", "euc_jp"),
    *("cp1253", "cp1256", "cp1255", "cp874", "koi8_r", "cp866", "mac_roman", "cp850", "latin-1"),
)
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1e]")


def decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be guessed."""
    notes = []
    name = encoding or _unicode_form(data)
    try:
        text = data.decode(name)
    except (UnicodeError, LookupError, ValueError):
        if encoding or name != "utf-8":
            raise InputError(
                f"The file cannot be read as text in the encoding {quoted(name)}; "
                f"name the right one with {option('encoding')}."
            ) from None
        text, name = _legacy_text(data.removeprefix(codecs.BOM_UTF8))
        notes.append(f"encoding taken as {name}")
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    head = text[:4096]
    if len(_CONTROLS.findall(head)) > 0.02 * len(head):
        raise InputError(
            "The file holds binary data, not a table; give a CSV, xlsx or Parquet file, "
            f"or name its encoding with {option('encoding')}."
        )
    return text, notes


def _unicode_form(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    # Digits in UTF-16 leave every other byte zero.
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(len(data[:2000]) / 4, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _legacy_text(data: bytes) -> tuple[str, str]:
    """Decode in the code page that yields most known words. Digits are the same in all."""

    def known_words(name: str) -> int:
        tokens = set(re.findall(r"[^\W\d_]+", data[:4096].decode(name, "replace")))
        foreign = [token.lower() for token in tokens if not token.isascii()]
        plain = (stem("".join(words(token))) for token in foreign)
        # A word counts twice if its accents are right as well.
        return sum(w in ROLES or w in MONTHS for w in plain) + len(SPELLINGS.intersection(foreign))

    for name in sorted(_CODE_PAGES, key=known_words, reverse=True):
        if known_words(name) or name == "cp1252":
            try:
                return data.decode(name), name
            except UnicodeError:
                continue
    return data.decode("latin-1"), "latin-1"
