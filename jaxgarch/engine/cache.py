"""Compiled programs on disk. Trouble here costs a compilation and nothing else."""

from __future__ import annotations

import hashlib
import os
import pickle
import platform
import re
import sys
import tempfile
import time
import zlib
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import jax
import jaxlib
import numpy as np
from jax import Device
from jax.stages import Compiled
from platformdirs import user_cache_path

from jaxgarch.engine.packing import Packing
from jaxgarch.numerics import settings

MAX_BYTES = 512 * 2**20  # some thousands of programs
_SUFFIX = ".program"
_PARTIAL = ".partial"
_ABANDONED = 600  # seconds after which a writer that cannot be asked for counts as dead
_TRACED = ("optax", "tensorflow-probability", "tfp-nightly")  # their code or values enter programs
_HARMLESS = re.compile("log_|logging|cache|traceback|dump|default_device|^jax_platform")


def _is_private(path: Path) -> bool:
    """Loading a program runs it, so nobody else may have been able to write it."""
    status = path.stat()
    return sys.platform == "win32" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


def _is_abandoned(partial: Path) -> bool:
    if time.time() - partial.stat().st_mtime > _ABANDONED:
        return True
    if os.name == "posix":  # elsewhere, signal 0 is no mere question
        try:
            os.kill(int(partial.name.partition("-")[0]), 0)
        except ProcessLookupError:
            return True
        except (ValueError, PermissionError):
            pass
    return False


def _sweep(folder: Path) -> None:
    """Remove what killed writers left. The first release named those files tmp*.program."""
    for partial in [*folder.glob("*" + _PARTIAL), *folder.glob("tmp*")]:
        with suppress(OSError):
            if _is_abandoned(partial):
                partial.unlink()


_sweep_once = cache(_sweep)


def _folder() -> Path | None:
    if os.environ.get("JAXGARCH_CACHE", "").lower() in ("0", "off", "false", "no"):
        return None
    with suppress(OSError, RuntimeError):
        root = Path(os.environ.get("JAXGARCH_CACHE_DIR") or user_cache_path("jaxgarch"))
        folder = root / "programs"
        root.mkdir(0o700, parents=True, exist_ok=True)
        folder.mkdir(0o700, exist_ok=True)
        if _is_private(folder):
            _sweep_once(folder)
            return folder
    return None


@cache
def _environment() -> bytes:
    """What a program depends on that cannot change in a process: code, versions, the processor."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    processor = platform.machine()
    try:
        with open("/proc/cpuinfo") as lines:
            processor += next((line for line in lines if line.startswith(("flags", "Feat"))), "")
    except OSError:
        processor += platform.node()
    versions = jax.__version__, jaxlib.__version__, np.__version__, *map(_version, _TRACED)
    flags = [os.environ.get(name) for name in ("XLA_FLAGS", "LIBTPU_INIT_ARGS")]
    digest.update(repr((versions, sys.version, flags, processor)).encode())
    return digest.digest()


def _version(package: str) -> str:
    """Read from the metadata, since importing these takes longer than loading a program."""
    try:
        return version(package)
    except PackageNotFoundError:
        return ""


def _settings() -> bytes:
    """Every JAX setting as a trace would see it, but for those that only observe or store."""
    with settings.tracing():
        values = {k: v for k, v in jax.config.values.items() if not _HARMLESS.search(k)}
    return repr(sorted(values.items())).encode()


def _path(key: str) -> Path | None:
    folder = _folder()
    with suppress(OSError):
        name = hashlib.sha256(_environment() + _settings() + key.encode()).hexdigest()[:40]
        return folder and folder / (name + _SUFFIX)
    return None


def _checksum(path: Path, body: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + body).digest()


@cache
def _link_lapack() -> None:
    """JAX links LAPACK when it lowers a call to it. Until then, a loaded call would crash."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2, dtype=np.float32))


def load(key: str, devices: Sequence[Device]) -> tuple[Compiled, Packing] | None:
    path = _path(key)
    with suppress(Exception):  # whatever is wrong with an entry, compiling replaces it
        if path is not None and _is_private(path):
            content = path.read_bytes()
            if content[:32] == _checksum(path, content[32:]):
                with suppress(OSError):
                    path.touch()  # eviction goes by last use
                from jax.experimental import serialize_executable

                serialized, outputs = pickle.loads(zlib.decompress(content[32:]))
                payload, takes, gives = serialized
                if b"lapack_" in payload:
                    _link_lapack()
                program = serialize_executable.deserialize_and_load(
                    payload, takes, gives, devices[0].client, devices
                )
                return program, outputs
    return None


def store(key: str, program: Compiled, outputs: Packing) -> None:
    path = _path(key)
    if path is None:
        return
    with suppress(Exception):  # a full or read-only disk, or a back end that cannot serialize
        from jax.experimental import serialize_executable

        body = zlib.compress(pickle.dumps((serialize_executable.serialize(program), outputs)), 1)
        handle, temporary = tempfile.mkstemp(_PARTIAL, f"{os.getpid()}-", path.parent)
        with os.fdopen(handle, "wb") as file:
            file.write(_checksum(path, body) + body)
        os.replace(temporary, path)
        _sweep(path.parent)
        _evict(path.parent)


def _evict(folder: Path) -> None:
    entries = [(path.stat(), path) for path in folder.glob("*" + _SUFFIX)]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > MAX_BYTES:
            path.unlink(missing_ok=True)
