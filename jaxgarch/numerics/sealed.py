"""A function as one JAX operation, which is traced only when its platform is known.

No transformation looks into it, so whoever uses it gives the rules for those.
"""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial

import jax
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import mlir

from jaxgarch.numerics import settings

Flat = Callable[..., Sequence[Array]]


@dataclass(frozen=True, eq=False, repr=False)
class Sealed:
    on_cpu: Flat
    elsewhere: Flat
    outputs: Sequence[jax.ShapeDtypeStruct]
    wide: bool  # whether it works in float64, whatever setting holds when it is lowered

    def __call__(self, *arrays: Array) -> list[Array]:
        return list(_seal.bind(*arrays, body=self))


def _lowered(cpu: bool, context: mlir.LoweringRuleContext, *values: object, body: Sealed) -> object:
    with settings.tracing() if body.wide else nullcontext():
        function = body.on_cpu if cpu else body.elsewhere
        return mlir.lower_fun(function, multiple_results=True)(context, *values)


def _outputs(*_: object, body: Sealed) -> list[jax.core.ShapedArray]:
    return [jax.core.ShapedArray(each.shape, each.dtype) for each in body.outputs]


_seal = Primitive("jaxgarch_sealed")
_seal.multiple_results = True
_seal.def_abstract_eval(_outputs)
_seal.def_impl(lambda *arrays, body: jax.jit(body)(*arrays))
mlir.register_lowering(_seal, partial(_lowered, False))  # type: ignore[arg-type]
mlir.register_lowering(_seal, partial(_lowered, True), platform="cpu")  # type: ignore[arg-type]
