"""Calls and puts on a price that is normal or log-normal but for its spikes, alone or weighted by a second risk.

The second risk is a standard normal U, correlated with the price: a seller's assets, or another asset's average. Given
U the option is a plain one, so E[(a + b U) payoff; U < edge] is one integral. It gives the vulnerable option with
(a, b) = (1, 0), and the quanto with a + b U as the second asset's payoff.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from backtest.numerics.compiled import Array, Level, inline, kernel
from backtest.numerics.elementary import ROOT_TWO_PI, bell, exp, log, normal_cdf
from backtest.products.energy.pricing.reverting import gauss
from backtest.products.energy.pricing.spike_table import SpikeTable

#: U is followed this far from zero.
_REACH = 7.0


class Terminal(NamedTuple):
    """The law of the price at expiry, as seen from now on each path. A `Level` is one number or one for each path."""

    #: Whether it is log-normal between spikes, and not normal.
    geometric: bool
    #: Its mean, with shape (paths,), and what that would be just after a spike.
    forward: Array
    spiked: Level
    #: The standard deviation that U does not explain, and the price's slope on U. Both are of the log if `geometric`.
    sd: Level
    tilt: Level
    #: The expected number of spikes to come.
    spikes: Level
    #: Now, in years from the start, which picks the rows of the table.
    time: Level
    table: SpikeTable


class Weight(NamedTuple):
    """What the payoff is multiplied by: (level + slope U) where U < edge, and zero elsewhere."""

    edge: Level
    level: Level = 1.0
    slope: Level = 0.0


class Expectation(NamedTuple):
    """An undiscounted expected payoff and its sensitivities, each with shape (paths,)."""

    value: Array
    #: The derivatives of the value by the forward and by the weight's level.
    by_forward: Array
    by_level: Array
    #: The value just after a spike.
    spiked: Array


def expect(sign: float, strike: Level, law: Terminal, weight: Weight | None = None, nodes: int = 1) -> Expectation:
    """Return the expected payoff of a call (`sign` +1) or a put (-1), undiscounted.

    With a `weight`, it is integrated over U by a Gauss rule of so many `nodes`. With no spikes either, this is
    Black's formula or Bachelier's, by which an option at the money is worth sd / sqrt(2 pi):

    >>> from backtest.products.energy.pricing.spike_table import NO_SPIKES
    >>> law = Terminal(False, np.array([50.0]), spiked=50.0, sd=10.0, tilt=0.0, spikes=0.0, time=0.0, table=NO_SPIKES)
    >>> print(f"{expect(+1, 50.0, law).value[0]:.4f}")
    3.9894
    """
    table, size = law.table, len(law.forward)
    row: Any = 0.0
    expected: Any = 0.0
    if len(table.times):
        row = np.interp(law.time, table.times, np.arange(len(table.times)))
        expected = np.interp(law.time, table.times, table.expected)
    # The chances of no more spikes, and of some.
    calm, some = np.exp(-law.spikes), -np.expm1(-law.spikes)
    # The forward with no more spikes and with some, each as a shift or, if geometric, as a multiple.
    without = np.expm1(-expected) if law.geometric else -expected
    given = -calm * without / np.maximum(some, 1e-300)
    edge, level, slope = weight or Weight(0.0)
    columns = [strike, law.forward, law.spiked, law.sd, law.tilt, calm, without, given, row, edge, level, slope]
    inputs = np.empty((size, len(columns)))
    for number, column in enumerate(columns):
        inputs[:, number] = column
    out = np.zeros((4, size))
    points, masses = gauss(nodes)
    _integrate(sign, law.geometric, weight is not None, inputs, points, masses, table.cells, table.sums, out)
    return Expectation(*out)


@inline
def _certain_put(strike: float) -> tuple[float, float]:
    """Return a put on a positive price and its slope, when the strike or the forward is zero or less."""
    slope = -1.0 if strike > 0 else 0.0
    return max(strike, 0.0), slope


@inline
def _normal_put(geometric: bool, forward: float, strike: float, sd: float) -> tuple[float, float]:
    """Return Black's or Bachelier's put, and its slope in the forward."""
    sd = max(sd, 1e-100)
    if not geometric:
        z = (strike - forward) / sd
        below = normal_cdf(z)
        return (strike - forward) * below + sd * bell(z) / ROOT_TWO_PI, -below
    if strike <= 0 or forward <= 0:
        return _certain_put(strike)
    z = log(strike / forward) / sd + sd / 2
    below = normal_cdf(z - sd)
    return strike * normal_cdf(z) - forward * below, -below


@inline
def _table_put(
    geometric: bool, forward: float, strike: float, position: float, law: int, cells: Any, sums: Any
) -> tuple[float, float]:
    """Return a put and its slope in the forward, from a `SpikeTable` at `position`, a row number with a fraction.

    `law` is 0 given at least one more spike, and 1 with an extra spike just now.
    """
    if geometric and (strike <= 0 or forward <= 0):
        return _certain_put(strike)
    gap = log(strike / forward) if geometric else strike - forward
    first, last = min(int(position), len(cells) - 2), sums.shape[2] - 1
    below = moment = 0.0
    for row in range(first, first + 2):
        share = 1 - abs(position - row)
        place = min(max((gap - cells[row, law, 0]) / cells[row, law, 1], 0.0), last)
        cell = min(int(place), last - 1)
        part = place - cell
        mass = sums[row, law, cell + 1, 0] - sums[row, law, cell, 0]
        own = sums[row, law, cell + 1, 1] - sums[row, law, cell, 1]
        below += share * (sums[row, law, cell, 0] + part * mass)
        # The part of a cell below the strike lies lower than the cell's middle.
        lower = 0.5 * (1 - part) * cells[row, law, 1] * (own if geometric else mass)
        moment += share * (sums[row, law, cell, 1] + part * (own - lower))
    if geometric:
        return strike * below - forward * moment, -moment
    return gap * below - moment, -below


@kernel
def _integrate(
    sign: float,
    geometric: bool,
    weighted: bool,
    inputs: Array,
    nodes: Array,
    weights: Array,
    cells: Array,
    sums: Array,
    out: Array,
) -> None:
    """Add the four rows of an `Expectation` to `out`. Given U, the put is valued, and a call follows by parity."""
    call = 1.0 if sign > 0 else 0.0
    for i in range(len(inputs)):
        strike, forward, spiked, sd, tilt, calm, without, given, row, edge, level, slope = inputs[i]
        span = min(edge, _REACH) + _REACH
        for n in range(len(nodes) if span > 0 else 0):
            u, mass = 0.0, 1.0
            if weighted:
                u = span * nodes[n] - _REACH
                mass = span * weights[n] * bell(u) / math.sqrt(2 * math.pi)
            # Knowing U scales a geometric price, and shifts an arithmetic one.
            if geometric:
                scale, shift = exp(tilt * (u - tilt / 2)), 0.0
            else:
                scale, shift = 1.0, tilt * u
            mean, after = scale * forward + shift, scale * spiked + shift
            calm_mean = mean * (1 + without) if geometric else mean + without
            put, ratio = _normal_put(geometric, calm_mean, strike, sd)
            value_after_spike = 0.0
            if len(cells):
                spiky_mean = mean * (1 + given) if geometric else mean + given
                spiky_put, spiky_ratio = _table_put(geometric, spiky_mean, strike, row, 0, cells, sums)
                if geometric:
                    ratio, spiky_ratio = ratio * (1 + without), spiky_ratio * (1 + given)
                put, ratio = calm * put + (1 - calm) * spiky_put, calm * ratio + (1 - calm) * spiky_ratio
                value_after_spike = _table_put(geometric, after, strike, row, 1, cells, sums)[0] + call * (
                    after - strike
                )
            value = max(put + call * (mean - strike), 0.0)
            share = mass * (level + slope * u)
            out[0, i] += share * value
            out[1, i] += share * (ratio + call) * scale
            out[2, i] += mass * value
            out[3, i] += share * value_after_spike
