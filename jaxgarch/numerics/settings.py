"""The JAX settings that our arithmetic assumes, whatever the user has chosen for their own."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax


@contextmanager
def usual_promotion() -> Iterator[None]:
    """NumPy's rules for mixing shapes and types, in which the formulas are written."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


@contextmanager
def running() -> Iterator[None]:
    """For calling a program. NaN and infinity are results there, which the caller reports."""
    config = jax.config
    guards = config.jax_transfer_guard_host_to_device, config.jax_transfer_guard_device_to_host
    guards += (config.jax_transfer_guard_device_to_device,)
    with jax.enable_x64():
        # Entering the others takes a twentieth of a fit, and they are seldom set.
        if not (
            any(guards) or config.jax_debug_nans or config.jax_debug_infs or config.jax_disable_jit
        ):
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
