"""A lone worksheet in Excel's earliest records (BIFF 2 to 4), which web scripts still write."""

import struct

_SHEET = b"\x10\x00"
_BEGIN = (b"\x09\x00", b"\x09\x02", b"\x09\x04", b"\x09\x08")
_END = 0x0A
# A cell's row and column come first, then its style, then its value.
_NUMBERS = {0x002: "<3xH", 0x003: "<3xd", 0x203: "<2xd"}
_TEXTS = {0x004: "<3xB", 0x204: "<2xH"}
_PACKED, _FORMULAS = 0x27E, (0x006, 0x206, 0x406)


def is_lone_sheet(data: bytes) -> bool:
    """Whether the bytes begin as a worksheet that no workbook holds."""
    return data.startswith(_BEGIN) and data[3:4] == b"\0" and data[6:8] == _SHEET


def _value(kind: int, body: bytes) -> float | str | None:
    if kind in _NUMBERS:
        return struct.unpack_from(_NUMBERS[kind], body, 4)[0]
    if kind in _TEXTS:
        text = body[4 + struct.calcsize(_TEXTS[kind]) :]
        try:
            return text.decode()
        except UnicodeError:
            return text.decode("cp1252", "replace")
    if kind == _PACKED:  # its last two bits tell a whole number, and hundredths
        [bits] = struct.unpack_from("<i", body, 6)
        number = bits >> 2 if bits & 2 else struct.unpack("<d", struct.pack("<4xi", bits & ~3))[0]
        return number / 100 if bits & 1 else number
    if kind in _FORMULAS:
        raise ValueError("a formula's value is not read")
    return None


def cells_in(data: bytes) -> dict[tuple[int, int], float | str]:
    """The sheet's values by row and column."""
    cells: dict[tuple[int, int], float | str] = {}
    at = 0
    while True:
        kind, size = struct.unpack_from("<2H", data, at)
        if kind == _END:
            return cells
        body, at = data[at + 4 : at + 4 + size], at + 4 + size
        if (value := _value(kind, body)) is not None:
            cells[struct.unpack_from("<2H", body)] = value
