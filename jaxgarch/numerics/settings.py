"""The JAX settings that our arithmetic assumes, whatever the user has chosen for their own."""

from collections.abc import Iterator
from contextlib import contextmanager
from operator import attrgetter

import jax

_WAYS = ("host_to_device", "device_to_host", "device_to_device")
_checks = attrgetter(
    "jax_debug_nans",
    "jax_debug_infs",
    "jax_disable_jit",
    *(f"jax_transfer_guard_{w}" for w in _WAYS),
)


@contextmanager
def usual_promotion() -> Iterator[None]:
    """NumPy's rules for mixing shapes and types, in which the formulas are written."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


@contextmanager
def running() -> Iterator[None]:
    """For calling a program. NaN and infinity are results there, which the caller reports."""
    with jax.enable_x64():
        if not any(_checks(jax.config)):  # they are seldom on, and turning them off takes a while
            yield
            return
        with (
            jax.transfer_guard("allow"),
            jax.debug_nans(False),
            jax.debug_infs(False),
            jax.disable_jit(False),
        ):
            yield


@contextmanager
def tracing() -> Iterator[None]:
    """For tracing a program, or computing outside one. They hold in this thread only."""
    with (
        running(),
        usual_promotion(),
        jax.default_matmul_precision("highest"),
        jax.check_tracer_leaks(False),
        jax.no_tracing(False),
    ):
        yield
