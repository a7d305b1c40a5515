"""Naming programs."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Protocol, TypeVar
from weakref import WeakKeyDictionary

from jaxgarch.engine import compiler, forks
from jaxgarch.engine.runner import Job, Runner

Result = TypeVar("Result")


class Subject(Protocol):
    """The first argument of a family of programs, which is fixed when they are traced."""

    @property
    def signature(self) -> str:
        """Text that tells its programs from those of every other subject."""

    @property
    def label(self) -> str:
        """What the user is told is compiling."""

    @property
    def bytes_per_day(self) -> int:
        """About how much memory a task needs for each unit of its length."""

    @property
    def editable(self) -> bool:
        """Whether it runs code from outside the package, which may change at any time."""

    def probe(self) -> object:
        """A quick function to trace, which changes whenever that code does."""


_sources: WeakKeyDictionary[Subject, str] = WeakKeyDictionary()


def _fingerprint(subject: Subject) -> str:
    return compiler.fingerprint(subject.probe, Runner.host().devices[0])


def job(
    subject: Subject, function: Callable[..., Result], days: int, *static: object
) -> Job[Result]:
    """The job that runs ``function(subject, *static, ...)`` on tasks of ``days`` days."""
    source = None
    if subject.editable:
        if subject not in _sources:
            _sources[subject] = forks.safely(partial(_fingerprint, subject))
        source = compiler.Source(subject.probe, _sources[subject])
    name = f"{function.__module__}.{function.__name__}{static}|{subject.signature}"
    return Job(
        name=name + (source.fingerprint if source else ""),
        label=subject.label,
        function=partial(function, subject, *static),
        days=days,
        bytes_per_day=subject.bytes_per_day,
        source=source,
    )
