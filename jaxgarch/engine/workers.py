"""Groups of tasks on threads of our own, or on the user's executor."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import TypeVar

from jaxgarch.common.errors import InputError
from jaxgarch.engine.portable import Portable
from jaxgarch.engine.runner import Devices, Runner, cores

Key = TypeVar("Key")
Task = TypeVar("Task")
Result = TypeVar("Result")

_IN_FLIGHT = 1024  # tasks submitted at a time: enough for a cluster, without all their data at once
_FEEDERS = 2  # threads for an accelerator: one prepares a chunk while the other's runs


@contextmanager
def threads(count: int) -> Iterator[Executor]:
    """A pool that drops the work not begun when it is left, and after Ctrl-C waits for none."""
    pool, interrupted = ThreadPoolExecutor(count), False
    try:
        yield pool
    except KeyboardInterrupt:
        interrupted = True
        raise
    finally:
        pool.shutdown(not interrupted, cancel_futures=True)


def _submitted(executor: Executor, work: Callable[[Task], Result], task: Task) -> Future[Result]:
    """A pool that has lost a worker refuses all later tasks, which then fail as that one did."""
    try:
        return executor.submit(work, task)
    except Exception as error:
        refused: Future[Result] = Future()
        refused.set_exception(error)
        return refused


@dataclass(frozen=True)
class Placement:
    """Where a batch runs."""

    device: Devices = None
    strategy: str | None = None
    executor: Executor | None = None

    def runner(self) -> Runner:
        """The runner of this process. An executor's workers find their own devices."""
        if self.executor is None:
            return Runner.choose(self.device, self.strategy)
        if not hasattr(self.executor, "submit"):
            raise InputError(
                f"executor must be a concurrent.futures.Executor, not {self.executor!r}."
            )
        if not (self.device is None or isinstance(self.device, str)):
            raise InputError("With an executor, give device by name, such as 'cpu' or 'gpu'.")
        return Runner.choose(None, self.strategy)

    def afterwards(self) -> Runner:
        """The runner for forecasts from the results, which are made in this process."""
        return self.runner() if self.executor is None else Runner.host()

    def plan(self, divide: Callable[[Runner], Result]) -> Result:
        """``divide(runner)`` where the tasks will run, since a worker's device may not be ours."""

        def there(placement: Placement) -> Result:
            return divide(placement.runner())

        runner = self.runner()
        if self.executor is not None:
            with suppress(Exception):  # the tasks themselves will report a worker's trouble
                return self.executor.submit(Portable(there), replace(self, executor=None)).result()
        return divide(runner)

    def each(
        self, work: Callable[[Task], Result], tasks: Iterator[tuple[Key, Task]]
    ) -> Iterator[tuple[Key, Result | Exception]]:
        """Results as they finish, or what a lost worker raised. Closing drops the rest."""
        pending: dict[Future[Result], Key] = {}
        with ExitStack() as stack:
            executor, portable = self.executor, Portable(work)
            if executor is None:
                executor = ThreadPoolExecutor(cores() if self.runner().on_cpu else _FEEDERS)
                stack.callback(executor.shutdown, wait=False)
            stack.callback(lambda: [future.cancel() for future in pending])
            while True:
                for key, task in islice(tasks, _IN_FLIGHT - len(pending)):
                    pending[_submitted(executor, portable, task)] = key
                if not pending:
                    return
                for future in wait(pending, return_when=FIRST_COMPLETED).done:
                    outcome: Result | Exception
                    try:
                        outcome = future.result()
                    except Exception as error:
                        if self.executor is None or isinstance(error, InputError):
                            raise
                        outcome = error
                    yield pending.pop(future), outcome


HERE = Placement()
