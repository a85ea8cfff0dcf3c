import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from backtest.errors import InputError
from backtest.pricing.levy import DoubleExponentialJumps, Levy, NormalJumps

LAWS = [
    (NormalJumps(0.5, -0.2, 0.3), lambda z: 0.5 * norm.pdf(z, -0.2, 0.3)),
    (DoubleExponentialJumps(2, 0.4, 10, 5), lambda z: 8 * math.exp(-10 * z) if z > 0 else 6 * math.exp(5 * z)),
]


def integral(function, density, low=-8.0, high=8.0):
    points = [0] if low < 0 < high else None
    return quad(lambda z: function(z) * density(z), low, high, points=points, limit=200, complex_func=True)[0]


@pytest.mark.parametrize(("jumps", "density"), LAWS)
def test_moments_are_integrals_against_the_density(jumps, density):
    assert jumps.moment(0.5 + 2j) == pytest.approx(integral(lambda z: np.exp((0.5 + 2j) * z), density))
    assert jumps.cumulants == pytest.approx((integral(lambda z: z, density), integral(lambda z: z * z, density)))
    for level in (-0.3, 0.2):
        assert jumps.moment_beyond(1, 1, level) == pytest.approx(integral(math.exp, density, low=level))
        assert jumps.moment_beyond(-1, 1, level) == pytest.approx(integral(math.exp, density, high=level))


@pytest.mark.parametrize(("jumps", "density"), LAWS)
@pytest.mark.parametrize("excess", [None, 0.0, 0.3, -0.03, -0.4])
def test_the_valuing_measure_is_the_tilted_jump_law(jumps, density, excess):
    process = Levy(0.2, jumps, excess)
    variance = 0.04 + integral(lambda z: math.expm1(z) ** 2, density).real
    tilt = (excess or 0) / variance
    assert (process.variance, process.tilt) == pytest.approx((variance, tilt))
    assert process.jump_growth == pytest.approx(integral(lambda z: math.expm1(z) * (1 - tilt * math.expm1(z)), density))
    negative = integral(lambda z: max(tilt * math.expm1(z) - 1, 0), density)
    assert process.negative_mass == pytest.approx(negative, abs=1e-7)


def test_the_price_needs_a_mean_and_local_risk_minimisation_a_variance():
    heavy = DoubleExponentialJumps(1, 0.4, 1.5, 5)
    assert Levy(0.2, heavy).variance == math.inf
    with pytest.raises(InputError, match=r"up_rate = 1\.5 .* more than 2"):
        Levy(0.2, heavy, 0.0)
    with pytest.raises(InputError, match=r"up_rate = 1 .* more than 1"):
        DoubleExponentialJumps(1, 0.4, 1, 5)


def test_the_up_rate_is_free_when_no_jump_goes_up():
    process, same = (Levy(0.2, DoubleExponentialJumps(1, 0, rate, 5), 0.05) for rate in (1, 50))
    assert process.jump_growth == same.jump_growth


@pytest.mark.parametrize(
    ("build", "place"),
    [
        (lambda: NormalJumps(-1, 0, 0.1), "jump_intensity"),
        (lambda: NormalJumps(1, math.nan, 0.1), "jump_mean"),
        (lambda: NormalJumps(1, 0, -0.1), "jump_sd"),
        (lambda: DoubleExponentialJumps(1, 40, 10, 5), "up_probability"),
        (lambda: DoubleExponentialJumps(1, 0.4, 10, 0), "down_rate"),
        (lambda: Levy(-0.2), "volatility"),
        (lambda: Levy(0.0, NormalJumps(1, 0, 0.1), 0.05), "volatility"),
    ],
)
def test_impossible_parameters_are_named(build, place):
    with pytest.raises(InputError, match=place):
        build()
