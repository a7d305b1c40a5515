"""One native function inside a caller's own program, whose compiler options we cannot set.

By default XLA hands long sums and products of matrices to a library, which a native function may
not call. So those are first written in a form that it keeps for itself.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, Var

from jaxgarch.numerics.forms import either
from jaxgarch.numerics.native import native
from jaxgarch.numerics.trees import Tree

_LONG = 1024  # entries: a quarter of those from which the library takes a sum
_REDUCERS = {"reduce_sum": (lax.add, 0), "reduce_max": (lax.max, -np.inf)}
_REDUCERS["reduce_min"] = lax.min, np.inf


def _reduced(name: str, values: Array, axes: tuple[int, ...]) -> Array:
    """With a second operand, since the library takes only one."""
    (join, empty), kind = _REDUCERS[name], values.dtype
    first = np.array(empty, kind)
    both = values, jnp.full_like(values, empty)
    return join(*lax.reduce(both, (first, first), lambda a, b: tuple(map(join, a, b)), axes))


def _product(left: Array, right: Array, numbers: tuple) -> Array:
    """``lax.dot_general``, as a sum of products."""

    def arranged(array: Array, summed: tuple[int, ...], batch: tuple[int, ...]) -> Array:
        rest = [axis for axis in range(array.ndim) if axis not in (*summed, *batch)]
        return array.transpose(*batch, *rest, *summed)

    (summed, _), (batch, _) = numbers
    left, right = map(arranged, (left, right), *numbers)
    own, other = (each.ndim - len(batch) - len(summed) for each in (left, right))
    middle, last = len(batch) + own, len(batch) + own + other
    terms = jnp.expand_dims(left, range(middle, last)) * jnp.expand_dims(
        right, range(len(batch), middle)
    )
    return _reduced("reduce_sum", terms, tuple(range(last, terms.ndim))) if summed else terms


def _rewritten(item: object, done: dict[int, ClosedJaxpr]) -> object:
    """A parameter of an operation, which may be a program or several."""
    if type(item) is tuple:
        return tuple(_rewritten(each, done) for each in item)
    if not isinstance(item, ClosedJaxpr):
        return item
    if id(item) not in done:
        done[id(item)] = jax.make_jaxpr(partial(_run, item, done))(*item.in_avals)
    return done[id(item)]


def _applied(equation: JaxprEqn, done: dict[int, ClosedJaxpr], inputs: list[Array]) -> list[Array]:
    name, params = equation.primitive.name, equation.params
    if name in _REDUCERS and jnp.size(inputs[0]) >= _LONG and inputs[0].dtype.kind == "f":
        return [_reduced(name, inputs[0], params["axes"])]
    if name == "dot_general":
        left, right = map(jnp.asarray, inputs)
        product = _product(left, right, params["dimension_numbers"])
        return [product.astype(equation.outvars[0].aval.dtype)]  # type: ignore[attr-defined]
    if "call_jaxpr" in params:  # a rule for derivatives, of which none is taken any more
        return _run(params["call_jaxpr"], done, *inputs)
    if "prevent_cse" in params:  # ``jax.checkpoint``, whose work is done too
        return _run(ClosedJaxpr(params["jaxpr"], ()), done, *inputs)
    own: Mapping[str, object] = {key: _rewritten(value, done) for key, value in params.items()}
    found = equation.primitive.bind(*inputs, **own)
    return found if equation.primitive.multiple_results else [found]


def _run(program: ClosedJaxpr, done: dict[int, ClosedJaxpr], *arguments: Array) -> list[Array]:
    jaxpr = program.jaxpr
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*program.consts, *arguments], strict=True))

    def value(atom: Var | Literal) -> Array:
        return atom.val if isinstance(atom, Literal) else known[atom]

    for equation in jaxpr.eqns:
        results = _applied(equation, done, [*map(value, equation.invars)])
        known.update(zip(equation.outvars, results, strict=True))
    return [*map(value, jaxpr.outvars)]


def _embedded(function: Callable[..., Tree], *arguments: object) -> Tree:
    program, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
    leaves = [*map(jnp.asarray, jax.tree.leaves(arguments))]
    found = either(
        lambda: native(partial(_run, program, {}))(*leaves),
        lambda: jax.core.eval_jaxpr(program.jaxpr, program.consts, *leaves),
    )
    return jax.tree.unflatten(jax.tree.structure(shapes), found)


@cache
def _is_possible() -> bool:
    """With this version of JAX. A caller's program could not fall back if it were not."""

    def trial(a: Array) -> Array:
        return lax.fori_loop(0, 3, lambda _, a: jnp.exp(a @ a) * a.sum() / a.max(), a)

    try:
        where = jax.sharding.make_single_device_sharding(jax.local_devices(backend="cpu")[0])
        jax.jit(partial(_embedded, trial)).lower(
            jax.ShapeDtypeStruct((128, 128), float, sharding=where)
        ).compile()
    except Exception:  # whatever has changed, the plain form is slower and not wrong
        return False
    return True


def embedded(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """``function``, as one kernel on a CPU. Use it outside all differentiation."""
    return partial(_embedded, function) if _is_possible() else function
