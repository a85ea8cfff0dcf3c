"""The form in which every method values a European option under a jump diffusion, and the way back to money.

With x = ln(F/K), the *wing* is the option that is out of the money: the call where x < 0, else the put. It is bounded
and free of rates, and put-call parity gives the other option. A wing array has four rows, all undiscounted:

    value / K,   hedge ratio,   jump drift / K,   F gamma

The *jump drift* is the yearly rate at which jumps are expected to change the value. An *octave* is the times left
from one power of two to the next, and goes by its upper `end`.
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


class WingMethod(Protocol):
    """A way to compute wings at the times of one octave, from `end` / 2 to `end`.

    What it does is settled by the process and the octave alone, so no point's result depends on another point.
    """

    def __call__(self, x: Array, time_left: Array) -> Array:
        """Return the wings, with shape (4, points), given x and the years left at each point."""


#: Chooses the method for a process and the end of an octave.
Planner = Callable[[Levy, float], WingMethod]


class OptionValues(NamedTuple):
    """The marks of one option held: its value, the units of the asset that hedge it, and its jump drift.

    The jump drift is the integral of [V(S e^z) - V(S)] nu*(dz), in money a year.
    """

    value: Array
    ratio: Array
    jump_drift: Array


def octave_ends(numbers: Array) -> Array:
    """Round up to a power of two, and to zero what is as good as zero.

    >>> octave_ends(np.array([0.0, 0.3, 0.5, 3.0])).tolist()
    [0.0, 0.5, 0.5, 4.0]
    """
    # One bit less keeps an exact power of two in the octave that it ends.
    _, exponents = np.frexp(numbers * (1 - 2.0**-53))
    return np.where(numbers > 1e-100, np.ldexp(1.0, exponents), 0.0)


def wings(process: Levy, plan: Planner, x: Array, time_left: Array) -> Array:
    """Return the wings at the points (x, time_left), each by the method that `plan` gives for its octave."""
    x = np.clip(x, -FARTHEST, FARTHEST)
    ends = octave_ends(time_left)
    result = np.empty((4, len(x)))
    for end in np.unique(ends).tolist():
        here = ends == end
        if end:
            method = plan(process, end)
            result[:, here] = method(x[here], time_left[here])
        else:
            result[:, here] = wings_at_expiry(process, x[here])
    return result


def wings_at_expiry(process: Levy, x: Array) -> Array:
    """Return the limits at expiry. The wing is worth nothing, but a jump could still carry it into the money."""
    result = np.zeros((4, len(x)))
    _, ratio, jump_drift, curvature = result
    ratio[x == 0] = -0.5
    curvature[x == 0] = math.inf
    if process.jumps is None:
        return result
    beyond = process.jumps.moment_beyond
    for side, here in ((1, x < 0), (-1, x >= 0)):
        to_strike = -x[here]  # the log jump that reaches it
        forward = np.exp(x[here])  # as a multiple of the strike
        mass, first_moment = beyond(side, 0, to_strike), beyond(side, 1, to_strike)
        payoff = side * (forward * first_moment - mass)
        jump_drift[here] = payoff
        if process.excess_return is not None:
            covariance = side * (forward * beyond(side, 2, to_strike) - first_moment) - payoff
            ratio[here] = (process.volatility**2 * ratio[here] + covariance / forward) / process.variance
            jump_drift[here] -= process.tilt * covariance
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
    is_lrm = process.excess_return is not None
    # The risk-minimising ratio weighs each jump by its return, which takes one more power of the price.
    hedge_power = 1 if is_lrm else 0
    hedge_scale = 1 / process.variance if is_lrm else 0
    tails = []
    for origin, way, room in ((0, -1, -low), (1, 1, high - 1 - hedge_power)):
        power = 2.0 ** np.arange(-8, 40, 0.25)
        power = power / (1 + power / (0.999 * room))  # stays inside the strip
        w = origin + way * power
        with np.errstate(over="ignore", invalid="ignore"):
            exponent = np.maximum(process.exponent(w) + 2 * process.negative_moment(w), 0)
            one_jump = np.zeros_like(w)
            if process.jumps:
                one_jump = process.jumps.moment(w) + process.jumps.moment(w + hedge_power)
            extra = np.log1p(one_jump * (1 + abs(process.tilt) + hedge_scale))
            usable = exponent + extra < 1e200
        tails.append((power[usable], exponent[usable], extra[usable]))
    return tails


def _checked(name: str, given: ArrayLike, may_be_negative: bool = False) -> Array:
    """Return a term of an option as an array, or refuse it by name."""
    term = np.asarray(given, dtype=float)
    usable = np.isfinite(term) & ((term >= 0) | may_be_negative)
    if not usable.all():
        remedy = "Give a finite number." if may_be_negative else "Give a finite number, 0 or more."
        raise InputError(f"= {term[~usable].flat[0]:g} cannot be used. {remedy}", name)
    return term


class OptionTerms:
    """The terms of European calls or puts, checked and broadcast to one shape. It turns their wings into money."""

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
        self.sign = sign
        self.spot, self.strike, self.time_left, self.rate, self.dividend = np.broadcast_arrays(
            _checked("spot", spot),
            _checked("strike", strike),
            _checked("time_left", time_left),
            _checked("rate", rate, may_be_negative=True),
            _checked("dividend", dividend, may_be_negative=True),
        )
        t = self.time_left
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            moneyness = np.where(self.strike > 0, np.log(self.spot / self.strike), np.inf)
        self.log_moneyness = moneyness + (self.rate - self.dividend) * t
        self.dividend_discount = np.exp(-self.dividend * t)
        self.discounted_strike = self.strike * np.exp(-self.rate * t)

    def marks_from_wings(self, value: Array, ratio: Array, drift: Array, jump_growth: float) -> OptionValues:
        """Turn the rows of wings into the marks of these options."""
        # By put-call parity, an option in the money is the wing plus a forward: bought for a call, sold for a put.
        is_wing = (self.log_moneyness < 0) == (self.sign > 0)
        forwards = np.where(is_wing, 0.0, self.sign)
        return OptionValues(
            value=self.discounted_strike * value
            + forwards * (self.dividend_discount * self.spot - self.discounted_strike),
            ratio=self.dividend_discount * (ratio + forwards),
            jump_drift=self.discounted_strike * drift + forwards * self.dividend_discount * self.spot * jump_growth,
        )

    def _marks_and_curvature(self, process: Levy, plan: Planner) -> tuple[OptionValues, Array]:
        """Return the marks and spot x gamma."""
        x = self.log_moneyness
        value, ratio, drift, curvature = wings(process, plan, x.ravel(), self.time_left.ravel()).reshape(4, *x.shape)
        if not process.negative_mass:
            value = np.maximum(value, 0)  # rounding can leave -1e-16
        return self.marks_from_wings(value, ratio, drift, process.jump_growth), self.dividend_discount * curvature

    def marks(self, process: Levy, plan: Planner) -> OptionValues:
        """Return the value, hedge ratio and jump drift, by the methods that `plan` chooses."""
        return self._marks_and_curvature(process, plan)[0]

    def greeks(self, process: Levy, plan: Planner) -> Greeks:
        """Return the Greeks under a pricing model. Theta comes from the pricing equation."""
        (value, delta, jump_drift), curvature = self._marks_and_curvature(process, plan)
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
