"""Run one pure function over many tasks, in the way that suits the device."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec, Sharding

from jaxgarch.errors import InputError
from jaxgarch.estimation import compiler
from jaxgarch.estimation.packing import Packing, aligned_rows, pack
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


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores())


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


def _looped(function: Callable[..., Any], size: int) -> Callable[..., Any]:
    """Run the first ``count`` tasks in turn, so that idle places cost nothing."""

    def block(rows: Any, count: Any) -> Any:
        def one(i: Any, results: Any) -> Any:
            result = function(lax.dynamic_index_in_dim(rows, i, 0, False))
            return lax.dynamic_update_index_in_dim(results, result, i, 0)

        return lax.fori_loop(0, count, one, jnp.zeros((len(rows), size)))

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
    @cache
    def host(cls, threads: int = 1) -> Runner:
        """For one series, which is a chain of tiny steps that no accelerator helps."""
        return cls(tuple(jax.local_devices(backend="cpu")[:1]), "loop", threads)

    @cached_property
    def sharding(self) -> Sharding:
        if len(self.devices) == 1:
            return jax.sharding.make_single_device_sharding(self.devices[0])
        return NamedSharding(Mesh(np.array(self.devices), ("tasks",)), PartitionSpec("tasks"))

    @cached_property
    def _where(self) -> str:
        return f"{self.strategy}|{[(device.device_kind, device.id) for device in self.devices]}"

    def width(self, job: Job) -> int:
        """Tasks per call. It never depends on their number, so neither does the program."""
        if self.strategy == "loop":
            return _BLOCK if job.days < _LONG else 1
        memory = (self.devices[0].memory_stats() or {}).get("bytes_limit")
        fits = (memory // 2 if memory else _HOST_MEMORY) // (job.days * job.bytes_per_day)
        most = 1024 if memory else 16
        return len(self.devices) * min(most, 1 << max(fits, 1).bit_length() - 1)

    def key(self, job: Job) -> compiler.Key:
        text = f"{job.name}|{job.days}|{self.width(job)}|{self._where}"
        return compiler.Key(text, job.private)

    def batched(self, job: Job, inputs: Packing) -> tuple[Callable[..., Any], Packing]:
        """The function of a chunk's rows and the number in use, and how to read its rows."""
        function = jax.jit(lambda row: job.function(*inputs.unpack(row)))
        outputs = Packing.of(function.eval_shape(jax.ShapeDtypeStruct((inputs.size,), float)))
        if self.strategy == "vmap":
            return lambda rows, _: jax.vmap(lambda row: pack(function(row)))(rows), outputs
        block = _looped(lambda row: pack(function(row)), outputs.size)
        return native(block) if job.native else block, outputs

    def program(self, job: Job, tasks: tuple[Any, ...]) -> compiler.Program:
        def build(tuned: bool) -> tuple[Callable[..., Any], Any, Packing]:
            inputs = Packing.of(tasks, batch_axes=1)
            function, outputs = self.batched(job._replace(native=job.native and tuned), inputs)
            rows = jax.ShapeDtypeStruct(
                (self.width(job), inputs.size), float, sharding=self.sharding
            )
            return function, (rows, np.int32(0)), outputs

        return compiler.program(self.key(job), job.label, build, self.sharding)

    def map(self, job: Job, *tasks: Any, shared: Any = None, rows: Any = None) -> Any:
        """``job.function`` of each row of the arrays in ``tasks``, as stacked NumPy arrays.

        Task i also gets row ``rows[i]`` of ``shared`` as its last argument, so that the many
        starts of a series need no copies of it in advance.
        """
        width, own = self.width(job), jax.tree.leaves(tasks)
        program, outputs = self.program(job, tasks if shared is None else (*tasks, shared))
        common, total = jax.tree.leaves(shared), len(own[0])
        size = sum(array.size // len(array) for array in own + common)
        spread = self.threads > 1 and total > 2  # waking a thread costs about as much as a task
        step = min(width, max(total // (self.threads * 8), 1)) if spread else width

        def call(first: int) -> np.ndarray:
            count, chunk = min(step, total - first), aligned_rows(width, size)
            part = slice(first, first + count)
            arrays = [a[part] for a in own] + [a.take(rows[part], 0) for a in common]
            np.concatenate([a.reshape(count, -1) for a in arrays], axis=1, out=chunk[:count])
            if self.strategy == "vmap":  # idle places run too, and must stop as a real task does
                chunk[count:] = chunk[0]
            with jax.enable_x64():
                return np.asarray(program(chunk, np.int32(count)))[:count]

        if total <= step:
            return outputs.unpack(call(0))
        each = _pool().map if spread else map
        return outputs.unpack(np.concatenate(list(each(call, range(0, total, step)))))

    def once(self, job: Job, *task: Any) -> Any:
        """``job.function`` of a single task."""
        result = self.map(job, *jax.tree.map(lambda value: np.asarray(value)[None], task))
        return jax.tree.map(lambda value: value[0], result)
