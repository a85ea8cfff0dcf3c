import numba
import numpy as np
from scipy import special

from backtest.numerics import elementary


def each(function, points):
    @numba.njit
    def loop(points):
        return [function(x) for x in points]

    return np.array(loop(points))


def test_exp_matches_the_c_library():
    x = np.concatenate([np.linspace(-700, 700, 100_001), np.linspace(-1, 1, 100_001)])
    np.testing.assert_allclose(each(elementary.exp, x), np.exp(x), rtol=1e-15)


def test_log_matches_the_c_library():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 100_001), np.linspace(0.5, 2, 100_001)])
    np.testing.assert_allclose(each(elementary.log, x), np.log(x), rtol=1e-15)


def test_circle_matches_cosine_and_sine():
    turns = np.linspace(0, 1, 100_001)
    expected = np.column_stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
    np.testing.assert_allclose(each(elementary.circle, turns), expected, atol=1e-15, rtol=0)


def test_normal_cdf_keeps_its_relative_accuracy_in_the_tail():
    x = np.arange(-30 * 1024, 9 * 1024) / 1024  # exact squares, so that the reference loses nothing to rounding
    expected = np.where(x < 0, special.erfcx(-np.minimum(x, 0) / np.sqrt(2)) * np.exp(-x * x / 2) / 2, special.ndtr(x))
    np.testing.assert_allclose(each(elementary.normal_cdf, x), expected, rtol=1e-13)


def test_normal_cdf_reaches_its_limits():
    assert each(elementary.normal_cdf, np.array([-1e100, -40, 40, 1e100])).tolist() == [0, 0, 1, 1]
