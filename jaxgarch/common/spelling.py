"""Refusing a user's part that lacks a method or misspells one, which a default would hide."""

import difflib
import inspect
from collections.abc import Iterator
from types import CodeType

from jaxgarch.common.errors import InputError

_ALIKE = 0.8  # as "varaince" is to "variance"
_SETTINGS = ("parameters", "lags", "kinked", "expectation", "symmetric")


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("jaxgarch.")


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _code_of(member: object) -> CodeType | None:
    for holder in ("fget", "func", "__func__", "__wrapped__"):
        member = getattr(member, holder, member)
    return getattr(member, "__code__", None)


def _takes_the_same(method: object, hook: object) -> bool:
    if not (inspect.isfunction(method) and inspect.isfunction(hook)):
        return False
    return method.__code__.co_argcount == hook.__code__.co_argcount


def check_members(kind: type, required: str) -> None:
    """A member that the part's own code uses is a helper, whatever it is called."""
    if _is_ours(kind):
        return
    bases = kind.__mro__[-2::-1]
    own = {k: v for base in bases if not _is_ours(base) for k, v in vars(base).items()}
    ours = {k: v for base in bases if _is_ours(base) for k, v in vars(base).items()}
    used = {name for code in filter(None, map(_code_of, own.values())) for name in _names_in(code)}
    lacking = required and sum(required in vars(base) for base in bases) < 2
    for name in sorted(own.keys() - ours.keys() - used):
        hooks = [k for k in ours if k in _SETTINGS or _takes_the_same(own[name], ours[k])]
        near = difflib.get_close_matches(name.lower(), set(hooks) - own.keys(), 1, _ALIKE)
        if near and not name.startswith("_"):
            raise InputError(
                f"{kind.__name__} defines {name}, which nothing uses; did you mean {near[0]}? "
                "If not, begin its name with an underscore."
            )
    if lacking:
        methods = [k for k, v in own.items() if inspect.isfunction(v) and not k.startswith("_")]
        has = f" It defines only {', '.join(methods)}." * bool(methods)
        raise InputError(f"{kind.__name__} lacks the method {required}, which it needs.{has}")
