"""Textbook formulas, written apart from the code under test."""

import math

from scipy.stats import norm, poisson


def black_scholes(sign, spot, strike, left, volatility, rate=0.0, dividend=0.0):
    """Return the value and the delta."""
    if left <= 1e-12:
        return max(sign * (spot - strike), 0.0), sign * (sign * (spot - strike) > 0)
    sd = volatility * math.sqrt(left)
    d1 = (math.log(spot / strike) + (rate - dividend) * left) / sd + sd / 2
    delta = sign * math.exp(-dividend * left) * norm.cdf(sign * d1)
    return spot * delta - sign * strike * math.exp(-rate * left) * norm.cdf(sign * (d1 - sd)), delta


def merton(sign, spot, strike, left, market):
    """Return the value and the delta, by the Poisson series."""
    if left <= 1e-12:
        return black_scholes(sign, spot, strike, 0, 0)
    intensity, mean, sd = (market[f"jump_{key}"] for key in ("intensity", "mean", "sd"))
    growth, value, delta = math.exp(mean + sd**2 / 2), 0.0, 0.0
    for n, weight in enumerate(poisson.pmf(range(25), intensity * left)):
        scale = growth**n * math.exp(-intensity * (growth - 1) * left)
        volatility = math.sqrt(market["volatility"] ** 2 + n * sd**2 / left)
        term = black_scholes(sign, spot * scale, strike, left, volatility, market["rate"], market.get("dividend", 0))
        value, delta = value + weight * term[0], delta + weight * scale * term[1]
    return value, delta


def first_passage(spot, barrier, log_drift, volatility, time):
    """Return the chance that geometric Brownian motion has fallen to a barrier by a time."""
    depth, sd = math.log(barrier / spot), volatility * math.sqrt(time)
    mirror = math.exp(2 * log_drift * depth / volatility**2)
    return norm.cdf((depth - log_drift * time) / sd) + mirror * norm.cdf((depth + log_drift * time) / sd)
