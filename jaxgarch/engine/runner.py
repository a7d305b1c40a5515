"""Run one pure function over many tasks, in the way that suits the device."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Generic, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, Device, lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec, Sharding
from numpy.typing import ArrayLike

from jaxgarch.common.errors import InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.engine import compiler, forks
from jaxgarch.engine.inline import inline
from jaxgarch.engine.packing import Packing, aligned_rows, pack
from jaxgarch.numerics import settings
from jaxgarch.numerics.forms import traced_for
from jaxgarch.numerics.native import native

STRATEGIES = ("loop", "vmap")
_BLOCK, _LIGHT_BLOCK = 8, 32  # tasks per call of a loop, to keep Python out of the threads' way
_LONG = 20_000  # days from which one task is a call of its own
_WIDEST, _WIDEST_ON_HOST = 1024, 16  # tasks in step: more only wait longer for the slowest
_HOST_MEMORY = 2**28  # bytes for a vmap on a device that does not report its memory


Result = TypeVar("Result")
Devices: TypeAlias = str | Device | Sequence[Device] | None
Tasks = tuple[object, ...]  # trees of NumPy arrays, each with a row per task


@dataclass(frozen=True)
class Job(Generic[Result]):
    """A pure function of one task, with what identifies it and what it needs."""

    name: str
    label: str  # for the user, while it compiles
    function: Callable[..., Result]
    days: int  # the length of a task
    bytes_per_day: int = 200
    widest: int = _WIDEST  # tasks in step, since a place that is idle costs as much as a task
    light: bool = False  # whether a task takes about as long as a call, and gives little back
    native: bool = True
    optimized: bool = True  # if not, it compiles in a third of the time, and is ten times slower
    private: Hashable = None
    source: compiler.Source | None = None


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork copies no threads."""
    return ThreadPoolExecutor(max(cores() - 1, 1))


def _with_help(call: Callable[[int], Result], tasks: range) -> list[Result]:
    """The caller works from the first task and the pool from the last, so none waits to wake."""
    offers = [_pool(os.getpid()).submit(call, task) for task in tasks[:0:-1]][::-1]
    try:
        found = [call(tasks[0])]
        for task, offer in zip(tasks[1:], offers, strict=True):
            found.append(call(task) if offer.cancel() else offer.result())
        return found
    finally:
        for offer in offers:
            offer.cancel()


@cache
def _host() -> tuple[Device, ...]:
    try:
        return find_devices("cpu")[:1]
    except InputError:  # JAX_PLATFORMS leaves the CPU out
        return find_devices(None)[:1]


def _device(platform: str, number: int) -> Device:
    devices = (*find_devices(None), *_host())
    found = [one for one in devices if (one.platform, one.id) == (platform, number)]
    return found[0] if found else next(one for one in find_devices(platform) if one.id == number)


def _revive(devices: list[tuple[str, int]], strategy: str, threads: int) -> Runner:
    return Runner(tuple(_device(*each) for each in devices), strategy, threads)


def find_devices(device: Devices) -> tuple[Device, ...]:
    """Devices from None, a platform's name, a JAX device or several."""
    forks.inherits_jax()  # settled before we start JAX ourselves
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


def _looped(function: Callable[[Array], Array], size: int) -> Callable[[Array, Array], Array]:
    """Run the first ``count`` tasks in turn, so that idle places cost nothing."""

    def block(rows: Array, count: Array) -> Array:
        def one(i: Array, results: Array) -> Array:
            result = function(lax.dynamic_index_in_dim(rows, i, 0, False))
            return lax.dynamic_update_index_in_dim(results, result, i, 0)

        return lax.fori_loop(0, count, one, jnp.zeros((len(rows), size)))

    return block


