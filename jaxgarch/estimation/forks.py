"""Work for a forked process, in which JAX would wait for ever on threads that were not copied."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

_IMPORTED_BY = os.getpid()


def is_forked() -> bool:
    return os.getpid() != _IMPORTED_BY


@cache
def _interpreter(owner: int) -> Any:
    """One for each process. It ends when its owner does, as its input then closes."""
    code = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve()"
    pipe = subprocess.PIPE
    return subprocess.Popen([sys.executable, "-c", code], stdin=pipe, stdout=pipe)


def call_afresh(function: Callable[..., Any], *arguments: Any) -> Any:
    """``function(*arguments)``, run by a new interpreter."""
    child = _interpreter(os.getpid())
    pickle.dump(pickle.dumps((function, arguments)), child.stdin)
    child.stdin.flush()
    result = pickle.load(child.stdout)
    if isinstance(result, Exception):
        raise result
    return result


def serve() -> None:
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while True:
        try:
            request = pickle.load(sys.stdin.buffer)
        except (EOFError, KeyboardInterrupt):
            return
        try:
            function, arguments = pickle.loads(request)
            result = function(*arguments)
        except Exception as error:
            result = error
        pickle.dump(result, answers)
        answers.flush()
