"""Run one pure function over many tasks, in the way that suits the device."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec, Sharding, SingleDeviceSharding

from jaxgarch.errors import InputError
from jaxgarch.estimation import compiler
from jaxgarch.numerics.native import native

STRATEGIES = ("loop", "vmap")
_BLOCK = 8  # tasks per call of a loop: enough to keep Python out of the threads' way
_LONG = 20_000  # days from which one task is a call of its own
_HOST_MEMORY = 2**28  # bytes for a vmap on a device that does not report its memory


class Job(NamedTuple):
    """A pure function of one task, with what identifies it and what it needs."""

    name: str
    label: str  # for the user, while it compiles
    function: Callable[..., Any]
    days: int  # the length of a task
    bytes_per_day: int = 200
    native: bool = True
    private: Hashable = None


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def find_devices(device: Any) -> tuple[Any, ...]:
    """Devices from None, a platform's name, a JAX device or several."""
    if device is None or isinstance(device, str):
        try:
            return tuple(jax.local_devices(backend=device))
        except RuntimeError:
            have = jax.default_backend()
            raise InputError(f"JAX finds no {device!r} device here, only {have}.") from None
    devices = tuple(device) if isinstance(device, Sequence) else (device,)
    if not devices or not all(isinstance(one, jax.Device) for one in devices):
        raise InputError(f"device is 'cpu', 'gpu', a JAX device or a list of them, not {device}.")
    return tuple(sorted(devices, key=lambda one: one.id))


def _looped(function: Callable[..., Any], width: int) -> Callable[..., Any]:
    """Run the first ``count`` of ``width`` tasks in turn, so that idle places cost nothing."""
    once = jax.jit(function)

    def block(tasks: Any, count: Any) -> Any:
        def one(i: Any, results: Any) -> Any:
            result = once(*jax.tree.map(lambda a: lax.dynamic_index_in_dim(a, i, 0, False), tasks))
            return jax.tree.map(
                lambda all_, new: lax.dynamic_update_index_in_dim(all_, new, i, 0), results, result
            )

        shapes = once.eval_shape(*jax.tree.map(lambda a: a[0], tasks))
        empty = jax.tree.map(lambda s: jnp.zeros((width, *s.shape), s.dtype), shapes)
        return lax.fori_loop(0, count, one, empty)

    return block


@dataclass(frozen=True)
class Runner:
    """``"loop"`` runs tasks one after another; ``"vmap"`` runs a chunk in step, across devices."""

    devices: tuple[Any, ...]
    strategy: str = "loop"
    threads: int = 1

    @classmethod
    def choose(cls, device: Any = None, strategy: str | None = None) -> Runner:
        if strategy not in (None, "auto", *STRATEGIES):
            raise InputError(f"strategy is 'loop' or 'vmap', not {strategy!r}.")
        devices = find_devices(device)
        if strategy in (None, "auto"):
            # On a CPU, vmap gains little per step and waits for its slowest task.
            several = len(devices) > 1 and isinstance(device, list | tuple)
            strategy = "loop" if devices[0].platform == "cpu" and not several else "vmap"
        return cls(devices if strategy == "vmap" else devices[:1], strategy)

    @classmethod
    def host(cls) -> Runner:
        """For one series, which is a chain of tiny steps that no accelerator helps."""
        return cls(tuple(jax.local_devices(backend="cpu")[:1]))

    @cached_property
    def sharding(self) -> Sharding:
        if len(self.devices) == 1:
            return SingleDeviceSharding(self.devices[0])
        return NamedSharding(Mesh(np.array(self.devices), ("tasks",)), PartitionSpec("tasks"))

    def width(self, job: Job) -> int:
        """Tasks per call. It never depends on their number, so neither does the program."""
        if self.strategy == "loop":
            return _BLOCK if job.days < _LONG else 1
        memory = (self.devices[0].memory_stats() or {}).get("bytes_limit")
        fits = (memory // 2 if memory else _HOST_MEMORY) // (job.days * job.bytes_per_day)
        most = 1024 if memory else 16
        return len(self.devices) * min(most, 1 << max(fits, 1).bit_length() - 1)

    def key(self, job: Job) -> compiler.Key:
        devices = [(device.device_kind, device.id) for device in self.devices]
        text = f"{job.name}|{job.days}|{self.strategy}|{self.width(job)}|{devices}"
        return compiler.Key(text, job.private)

    def batched(self, job: Job) -> Callable[..., Any]:
        """The function of a whole chunk and the number of its tasks in use."""
        if self.strategy == "vmap":
            return lambda tasks, _: jax.vmap(job.function)(*tasks)
        fused = job.native and self.devices[0].platform == "cpu"
        return _looped(native(job.function) if fused else job.function, self.width(job))

    def program(self, job: Job, tasks: tuple[Any, ...]) -> Any:
        def shape(array: np.ndarray) -> jax.ShapeDtypeStruct:
            dimensions = (self.width(job), *array.shape[1:])
            return jax.ShapeDtypeStruct(dimensions, array.dtype, sharding=self.sharding)

        def build() -> tuple[Callable[..., Any], Any]:
            return self.batched(job), (jax.tree.map(shape, tasks), np.int32(0))

        return compiler.program(self.key(job), job.label, build, self.sharding)

    def map(self, job: Job, *tasks: Any, shared: Any = None, rows: Any = None) -> Any:
        """``job.function`` of each row of the arrays in ``tasks``, as stacked NumPy arrays.

        Task i also gets row ``rows[i]`` of ``shared`` as its last argument, so that the many
        starts of a series need no copies of it in advance.
        """
        own = len(jax.tree.leaves(tasks))
        tasks = tasks if shared is None else (*tasks, shared)
        program, width = self.program(job, tasks), self.width(job)
        leaves, structure = jax.tree.flatten(tasks)
        total = len(leaves[0])
        step = min(width, -(-total // (self.threads * 3))) if self.threads > 1 else width

        def call(first: int) -> Any:
            count = min(step, total - first)
            # Idle places repeat a real task: under vmap they run too, and must stop as it does.
            index = np.minimum(np.arange(first, first + width), first + count - 1)
            picks = [index] * own + [index if rows is None else rows[index]] * (len(leaves) - own)
            taken = [a.take(i, 0) for a, i in zip(leaves, picks, strict=True)]
            chunk = jax.tree.unflatten(structure, taken)
            with jax.enable_x64():
                results = program(chunk, np.int32(count))
            return jax.tree.map(lambda result: np.asarray(result)[:count], results)

        if total <= step:
            return call(0)
        if self.threads > 1:
            with ThreadPoolExecutor(self.threads) as pool:
                parts = list(pool.map(call, range(0, total, step)))
        else:
            parts = [call(first) for first in range(0, total, step)]
        return jax.tree.map(lambda *pieces: np.concatenate(pieces), *parts)

    def once(self, job: Job, *task: Any) -> Any:
        """``job.function`` of a single task."""
        result = self.map(job, *jax.tree.map(lambda value: np.asarray(value)[None], task))
        return jax.tree.map(lambda value: value[0], result)
