"""The Black-Scholes value and every Greek of a batch of options, in one pass."""

from __future__ import annotations

import math

from backtest.numerics.compiled import Array, Level, at, kernel
from backtest.numerics.elementary import ROOT_TWO_PI, exp, log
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
