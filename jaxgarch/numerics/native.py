"""Ask XLA's CPU back end for one native function."""

from collections.abc import Callable

import jax
from jax import Array, lax
from jax.extend.core import Jaxpr, jaxprs_in_params

from jaxgarch.numerics.trees import Tree

# Operations that XLA can only run as library calls, which a native function may not make.
_LIBRARY = (
    *("fft", "sort", "top_k", "scatter", "conv_general", "ffi", "callback", "debug", "threefry"),
    *("cholesky", "triangular", "tridiagonal", "eig", "svd", "geqrf", "schur", "random", "sealed"),
)


def _needs_library(jaxpr: Jaxpr, seen: set[int]) -> bool:
    if id(jaxpr) in seen:
        return False
    seen.add(id(jaxpr))
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        if name in ("lu", "qr") or any(word in name for word in _LIBRARY):
            return True
        if any(_needs_library(inner, seen) for inner in jaxprs_in_params(equation.params)):
            return True
    return False


def native(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """``function``, emitted as a single kernel where that is possible.

    Left alone, XLA runs any loop with more than a tiny body one operation at a time, which makes
    a Hessian or a regime filter 25 times slower. The tag is XLA's own and undocumented: a version
    that ignores it is slower, not wrong. Use it on a CPU only, and outside all differentiation.
    """
    try:
        from jax.experimental.xla_metadata import set_xla_metadata
    except ImportError:
        return function

    # XLA aborts on a tagged call with an unused argument, so an entry of each is also returned.
    @jax.jit
    def echoing(*arguments: Array) -> tuple[Tree, list[Array]]:
        return function(*arguments), [leaf.ravel()[:1] for leaf in jax.tree.leaves(arguments)]

    def tagged(*arguments: Array) -> Tree:
        results = echoing(*arguments)
        if _needs_library(echoing.trace(*arguments).jaxpr.jaxpr, set()):
            return results[0]
        results = set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")
        return lax.optimization_barrier(results)[0]

    return tagged
