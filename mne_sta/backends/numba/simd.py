"""A vector of lanes as a Numba type, with arithmetic, loads and stores.

It is a plain LLVM vector, so LLVM picks the instructions for whichever CPU it targets.
Arrays of vectors are C-contiguous, with one vector in each row.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Vector: TypeAlias = Any


def _vector_bytes() -> int:
    features = getattr(numba.config, "CPU_FEATURES", None)
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot list the features of every CPU
            features = ""
    # The product keeps four vectors of sums in registers: 8 of AVX-512's 32, 8 of
    # AVX2's 16, or 16 of NEON's 32. That is enough to hide the latency of an FMA.
    return 128 if "+avx512f" in features else 64


VECTOR_BYTES = _vector_bytes()


class Lanes(types.Type):
    """Numba's name for the vector."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = VECTOR_BYTES * 8 // dtype.bitwidth
        super().__init__(name=f"Lanes({dtype} x {self.count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    if isinstance(kind, Lanes):
        return value
    blank = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    scalar = context.cast(builder, value, kind, lanes.dtype)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), lanes.count), None)
    return builder.shuffle_vector(first, blank, zeros)


def elementwise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Make Numba's code generator from ``emit(builder, *vectors)``; scalars spread."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            _as_vector(context, builder, value, kind, signature.return_type)
            for value, kind in zip(values, signature.args, strict=True)
        ]
        return emit(builder, *vectors)

    return generate


def emit_fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """Emit a * b + c, fused where the CPU can."""
    bits = 32 if isinstance(a.type.element, ir.FloatType) else 64
    function = cgutils.get_or_insert_function(
        builder.module,
        ir.FunctionType(a.type, [a.type] * 3),
        f"llvm.fmuladd.v{a.type.count}f{bits}",
    )
    return builder.call(function, [a, b, c])


def _emit_maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _emit_minimum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _define_operator(function: Any, emit: Callable[..., Any]) -> None:
    @type_callable(function)
    def _(context: Any) -> Any:
        return lambda a, b: next((x for x in (a, b) if isinstance(x, Lanes)), None)

    for kinds in (Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes):
        lower_builtin(function, *kinds)(elementwise(emit))


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
_define_operator(operator.truediv, ir.IRBuilder.fdiv)


@intrinsic
def fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a * b + c, for a vector a."""
    return a(a, b, c), elementwise(emit_fma)


@intrinsic
def maximum(context: Any, a: Any, b: Any) -> Any:
    """Return the larger in each lane, or b where a is NaN."""
    return a(a, b), elementwise(_emit_maximum)


@intrinsic
def minimum(context: Any, a: Any, b: Any) -> Any:
    """Return the smaller in each lane, or b where a is NaN."""
    return a(a, b), elementwise(_emit_minimum)


@intrinsic
def spread(context: Any, like: Any, value: Any) -> Any:
    """Return ``value`` in every lane of a vector that fits the array ``like``."""
    lanes = Lanes(like.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_vector(context, builder, values[1], signature.args[1], lanes)

    return lanes(like, value), generate


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, values[0]).data
    rows = builder.bitcast(data, context.get_value_type(Lanes(array.dtype)).as_pointer())
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(rows, [row])


@intrinsic
def load(context: Any, array: Any, row: Any) -> Any:
    """Return ``array[row]``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, values), align=4)

    return (Lanes(array.dtype)(array, row), generate) if array.layout == "C" else None


@intrinsic
def store(context: Any, array: Any, row: Any, vector: Any) -> Any:
    """Set ``array[row] = vector``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _row_pointer(context, builder, signature, values)
        builder.store(values[2], pointer, align=4)
        return context.get_dummy_value()

    return (types.void(array, row, vector), generate) if array.layout == "C" else None
