"""Compile each program once: look in memory, then on disk, then trace and compile."""

from __future__ import annotations

import os
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, cast

import jax
import numpy as np
from jax import Array, Device
from jax.stages import Compiled, CompilerOptions, Lowered

from jaxgarch.common.errors import InputError
from jaxgarch.common.interpreter import briskly
from jaxgarch.engine import cache
from jaxgarch.engine.fingerprints import digest
from jaxgarch.engine.packing import Packing
from jaxgarch.numerics import settings

_KEPT = 192  # each loaded program holds memory maps, of which a process has a limited number
_PATIENCE = 0.5  # seconds of waiting before the user is told why
_LEVEL = 2  # of optimization: as fast as 3 here, and quicker to compile
_CPU_OPTIONS: dict[str, str | int] = {
    "xla_cpu_prefer_vector_width": 512,  # where the processor has it
    "xla_cpu_experimental_ynn_fusion_type": "",  # library calls cannot join a native function
}

_programs: OrderedDict[Key, Program] = OrderedDict()
_building: dict[Key, threading.Lock] = {}
_announced: set[str] = set()
# Tracing holds the GIL anyway. Taking turns lets one program compile while the next is traced.
_tracing = threading.RLock()


class Key(NamedTuple):
    """All that tells one program from another."""

    text: str
    # A user's object that no text describes, such as an optimizer. It keeps a program off disk.
    private: Hashable = None
    editable: bool = False  # whether it holds code from outside the package
    optimized: bool = True
    long: bool = False  # whether its sums have so many terms that their order matters


class Source(NamedTuple):
    """Code from outside the package, as it was when a job was made of it."""

    probe: Callable[[], object]
    fingerprint: str


class Program(NamedTuple):
    run: Compiled
    outputs: Packing  # how to read its results

    def read(self, row: Array) -> Any:
        return self.outputs.unpack(np.asarray(row))


class Blueprint(NamedTuple):
    """A program before it is compiled."""

    function: Callable[..., object]
    arguments: tuple[object, ...]
    outputs: Packing


Build = Callable[[bool], Blueprint]  # tuned for a CPU, or plain


class Order(NamedTuple):
    """A program that is wanted, and how to make it."""

    key: Key
    label: str
    build: Build
    devices: list[Device]
    home: Device  # for the constants of its trace, which may outlive it
    source: Source | None


def fingerprint(function: Callable[[], object], device: Device) -> str:
    """A hash of what a function computes now, with every constant it has captured."""
    with _tracing, settings.tracing(), jax.default_device(device):
        traced = jax.jit(lambda: function()).trace()  # a new function, which JAX has not cached
        return digest(traced, traced.lower())


def _announce(label: str) -> None:
    if label not in _announced and not os.environ.get("JAXGARCH_QUIET"):
        _announced.add(label)
        print(f"jaxgarch: compiling {label}; later runs reuse it", file=sys.stderr, flush=True)


def _attempt(order: Order, tuned: bool) -> Program:
    key = order.key

    def trace() -> tuple[Lowered, Packing, str]:
        function, arguments, outputs = order.build(tuned)
        traced = jax.jit(function).trace(*arguments)
        lowered = traced.lower()
        # On disk, code from outside goes by the very program, so that no edit can be missed.
        return lowered, outputs, key.text + (digest(traced, lowered) if key.editable else "")

    # A trace puts its constants on the default device, which would make a GPU reserve its memory.
    with _tracing, settings.tracing(), jax.default_device(order.home):
        lowered, outputs, name = briskly(trace)
    if key.editable and key.private is None and (stored := cache.load(name, order.devices)):
        return Program(*stored)
    options = _CPU_OPTIONS | {"xla_backend_optimization_level": _LEVEL * key.optimized}
    if key.editable:  # a user's code may call jnp.arctan, which the widest vectors get wrong
        del options["xla_cpu_prefer_vector_width"]
    if not key.long:  # sums in stages round less, but take a third of the time to compile
        options["xla_disable_hlo_passes"] = "tree_reduction_rewriter"
    with settings.running():
        found = lowered.compile(compiler_options=cast(CompilerOptions, options) if tuned else None)
    if key.private is None:
        cache.store(name, found, outputs)
    return Program(found, outputs)


def _compile(order: Order) -> Program:
    notice = threading.Timer(_PATIENCE, _announce, [order.label])
    notice.daemon = True
    notice.start()
    try:
        if order.home.platform == "cpu":
            # XLA may refuse the options, or a user's operation inside one native function.
            with suppress(jax.errors.JaxRuntimeError):
                return _attempt(order, True)
        return _attempt(order, False)
    finally:
        notice.cancel()


def program(order: Order) -> Program:
    """It is built only if neither memory nor disk has it."""
    key, label, _, devices, home, source = order
    found = _programs.get(key)
    if found is not None:
        return found
    with _building.setdefault(key, threading.Lock()):
        found, named = _programs.get(key), key.private is None and not key.editable
        if found is None and named and (stored := cache.load(key.text, devices)):
            found = Program(*stored)
        if found is None:
            if source is not None and fingerprint(source.probe, home) != source.fingerprint:
                raise InputError(
                    f"Your own code in {label}, or a value that it uses, has changed since this "
                    "result was made; undo the change, or make the result again."
                )
            found = _compile(order)
        _programs[key] = found
        while len(_programs) > _KEPT:
            _building.pop(_programs.popitem(last=False)[0], None)
    return found


def programs(orders: Sequence[Order]) -> list[Program]:
    """Several, traced in this order and compiled side by side, since XLA frees the GIL."""

    def background(order: Order, begun: threading.Event) -> None:
        def build(tuned: bool) -> Blueprint:
            begun.set()
            return order.build(tuned)

        with suppress(Exception):  # the same error is raised again below
            program(order._replace(build=build))
        begun.set()

    missing = [order for order in orders if order.key not in _programs]
    for order in missing[:-1]:
        begun = threading.Event()
        threading.Thread(target=background, args=(order, begun)).start()
        begun.wait()
    return [program(order) for order in orders[::-1]][::-1]
