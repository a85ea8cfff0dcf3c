"""European options under Merton's jumps, as a Poisson mixture of Black-Scholes values."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backtest.errors import InputError
from backtest.numerics.compiled import Array, kernel
from backtest.numerics.elementary import ROOT_TWO_PI, bell, exp
from backtest.pricing.black_scholes import LEAST_SD, Greeks, black, black_scholes
from backtest.pricing.levy import Levy, NormalJumps
from backtest.pricing.wings import OptionTerms

#: What is assumed of the number of jumps before expiry.
JumpCondition = Literal["any", "exactly-one", "at-most-one"]

_NEGLIGIBLE = -34.0  # log of the weight of a term that is left out


def merton(
    sign: float,
    spot: ArrayLike,
    strike: ArrayLike,
    time_left: ArrayLike,
    volatility: float,
    jumps: NormalJumps,
    rate: ArrayLike = 0.0,
    dividend: ArrayLike = 0.0,
    count: JumpCondition = "any",
) -> Greeks:
    """Value a call (`sign` +1) or a put (-1) by Merton's series, with its Greeks.

        value = sum over n of P(n jumps) x the Black-Scholes value given n jumps

    Each jump adds sd^2 to the variance of the log price, and mean + sd^2 / 2 to the log of the forward. `volatility`
    is the diffusion's alone, and `time_left` is in years. The spot, strike, time, rate and dividend broadcast.

    A `count` other than "any" conditions the Poisson weights on the number of jumps before expiry and leaves the
    drift alone. Those are stress views, not arbitrage-free prices: they break put-call parity.

    >>> jumps = NormalJumps(intensity=0.4, mean=-0.12, sd=0.18)
    >>> call = merton(+1, spot=100, strike=100, time_left=1, volatility=0.12, jumps=jumps, rate=0.05, dividend=0.01)
    >>> print(f"{call.value:.6f}")
    8.675685
    """
    option = OptionTerms(sign, spot, strike, time_left, rate, dividend)
    process = Levy(volatility, jumps)
    if count == "any":
        return option.greeks(process, series)
    if count not in ("exactly-one", "at-most-one"):
        raise InputError(f'= "{count}" is not known. Give "any", "exactly-one" or "at-most-one".', "count")
    one = _given_count(option, process, jumps, 1)
    if count == "exactly-one":
        return one
    none = _given_count(option, process, jumps, 0)
    odds = jumps.intensity * option.time_left  # of one jump against none
    mixed = Greeks(*((a + odds * np.where(odds > 0, b, 0.0)) / (1 + odds) for a, b in zip(none, one, strict=True)))
    # The odds fall as time passes, which adds a term to theta.
    return mixed._replace(theta=mixed.theta - jumps.intensity * (one.value - none.value) / (1 + odds) ** 2)


def _given_count(option: OptionTerms, process: Levy, jumps: NormalJumps, count: int) -> Greeks:
    """Return the Greeks given the number of jumps to come, from a one-year option of the same total variance."""
    t, r, vol = option.time_left, option.rate, process.volatility
    q = option.dividend + process.jump_growth  # the drift that offsets the jumps acts as a dividend
    sd = np.sqrt(vol**2 * t + count * jumps.sd**2)
    total_yield = q * t - count * (jumps.mean + jumps.sd**2 / 2)
    unit = black_scholes(option.sign, option.spot, option.strike, 1.0, sd, r * t, total_yield)
    with np.errstate(divide="ignore", invalid="ignore"):
        vega = unit.vega * np.where(sd > 0, vol * t / sd, np.sqrt(t))
    decay = (vol * option.spot) ** 2 / 2 * unit.gamma if vol else 0.0
    theta = r * unit.value - (r - q) * option.spot * unit.delta - decay
    return Greeks(unit.value, unit.delta, unit.gamma, vega, theta, t * unit.rho)


class _JumpStream(NamedTuple):
    """One of the two Poisson streams of normal jumps that make up nu*."""

    #: Its jumps a year under nu*, and under (e^z - 1) nu, which the hedge ratio needs. Either may be negative.
    intensity: float
    hedge_intensity: float
    #: The log of its mean e^z.
    growth: float


def _streams(process: Levy, jumps: NormalJumps) -> tuple[_JumpStream, _JumpStream]:
    """Split nu* = (1 + k) nu - k e^z nu into its two normal laws. Where one will do, the second is empty."""
    k = process.tilt
    plain, weighted = jumps.intensity, float(jumps.moment(1.0))  # the masses of nu and of e^z nu
    growth = jumps.mean + jumps.sd**2 / 2
    empty = _JumpStream(0.0, 0.0, growth)
    if process.excess_return is None:
        return _JumpStream(plain, 0.0, growth), empty
    if jumps.sd == 0:
        return _JumpStream((1 + k) * plain - k * weighted, weighted - plain, growth), empty
    return _JumpStream((1 + k) * plain, -plain, growth), _JumpStream(-k * weighted, weighted, growth + jumps.sd**2)


class Series:
    """Merton's series as a `WingMethod`: a sum over the number of jumps, for times left from `end` / 2 to `end`.

    Under local risk minimisation the sum runs over the counts of two streams of jumps, and one intensity may be
    negative. `cancellation` is the log of the factor by which that magnifies rounding. `size` is the number of
    terms.
    """

    def __init__(self, process: Levy, end: float) -> None:
        jumps = process.jumps if isinstance(process.jumps, NormalJumps) else NormalJumps(0.0, 0.0, 0.0)
        self._process, self._jumps, self._end = process, jumps, end
        self._streams = _streams(process, jumps)
        self.cancellation = end * sum(
            -2 * min(stream.intensity, 0) * max(1, math.exp(stream.growth)) for stream in self._streams
        )
        self._counts = [self._likely_counts(stream) for stream in self._streams]
        self.size = len(self._counts[0]) * len(self._counts[1])

    def _likely_counts(self, stream: _JumpStream) -> range:
        """Return the counts that matter to the strike's leg or the asset's, and one more for the next jump."""
        if not stream.intensity:
            return range(2 if stream.hedge_intensity else 1)
        expected = abs(stream.intensity) * self._end
        fewest, most = sorted([expected, expected * math.exp(stream.growth)])
        last = math.ceil(most + 7 * math.sqrt(most))
        while last * math.log(most) - most - math.lgamma(last + 1) > _NEGLIGIBLE - min(self.cancellation, 20):
            last += 1 + last // 256
        first = max(0, math.floor(fewest / 2 - 9 * math.sqrt(fewest / 2)))
        return range(first, last + 2)

    @cached_property
    def _terms(self) -> Array:
        """Return a column for each pair of counts (i, j), with its rows in the order that `_add_terms` reads."""
        from scipy.special import gammaln, xlogy

        i, j = (grid.ravel() for grid in np.meshgrid(*(np.arange(c.start, c.stop, 1.0) for c in self._counts)))
        a, hedge_a, growth_a = self._streams[0]
        b, hedge_b, growth_b = self._streams[1]
        # a^i b^j / (i! j!), then the same with one jump fewer of either law, each as a log and a sign.
        m, n = np.array([i, i - 1, i]), np.array([j, j, j - 1])
        logs = xlogy(np.maximum(m, 0), abs(a)) + xlogy(np.maximum(n, 0), abs(b)) - gammaln(m + 1) - gammaln(n + 1)
        signs = 1 - 2 * ((m * (a < 0) + n * (b < 0)) % 2)
        scale = np.maximum(logs.max(axis=0), -1e300)
        own, before_a, before_b = signs * np.exp(logs - scale)
        count = i + j
        growth = i * growth_a + j * growth_b
        variance = count * self._jumps.sd**2
        after_jump = a * before_a + b * before_b
        after_hedged_jump = hedge_a * before_a + hedge_b * before_b
        terms = np.array([count, scale, growth, variance, own, after_jump, after_hedged_jump])
        if len(self._counts[1]) > 1:
            # The far corner of the rectangle of counts is negligible.
            end, drag = self._end, self._process.jump_growth
            lift = end * max(-(a + b) / 2, -(a + b)) + np.maximum(growth + end * abs(drag), 0)
            heights = np.maximum(logs[0], logs[1:].max(axis=0) - math.log(end)) + count * math.log(end)
            terms = terms[:, heights + lift > _NEGLIGIBLE]
        return np.ascontiguousarray(terms)

    def __call__(self, x: Array, time_left: Array) -> Array:
        process = self._process
        first, second = self._streams
        intensity = first.intensity + second.intensity
        diffusion = process.volatility**2
        value, delta, curvature, jumped, covariance = np.zeros((5, len(x)))
        _add_terms(
            value, delta, curvature, jumped, covariance, x, time_left, np.log(time_left), self._terms,
            float(intensity), process.jump_growth, float(diffusion),
        )  # fmt: skip
        if process.excess_return is not None:
            covariance = covariance / time_left - (first.hedge_intensity + second.hedge_intensity) * value
            delta = (diffusion * delta + covariance) / process.variance
        per_forward = np.exp(-x)
        jump_drift = jumped / time_left - intensity * value
        return np.array([value, delta * per_forward, jump_drift, curvature * per_forward / ROOT_TWO_PI])


@lru_cache(maxsize=256)
def series(process: Levy, end: float) -> Series:
    """Return the `Series` for an octave, built once: the `Planner` that always sums."""
    return Series(process, end)


@kernel
def _add_terms(
    value: Array,
    delta: Array,
    curvature: Array,
    jumped: Array,
    covariance: Array,
    x: Array,
    time_left: Array,
    log_time: Array,
    terms: Array,
    intensity: float,
    drag: float,
    diffusion: float,
) -> None:
    """Add each term's Black value and slopes, times its Poisson weight, to the first five arrays.

    `jumped` and `covariance` take the weights with one more jump. `drag` is the yearly drift that offsets the jumps,
    and `diffusion` is the yearly variance between them.
    """
    # The points are the inner loop, so that it vectorises however few the terms.
    for n in range(terms.shape[1]):
        count, scale, growth, variance = terms[0, n], terms[1, n], terms[2, n], terms[3, n]
        own, after_jump, after_hedged_jump = terms[4, n], terms[5, n], terms[6, n]
        for i in range(len(x)):
            t = time_left[i]
            log_weight = scale + count * log_time[i] - intensity * t
            # Products with a tiny weight would be subnormal numbers, which are slow.
            weight = exp(max(log_weight, -230.0)) * (log_weight > -230.0)
            log_moneyness, sd = x[i] - drag * t + growth, max(math.sqrt(diffusion * t + variance), LEAST_SD)
            forward = exp(log_moneyness)
            worth, slope = black(1.0 if x[i] < 0 else -1.0, forward, 1.0, log_moneyness, sd)
            value[i] += weight * own * worth
            delta[i] += weight * own * forward * slope
            curvature[i] += weight * own * forward * bell(log_moneyness * (1 / sd) + 0.5 * sd) * (1 / sd)
            jumped[i] += weight * after_jump * worth
            covariance[i] += weight * after_hedged_jump * worth
