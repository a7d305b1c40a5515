"""GARCH-family volatility models on JAX.

The public names are those of ``__init__.pyi``, which editors read too. They load on first use, so
that importing the package, or asking the command line for help, does not import JAX.
"""

import ast as _ast
from importlib import import_module as _import
from pathlib import Path as _Path
from threading import RLock as _RLock

from jaxgarch.common.interpreter import briskly as _briskly
from jaxgarch.common.version import VERSION as __version__  # noqa: F401

_HOME = {
    alias.name: node.module
    for node in _ast.parse(_Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(node, _ast.ImportFrom)
    for alias in node.names
}
# A star import must not take over so common a name as `data`.
__all__ = sorted(_HOME.keys() - {"data"})
_importing = _RLock()  # two threads that enter JAX by different modules would find it half made


def __getattr__(name: str) -> object:
    if name not in _HOME:
        raise AttributeError(f"module 'jaxgarch' has no attribute {name!r}")
    with _importing:
        home = _briskly(lambda: _import(_HOME[name]))
        found = globals()[name] = vars(home).get(name) or _import(f"{home.__name__}.{name}")
    return found


def __dir__() -> list[str]:
    return [*_HOME, "__version__"]
