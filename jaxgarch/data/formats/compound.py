"""An xls workbook taken out of a carelessly written container, and put in a sound one.

The container is Microsoft's compound file ([MS-CFB]). Excel forgives faults in it, such as entries
out of order or a short last sector, that calamine does not.
"""

import struct

import numpy as np

MAGIC = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
BARE = b"\x09\x08"  # the first record of a workbook that has no container
_FREE, _END, _TABLE = -1, -2, -3
_SECTOR, _SMALL = 4096, 4096  # of what is written; and the size below which a stream is packed
_HEAD = struct.Struct("<8s16x5H6x9i")
_ENTRY = struct.Struct("<64sH2B3i36xiI4x")


def _chain(data: bytes, size: int, table: list[int], sector: int) -> bytes:
    seen: dict[int, bytes] = {}
    while 0 <= sector < len(table) and sector not in seen:
        seen[sector] = _at(data, size, sector)
        sector = table[sector]
    return b"".join(seen.values())


def _at(data: bytes, size: int, sector: int) -> bytes:
    return data[sector * size : (sector + 1) * size]


def _numbers(data: bytes) -> list[int]:
    return np.frombuffer(data[: len(data) // 4 * 4], "<i4").tolist()


def _workbook(data: bytes) -> bytes:
    *_, shift, _, _, _, directory, _, _, small_table, _, more, _ = _HEAD.unpack_from(data)
    size = _SECTOR if shift == 12 else 512
    body, places, seen = data[size:], _numbers(data[76:512]), set()
    while more >= 0 and more not in seen:
        seen.add(more)
        *further, more = _numbers(_at(body, size, more))
        places += further
    table = _numbers(b"".join(_at(body, size, i) for i in dict.fromkeys(places) if i >= 0))
    listed = _chain(body, size, table, directory)
    entries = list(_ENTRY.iter_unpack(listed[: len(listed) // 128 * 128]))
    streams = {
        name.decode("utf-16-le", "replace").partition("\0")[0].casefold(): (start, length)
        for name, *_, start, length in entries[::-1]
    }
    start, length = streams.get("workbook") or streams["book"]
    if length < _SMALL and (packed := _chain(body, size, table, entries[0][-2])):
        body, size, table = packed, 64, _numbers(_chain(body, size, table, small_table))
    if len(stream := _chain(body, size, table, start)[:length]) < length and not _is_whole(stream):
        raise ValueError("the workbook is cut short")
    return stream


def _is_whole(stream: bytes) -> bool:
    """Whether it ends with the record that closes a sheet, and then at most padding."""
    return stream.rstrip(b"\0").endswith(b"\x0a") and stream[len(stream.rstrip(b"\0")) :] >= bytes(
        3
    )


def repacked(data: bytes) -> bytes:
    """The same workbook, alone in a container that follows the rules."""
    stream = _workbook(data) if data.startswith(MAGIC) else data
    if stream is data and not _is_whole(stream):
        raise ValueError("the workbook is cut short")
    count = len(stream) // _SECTOR + 1
    tables = (count + 1) // (_SECTOR // 4 - 1) + 1
    # The stream comes first, then the directory, then the table that chains the sectors.
    table = np.full(tables * _SECTOR // 4, _FREE, "<i4")
    table[: count + 1 + tables] = [*range(1, count), _END, _END, *[_TABLE] * tables]
    places = np.full(109, _FREE, "<i4")
    places[:tables] = count + 1 + np.arange(tables)
    head = _HEAD.pack(MAGIC, 62, 4, 0xFFFE, 12, 6, 1, tables, count, 0, _SMALL, _END, 0, _END, 0)
    # The root's stream is empty, but calamine 0.5 takes one without a sector for no directory.
    entries = [("Root Entry", 5, 1, 0, 0), ("Workbook", 2, _FREE, 0, count * _SECTOR)]
    entries += [("", 0, _FREE, 0, 0)] * (_SECTOR // _ENTRY.size - 2)
    directory = b"".join(
        _ENTRY.pack(name.encode("utf-16-le"), 2 * len(name) + 2, kind, 1, _FREE, _FREE, *rest)
        for name, kind, *rest in entries
    )
    first = (head + places.tobytes()).ljust(_SECTOR, b"\0")
    return first + stream.ljust(count * _SECTOR, b"\0") + directory + table.tobytes()
