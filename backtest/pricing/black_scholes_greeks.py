"""The Black-Scholes value and every Greek of a batch of options, in one pass."""

from __future__ import annotations

import math

from backtest.numerics.compiled import Array, Level, at, kernel, summing_kernel
from backtest.numerics.elementary import ROOT_TWO_PI, bell, exp, log
from backtest.pricing.black_scholes import black

#: With a smaller standard deviation the option is its payoff. Gamma and decay, infinite on the kink, are then left out.
_LEAST_SD = 1e-10


@kernel
def add_greeks(
    value: Array,
    delta: Array,
    gamma: Array,
    vega: Array,
    theta: Array,
    units: Level,
    sign: float,
    price: Array,
    log_price: Array,
    strike: Level,
    time_left: Level,
    volatility: Level,
    rate: Level,
    dividend: Level,
) -> None:
    """Add the measures of `units` calls (`sign` +1) or puts (-1) to the first five arrays, each shaped (paths,).

    Vega is for a rise of one in the volatility and theta for a year. Rho is time_left x (price x delta - value).
    """
    for i in range(len(price)):
        t, k, r, q, sigma = at(time_left, i), at(strike, i), at(rate, i), at(dividend, i), at(volatility, i)
        growth = exp((r - q) * t)
        forward, sd = price[i] * growth, sigma * math.sqrt(t)
        log_moneyness = 0.0 if forward == k else log_price[i] + ((r - q) * t - log(k))
        worth, slope = black(sign, forward, k, log_moneyness, sd)
        weight = at(units, i) * exp(-r * t)
        per_sd = 1 / max(sd, _LEAST_SD)
        d1 = min(abs(log_moneyness * per_sd + 0.5 * sd), 30.0)
        # price^2 x gamma, which vega and the decay are multiples of.
        cash_gamma = weight * forward * exp(-0.5 * d1 * d1) * per_sd * (1 / ROOT_TWO_PI) if sd > _LEAST_SD else 0.0
        value[i] += weight * worth
        delta[i] += weight * growth * slope
        gamma[i] += cash_gamma / (price[i] * price[i])
        vega[i] += cash_gamma * sigma * t
        theta[i] += weight * (r * worth - (r - q) * forward * slope) - 0.5 * sigma * sigma * cash_gamma


@summing_kernel
def sum_greeks(
    sign: Array,
    expiry: Array,
    strike: Array,
    units: Array,
    time: Level,
    price: Array,
    volatility: Level,
    rate: Level,
    dividend: Level,
    out: Array,
) -> None:
    """Put the value, delta, gamma, vega, theta and rho of many options together in the rows of `out`, for each path.

    The first four arrays have shape (options,), and `out` has shape (6, paths).
    """
    for i in range(len(price)):
        s, r, q, sigma, now = price[i], at(rate, i), at(dividend, i), at(volatility, i), at(time, i)
        value = asset = cash_gamma = timed_gamma = rho = 0.0
        for j in range(len(sign)):
            t, k = max(expiry[j] - now, 0.0), strike[j]
            forward, sd = s * exp((r - q) * t), sigma * math.sqrt(t)
            log_moneyness = log(forward / k)
            worth, slope = black(sign[j], forward, k, log_moneyness, sd)
            weight = units[j] * exp(-r * t)
            per_sd = 1 / max(sd, _LEAST_SD)
            curvature = weight * forward * bell(log_moneyness * per_sd + 0.5 * sd) * per_sd if sd > _LEAST_SD else 0.0
            value += weight * worth
            asset += weight * forward * slope
            cash_gamma += curvature
            timed_gamma += curvature * t
            rho += weight * t * (forward * slope - worth)
        cash_gamma, timed_gamma = cash_gamma / ROOT_TWO_PI, timed_gamma / ROOT_TWO_PI
        out[0, i], out[1, i], out[2, i], out[3, i] = value, asset / s, cash_gamma / (s * s), sigma * timed_gamma
        out[4, i], out[5, i] = r * value - (r - q) * asset - 0.5 * sigma * sigma * cash_gamma, rho


@kernel
def each_value(
    sign: Array,
    expiry: Array,
    strike: Array,
    time: Level,
    price: Array,
    volatility: Level,
    rate: Level,
    dividend: Level,
    out: Array,
) -> None:
    """Put the value of one of each of many options in `out`, which has shape (options, paths)."""
    for j in range(len(sign)):
        for i in range(len(price)):
            t, r = max(expiry[j] - at(time, i), 0.0), at(rate, i)
            forward, sd = price[i] * exp((r - at(dividend, i)) * t), at(volatility, i) * math.sqrt(t)
            out[j, i] = exp(-r * t) * black(sign[j], forward, strike[j], log(forward / strike[j]), sd)[0]
