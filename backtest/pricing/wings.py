"""The form in which every method values a European option under a jump diffusion, and the way back to money.

With x = ln(F/K), the *wing* is the option that is out of the money: the call where x < 0, else the put. It is bounded
and free of rates, and put-call parity gives the other option. A wing array has four rows, all undiscounted:

    value / K,   hedge ratio,   jump drift / K,   F gamma
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from backtest.errors import InputError
from backtest.numerics.compiled import Array
from backtest.pricing.black_scholes import LEAST_SD, Greeks
from backtest.pricing.levy import Levy

#: Past this |x| a wing is held level: the forward is 1e13 times the strike, or the strike 1e13 times the forward.
FARTHEST = 30.0


class Method(Protocol):
    """A way to compute wings at the times of one octave, from `end` / 2 to `end`.

    What it does is settled by the process and the octave alone, so no point's result depends on another point.
    """

    def __call__(self, x: Array, time_left: Array) -> Array: ...


Planner = Callable[[Levy, float], Method]


class OptionValues(NamedTuple):
    """A value, the units of the asset that hedge it, and the integral of [V(S e^z) - V(S)] nu*(dz), a year."""

    value: Array
    ratio: Array
    jump_drift: Array


def octave_ends(numbers: Array) -> Array:
    """Round up to a power of two, and to zero what is as good as zero."""
    return np.where(numbers > 1e-100, np.ldexp(1.0, np.frexp(numbers * (1 - 2.0**-53))[1]), 0.0)


def wings(process: Levy, plan: Planner, x: Array, time_left: Array) -> Array:
    """Return the wings at the points (x, time_left), each by the method that `plan` gives for its octave."""
    x = np.clip(x, -FARTHEST, FARTHEST)
    ends = octave_ends(time_left)
    result = np.empty((4, len(x)))
    for end in np.unique(ends).tolist():
        here = ends == end
        result[:, here] = plan(process, end)(x[here], time_left[here]) if end else wings_at_expiry(process, x[here])
    return result


def wings_at_expiry(process: Levy, x: Array) -> Array:
    """Return the limits at expiry. The wing is worth nothing, but a jump could still carry it into the money."""
    result = np.zeros((4, len(x)))
    result[1, x == 0], result[3, x == 0] = -0.5, math.inf
    if process.jumps is None:
        return result
    for side, here in ((1, x < 0), (-1, x >= 0)):
        level, growth = -x[here], np.exp(x[here])
        mass, first = (process.jumps.moment_beyond(side, w, level) for w in (0, 1))
        result[2, here] = payoff = side * (growth * first - mass)
        if process.excess_return is not None:
            covariance = side * (growth * process.jumps.moment_beyond(side, 2, level) - first) - payoff
            result[1, here] = (process.volatility**2 * result[1, here] + covariance / growth) / process.variance
            result[2, here] -= process.tilt * covariance
    return result


def reach(process: Levy, time_left: float, log_tolerance: float) -> float:
    """Return an |x| past which the wings stay below exp(`log_tolerance`) up to `time_left`, by Chernoff's bound."""
    bounds = (
        (extra + time_left * exponent - log_tolerance) / power for power, exponent, extra in _tail_moments(process)
    )
    return float(max(bound.min() for bound in bounds))


@lru_cache(maxsize=64)
def _tail_moments(process: Levy) -> list[tuple[Array, Array, Array]]:
    """For each tail: trial powers, the exponent under |nu*|, and the log of what a ratio or jump drift multiplies."""
    low, high = process.jumps.strip if process.jumps else (-math.inf, math.inf)
    lrm = process.excess_return is not None
    tails = []
    for origin, way, room in ((0, -1, -low), (1, 1, high - 1 - lrm)):
        power = 2.0 ** np.arange(-8, 40, 0.25)
        power = power / (1 + power / (0.999 * room))
        w = origin + way * power
        with np.errstate(over="ignore", invalid="ignore"):
            exponent = np.maximum(process.exponent(w) + 2 * process.negative_moment(w), 0)
            one_jump = process.jumps.moment(w) + process.jumps.moment(w + lrm) if process.jumps else 0.0
            extra = np.log1p(one_jump * (1 + abs(process.tilt) + (1 / process.variance if lrm else 0)))
            usable = exponent + extra < 1e200
        tails.append((power[usable], exponent[usable], (extra + 0 * w)[usable]))
    return tails


