"""Invented price histories, and the P&L of a sold put on them, in plain NumPy. `error_bars.py` experiments on these."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numba import njit
from scipy.special import ndtr

YEAR = 252
VOLATILITY = 0.18
_DAILY = VOLATILITY / YEAR**0.5
_GROWTH = 0.05 / YEAR


def _student(random: np.random.Generator, freedom: float, days: int) -> np.ndarray:
    """Student's t with a variance of one, cut off at 15 so that prices have a mean."""
    return np.clip(random.standard_t(freedom, days) * np.sqrt(1 - 2 / freedom), -15, 15)


def plain(random: np.random.Generator, days: int) -> np.ndarray:
    """Independent normal log returns."""
    return _GROWTH + _DAILY * random.standard_normal(days)


def fat(random: np.random.Generator, days: int) -> np.ndarray:
    """Independent log returns from Student's t with 4 degrees of freedom."""
    return _GROWTH + _DAILY * _student(random, 4, days)


@njit
def _garch(shocks: np.ndarray) -> np.ndarray:
    returns, variance = np.empty(len(shocks)), 1.0
    for day, shock in enumerate(shocks):
        returns[day] = np.sqrt(variance) * shock
        reaction = 0.14 if shock < 0 else 0.01
        variance = min(0.015 + reaction * returns[day] ** 2 + 0.91 * variance, 64.0)
    return returns


def clustered(random: np.random.Generator, days: int) -> np.ndarray:
    """GJR-GARCH like an equity index's: t shocks, persistence 0.985, and volatility of at most eight times the usual."""
    return _GROWTH + _DAILY * _garch(_student(random, 7, days))


def crises(random: np.random.Generator, days: int) -> np.ndarray:
    """Calm spells of four years on average, and falling markets of six months at 2.5 times the volatility."""
    pairs = days // YEAR + 10
    lengths = random.geometric([1 / (4 * YEAR), 2 / YEAR], (pairs, 2)).ravel()
    in_crisis = np.repeat(np.tile([False, True], pairs), lengths)[:days]
    shocks = _DAILY * _student(random, 6, days)
    return np.where(in_crisis, -0.3 / YEAR + 2 * shocks, 0.1 / YEAR + 0.8 * shocks)


MARKETS: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "plain": plain,
    "fat": fat,
    "clustered": clustered,
    "crises": crises,
}


def sold_put(returns_on: Callable[[int], np.ndarray], days: int) -> dict[str, np.ndarray]:
    """Return the P&L of a put sold at the money on a price of 100: unhedged, and delta hedged daily and weekly.

    `returns_on(day)` gives every path's log return on that day. Rates and costs are zero.
    """
    log_price, price = 0.0, 100.0
    gains = {"unhedged": 0.0, "daily": 0.0, "weekly": 0.0}
    for day in range(days):
        spread = _DAILY * (days - day) ** 0.5
        delta = ndtr(log_price / spread + spread / 2) - 1
        if day % 5 == 0:
            weekly_delta = delta
        log_price = log_price + returns_on(day)
        before, price = price, 100 * np.exp(log_price)
        gains["daily"] += delta * (price - before)
        gains["weekly"] += weekly_delta * (price - before)
    premium = 100 * (2 * ndtr(_DAILY * days**0.5 / 2) - 1)
    return {name: premium - np.maximum(100 - price, 0) + gain for name, gain in gains.items()}


def monthly_straddles(returns: np.ndarray) -> dict[str, np.ndarray]:
    """Return the daily P&L, shaped (months, 21), of a straddle sold at the money every 21 days on a price of 100.

    It is unhedged, or delta hedged daily or weekly, and marked at one volatility. "holding" is a unit of the asset.
    """
    log_price = np.pad(returns.reshape(-1, 21).cumsum(axis=1), ((0, 0), (1, 0)))
    price, spread = 100 * np.exp(log_price), _DAILY * np.sqrt(np.maximum(np.arange(21.0, -1, -1), 1e-18))
    above = log_price / spread + spread / 2
    delta = 2 * ndtr(above) - 1
    unhedged, move = -np.diff(price * delta - 100 * (2 * ndtr(above - spread) - 1)), np.diff(price)
    hedged = {"daily": delta[:, :-1], "weekly": delta[:, np.arange(21) // 5 * 5]}
    return {"unhedged": unhedged, "holding": move} | {name: unhedged + held * move for name, held in hedged.items()}


def in_windows(returns: np.ndarray, days: int, stride: int) -> dict[str, np.ndarray]:
    """Return the put's P&L in each rolling window of a history."""
    last = len(returns) - days
    return sold_put(lambda day: returns[day : last + day + 1 : stride], days)


def resampled_days(random: np.random.Generator, size: int, paths: int, days: int, mean_block: float) -> tuple:
    """Draw a stationary bootstrap: the day of the history that each step reads, and whether a stretch starts there."""
    starts = random.random((days, paths)) * mean_block < 1
    starts[0] = True
    positions = random.integers(size, size=(days, paths))
    for day in range(1, days):
        positions[day] = np.where(starts[day], positions[day], (positions[day - 1] + 1) % size)
    return positions, starts
