"""Estimates against closed forms, and their errors against repeated experiments."""

import numpy as np
import pytest
from scipy.stats import norm

from backtest.market.origin import Origin
from backtest.results.comparison import difference
from backtest.results.coverage import era_error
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
        found.append([sample.measured(measure) for measure in measures])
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
def test_estimates_are_centred_and_their_errors_are_their_spread_or_a_little_more(draw):
    for measure, (values, errors) in zip(TRUE, repeat(draw, Design(), TRUE), strict=True):
        assert abs(values.mean() - TRUE[measure]) < 0.35 * values.std()
        assert 0.85 < np.median(errors) / values.std() < 1.5


def test_errors_allow_for_antithetic_pairs():
    def draw(random):
        z = random.normal(size=1_000)
        return np.exp(0.5 * np.column_stack([z, -z]).ravel())

    for values, errors in repeat(draw, Design(group=2), ["mean", "sd"]):
        assert 0.85 < np.median(errors) / values.std() < 1.35


def test_eras_measure_the_error_of_a_mean_of_overlapping_windows():
    """The mean of windows of 50 normal days, over 4,000 days, has a standard deviation of 50 / sqrt(4,000)."""
    random, errors = np.random.default_rng(8), []
    for _ in range(300):
        sums = np.convolve(random.normal(size=4_000), np.ones(50), "valid")
        errors.append(era_error(sums - sums.mean(), Origin(years=16, spans=80)))
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(50 / np.sqrt(4_000), rel=0.07)


def test_too_few_separate_windows_give_no_error():
    design = Design(overlap=49, origin=Origin.of_windows(100, 50, 1, 12))
    assert design.mean(np.arange(100.0)) == (49.5, None)


def test_half_of_the_windows_hold_half_of_the_history():
    whole = Design(overlap=11, origin=Origin.of_windows(229, 12, 1, 12))
    assert whole.part(slice(109), 229).origin == Origin(years=10, spans=10)


@pytest.mark.parametrize(("events", "given"), [(0, False), (3, False), (40, True), (997, False)])
def test_a_chance_has_an_error_only_if_both_outcomes_were_seen_often(events, given):
    chance, error = Design().chance(np.arange(1_000) < events)
    assert (chance, error is not None) == (events / 1_000, given)


def test_a_mean_that_three_paths_decide_has_no_error_and_an_exact_one_has_zero():
    rounding = 1e-14 * np.random.default_rng(1).normal(size=1_000)
    assert Design().mean(rounding - 12.0 * (np.arange(1_000) < 3))[1] is None
    assert Sample(2 + rounding, Design(dust=1e-9)).measured("es_99") == pytest.approx((-2, 0))


def test_a_tail_that_two_defaults_decide_is_not_ranked():
    unhedged, insured = np.random.default_rng(1).normal(size=5_000), -1.0 * (np.arange(5_000) < 2)
    found = difference(*(Sample(pnl, Design()).estimate("es_99") for pnl in (insured, unhedged)), "es_99", Design())
    assert (found["verdict"], found["withheld"]) == ("cannot tell", "fewer than 10 paths decide the figure")


def test_a_chance_of_loss_is_not_taken_for_rounding_in_a_large_book():
    design, pnl = Design(dust=10.0), 1e9 * np.random.default_rng(1).normal(size=2_000)
    safer, riskier = (Sample(each, design).estimate("loss_probability") for each in (pnl + 1e9, pnl))
    assert difference(safer, riskier, "loss_probability", design)["verdict"] == "better"
