"""Work for a forked process, in which JAX would wait for ever on threads that were not copied."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import TypeVar

from jaxgarch.common.version import IMPORTED_BY
from jaxgarch.engine.portable import dumps

Result = TypeVar("Result")

_FORKED_WITHOUT_EXEC = 0x40  # Linux's PF_FORKNOEXEC


def _is_forked() -> bool:
    with suppress(OSError), open("/proc/self/stat", "rb") as status:
        # The kernel knows even of a fork that came before this package was imported.
        return bool(int(status.read().rpartition(b")")[2].split()[6]) & _FORKED_WITHOUT_EXEC)
    child = multiprocessing.parent_process() is not None
    return os.getpid() != IMPORTED_BY or (child and multiprocessing.get_start_method() == "fork")


def _has_started() -> bool:
    """JAX has no public word on this. Without its private one, the safe answer is yes."""
    bridge = sys.modules.get("jax._src.xla_bridge")
    return bool(getattr(bridge, "backends_are_initialized", lambda: True)())


@cache
def _inherited(process: int) -> bool:
    return _is_forked() and _has_started()


def inherits_jax() -> bool:
    """Whether JAX was running before this process forked. Ask before the first use of JAX."""
    return _inherited(os.getpid())


class _Interpreter:
    """A new Python that answers calls. It ends when its owner does, as its input then closes."""

    def __init__(self) -> None:
        code = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve()"
        pipe = subprocess.PIPE
        self.child = subprocess.Popen([sys.executable, "-c", code], stdin=pipe, stdout=pipe)

    def call(self, request: bytes) -> object:
        assert self.child.stdin is not None and self.child.stdout is not None
        try:
            pickle.dump(request, self.child.stdin)
            self.child.stdin.flush()
            return pickle.load(self.child.stdout)
        except BaseException:
            self.child.kill()  # or the next call would read this one's answer
            self.child.wait()
            raise


_interpreters: dict[int, _Interpreter] = {}
_turns: dict[int, threading.Lock] = {}


def safely(function: Callable[[], Result]) -> Result:
    """``function()``, which uses JAX: here if that can work, and else in a new interpreter."""
    if not inherits_jax():
        return function()
    request, owner = dumps(function), os.getpid()
    with _turns.setdefault(owner, threading.Lock()):
        if owner not in _interpreters or _interpreters[owner].child.poll() is not None:
            _interpreters[owner] = _Interpreter()
        answer = _interpreters[owner].call(request)
    if isinstance(answer, Exception):
        raise answer
    return answer  # type: ignore[return-value]


def serve() -> None:
    """The new interpreter's loop."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever is printed must not get among the answers
    while True:
        try:
            request = pickle.load(sys.stdin.buffer)
        except (EOFError, KeyboardInterrupt):
            return
        try:
            result = pickle.loads(request)()
        except Exception as error:
            result = error
        answers.write(dumps(result))
        answers.flush()
