"""From a path or a stream to rows of cells. The content tells the format, not the file's name."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import IO, TypeAlias

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import printable, quoted
from jaxgarch.data.formats.compound import BARE
from jaxgarch.data.formats.containers import read_markup, read_parquet, read_workbook
from jaxgarch.data.formats.delimited import split_text
from jaxgarch.data.formats.encoding import decode
from jaxgarch.data.formats.grid import Grid
from jaxgarch.data.formats.records import is_lone_sheet
from jaxgarch.data.limits import LIMITS, check_limit
from jaxgarch.data.options import Options, listing, option

Source: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes]

_COMPRESSED: dict[bytes, ModuleType] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", BARE
_MARKUP = re.compile(r"<(!doctype|!--|html|\?xml|table|head|body|meta|style|div)\b", re.IGNORECASE)


def load_grid(source: Source, options: Options) -> Grid:
    """Read, unpack and split `source`."""
    data = read_source(source)
    check_limit(len(data), "bytes")
    notes: list[str] = []
    if isinstance(data, bytes):
        data = _unpack(data)
        if data.startswith(_WORKBOOKS) or is_lone_sheet(data):
            with _damaged("workbook"):
                return read_workbook(data, options.sheet)
        if data.startswith(b"PAR1"):
            _refuse_sheet(options)
            with _damaged("Parquet file"):
                return read_parquet(data)
        if data.startswith(b"%PDF"):
            raise _foreign("a PDF document")
        data, notes = decode(data, options.encoding)
    head = data[:1000].lstrip("\ufeff \t\r\n")
    if _MARKUP.match(head):
        with _damaged("web page"):
            if grid := read_markup(data, options.sheet):
                return grid
        raise _foreign("a web page or XML without a table, as a failed download often is")
    _refuse_sheet(options)
    if re.match(r'\{\s*"|\[\s*[\[{]', head):
        raise _foreign("JSON")
    return split_text(data.removeprefix("\ufeff"), notes)


def _refuse_sheet(options: Options) -> None:
    if options.sheet is not None:
        raise InputError(f"The file is not a workbook, so leave out {option('sheet')}.")


def _foreign(what: str) -> InputError:
    return InputError(f"The file is {what}; save the table as CSV or xlsx.")


@contextmanager
def _damaged(what: str) -> Iterator[None]:
    # The parsers of these formats raise errors of every type on damaged input.
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        raise InputError(f"The {what} is damaged or locked; download or save it again.") from error


def read_source(source: Source) -> bytes | str:
    """All that a path or a stream holds, or a little more than the limit."""
    most = LIMITS["bytes"] + 1
    if isinstance(source, str) and source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input; give a file's path instead.")
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if isinstance(source, str | os.PathLike):
        path = os.path.expanduser(source)
        if os.path.isdir(path):
            raise InputError(f"{quoted(path, 300)} is a directory, not a file.")
        try:
            with open(path, "rb") as file:
                check_limit(os.fstat(file.fileno()).st_size, "bytes")
                return _drain(file, most)
        except FileNotFoundError:
            raise InputError(f"The file {quoted(path, 300)} does not exist.") from None
        except OSError as error:
            reason = printable(error.strerror)
            raise InputError(f"The file {quoted(path, 300)} cannot be read: {reason}.") from None
    if not hasattr(source, "read"):
        raise InputError(f'Give a path, "-" or an open file, not a {type(source).__name__}.')
    try:
        return _drain(source, most)
    except UnicodeError:
        raise InputError('The file was opened in the wrong encoding; open it with "rb".') from None


def _drain(file: IO, most: int) -> bytes | str:
    """Up to about `most` bytes, in pieces, since a pipe may give fewer than are asked for."""
    pieces = [file.read(2**20)]
    while pieces[-1] and most > 0:
        most -= len(pieces[-1])
        pieces.append(file.read(2**20))
    return pieces[0][:0].join(pieces)


def _unpack(data: bytes) -> bytes:
    """The content of a compressed file or of an archive of one file. A workbook stays packed."""
    with _damaged("workbook or archive"):
        for mark, module in _COMPRESSED.items():
            if data.startswith(mark):
                data = module.open(io.BytesIO(data)).read(LIMITS["bytes"] + 1)
                check_limit(len(data), "bytes")
        for _ in range(2):  # an archive may hold a workbook, whose size counts too
            if not data.startswith(b"PK\x03\x04"):
                return data
            archive = zipfile.ZipFile(io.BytesIO(data))
            # zipfile never yields more than the size that a member declares.
            check_limit(sum(member.file_size for member in archive.infolist()), "bytes")
            names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX", n)]
            if {"[content_types].xml", "mimetype"} & set(map(str.casefold, names)):
                return data
            if len(names) != 1:
                raise InputError(f"The archive holds {listing(names)}; unpack the file you need.")
            data = archive.read(names[0])
    if data.startswith(b"PK\x03\x04"):
        raise InputError("The archive holds further archives; unpack the file you need.")
    return data
