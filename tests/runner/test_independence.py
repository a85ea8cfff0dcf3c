"""A strategy that lets one path bear on another is refused, and no sound one is."""

import numpy as np
import pandas as pd
import pytest
from studies import CALL, DELTA, GBM, MERTON, run, study

import backtest as bt
from backtest import strategies
from backtest.runner import independence, threads

ADVICE = r"now\.remember\(.*now\.recall\("


def hedge(rule, **keys):
    class Mine(bt.Strategy):
        def target(self, now):
            return rule(self, now)

    return Mine(**keys)


def smoothing(self, now):
    last = getattr(self, "_last", None)
    self._last = now.delta if last is None or len(last) != len(now) else (last + now.delta) / 2
    return self._last


def smoothing_from_time_zero(self, now):
    self._last = now.delta if now.time == 0 else (self._last + now.delta) / 2
    return self._last


def smoothing_whatever_the_shape(self, now):
    self._last = (getattr(self, "_last", 0) + now.delta) / 2
    return self._last


def assigning(self, now):
    self.last = now.delta


def remembering(self, now):
    now.remember("last", (now.recall("last") + now.delta) / 2)
    return now.recall("last")


@pytest.mark.parametrize(("paths", "workers"), [(300, 1), (4_001, 1), (4_000, 2)])
@pytest.mark.parametrize("rule", [smoothing, smoothing_from_time_zero, smoothing_whatever_the_shape, assigning])
def test_state_on_the_strategy_is_refused_with_the_remedy(rule, paths, workers):
    with pytest.raises(bt.InputError, match=f'"Mine".*{ADVICE}'):
        bt.run(study(strategy=[DELTA, hedge(rule)], paths=paths), workers=workers)


@pytest.mark.parametrize(
    "rule",
    [
        lambda self, now: now.delta + np.sign(np.roll(now.price, -1) - now.price),
        lambda self, now: now.delta * (np.roll(now.price, -1) > 0.975 * now.price),
        lambda self, now: now.delta.mean(),
        lambda self, now: now.delta[0],
    ],
    ids=["the next window", "only before a fall", "the mean", "the first"],
)
def test_reading_other_windows_of_history_is_refused(rule):
    walk = 100 * np.exp(np.cumsum(np.random.default_rng(1).normal(0, 0.01, 400)))
    market = {"model": "history", "series": pd.Series(walk, pd.bdate_range("2020-01-01", periods=400))}
    with pytest.raises(bt.InputError, match=f"when run again alone.*{ADVICE}"):
        run(market, CALL | {"maturity": "10d"}, hedge(rule), None, pricing={"model": "gbm", "volatility": 0.2})


class Peeking(bt.Strategy):
    """Looks at the other paths once the price is below a level."""

    below: float = 20

    def target(self, now):
        return np.where(now.price < self.below, now.price / now.price.max(), now.delta)


@pytest.mark.parametrize(
    "more", [{"stress": [{"name": "gap", "jump": -0.9, "at": 0.5}]}, {"sweep": {"strategy.below": [20, 200]}}]
)
def test_a_fault_that_only_a_stress_or_a_sweep_brings_out_is_refused(more):
    assert run(strategy=Peeking(), paths=200).strategies == ["Peeking"]
    with pytest.raises(bt.InputError, match="when run again alone"):
        run(strategy=Peeking(), paths=200, **more)


def test_a_long_run_is_refused_after_its_first_block(monkeypatch):
    monkeypatch.setattr(threads, "BLOCK_PATHS", 500)
    shares = []
    with pytest.raises(bt.InputError, match="when run again alone"):
        bt.run(
            study(strategy=Peeking(below=200), paths=10_000), workers=1, progress=lambda _, done: shares.append(done)
        )
    assert max(shares) < 0.2


def noisy(self, now):
    """Rounds differently for different numbers of rows, as a product of matrices in single precision does."""
    return now.delta.astype(np.float32) * np.float32(1 + 2e-7 * (len(now) > 1))


def caching(self, now):
    self._calls = getattr(self, "_calls", 0) + 1
    return now.delta


@pytest.mark.parametrize("rule", [remembering, noisy, caching])
def test_sound_strategies_pass_without_a_word(rule):
    table = study(MERTON, strategy=hedge(rule, after_jump=True, lag=1), paths=4_000, sampling={"antithetic": True})
    result = bt.run(table)
    assert not any("alone" in warning for warning in result.summary["warnings"])
    assert bt.explain(result, study=table).days["pnl"].sum() == pytest.approx(result.column("pnl", "Mine").min(), 1e-5)


@pytest.mark.parametrize("kind", [strategies.LRM, strategies.WhalleyWilmott, strategies.DeltaGamma])
def test_built_in_rules_pass_a_much_stricter_check(kind, monkeypatch):
    monkeypatch.setattr(independence, "_TOLERANCE", 1e-10)
    mine = type("Mine", (kind,), {"__module__": __name__})
    result = run(MERTON, strategy=mine(lot_size=0.01), paths=500, costs={"spread": "10bp"})
    assert not any("alone" in warning for warning in result.summary["warnings"])


def test_one_path_that_rounding_tips_over_a_threshold_gives_a_warning_and_no_refusal():
    seen = []
    run(GBM, strategy=hedge(lambda self, now: seen.append(now.price[0]) or 0), paths=200, steps=2)
    edge = next(price for price in seen if price != 100)  # the first path's, halfway

    def tipped(self, now):
        return now.price * (1 + 1e-15 * (len(now) > 1)) > edge

    with pytest.warns(bt.BacktestWarning, match="1 of 1. paths.*may be rounding"):
        run(GBM, strategy=hedge(tipped), paths=200, steps=2)


@pytest.mark.parametrize("units", [1e100, 1e160, -1e300])
def test_a_position_too_large_for_any_statistics_is_refused(units):
    with pytest.raises(bt.InputError, match=r'"Mine".*positions'):
        run(strategy=hedge(lambda self, now: units), paths=50)
