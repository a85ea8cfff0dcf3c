"""The law of one step, against Fourier inversion of its characteristic function."""

from dataclasses import astuple

import numpy as np
import pytest
from scipy.integrate import quad

from backtest.calibration.kou import KouStep
from backtest.calibration.merton import MertonStep

LAWS = [
    MertonStep(0.0003, 0.01, 0.002, -0.2, 0.1),
    MertonStep(0.001, 0.005, 0.7, -0.002, 0.013),
    MertonStep(0.01, 0.03, 5.0, -0.01, 0.02),
    KouStep(0.0003, 0.01, 0.004, 0.3, 10.0, 5.0),
    KouStep(0.0008, 0.0074, 0.5, 0.466, 90.0, 78.0),
    KouStep(0.01, 0.02, 5.0, 0.4, 60.0, 45.0),
    KouStep(0.0, 0.01, 3.0, 0.9, 900.0, 160.0),
]


def log_mgf(law, s):
    if isinstance(law, MertonStep):
        jump = np.exp(s * law.jump_mean + (s * law.jump_sd) ** 2 / 2)
    else:
        p = law.up_probability
        jump = p * law.up_rate / (law.up_rate - s) + (1 - p) * law.down_rate / (law.down_rate + s)
    return s * law.mean + (s * law.sd) ** 2 / 2 + law.jumps * (jump - 1)


def inverted_density(law, x, tilt=0.0):
    u = np.linspace(0, 12 / law.sd, 20_001)
    s = tilt + 1j * u
    return np.trapezoid(np.exp(log_mgf(law, s) - s * x).real, u) / np.pi


def points(law):
    return law.mean + np.sqrt(law.cumulants()[1]) * np.array([-4.5, -3, -1, -0.1, 0, 0.6, 2, 4])


def density(law):
    return lambda x: np.exp(law.log_density(np.array([x]))[0])


@pytest.mark.parametrize("law", LAWS)
def test_density_is_the_inverse_of_the_characteristic_function(law):
    expected = [inverted_density(law, x) for x in points(law)]
    assert np.exp(law.log_density(points(law))) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("move", "tilt"), [(-0.7, -70), (0.5, 80)])
def test_kou_density_keeps_its_digits_in_a_crash(move, tilt):
    law = LAWS[4]
    assert law.log_density(np.array([move]))[0] == pytest.approx(np.log(inverted_density(law, move, tilt)), abs=1e-6)


@pytest.mark.parametrize("law", LAWS)
def test_tails_match_the_inversion_formula_of_gil_pelaez(law):
    def below(x):
        def integrand(u):
            return np.exp(log_mgf(law, 1j * u) - 1j * u * x).imag / u

        return 0.5 - quad(integrand, 0, 12 / law.sd, limit=500, epsabs=1e-12, epsrel=1e-12)[0] / np.pi

    expected = np.array([below(x) for x in points(law)])
    assert np.array(law.tails(points(law))) == pytest.approx(np.array([expected, 1 - expected]), abs=1e-10)


def test_far_tails_are_integrals_of_the_density():
    law = LAWS[4]
    below, above = law.tails(np.array([-0.5, 0.5]))
    assert below[0] == pytest.approx(quad(density(law), -1, -0.5, epsabs=0)[0], rel=1e-6, abs=0)
    assert above[1] == pytest.approx(quad(density(law), 0.5, 1, epsabs=0)[0], rel=1e-6, abs=0)


@pytest.mark.parametrize("law", LAWS)
def test_scores_are_the_slopes_of_the_log_density(law):
    values, x = np.array(astuple(law)), points(law)
    for i, score in enumerate(law.scores(x)[1]):
        shift = np.eye(len(values))[i] * 1e-5 * (abs(values[i]) if i else law.sd)
        rise = type(law)(*(values + shift)).log_density(x) - type(law)(*(values - shift)).log_density(x)
        assert score == pytest.approx(rise / (2 * shift[i]), abs=1e-6 * np.abs(score).max())


@pytest.mark.parametrize("law", LAWS)
def test_cumulants_and_drift_come_from_the_moment_generating_function(law):
    taylor = np.fft.fft(log_mgf(law, 2 * np.exp(2j * np.pi * np.arange(64) / 64))).real[1:5] / 64
    assert law.cumulants() == pytest.approx(taylor / 2.0 ** np.arange(1, 5) * [1, 2, 6, 24], rel=1e-6, abs=1e-15)
    assert law.yearly(252)["drift"] == pytest.approx(252 * log_mgf(law, 1.0))
