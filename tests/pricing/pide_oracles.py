"""Closed forms that share no code with the solver."""

import numpy as np
from scipy.special import ndtr
from scipy.stats import poisson


def black(sign, forward, strike, sd):
    d1 = np.log(forward / strike) / sd + sd / 2
    return sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - sd)))


def merton(sign, price, strike, left, rate, dividend, volatility, intensity=0.0, mean=0.0, sd=0.0):
    """Merton's series over the number of jumps."""
    expected, growth = intensity * left, mean + sd**2 / 2
    n = np.arange(int(expected + 10 * np.sqrt(expected) + 20))[:, None]
    forward = price * np.exp((rate - dividend - intensity * np.expm1(growth)) * left + n * growth)
    values = black(sign, forward, strike, np.sqrt(volatility**2 * left + n * sd**2))
    return np.exp(-rate * left) * np.sum(poisson.pmf(n, expected) * values, axis=0)


def above(price, level, left, carry, volatility):
    """The expected final price on paths that end above a level, and the chance that they do."""
    sd, forward = volatility * np.sqrt(left), price * np.exp(carry * left)
    d1 = np.log(forward / level) / sd + sd / 2
    return forward * ndtr(d1), ndtr(d1 - sd)


def down_and_out(sign, price, strike, barrier, left, rate, dividend, volatility):
    """By reflection in the barrier, for a strike above it."""

    def unwatched(x):
        asset, cash = above(x, strike, left, rate - dividend, volatility)
        if sign < 0:
            all_asset, all_cash = above(x, barrier, left, rate - dividend, volatility)
            asset, cash = asset - all_asset, cash - all_cash
        return np.exp(-rate * left) * (asset - strike * cash)

    power = 2 * (rate - dividend) / volatility**2 - 1
    return unwatched(price) - (barrier / price) ** power * unwatched(barrier**2 / price)


def floating_lookback(price, minimum, left, rate, dividend, volatility):
    """Goldman, Sosin and Gatto's value of the final price less the minimum."""
    carry, sd = rate - dividend, volatility * np.sqrt(left)
    forward, power = price * np.exp(carry * left), 2 * carry / volatility**2
    d1 = np.log(forward / minimum) / sd + sd / 2
    new_lows = (price * (price / minimum) ** -power * ndtr(power * sd - d1) - forward * ndtr(-d1)) / power
    return np.exp(-rate * left) * (black(1, forward, minimum, sd) + new_lows)


def slope(function, price):
    return (function(price * (1 + 1e-6)) - function(price * (1 - 1e-6))) / (2e-6 * price)


def fixed_lookback(price, minimum, strike, left, rate, dividend, volatility):
    """A put on the minimum, which pays the strike less the final price, plus a floating lookback."""
    floating = floating_lookback(price, np.minimum(minimum, strike), left, rate, dividend, volatility)
    return floating + strike * np.exp(-rate * left) - price * np.exp(-dividend * left)


def merton_ends(paths, maturity, carry, volatility, intensity, mean, sd):
    """Exact draws of the final price and the minimum from 100, going from jump to jump by the Brownian bridge."""
    random = np.random.default_rng(5)
    drift = carry - volatility**2 / 2 - intensity * np.expm1(mean + sd**2 / 2)
    level, lowest, left = np.zeros(paths), np.zeros(paths), np.full(paths, float(maturity))
    while left.any():
        wait = np.minimum(random.exponential(1 / intensity, paths), left)
        left -= wait
        move = drift * wait + volatility * np.sqrt(wait) * random.standard_normal(paths)
        dip = (move - np.sqrt(move**2 + 2 * volatility**2 * wait * random.exponential(size=paths))) / 2
        lowest = np.minimum(lowest, level + dip)
        level += move + (left > 0) * random.normal(mean, sd, paths)
    return 100 * np.exp(level), 100 * np.exp(np.minimum(lowest, level))
