"""Compiled programs on disk. Any trouble here costs a compilation and nothing else."""

from __future__ import annotations

import hashlib
import os
import pickle
import platform
import sys
import tempfile
import zlib
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.experimental import serialize_executable
from platformdirs import user_cache_path

MAX_BYTES = 512 * 2**20
_SUFFIX = ".program"
_TRACED = ("parts.py", "numerics", "distributions", "models", "estimation", "forecasting")


def _is_private(path: Path) -> bool:
    """Loading a program runs it, so nobody else may have been able to write it."""
    status = path.stat()
    return sys.platform == "win32" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


def _folder() -> Path | None:
    if os.environ.get("JAXGARCH_CACHE", "").lower() in ("0", "off", "false", "no"):
        return None
    with suppress(OSError, RuntimeError):
        root = Path(os.environ.get("JAXGARCH_CACHE_DIR") or user_cache_path("jaxgarch"))
        folder = root / "programs"
        root.mkdir(0o700, parents=True, exist_ok=True)
        folder.mkdir(0o700, exist_ok=True)
        return folder if _is_private(folder) else None
    return None


@cache
def _environment() -> bytes:
    """All that a program depends on besides its key: our source, JAX and the processor."""
    digest = hashlib.sha256()
    package = Path(__file__).parents[1]
    for name in _TRACED:
        for path in [package / name] if "." in name else sorted((package / name).rglob("*.py")):
            digest.update(path.read_bytes())
    processor = platform.machine()
    try:
        with open("/proc/cpuinfo") as lines:
            processor += next((line for line in lines if line.startswith(("flags", "Feat"))), "")
    except OSError:
        processor += platform.node()
    versions = jax.__version__, jaxlib.__version__, sys.version, os.environ.get("XLA_FLAGS")
    digest.update(repr((versions, processor)).encode())
    return digest.digest()


def _path(key: str) -> Path | None:
    folder = _folder()
    with suppress(OSError):
        name = hashlib.sha256(_environment() + key.encode()).hexdigest()[:40]
        return folder and folder / (name + _SUFFIX)
    return None


def _checksum(path: Path, body: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + body).digest()


def contains(key: str) -> bool:
    path = _path(key)
    return path is not None and os.path.isfile(path)


def load(key: str, devices: Sequence[Any]) -> tuple[Any, Any] | None:
    path = _path(key)
    with suppress(Exception):  # whatever is wrong with an entry, compiling replaces it
        if path is not None and _is_private(path):
            content = path.read_bytes()
            if content[:32] == _checksum(path, content[32:]):
                with suppress(OSError):
                    path.touch()  # eviction goes by last use
                serialized, outputs = pickle.loads(zlib.decompress(content[32:]))
                payload, takes, gives = serialized
                program = serialize_executable.deserialize_and_load(
                    payload, takes, gives, devices[0].client, devices
                )
                return program, outputs
    return None


def store(key: str, program: Any, outputs: Any) -> None:
    path = _path(key)
    if path is None:
        return
    with suppress(Exception):  # a full or read-only disk, or a back end that cannot serialize
        body = zlib.compress(pickle.dumps((serialize_executable.serialize(program), outputs)), 1)
        handle, temporary = tempfile.mkstemp(_SUFFIX, dir=path.parent)
        with os.fdopen(handle, "wb") as file:
            file.write(_checksum(path, body) + body)
        os.replace(temporary, path)
        _evict(path.parent)


def _evict(folder: Path) -> None:
    entries = [(path.stat(), path) for path in folder.glob("*" + _SUFFIX)]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > MAX_BYTES:
            path.unlink(missing_ok=True)
