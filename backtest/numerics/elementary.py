"""exp, log, sine, cosine and the normal distribution as branch-free polynomials, which LLVM vectorises.

The C library's versions are calls, and one call in a loop keeps the whole loop scalar. Relative errors, held by
the tests: 1e-15 for exp and log, 1e-13 for the normal tail out to 30 standard deviations.
"""

from __future__ import annotations

import math
from functools import reduce
from typing import Any

from numba import types
from numba.extending import intrinsic

from backtest.numerics.compiled import inline

ROOT_TWO_PI = math.sqrt(2 * math.pi)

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
# Chebyshev fit of (x + 4) N(-x) exp(x^2 / 2) in s = (x - 4) / (x + 4), for x from 0 to 39.
_TAIL = (
    0.7552851304157507, -0.6078966419718813, 0.38713740074233394, -0.1865218579611461,
    0.06039657488764206, -0.007540188918678152, -0.0034796923280620237, 0.0016308178121053442,
    0.00013334399276022091, -0.000231090429966467, -1.9062043880198471e-06, 3.5126612604215784e-05,
    7.07356710040325e-07, -5.87689445939875e-06, -6.030421094379244e-07, 9.605593386909075e-07,
    2.262803907157057e-07, -1.0878933663400669e-07, -4.208245228220466e-08,
)  # fmt: skip


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def to_bits(_context: Any, _number: Any) -> Any:
    return types.int64(types.float64), _reinterpret


@intrinsic
def from_bits(_context: Any, _bits: Any) -> Any:
    return types.float64(types.int64), _reinterpret


@intrinsic
def _polynomial(_context: Any, coefficients: Any, _x: Any) -> Any:
    """Horner's rule, unrolled, on the odd and even powers apart: two chains that the processor runs side by side."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        def multiply_add(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

        def horner(terms: list[Any], x: Any) -> Any:
            return reduce(lambda total, term: multiply_add(total, x, term), reversed(terms))

        terms = [builder.extract_value(arguments[0], n) for n in range(coefficients.count)]
        x = arguments[1]
        square = builder.fmul(x, x)
        return multiply_add(horner(terms[1::2], square), x, horner(terms[::2], square))

    return types.float64(coefficients, types.float64), emit


@inline
def exp(x: float) -> float:
    """Return e^x, with x held to [-700, 700] so that the result is a normal number."""
    x = -700.0 if x < -700.0 else 700.0 if x > 700.0 else x
    shifted = x * (1 / math.log(2)) + _ROUNDER
    power = shifted - _ROUNDER
    rest = x - power * _LN2_HIGH - power * _LN2_LOW
    return _polynomial(_EXP, rest) * from_bits((to_bits(shifted) + 1023) << 52)


@inline
def log(x: float) -> float:
    """Return ln x for a positive normal number."""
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
    across = -sine if quadrant & 1 else cosine
    up = cosine if quadrant & 1 else sine
    return (-across if quadrant & 2 else across), (-up if quadrant & 2 else up)


@inline
def tail_ratio(x: float) -> float:
    """Return N(-x) exp(x^2 / 2) for x >= 0. Past 39 the tail underflows, and the value at 39 serves."""
    inverse = 1 / ((39.0 if x > 39.0 else x) + 4)
    return inverse * _polynomial(_TAIL, 1 - 8 * inverse)


@inline
def bell(x: float) -> float:
    """Return exp(-x^2 / 2), and zero far out, where products with it would be slow subnormal numbers."""
    half_square = 0.5 * x * x
    return 0.0 if half_square > 460.0 else exp(-(460.0 if half_square > 460.0 else half_square))


@inline
def normal_cdf(x: float) -> float:
    tail = bell(x) * tail_ratio(abs(x))
    return 1 - tail if x > 0 else tail
