"""Compile each program once: look in memory, then on disk, then trace and compile."""

from __future__ import annotations

import hashlib
import os
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, NamedTuple

import jax
from jax.sharding import Sharding

from jaxgarch.estimation import cache

_KEPT = 192  # each loaded program holds memory maps, of which a process has a limited number
_PATIENCE = 0.5  # seconds of waiting before the user is told why
_CPU_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 2,  # as fast as 3 here, and quicker to compile
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_experimental_ynn_fusion_type": "",
}

_programs: OrderedDict[Hashable, Any] = OrderedDict()
_building: dict[Hashable, threading.Lock] = {}
_announced: set[str] = set()
# Tracing holds the GIL anyway. Taking turns lets one program compile while the next is traced.
_tracing = threading.RLock()


class Key(NamedTuple):
    """All that tells one program from another."""

    text: str
    # A user's object that no text describes, such as an optimizer. It keeps a program off disk.
    private: Hashable = None


class Program(NamedTuple):
    run: Any
    outputs: Any  # how to read its results


# Gives the function, its arguments and its outputs; tuned for a CPU, or plain.
Build = Callable[[bool], tuple[Callable[..., Any], Any, Any]]


def fingerprint(function: Callable[..., Any], *arguments: Any) -> str:
    """A hash of what a function computes now, with every constant it has captured."""
    with _tracing, jax.enable_x64():
        text = jax.jit(lambda *inputs: function(*inputs)).lower(*arguments).as_text()
    return hashlib.sha256(text.encode()).hexdigest()


def is_loaded(key: Key) -> bool:
    return key in _programs


def is_stored(key: Key) -> bool:
    return key.private is None and cache.contains(key.text)


def _announce(label: str) -> None:
    if label not in _announced and not os.environ.get("JAXGARCH_QUIET"):
        _announced.add(label)
        print(f"jaxgarch: compiling {label}; later runs reuse it", file=sys.stderr, flush=True)


def _attempt(build: Build, tuned: bool) -> Program:
    with _tracing, jax.enable_x64():
        function, arguments, outputs = build(tuned)
        lowered = jax.jit(function).lower(*arguments)
    return Program(lowered.compile(compiler_options=dict(_CPU_OPTIONS) if tuned else None), outputs)


def _compile(build: Build, label: str, platform: str) -> Program:
    notice = threading.Timer(_PATIENCE, _announce, [label])
    notice.daemon = True
    notice.start()
    try:
        if platform == "cpu":
            # XLA may refuse the options, or a user's operation inside one native function.
            with suppress(jax.errors.JaxRuntimeError):
                return _attempt(build, tuned=True)
        return _attempt(build, tuned=False)
    finally:
        notice.cancel()


def program(key: Key, label: str, build: Build, sharding: Sharding) -> Program:
    found = _programs.get(key)
    if found is not None:
        return found
    with _building.setdefault(key, threading.Lock()):
        devices: list[Any] = list(sharding.device_set)
        devices.sort(key=lambda device: device.id)
        found = _programs.get(key)
        if found is None and key.private is None:
            stored = cache.load(key.text, devices)
            found = stored and Program(*stored)
        if found is None:
            found = _compile(build, label, devices[0].platform)
            if key.private is None:
                cache.store(key.text, *found)
        _programs[key] = found
        while len(_programs) > _KEPT:
            _building.pop(_programs.popitem(last=False)[0], None)
    return found
