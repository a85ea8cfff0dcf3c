"""The yardstick's job done by others: a short call, hedged daily with the Black-Scholes delta at a 10bp spread.

Each returns the final P&L of every path, and nothing else.
"""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy.special import ndtr

SPOT, STRIKE, VOLATILITY, SPREAD = 100.0, 100.0, 0.2, 0.001
JUMPS = {"jump_intensity": 0.5, "jump_mean": -0.2, "jump_sd": 0.1}
PREMIUM = SPOT * (2 * float(ndtr(VOLATILITY / 2)) - 1)


def normals(paths: int, steps: int) -> None:
    random, out = np.random.default_rng(1), np.empty(paths)
    for _ in range(steps):
        random.standard_normal(out=out)


def normals_on_two_cores(paths: int, steps: int) -> None:
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(normals, [paths // 2] * 2, [steps] * 2))


def numpy_loop(paths: int, steps: int) -> Any:
    random, dt = np.random.default_rng(1), 1 / steps
    log_moneyness, price = np.zeros(paths), np.full(paths, SPOT)
    held, cash = np.zeros(paths), np.full(paths, PREMIUM)
    for step in range(steps):
        sd = VOLATILITY * math.sqrt(1 - step * dt)
        delta = ndtr(log_moneyness / sd + sd / 2)
        change = delta - held
        cash -= price * (change + SPREAD / 2 * np.abs(change))
        held = delta
        log_moneyness += VOLATILITY * math.sqrt(dt) * random.standard_normal(paths) - VOLATILITY**2 / 2 * dt
        price = STRIKE * np.exp(log_moneyness)
    return cash + price * held * (1 - SPREAD / 2) - np.maximum(price - STRIKE, 0)


def pfhedge(paths: int, steps: int, jumps: bool = False) -> Any:
    import torch
    from pfhedge.instruments import BrownianStock, EuropeanOption, MertonJumpStock
    from pfhedge.nn import BlackScholes, Hedger

    torch.manual_seed(1)
    shared = {"sigma": VOLATILITY, "cost": SPREAD / 2, "dt": 1 / steps, "dtype": torch.float64}
    law = dict(zip(("jump_per_year", "jump_mean", "jump_std"), JUMPS.values(), strict=True))
    stock = MertonJumpStock(**shared, **law) if jumps else BrownianStock(**shared)
    call = EuropeanOption(stock, strike=1.0, maturity=1.0)
    model = BlackScholes(call)
    with torch.no_grad():
        pnl = Hedger(model, model.inputs()).compute_pnl(call, n_paths=paths)
    # pfhedge leaves out the premium, and the spread on selling the last position.
    closing = SPREAD / 2 * stock.spot[:, -1] * (stock.spot[:, -2] > 1)
    return (SPOT * (pnl - closing)).numpy() + PREMIUM