@dataclass(frozen=True)
class Runner:
    """``"loop"`` runs tasks one after another; ``"vmap"`` runs a chunk in step, across devices."""

    devices: tuple[Device, ...]
    strategy: str = "loop"
    threads: int = 1

    @classmethod
    def choose(cls, device: Devices = None, strategy: str | None = None) -> Runner:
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
    def host(cls) -> Runner:
        """For one series, which is a chain of tiny steps that no accelerator helps."""
        return cls(_host())

    @cached_property
    def threaded(self) -> Runner:
        """The same, with a CPU's loops on every core."""
        return replace(self, threads=cores()) if self.strategy == "loop" else self

    @property
    def on_cpu(self) -> bool:
        return self.devices[0].platform == "cpu"

    def __reduce__(self) -> tuple[object, ...]:
        devices = [(device.platform, device.id) for device in self.devices]
        return _revive, (devices, self.strategy, self.threads)

    @cached_property
    def _targets(self) -> list[Device]:
        """The devices for which programs are compiled."""
        alone = self.on_cpu and len(self.devices) == 1
        return [inline(self.devices[0])] if alone else list(self.devices)

    @cached_property
    def sharding(self) -> Sharding:
        if len(self.devices) == 1:
            return jax.sharding.make_single_device_sharding(self._targets[0])
        return NamedSharding(Mesh(np.array(self.devices), ("tasks",)), PartitionSpec("tasks"))

    @cached_property
    def _where(self) -> str:
        kinds = [(device.device_kind, device.id) for device in self.devices]
        return f"{self.strategy}|{kinds}|{self.devices[0].client.platform_version}"

    def width(self, job: Job) -> int:
        """Tasks per call. It never depends on their number, so neither does the program."""
        if self.strategy == "loop":
            return min(_LIGHT_BLOCK if job.light else _BLOCK, job.widest if job.days < _LONG else 1)
        memory = (self.devices[0].memory_stats() or {}).get("bytes_limit")
        fits = (memory // 2 if memory else _HOST_MEMORY) // (job.days * job.bytes_per_day)
        most = min(job.widest, _WIDEST if memory else _WIDEST_ON_HOST)
        return len(self.devices) * min(most, 1 << max(fits, 1).bit_length() - 1)

    def order(self, job: Job, build: compiler.Build) -> compiler.Order:
        text = f"{job.name}|{job.days}|{job.optimized}|{self.width(job)}|{self._where}"
        editable, long = job.source is not None, job.days >= _LONG
        key = compiler.Key(text, job.private, editable, job.optimized, long)
        return compiler.Order(key, job.label, build, self._targets, self.devices[0], job.source)

    def batched(self, job: Job, inputs: Packing) -> tuple[Callable[..., Array], Packing]:
        """The function of a chunk's rows and the number in use, and how to read its rows."""

        @jax.jit
        def function(row: Array) -> object:
            with traced_for(self.devices[0].platform, job.optimized):
                return job.function(*inputs.unpack(row))

        outputs = Packing.of(function.eval_shape(jax.ShapeDtypeStruct((inputs.size,), float)))
        if self.strategy == "vmap":
            chunk = jax.vmap(lambda row: pack(function(row)))
            if isinstance(self.sharding, NamedSharding):
                # Each device ends its own loops, with no need to ask whether the others have.
                mesh, split = self.sharding.mesh, self.sharding.spec
                chunk = jax.shard_map(
                    chunk, mesh=mesh, in_specs=split, out_specs=split, check_vma=False
                )
            return lambda rows, _: chunk(rows), outputs
        block = _looped(lambda row: pack(function(row)), outputs.size)
        return native(block) if job.native else block, outputs

    def _mapped(self, job: Job[Result], tasks: Tasks) -> compiler.Order:
        def build(tuned: bool) -> compiler.Blueprint:
            inputs = Packing.of(tasks, batch_axes=1)
            function, outputs = self.batched(replace(job, native=job.native and tuned), inputs)
            shape = self.width(job), inputs.size
            rows = jax.ShapeDtypeStruct(shape, float, sharding=self.sharding)
            return compiler.Blueprint(function, (rows, np.int32(0)), outputs)

        return self.order(job, build)

    def prepare(self, *work: tuple[Job, Tasks]) -> None:
        """Compile jobs for tasks of these shapes side by side."""
        if not forks.inherits_jax():
            compiler.programs([self._mapped(*each) for each in work])

    def map(
        self, job: Job[Result], *tasks: object, shared: object = None, rows: ArrayLike = ()
    ) -> Result:
        """``job.function`` of each row of the arrays in ``tasks``, as stacked NumPy arrays.

        Task i also gets row ``rows[i]`` of ``shared`` as its last argument, so that the many
        starts of a series need no copies of it in advance.
        """
        return forks.safely(partial(self._map, job, tasks, shared, np.asarray(rows)))

    def _map(self, job: Job[Result], tasks: Tasks, shared: object, rows: np.ndarray) -> Result:
        width, own = self.width(job), jax.tree.leaves(tasks)
        program, outputs = compiler.program(
            self._mapped(job, tasks if shared is None else (*tasks, shared))
        )
        common, total = jax.tree.leaves(shared), len(own[0])
        size = sum(array.size // len(array) for array in own + common)
        spread = self.threads > 1 and total > 1 + job.light  # waking a thread takes a while
        step = min(width, max(total // (self.threads * 8), 1)) if spread else width

        def call(first: int) -> np.ndarray:
            count, chunk = min(step, total - first), aligned_rows(width, size)
            part = slice(first, first + count)
            if count == 1:  # the same with a third of the calls
                row = rows[first] if common else 0
                arrays = [a[first] for a in own] + [a[row] for a in common]
                np.concatenate(arrays, None, out=chunk[0])
            else:
                arrays = [a[part] for a in own] + [a.take(rows[part], 0) for a in common]
                np.concatenate([a.reshape(count, -1) for a in arrays], axis=1, out=chunk[:count])
            if self.strategy == "vmap":  # idle places run too, and must stop as a real task does
                chunk[count:] = chunk[0]
            with settings.running():
                return np.asarray(program(chunk, np.int32(count)))[:count]

        if total <= step:
            return outputs.unpack(call(0).copy())
        each = _with_help if spread else map
        return outputs.unpack(np.concatenate(list(each(call, range(0, total, step)))))

    def once(self, job: Job[Result], *task: object) -> Result:
        """``job.function`` of a single task."""
        result = self.map(job, *jax.tree.map(lambda value: np.asarray(value)[None], task))
        return jax.tree.map(lambda value: value[0], result)
