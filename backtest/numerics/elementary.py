"""exp, log, sine, cosine and the normal distribution as branch-free polynomials, which LLVM vectorises.

The C library's versions are calls, and one call in a loop keeps the whole loop scalar. Relative errors, held by
the tests: 1e-15 for exp and log, 1e-13 for the normal tail out to 30 standard deviations.
"""

from __future__ import annotations

import math
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from backtest.numerics.compiled import inline

ROOT_TWO_PI = math.sqrt(2 * math.pi)
LANES = 4

# ln 2 in two parts, the first short enough that its product with any exponent is exact.
_LN2_HIGH = 6.93147180369123816490e-01
_LN2_LOW = 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD

# Coefficients, lowest power first. The first four are Taylor series.
_EXP = tuple(1 / math.factorial(n) for n in range(13))
_ATANH = tuple(2 / n for n in range(1, 20, 2))
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(8))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(9))
# A rational fit of N(-x) exp(x^2 / 2), for x from 0 to 39, by weighted least squares in 60 digits.
_TAIL_ABOVE = (
    0.5, 0.7188269135478206, 0.5097205218133254, 0.22704272821447982, 0.06878355072867068, 0.01446928102573178,
    0.002068623772771282, 0.0001852207444020677, 8.088886485846072e-06,
)  # fmt: skip
_TAIL_BELOW = (
    1.0, 2.235538387898813, 2.303142608403211, 1.4399197114329305, 0.6044526914124149, 0.17755949392128664,
    0.036733389060802354, 0.00520554665801454, 0.00046427955511434973, 2.0275831574890157e-05,
)  # fmt: skip


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def to_bits(_context: Any, _number: Any) -> Any:
    """Inside a kernel, read the 64 bits of a float as an integer."""
    return types.int64(types.float64), _reinterpret


@intrinsic
def from_bits(_context: Any, _bits: Any) -> Any:
    """Inside a kernel, read the 64 bits of an integer as a float."""
    return types.float64(types.int64), _reinterpret


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])


@intrinsic
def _polynomial(_context: Any, coefficients: Any, _x: Any) -> Any:
    """Horner's rule, unrolled, on the odd and even powers apart: two chains that the processor runs side by side."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        def horner(terms: list[Any], x: Any) -> Any:
            return reduce(lambda total, term: _multiply_add(builder, total, x, term), reversed(terms))

        terms = [builder.extract_value(arguments[0], n) for n in range(coefficients.count)]
        x = arguments[1]
        square = builder.fmul(x, x)
        return _multiply_add(builder, horner(terms[1::2], square), x, horner(terms[::2], square))

    return types.float64(coefficients, types.float64), emit


@intrinsic
def cubics(_context: Any, rows: Any, _row: Any, _x: Any) -> Any:
    """Inside a kernel, `cubics(rows, row, x)` evaluates `LANES` cubics at one x, and returns a tuple of their values.

    `rows` is C-ordered, with shape (any, 4 LANES). A row has the cubics' constants, then their slopes and so on.
    """
    result = types.UniTuple(types.float64, LANES)

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        table, row, x = context.make_array(rows)(context, builder, arguments[0]), arguments[1], arguments[2]
        vector, lane = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)
        start = builder.bitcast(builder.gep(table.data, [builder.mul(row, row.type(4 * LANES))]), vector.as_pointer())
        terms = [builder.load(builder.gep(start, [lane(power)]), align=8) for power in range(4)]
        xs = reduce(lambda xs, n: builder.insert_element(xs, x, lane(n)), range(LANES), vector(ir.Undefined))
        total = reduce(lambda total, term: _multiply_add(builder, total, xs, term), reversed(terms))
        return context.make_tuple(builder, result, [builder.extract_element(total, lane(n)) for n in range(LANES)])

    return result(rows, types.int64, types.float64), emit


@inline
def exp(x: float) -> float:
    """Return e^x, with x held to [-700, 700] so that the result is a normal number."""
    if x < -700.0:
        x = -700.0
    elif x > 700.0:
        x = 700.0
    # e^x = 2^power e^rest, where power is the integer nearest to x / ln 2.
    shifted = x * (1 / math.log(2)) + _ROUNDER
    power = shifted - _ROUNDER
    rest = x - power * _LN2_HIGH - power * _LN2_LOW
    return _polynomial(_EXP, rest) * from_bits((to_bits(shifted) + 1023) << 52)


@inline
def log(x: float) -> float:
    """Return ln x for a positive normal number."""
    # x = 2^power mantissa, with the mantissa within a factor of sqrt(2) of 1. Its log is 2 atanh(s).
    bits = to_bits(x)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = from_bits(bits - (exponent << 52))
    power = from_bits(to_bits(_ROUNDER) + exponent) - _ROUNDER
    s = (mantissa - 1) / (mantissa + 1)
    return power * _LN2_HIGH + (s * _polynomial(_ATANH, s * s) + power * _LN2_LOW)


@inline
def circle(turns: float) -> tuple[float, float]:
    """Return the cosine and sine of 2 pi `turns`."""
    shifted = 4 * turns + _ROUNDER
    quadrant = to_bits(shifted)
    angle = (4 * turns - (shifted - _ROUNDER)) * (math.pi / 2)
    sine = angle * _polynomial(_SINE, angle * angle)
    cosine = _polynomial(_COSINE, angle * angle)
    # The two lowest bits of the quadrant turn that point by a quarter and by a half.
    across = -sine if quadrant & 1 else cosine
    up = cosine if quadrant & 1 else sine
    return (-across if quadrant & 2 else across), (-up if quadrant & 2 else up)


@inline
def tail_ratio(x: float) -> tuple[float, float]:
    """Return N(-x) exp(x^2 / 2) for x >= 0, as a fraction, so that two can share one slow division.

    Past 39 the tail underflows, and the value at 39 serves.
    """
    x = 39.0 if x > 39.0 else x
    return _polynomial(_TAIL_ABOVE, x), _polynomial(_TAIL_BELOW, x)


@inline
def bell(x: float) -> float:
    """Return exp(-x^2 / 2), and zero far out, where products with it would be slow subnormal numbers."""
    half_square = 0.5 * x * x
    far_out = half_square > 460.0
    # A vector loop works out both branches, so the exponent is held back even where it is not used.
    exponent = 460.0 if far_out else half_square
    return 0.0 if far_out else exp(-exponent)


@inline
def normal_cdf(x: float) -> float:
    """Return N(x), the probability that a standard normal is below x."""
    above, below = tail_ratio(abs(x))
    tail = bell(x) * above / below
    return 1 - tail if x > 0 else tail
