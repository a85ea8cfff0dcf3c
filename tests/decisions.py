"""Runs a strategy and keeps what it saw and asked for, to compare with a formula."""

import math
from types import SimpleNamespace

import numpy as np
from scipy.stats import norm
from studies import study

import backtest as bt


def decisions(kind, keys, market, contract, look=lambda now: None, paths=20, **more):
    """Return each decision of a run, less the rehearsals on one path. `look` may take more from the view."""
    seen = []

    class Watched(kind):
        def target(self, now):
            target = np.array(super().target(now))
            if len(now) == paths:
                held, time = now.position.copy(), now.time
                seen.append(SimpleNamespace(time=time, price=now.price, held=held, target=target, extra=look(now)))
            return target

    bt.run(study(market, contract, Watched(**keys), paths=paths, **more), workers=1)
    assert seen
    return seen


def greeks(price, strike, left, volatility, rate=0.03):
    """Return the Black-Scholes delta, gamma and vega of a call."""
    sd = volatility * math.sqrt(left)
    d1 = (np.log(price / strike) + rate * left) / sd + sd / 2
    return norm.cdf(d1), norm.pdf(d1) / (price * sd), price * norm.pdf(d1) * math.sqrt(left)
