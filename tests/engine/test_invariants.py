"""What holds for every study."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from studies import BUFFER, CALL, DELTA, GBM, KOU, LRM, MERTON, NONE, STATIC, run, study

import backtest as bt
from backtest.engine.ledger import PARTS
from backtest.runner import threads

quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)

COLLAR = {"kind": "collar", "floor": -0.05, "cap": 0.12, "maturity": 1, "reset": 0.5}
DEALER = {"default": "hazard", "intensity": 0.8, "recovery": 0.3}
markets = st.builds(
    lambda model, rate, dividend, drift: model | {"rate": rate, "dividend": dividend, "drift": drift},
    st.sampled_from([GBM, MERTON, KOU]),
    *(st.sampled_from(levels) for levels in ([-0.01, 0.0, 0.04], [0.0, 0.02], [0.0, 0.07])),
)
contracts = st.lists(
    st.builds(
        lambda contract, side: contract | {"side": side},
        st.sampled_from([CALL, CALL | {"kind": "put", "maturity": 0.37}, BUFFER, COLLAR]),
        st.sampled_from(["sold", "bought"]),
    ),
    min_size=1,
    max_size=2,
)
schedules = st.fixed_dictionaries(
    {},
    optional={"every": st.integers(1, 4), "band": st.just(0.05), "after_jump": st.booleans(), "lag": st.integers(0, 2)},
)
hedges = st.sampled_from(
    [DELTA, LRM, STATIC]
    + [STATIC | {"counterparty": "dealer", "on_default": way} for way in ("hold", "replace", "delta")]
)
strategies = st.builds(lambda hedge, schedule: hedge | schedule | {"name": "s"}, hedges, schedules)
dealers = st.fixed_dictionaries({}, optional={"netting": st.booleans(), "collateral_threshold": st.just(0.0)})
FRICTIONS = {"spread": 0.002, "option_spread": 0.04, "borrow_fee": 0.01, "borrowing_spread": 0.02}


def paths(market, contract, strategy, dealer, costs=FRICTIONS):
    return run(market, contract, strategy, 8, 60, costs=costs, counterparty={"dealer": DEALER | dealer}).paths("s")


@quick
@given(markets, contracts, strategies, dealers)
def test_parts_add_up_to_the_ledger_on_every_path(market, contract, strategy, dealer):
    found = paths(market, contract, strategy, dealer, FRICTIONS | {"per_trade": 0.01, "per_unit": 0.01})
    np.testing.assert_allclose(found[list(PARTS)].sum(axis=1), found["pnl"], atol=1e-10)


@quick
@given(markets, contracts, strategies, dealers)
def test_pnl_scales_with_the_notional(market, contract, strategy, dealer):
    larger = [each | {"quantity" if "strike" in each else "notional": 1024} for each in contract]
    small, large = (paths(market, each, strategy, dealer)["pnl"] for each in (contract, larger))
    np.testing.assert_allclose(large, 1024 * small, atol=1e-7)


@quick
@given(markets, contracts, strategies, dealers)
def test_wider_spreads_never_help(market, contract, strategy, dealer):
    wider = FRICTIONS | {"spread": 0.01, "option_spread": 0.1}
    narrow, wide = (paths(market, contract, strategy, dealer, costs)["pnl"] for costs in (FRICTIONS, wider))
    assert (wide <= narrow + 1e-12).all()


@pytest.mark.parametrize("schedule", [{}, {"after_jump": True, "every": 3}, {"lag": 1, "band": 0.02}])
@pytest.mark.parametrize(
    "hedge", [LRM, DELTA | {"volatility": "ewma"}, DELTA | {"volatility": "trailing", "window": 4}]
)
def test_changing_the_future_changes_no_earlier_trade(hedge, schedule):
    past = 100 * np.exp(np.cumsum([0, *np.random.default_rng(2).normal(0, 0.06, 24)]))
    other = np.where(np.arange(25) > 12, 0.7 * past[::-1], past)
    pricing = {key: value for key, value in MERTON.items() if key not in ("spot", "rate")}
    table = study({"model": "paths", "prices": [past.tolist(), other.tolist()], "jump_threshold": 0.05}, steps=24)
    result = bt.run(table | {"pricing": pricing, "strategy": hedge | schedule})
    first, second = (bt.explain(result, path).events for path in (0, 1))
    early = [events[events["time"] <= 0.5] for events in (first, second)]
    assert len(early[0]) > 3
    assert early[0].equals(early[1])
    assert not first.equals(second)


def test_results_do_not_depend_on_the_workers():
    table = study(MERTON, strategy=[DELTA, LRM], paths=9_000)
    one, three = bt.run(table, workers=1), bt.run(table, workers=3)
    assert one.summary == three.summary
    assert one.paths().equals(three.paths())
    assert one.details("cost_process").equals(three.details("cost_process"))


def test_a_path_is_the_same_in_any_block(monkeypatch):
    table = study(KOU, strategy=DELTA | {"after_jump": True}, paths=5_000)
    usual = bt.run(table)
    monkeypatch.setattr(threads, "BLOCK_PATHS", 700)
    split = bt.run(table)
    np.testing.assert_allclose(split.paths(), usual.paths(), atol=1e-11)
    np.testing.assert_allclose(split.cost_process("delta"), usual.cost_process("delta"), atol=1e-9)
    np.testing.assert_allclose(bt.run(table, paths=100).paths(), usual.paths()[:100], atol=1e-11)


def test_other_strategies_and_counterparties_change_no_path_and_no_result():
    hedge, costs = DELTA | {"after_jump": True}, FRICTIONS
    market = MERTON | {"dividend": 0.02}
    alone = run(market, strategy=hedge, costs=costs).paths("delta")
    rules = [{"kind": "barrier", "barrier": 85}, {"kind": "hazard", "intensity": 1, "gap_decay": 0.1}]
    parties = {"dealer": {"default": rules, "recovery": 0}, "other": DEALER}
    others = [NONE, STATIC | {"counterparty": ["dealer", "other"], "on_default": "lrm"}, hedge]
    crowded = run(market, strategy=others, costs=costs, counterparty=parties).paths("delta")
    assert crowded["default_time:dealer"].notna().mean() > 0.5
    assert crowded[alone.columns].equals(alone)


def test_another_seed_gives_other_paths():
    first, second = (run(seed=seed).column("final_price") for seed in (1, 2))
    assert abs(np.corrcoef(first, second)[0, 1]) < 4 / np.sqrt(len(first))


def test_a_seed_keeps_its_paths():
    """Users rely on their seeds. These prices follow from Philox and Box-Muller, worked here in plain integers."""
    import hashlib
    import math

    digest = hashlib.sha256(b"7/diffusion").digest()
    expected = []
    for path in range(3):
        words, keys = [path, 0, 0, 0], [int.from_bytes(digest[n : n + 4], "little") for n in (0, 4)]
        for _ in range(10):
            left, right = divmod(words[0] * 0xD2511F53, 2**32), divmod(words[2] * 0xCD9E8D57, 2**32)
            words = [right[0] ^ words[1] ^ keys[0], right[1], left[0] ^ words[3] ^ keys[1], left[1]]
            keys = [(keys[0] + 0x9E3779B9) % 2**32, (keys[1] + 0xBB67AE85) % 2**32]
        u, v = ((((words[n] << 32 | words[n + 1]) >> 12) + 0.5) / 2**52 for n in (0, 2))
        shock = math.sqrt(-2 * math.log(u)) * (math.cos(2 * math.pi * v) + math.sin(2 * math.pi * v))
        expected.append(100 * math.exp(0.03 - 0.02 + 0.2 * shock / math.sqrt(2)))
    np.testing.assert_allclose(run(steps=2, paths=3, seed=7).column("final_price"), expected, rtol=1e-13)


def test_the_expiry_of_anothers_hedge_brings_no_trade():
    class Optioned(bt.Strategy):
        def instruments(self, setting):
            return [bt.Instrument(bt.Put(strike=90, maturity=0.25))]

        def target(self, now):
            return 1

    sparse = DELTA | {"every": 5}
    assert run(strategy=[Optioned(), sparse]).paths("delta").equals(run(strategy=sparse).paths("delta"))
