"""Black-Scholes values and Greeks of European options. `sign` is +1 for a call and -1 for a put."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backtest.numerics.compiled import Array, Level, at, inline, kernel
from backtest.numerics.elementary import ROOT_TWO_PI, bell, exp, log, tail_ratio
from backtest.numerics.prefetch import STRIDE, fetch_ahead, stride

# Stands in for a standard deviation of zero: d is then 0 at the money and huge elsewhere, which gives the limits.
LEAST_SD = 1e-100


class Greeks(NamedTuple):
    """The value of one option held and its derivatives, each in the shape of the broadcast arguments.

    `delta` and `gamma` are in the spot. `vega` is for 1.00 of volatility, and `rho` for 1.00 of the rate. `theta` is
    for a year passed, so time decay is negative.
    """

    value: Array
    delta: Array
    gamma: Array
    vega: Array
    theta: Array
    rho: Array


def black_scholes(
    sign: float,
    spot: ArrayLike,
    strike: ArrayLike,
    time_left: ArrayLike,
    volatility: ArrayLike,
    rate: ArrayLike = 0.0,
    dividend: ArrayLike = 0.0,
) -> Greeks:
    """Value a European call (`sign` +1) or put (-1), with its Greeks.

        value = sign e^(-rT) [F N(sign d1) - K N(sign d2)],   d1, d2 = ln(F/K) / sd +- sd / 2

    F is the forward, and sd = volatility sqrt(T). `time_left` is T in years, and `rate` and `dividend` are
    continuous yearly yields. All arguments but `sign` broadcast.

    At expiry or zero volatility the results are the limits: the discounted payoff of the forward, and a delta that
    steps at the strike, where it takes its middle value. Exactly on that kink gamma is infinite, and so is the decay
    at expiry.

    Here d1 = 0.35 and d2 = 0.15, so the call is worth 100 N(0.35) - 100 e^-0.05 N(0.15), and its delta is N(0.35):

    >>> call = black_scholes(+1, spot=100, strike=100, time_left=1, volatility=0.2, rate=0.05)
    >>> print(f"{call.value:.4f} {call.delta:.4f}")
    10.4506 0.6368
    """
    from scipy.special import ndtr

    s, k, t, vol, r, q = np.broadcast_arrays(
        *(np.asarray(x, dtype=float) for x in (spot, strike, time_left, volatility, rate, dividend))
    )
    sd = vol * np.sqrt(t)
    prepaid_forward = s * np.exp(-q * t)
    discounted_strike = k * np.exp(-r * t)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        d1 = (np.log(s / k) + (r - q) * t) / np.maximum(sd, LEAST_SD) + sd / 2
        density = prepaid_forward * np.exp(-(d1**2) / 2) / ROOT_TWO_PI
        gamma = np.where(density > 0, density / (s * s * sd), 0.0)
        decay = np.where(density * vol > 0, density * vol / (2 * np.sqrt(t)), 0.0)
    asset = sign * ndtr(sign * d1)
    cash = sign * discounted_strike * ndtr(sign * (d1 - sd))
    return Greeks(
        value=prepaid_forward * asset - cash,
        delta=np.exp(-q * t) * asset,
        gamma=gamma,
        vega=density * np.sqrt(t),
        theta=q * prepaid_forward * asset - r * cash - decay,
        rho=t * cash,
    )


@inline
def black(sign: float, forward: float, strike: float, log_moneyness: float, sd: float) -> tuple[float, float]:
    """Return Black's undiscounted value of a call or put, and its slope in the forward, for use inside kernels.

    `log_moneyness` is ln(forward / strike), which callers have to hand, and `sd` is the standard deviation of the
    log price at expiry. One exponential serves both normal tails, because F n(d1) = K n(d2).
    """
    sd = LEAST_SD if sd < LEAST_SD else sd
    d1 = sign * (log_moneyness * (1 / sd) + 0.5 * sd)
    d2 = d1 - sign * sd
    above1, below1 = tail_ratio(abs(d1))
    above2, below2 = tail_ratio(abs(d2))
    height = bell(d1) / (below1 * below2)
    tail1 = height * above1 * below2  # N(-|d1|)
    tail2 = forward * height * above2 * below1  # K N(-|d2|)
    asset = 1 - tail1 if d1 > 0 else tail1
    cash = strike - tail2 if d2 > 0 else tail2
    return sign * (forward * asset - cash), sign * asset


@kernel
def add_black_scholes(
    value: Array,
    delta: Array,
    units: Level,
    sign: float,
    price: Array,
    log_price: Array,
    strike: Level,
    time_left: Level,
    volatility: Level,
    rate: Level,
    dividend: Level,
    fresh: bool,
) -> None:
    """Add the value and delta of `units` options to `value` and `delta` in place, or with `fresh` overwrite them.

    The arrays have shape (paths,), and each `Level` is one number or one for each path. `log_price` is ln(`price`).
    """
    for start in range(0, len(price), STRIDE):
        fetch_ahead(value, start)
        fetch_ahead(delta, start)
        for i in stride(start, len(price)):
            t, k, r, q = at(time_left, i), at(strike, i), at(rate, i), at(dividend, i)
            growth = exp((r - q) * t)
            sd = at(volatility, i) * math.sqrt(t)
            forward = price[i] * growth
            # On the strike, two rounded logarithms need not cancel, and at expiry that would pick a side.
            log_moneyness = 0.0 if forward == k else log_price[i] + ((r - q) * t - log(k))
            worth, slope = black(sign, forward, k, log_moneyness, sd)
            weight = at(units, i) * exp(-r * t)
            value[i] = (0.0 if fresh else value[i]) + weight * worth
            delta[i] = (0.0 if fresh else delta[i]) + weight * growth * slope
