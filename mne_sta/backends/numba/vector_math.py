"""Powers and logarithms of two on vectors, to the last bit or two.

The C library's versions take one number at a time, and would cost more than the kernel
product. These split a number into exponent and mantissa, and sum a series for the rest.
"""

import math
from typing import Any, NamedTuple

from llvmlite import ir
from numba.extending import intrinsic

from .simd import elementwise, emit_fma

LN2 = math.log(2)


class _Format(NamedTuple):
    bits: int
    mantissa_bits: int
    lowest_exponent: int
    exp_terms: int
    log_terms: int


def _format(vector: Any) -> _Format:
    if isinstance(vector.type.element, ir.FloatType):
        return _Format(32, 23, -125, 8, 4)
    return _Format(64, 52, -1021, 14, 10)


def _constant(kind: Any, value: float) -> Any:
    return ir.Constant(kind, [value] * kind.count)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    total = _constant(x.type, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = emit_fma(builder, total, x, _constant(x.type, coefficient))
    return total


def _emit_exp2(builder: Any, x: Any) -> Any:
    form = _format(x)
    integers = ir.VectorType(ir.IntType(form.bits), x.type.count)
    # Adding this rounds x to an integer, and leaves that integer in the lowest bits.
    rounder = _constant(x.type, 1.5 * 2.0**form.mantissa_bits)
    rounded = builder.fadd(x, rounder)
    fraction = builder.fsub(x, builder.fsub(rounded, rounder))
    series = [LN2**k / math.factorial(k) for k in range(form.exp_terms)]
    mantissa = builder.bitcast(_polynomial(builder, fraction, series), integers)
    exponent = builder.shl(
        builder.bitcast(rounded, integers), _constant(integers, form.mantissa_bits)
    )
    result = builder.bitcast(builder.add(mantissa, exponent), x.type)
    normal = builder.fcmp_ordered(">", x, _constant(x.type, float(form.lowest_exponent)))
    return builder.select(normal, result, _constant(x.type, 0.0))


def _emit_log2(builder: Any, x: Any) -> Any:
    form = _format(x)
    integers = ir.VectorType(ir.IntType(form.bits), x.type.count)
    shift = _constant(integers, form.mantissa_bits)
    bits = builder.bitcast(x, integers)
    # The mantissa is taken from [sqrt(1/2), sqrt(2)), where the series is shortest.
    lowest = builder.bitcast(_constant(x.type, math.sqrt(0.5)), integers)
    exponent = builder.ashr(builder.sub(bits, lowest), shift)
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), x.type)
    one = _constant(x.type, 1.0)
    # log(m) = 2 artanh(s)
    s = builder.fdiv(builder.fsub(mantissa, one), builder.fadd(mantissa, one))
    series = [2 / (LN2 * (2 * k + 1)) for k in range(form.log_terms)]
    if form.bits == 64:  # AVX2 can convert only 32-bit integers
        exponent = builder.trunc(exponent, ir.VectorType(ir.IntType(32), x.type.count))
    odd_part = _polynomial(builder, builder.fmul(s, s), series)
    return emit_fma(builder, odd_part, s, builder.sitofp(exponent, x.type))


@intrinsic
def exp2(context: Any, x: Any) -> Any:
    """Return 2^x, and 0 in place of a denormal. The caller rules out overflow."""
    return x(x), elementwise(_emit_exp2)


@intrinsic
def log2(context: Any, x: Any) -> Any:
    """Return the logarithm of a positive, normal x."""
    return x(x), elementwise(_emit_log2)
