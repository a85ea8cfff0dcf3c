"""A user's own class."""

import numpy as np
import pytest
from formulas import black_scholes
from market_checks import opening_gamma
from studies import DELTA, GBM, MERTON, run, study

import backtest as bt

SOURCE = '''
from __future__ import annotations
from backtest import Array, Strategy, View

class HalfDelta(Strategy):
    """Hedge a fixed share of the delta."""

    share: float = 0.5

    def target(self, now: View) -> Array:
        return self.share * now.delta
'''
STUDY = """
paths = 500
market = {model = "gbm", volatility = 0.2, steps_per_year = 12}
contract = {kind = "call", strike = 100, maturity = 1}
strategy = [{kind = "%s", name = "mine", share = 0.25}, {kind = "delta", hedge_ratio = 0.25}]
"""


def test_a_class_in_a_file_beside_the_study_runs_and_replays(tmp_path):
    (tmp_path / "strategies.py").write_text(SOURCE)
    (tmp_path / "study.toml").write_text(STUDY % "strategies.py:HalfDelta")
    result = bt.run(tmp_path / "study.toml", out=tmp_path / "out")
    assert result.paths("mine").equals(result.paths("delta"))
    assert result.summary["strategies"]["mine"]["holds"] == "Hedge a fixed share of the delta"
    assert bt.explain(tmp_path / "out", 3, "mine").days["pnl"].sum() == pytest.approx(result.column("pnl", "mine")[3])
    (tmp_path / "strategies.py").write_text(SOURCE.replace("self.share *", "2 * self.share *"))
    with pytest.raises(bt.InputError, match=r"strategies\.py has changed"):
        bt.explain(tmp_path / "out", 3, "mine")


@pytest.mark.parametrize(
    ("source", "kind", "message"),
    [
        (SOURCE, "mine.py:HalfDelt", 'Did you mean "HalfDelta"'),
        (SOURCE, "other.py:HalfDelta", "cannot be read"),
        (SOURCE, "mine.py", "must name a file and a class"),
        ("x = 1\n1 / 0", "mine.py:HalfDelta", "line 2 raised ZeroDivisionError"),
        ("def (", "mine.py:HalfDelta", "SyntaxError"),
        (SOURCE.replace("def target", "def aim"), "mine.py:HalfDelta", "has no method `target"),
    ],
)
def test_a_file_that_cannot_serve_is_refused_by_name(tmp_path, source, kind, message):
    (tmp_path / "mine.py").write_text(source)
    (tmp_path / "study.toml").write_text(STUDY % kind)
    with pytest.raises(bt.InputError, match=message):
        bt.load_study(tmp_path / "study.toml")


def hedge(rule, **keys):
    class Mine(bt.Strategy):
        def target(self, now):
            return rule(now)

    return Mine(**keys)


def overwrite(now):
    now.price[:] = 1


@pytest.mark.parametrize("schedule", [{}, {"lag": 1}, {"band": 0.1}])
@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda now: 1 / 0, "raised ZeroDivisionError.*line"),
        (lambda now: np.where(now.time > 0.4, np.nan, now.delta), 'At time 0.4167, the strategy "Mine" asked for nan'),
        (lambda now: np.zeros(7), r"returned an array of shape \(7,\)"),
        (lambda now: None, "returned a NoneType"),
        (lambda now: "all", "returned a str"),
        (overwrite, "read-only"),
        (lambda now: now.minimum, 'no factor "minimum"'),
    ],
)
def test_a_strategy_that_misbehaves_is_refused_by_name(rule, message, schedule):
    with pytest.raises(bt.InputError, match=message):
        run(strategy=hedge(rule, **schedule), paths=50)


def test_a_constant_position_earns_the_price_change():
    result = run(GBM | {"rate": 0}, strategy=[hedge(lambda now: 2), {"kind": "none"}], paths=50)
    gain = result.column("pnl", "Mine") - result.column("pnl", "none")
    np.testing.assert_allclose(gain, 2 * (result.column("final_price") - 100), atol=1e-10)


def test_the_view_gives_black_scholes_greeks():
    def check(now):
        left, price = float(now.time_left), float(now.price[0])
        value, delta = black_scholes(1, price, 100, left, 0.2, 0.03)
        up, down = (black_scholes(1, price + move, 100, left, 0.2, 0.03)[1] for move in (1e-4, -1e-4))
        assert (now.value[0], now.delta[0]) == pytest.approx((value, delta), abs=1e-11)
        assert now.gamma[0] == pytest.approx((up - down) / 2e-4, abs=1e-6)
        return now.black_scholes_delta(np.full(len(now), 0.3))

    result = run(strategy=[hedge(check), DELTA | {"volatility": 0.3}], paths=20)
    np.testing.assert_allclose(result.column("pnl", "Mine"), result.column("pnl", "delta"), atol=1e-11)


def test_results_of_python_objects_replay_only_with_their_study():
    table = study(MERTON, strategy=hedge(lambda now: now.delta), paths=20)
    result = bt.run(table)
    with pytest.raises(bt.InputError, match="objects from Python"):
        bt.explain(result)
    assert bt.explain(result, study=table).days["pnl"].sum() == pytest.approx(result.column("pnl", "Mine").min())


def test_gamma_is_right_at_a_price_near_zero():
    # The normal density at d1 = 0.1, over spot x volatility.
    expected = np.exp(-0.005) / np.sqrt(2 * np.pi) / 2e-16
    assert opening_gamma({"model": "gbm", "spot": 1e-15, "volatility": 0.2}, 1e-15) == pytest.approx(expected, rel=1e-5)