class Option:
    """The terms of European options, broadcast together and checked."""

    def __init__(
        self,
        sign: float,
        spot: ArrayLike,
        strike: ArrayLike,
        time_left: ArrayLike,
        rate: ArrayLike,
        dividend: ArrayLike,
    ) -> None:
        if sign not in (1, -1):
            raise InputError(f"= {sign} cannot be used. Give +1 for a call or -1 for a put.", "sign")
        terms = np.broadcast_arrays(*(np.asarray(x, dtype=float) for x in (spot, strike, time_left, rate, dividend)))
        for n, (name, term) in enumerate(zip(("spot", "strike", "time_left", "rate", "dividend"), terms, strict=True)):
            usable = np.isfinite(term) & ((term >= 0) | (n > 2))
            if not usable.all():
                remedy = "Give a finite number." if n > 2 else "Give a finite number, 0 or more."
                raise InputError(f"= {term[~usable].flat[0]:g} cannot be used. {remedy}", name)
        self.sign = sign
        self.spot, self.strike, self.time_left, self.rate, self.dividend = terms
        t = self.time_left
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            moneyness = np.where(self.strike > 0, np.log(self.spot / self.strike), np.inf)
        self.log_moneyness = moneyness + (self.rate - self.dividend) * t
        self.kept, self.paid = np.exp(-self.dividend * t), self.strike * np.exp(-self.rate * t)

    def in_money(self, value: Array, ratio: Array, drift: Array, jump_growth: float) -> OptionValues:
        """Turn the rows of wings into the marks of these options."""
        forwards = np.where((self.log_moneyness < 0) == (self.sign > 0), 0.0, self.sign)
        return OptionValues(
            value=self.paid * value + forwards * (self.kept * self.spot - self.paid),
            ratio=self.kept * (ratio + forwards),
            jump_drift=self.paid * drift + forwards * self.kept * self.spot * jump_growth,
        )

    def _restore(self, process: Levy, plan: Planner) -> tuple[OptionValues, Array]:
        """Return the marks and spot x gamma."""
        x = self.log_moneyness
        value, ratio, drift, curvature = wings(process, plan, x.ravel(), self.time_left.ravel()).reshape(4, *x.shape)
        if not process.negative_mass:
            value = np.maximum(value, 0)  # rounding can leave -1e-16
        return self.in_money(value, ratio, drift, process.jump_growth), self.kept * curvature

    def marks(self, process: Levy, plan: Planner) -> OptionValues:
        return self._restore(process, plan)[0]

    def greeks(self, process: Levy, plan: Planner) -> Greeks:
        """Return the Greeks under a pricing model. Theta comes from the pricing equation."""
        (value, delta, jump_drift), curvature = self._restore(process, plan)
        s, t, vol = self.spot, self.time_left, process.volatility
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            # On a kink the series leaves the density of the kink over a stand-in for a standard deviation of zero.
            kink = curvature > 1e50
            gamma = np.where(kink, np.inf, np.where(s > 0, curvature / s, 0.0))
            vega = np.where(t > 0, s * curvature * np.maximum(vol * np.sqrt(t), LEAST_SD) * np.sqrt(t), 0.0)
        decay = vol**2 / 2 * s * curvature if vol else 0.0
        growth = self.rate - self.dividend - process.jump_growth
        theta = self.rate * value - growth * s * delta - decay - jump_drift
        return Greeks(value, delta, gamma[()], vega[()], theta, t * (s * delta - value))
