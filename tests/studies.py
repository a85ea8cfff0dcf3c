"""Small studies for tests to vary."""

import backtest as bt

GBM = {"model": "gbm", "spot": 100, "rate": 0.03, "volatility": 0.2}
MERTON = GBM | {"model": "merton", "jump_intensity": 0.5, "jump_mean": -0.2, "jump_sd": 0.1}
KOU = GBM | {"model": "kou", "jump_intensity": 1, "up_probability": 0.4, "up_rate": 10, "down_rate": 5}
CALL = {"kind": "call", "strike": 100, "maturity": 1}
BUFFER = {"kind": "eps", "style": "buffer", "lower": -0.05, "upper": 0.1, "protection_rate": 0.8, "fee_rate": 0.5}
BUFFER |= {"maturity": 1}
NONE, STATIC, DELTA, LRM = ({"kind": kind} for kind in ("none", "static", "delta", "lrm"))


def study(market=GBM, contract=CALL, strategy=DELTA, steps=12, paths=2_000, **more):
    market = market if steps is None else {"steps_per_year": steps} | market
    return {"market": market, "contract": contract, "strategy": strategy, "paths": paths} | more


def run(*parts, **more):
    return bt.run(study(*parts, **more))


def within_errors(values, expected, errors=4):
    """Whether the mean of independent values is within so many standard errors of a number."""
    return abs(values.mean() - expected) <= errors * values.std() / len(values) ** 0.5
