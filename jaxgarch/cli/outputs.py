"""Where results go: standard output and files. All else goes to standard error."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from jaxgarch.cli.arguments import DRIVER_FILES, given
from jaxgarch.common.errors import InputError
from jaxgarch.common.output import to_json, write_atomically
from jaxgarch.common.text import printable, quoted

if TYPE_CHECKING:
    import pandas as pd

    from jaxgarch.multivariate.result import JointFit
    from jaxgarch.results.fit import Fit
    from jaxgarch.results.fits import Fits

# Names that promise a format which we do not write.
_FOREIGN = (".xlsx", ".xls", ".ods", ".parquet", ".tsv", ".pdf", ".docx", ".gz", ".zip")
_PAGES, _TABLES = (".html", ".htm"), (".csv", ".tex", ".json")


class Exit(IntEnum):
    OK = 0
    FAULT = 1
    BAD_INPUT = 2
    NOT_CONVERGED = 3
    INTERRUPTED = 130
    BROKEN_PIPE = 141


@dataclass(frozen=True)
class Result:
    """What a command found: for a person, for a program, and as the table of ``--output``."""

    text: str
    record: dict[str, object]
    table: pd.DataFrame | None = None
    fitted: Fit | Fits | JointFit | None = None  # for --save
    code: Exit = Exit.OK
    remark: str = ""  # the last line on standard error


def say(message: str) -> None:
    try:
        print(f"jaxgarch: {printable(message)}", file=sys.stderr, flush=True)
    except OSError:
        _abandon(sys.stderr)


def show(text: str, as_file: bool = False) -> None:
    """Print. ``as_file`` gives a pipe or file the bytes of ``--output``, whatever the locale."""
    try:
        if as_file and hasattr(sys.stdout, "buffer") and not sys.stdout.isatty():
            sys.stdout.flush()
            rest = memoryview(text.encode("utf-8", "backslashreplace"))
            while rest:  # an unbuffered stream may take only a part
                rest = rest[sys.stdout.buffer.write(rest) :]
        else:
            sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        _abandon(sys.stdout)
        if isinstance(error, BrokenPipeError):
            raise
        raise InputError(f"Cannot write to standard output: {error.strerror}.") from None


def _abandon(stream: TextIO) -> None:
    """Python flushes again at exit, and would complain of the same failure."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def check_destinations(args: Namespace) -> None:
    """Refuse now what would otherwise fail, or destroy the input, after the work is done."""
    output, save = args.output, getattr(args, "save", None)
    if save == "-" or (output == "-" and (args.json or args.command == "report")):
        raise InputError('"-" as an output is for the CSV table alone; give a file\'s name.')
    if output is not None:
        page = args.command == "report"
        suffix = Path(output).suffix.lower()
        if suffix in (*_FOREIGN, *(_TABLES if page else _PAGES)):
            formats = ".html" if page else ".csv, .tex or .json"
            raise InputError(f"{args.command} writes {formats}, not {suffix}.")
    paths = [path for path in (output, save) if path not in (None, "-")]
    if len(paths) > len({*map(os.path.realpath, paths)}):
        raise InputError("--output and --save name the same file; give each its own.")
    sources = [args.file, *(getattr(args, name, None) for name in ("saved", "realized"))]
    sources += [source for files in given(args, DRIVER_FILES).values() for source in files]
    for path in paths:
        for source in sources:
            if source is not None and _same_file(source, path):
                raise InputError(f"{quoted(path, 200)} is the input; write to another file.")
        if reason := _obstacle(path):
            raise InputError(f"Cannot write {quoted(path, 200)}: {reason}.")


def _same_file(source: str, path: str) -> bool:
    with suppress(OSError, AttributeError, ValueError):
        read = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
        return os.path.samestat(read, os.stat(path))
    return False


def _obstacle(path: str) -> str:
    if os.path.isdir(path) or not os.path.basename(path):
        return "it is a directory, so add a file's name"
    try:
        with suppress(FileNotFoundError):
            os.stat(path)
            if not os.access(path, os.W_OK):
                return "it is read-only"
            if not os.path.isfile(path):  # a pipe or a device
                return ""
        # Only an attempt tells: permissions say nothing of quotas or of read-only mounts.
        probe = Path(os.path.realpath(path)).with_name(f".{os.urandom(6).hex()}.partial")
        probe.touch(exist_ok=False)
        probe.unlink()
    except FileNotFoundError:
        return "its folder does not exist"
    except OSError as error:
        return str(error.strerror)
    return ""


def deliver(result: Result, args: Namespace) -> None:
    """Files come first, so that a closed pipe loses nothing."""
    if result.fitted is not None and getattr(args, "save", None) is not None:
        result.fitted.save(args.save)
    if result.table is not None and args.output not in (None, "-"):
        write_atomically(args.output, _as_file(result, Path(args.output).suffix.lower()))
    if args.json:
        show(_as_file(result, ".json"), as_file=True)
    elif args.output == "-":
        show("" if result.table is None else _as_file(result, ".csv"), as_file=True)
    elif result.text:
        show(result.text + "\n")
    if result.remark:
        say(result.remark)


def _as_file(result: Result, suffix: str) -> str:
    if suffix == ".json":
        return to_json(result.record, indent=2) + "\n"
    from jaxgarch.report.export import to_csv, to_latex

    return (to_latex if suffix == ".tex" else to_csv)(result.table)
