"""Run one command, and turn every way in which it can end into a sentence and an exit code."""

from __future__ import annotations

import gc
import os
import signal
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue

from jaxgarch.cli import arguments
from jaxgarch.cli.outputs import Exit, Result, check_destinations, deliver, say, show
from jaxgarch.common.errors import ConvergenceWarning, DataWarning, InputError
from jaxgarch.common.interpreter import with_deep_stack

_WORKER = "jaxgarch command"
# For a process of our own, where the user has not set them. None changes a result.
_THRIFT = {
    "OPENBLAS_THREAD_TIMEOUT": "16",  # idle threads spin for 2^16 cycles, and not 2^28
    "JAX_ENABLE_COMPILATION_CACHE": "false",  # we keep programs ourselves, so it need not hash them
    "JAX_TRACEBACK_IN_LOCATIONS_LIMIT": "0",  # only a profiler reads these
}


def main(argv: Sequence[str] | None = None) -> int:
    """The exit code of the command. Without ``argv``, the process is taken to be ours."""
    _prepare_streams()
    if argv is not None:
        return _guarded(argv)
    # Importing JAX and pandas makes many objects and no garbage. Searching them, during the
    # imports and again at exit, would be a large part of a short run.
    gc.set_threshold(200_000)
    for name, value in _THRIFT.items():
        os.environ.setdefault(name, value)
    code = _guarded(sys.argv[1:])
    if any(thread.name == _WORKER for thread in threading.enumerate()):
        os._exit(code)  # after Ctrl-C: a normal exit would wait for all the fits in the queue
    gc.freeze()
    return code


def _prepare_streams() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # closed by the caller
            setattr(sys, name, open(os.devnull, "w", errors="replace"))  # noqa: SIM115
        elif hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def _guarded(argv: Sequence[str]) -> int:
    said: set[str] = set()  # Python's own filter tells repeats by their line, and forgets them

    def warn(message: Warning | str, *_: object, **__: object) -> None:
        if (text := str(message)) not in said:
            said.add(text)
            say(f"warning: {text}")

    try:
        with warnings.catch_warnings():
            # These are part of the output, whatever the environment's filters say.
            for category in (ConvergenceWarning, DataWarning):
                warnings.simplefilter("default", category)
            warnings.showwarning = warn
            return int(_run(argv))
    except InputError as error:
        say(f"error: {error}")
        return Exit.BAD_INPUT
    except BrokenPipeError:  # the reader has seen enough, as `head` does
        return Exit.BROKEN_PIPE
    except KeyboardInterrupt:
        say("interrupted")
        return Exit.INTERRUPTED
    except MemoryError:
        say("error: Out of memory; try a shorter series or horizon, or fewer series.")
        return Exit.FAULT
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        say(f"internal error: {error!r:.300}; set PYTHONDEVMODE=1 to see where.")
        return Exit.FAULT


def _run(argv: Sequence[str]) -> Exit:
    try:
        args = arguments.parse(argv)
    except SystemExit:  # argparse has printed the help or the version
        show("")
        return Exit.OK
    check_destinations(args)
    result = _await(args)
    deliver(result, args)
    return result.code


def _await(args: Namespace) -> Result:
    """Compute on another thread, since one that is inside XLA hears no Ctrl-C until it returns."""
    outcome: SimpleQueue[Result | BaseException] = SimpleQueue()
    finished: dict = {}

    def work() -> None:
        try:
            if arguments.given(args, arguments.DRIVER_FILES):
                from jaxgarch.cli.drivers import read_drivers

                read_drivers(args)
            if args.command == "fit" and args.all:
                from jaxgarch.cli.panel import fit_all

                outcome.put(fit_all(args, finished))
            else:
                from jaxgarch.cli import commands

                outcome.put(getattr(commands, args.command)(args))
        except BaseException as error:
            outcome.put(error)

    found = None
    worker = threading.Thread(target=with_deep_stack, args=[work], name=_WORKER, daemon=True)
    try:
        worker.start()
        while found is None:
            with suppress(Empty):
                found = outcome.get(timeout=0.1)  # on Windows, an endless wait is deaf too
    except KeyboardInterrupt:
        if not finished:
            raise
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # a second Ctrl-C must not lose the rows
        from jaxgarch.cli.panel import rows

        return rows(args, finished.copy(), interrupted=True)
    worker.join()
    if isinstance(found, BaseException):
        raise found
    return found
