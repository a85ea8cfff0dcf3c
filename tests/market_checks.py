"""Checks that must hold on every market. The core's tests apply them to its markets, and each product's to its own."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
import tomli_w
from studies import run, study, within_errors

import backtest as bt
from backtest.analyses.search.variants import varied
from backtest.analyses.stress.script import ScheduledStress
from backtest.engine.ledger import PARTS
from backtest.runner.prepare import plan_run
from backtest.runner.simulation import Runner
from backtest.study.requests.stress import Stress

#: A stress that changes everything by nothing.
NOTHING = {"jump": 0, "volatility": {"times": 1}, "rate": {"shift": 0}, "dividend": {"times": 1}, "halt": 0}
NOTHING |= {"spread": {"times": 1}, "lasting": "2m"}


def assert_fair_game(table):
    """No strategy gains on average, and on each path the parts of its P&L add up."""
    result = bt.run(table)
    for strategy in result.strategies:
        paths = result.paths(strategy)
        np.testing.assert_allclose(paths[list(PARTS)].sum(axis=1), paths["pnl"], atol=1e-8)
        assert within_errors(paths["pnl"].to_numpy(), 0.0)


def assert_one_path_at_a_negative_rate_is_sold_at_the_price(table):
    table = table | {"paths": 1, "market": table["market"] | {"rate": -0.02}}
    result = bt.run(table)
    json.dumps(result.summary, allow_nan=False)
    assert result.column("premium")[0] == pytest.approx(bt.price(table)["value"], abs=1e-6)


def both(shock, *parts, **more):
    """Return the paths of the base run and of the stressed one."""
    plan = plan_run(bt.load_study(study(*parts, **more)))
    stressed = ScheduledStress(Stress(name="s", **shock), plan).plan
    return (Runner(1).simulate(each).paths.read().to_pandas() for each in (plan, stressed))


def assert_stress_of_size_zero_equals_the_base(*parts):
    nothing = {key: size for key, size in NOTHING.items() if key != "dividend"}
    pd.testing.assert_frame_equal(*both(nothing, *parts, paths=50), check_exact=True)


def assert_varied_is_edited(key, old, new, written):
    """Varying a key of a study, or of its saved copy, gives the study that is `written` with the new value."""
    base, edited = (bt.load_study(written(value)) for value in (old, new))
    saved = bt.load_study(tomllib.loads(tomli_w.dumps(base.to_json()[0])))
    assert varied(base, {key: new}) == edited
    assert varied(saved, {key: new}) == edited


def opening_gamma(market, strike):
    """Return the gamma of a one-year call, as a strategy first sees it."""
    seen = []

    class Watch(bt.Strategy):
        def target(self, now):
            seen.append(now.gamma[0])
            return 0

    run(market, {"kind": "call", "strike": strike, "maturity": 1}, Watch(), paths=2, steps=2)
    return seen[0]
