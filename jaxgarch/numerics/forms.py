"""What a program is being traced for, since the best form of a formula depends on that."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import reduce

from jax import Array, lax

from jaxgarch.numerics.trees import Tree

_platform: ContextVar[str | None] = ContextVar("platform", default=None)
_optimized: ContextVar[bool] = ContextVar("optimized", default=True)


@contextmanager
def traced_for(target: str, optimized: bool) -> Iterator[None]:
    """Trace only the forms that suit this program."""
    tokens = _platform.set(target), _optimized.set(optimized)
    try:
        yield
    finally:
        _platform.reset(tokens[0])
        _optimized.reset(tokens[1])


def platform() -> str | None:
    """None in a user's own trace, where it is not known yet."""
    return _platform.get()


def uses_simd() -> bool:
    """Whether a longer formula pays if a CPU can run it in SIMD lanes."""
    return _optimized.get() and _platform.get() in (None, "cpu")


def unrolled(steps: int) -> int:
    """How many steps of a scan to write out: those asked for, unless compiling must be quick."""
    return steps if _optimized.get() else 1


def either(on_cpu: Callable[[], Tree], elsewhere: Callable[[], Tree]) -> Tree:
    """A trace that does not know its platform holds both."""
    if platform() is None:
        return lax.platform_dependent(cpu=on_cpu, default=elsewhere)
    return on_cpu() if platform() == "cpu" else elsewhere()


def brief_loop(turns: int, body: Callable[[Array | int, Tree], Tree], first: Tree) -> Tree:
    """``lax.fori_loop``, written out on an accelerator, where each turn would be a launch."""
    return either(
        lambda: lax.fori_loop(0, turns, body, first),
        lambda: reduce(lambda state, i: body(i, state), range(turns), first),
    )
