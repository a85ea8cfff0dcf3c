"""Estimates against closed forms, and their errors against repeated experiments."""

import numpy as np
import pytest
from scipy.stats import norm

from backtest.results.statistics import Design, Sample

TRUE = {"mean": 0, "sd": 1, "var_95": norm.ppf(0.95), "es_99": norm.pdf(norm.ppf(0.99)) / 0.01, "loss_probability": 0.5}


def repeat(draw, design, measures, times=300):
    random = np.random.default_rng(8)
    found = []
    for _ in range(times):
        pnl, own = draw(random), design
        if isinstance(pnl, tuple):
            pnl, own = pnl[0], Design(weights=pnl[1] / pnl[1].mean())
        sample = Sample(pnl, own)
        found.append([(e.value, own.error(e.influence)) for e in map(sample.estimate, measures)])
    return np.moveaxis(np.array(found, dtype=float), 0, -1)


def test_tail_figures_of_a_known_list():
    figures = Sample(-np.arange(1.0, 251), Design()).describe()
    assert (figures["var_99"], figures["var_95"]) == (248, 238)
    assert figures["es_99"] == pytest.approx((250 + 249 + 0.5 * 248) / 2.5)
    assert figures["es_999"] is None


def shifted(random):
    x = random.normal(-1, 1, 5_000)
    return x, np.exp(x + 0.5)


@pytest.mark.parametrize("draw", [lambda random: random.normal(size=5_000), shifted])
def test_estimates_are_centred_and_their_errors_are_their_spread(draw):
    for measure, (values, errors) in zip(TRUE, repeat(draw, Design(), TRUE), strict=True):
        assert abs(values.mean() - TRUE[measure]) < 0.35 * values.std()
        assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=0.17)


def test_errors_allow_for_antithetic_pairs():
    def draw(random):
        z = random.normal(size=1_000)
        return np.exp(0.5 * np.column_stack([z, -z]).ravel())

    for values, errors in repeat(draw, Design(group=2), ["mean", "sd"]):
        assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=0.17)


@pytest.mark.parametrize("spans", [8, 40])
def test_errors_allow_for_overlapping_windows(spans):
    def draw(random):
        return np.convolve(random.normal(size=50 * spans), np.ones(50), "valid")

    ((values, errors),) = repeat(draw, Design(overlap=49), ["mean"], 600)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=0.12)


def test_too_few_independent_windows_give_no_error():
    assert Design(overlap=49).mean(np.arange(100.0)) == (49.5, None)
