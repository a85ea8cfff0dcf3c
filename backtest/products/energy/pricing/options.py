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
    """The law of the price at expiry."""

    geometric: bool
    #: Its mean, and what that would be just after a spike.
    forward: Array
    spiked: Level
    #: The standard deviation that U does not explain, and the price's slope on U. Both are of the log if `geometric`.
    sd: Level
    tilt: Level
    #: The expected number of spikes to come.
    spikes: Level
    time: Level
    table: SpikeTable


class Weight(NamedTuple):
    """(level + slope U) where U < edge, and zero elsewhere."""

    edge: Level
    level: Level = 1.0
    slope: Level = 0.0


class Expectation(NamedTuple):
    value: Array
    #: The derivatives of the value by the forward and by the weight's level.
    by_forward: Array
    by_level: Array
    #: The value just after a spike.
    spiked: Array


def expect(sign: float, strike: Level, law: Terminal, weight: Weight | None = None, nodes: int = 1) -> Expectation:
    """Return the expected payoff of a call (sign +1) or a put (sign -1), undiscounted."""
    table, size = law.table, len(law.forward)
    row: Any = 0.0
    expected: Any = 0.0
    if len(table.times):
        row, expected = (np.interp(law.time, table.times, y) for y in (np.arange(len(table.times)), table.expected))
    calm, some = np.exp(-law.spikes), -np.expm1(-law.spikes)
    # The forward with no more spikes and with some, each as a shift or, if geometric, as a multiple.
    without = np.expm1(-expected) if law.geometric else -expected
    given = -calm * without / np.maximum(some, 1e-300)
    columns = [strike, law.forward, law.spiked, law.sd, law.tilt, calm, without, given, row, *(weight or Weight(0.0))]
    inputs = np.empty((size, len(columns)))
    for number, column in enumerate(columns):
        inputs[:, number] = column
    out = np.zeros((4, size))
    _integrate(sign, law.geometric, weight is not None, inputs, *gauss(nodes), table.cells, table.sums, out)
    return Expectation(*out)


@inline
def _normal_put(geometric: bool, forward: float, strike: float, sd: float) -> tuple[float, float]:
    """Return Black's or Bachelier's put, and its slope in the forward."""
    sd = max(sd, 1e-100)
    if not geometric:
        z = (strike - forward) / sd
        below = normal_cdf(z)
        return (strike - forward) * below + sd * bell(z) / ROOT_TWO_PI, -below
    if strike <= 0 or forward <= 0:
        return max(strike, 0.0), -1.0 if strike > 0 else 0.0
    z = log(strike / forward) / sd + sd / 2
    below = normal_cdf(z - sd)
    return strike * normal_cdf(z) - forward * below, -below


@inline
def _table_put(
    geometric: bool, forward: float, strike: float, position: float, law: int, cells: Any, sums: Any
) -> tuple[float, float]:
    if geometric and (strike <= 0 or forward <= 0):
        return max(strike, 0.0), -1.0 if strike > 0 else 0.0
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
    return (strike * below - forward * moment, -moment) if geometric else (gap * below - moment, -below)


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
    call = 1.0 if sign > 0 else 0.0
    for i in range(len(inputs)):
        strike, forward, spiked, sd, tilt, calm, without, given, row, edge, level, slope = inputs[i]
        span = min(edge, _REACH) + _REACH
        for n in range(len(nodes) if span > 0 else 0):
            u = span * nodes[n] - _REACH if weighted else 0.0
            mass = span * weights[n] * bell(u) / math.sqrt(2 * math.pi) if weighted else 1.0
            scale, shift = (exp(tilt * (u - tilt / 2)), 0.0) if geometric else (1.0, tilt * u)
            mean, after = scale * forward + shift, scale * spiked + shift
            put, ratio = _normal_put(geometric, mean * (1 + without) if geometric else mean + without, strike, sd)
            struck = 0.0
            if len(cells):
                moved = mean * (1 + given) if geometric else mean + given
                other, steep = _table_put(geometric, moved, strike, row, 0, cells, sums)
                if geometric:
                    ratio, steep = ratio * (1 + without), steep * (1 + given)
                put, ratio = calm * put + (1 - calm) * other, calm * ratio + (1 - calm) * steep
                struck = _table_put(geometric, after, strike, row, 1, cells, sums)[0] + call * (after - strike)
            value, share = max(put + call * (mean - strike), 0.0), mass * (level + slope * u)
            out[0, i] += share * value
            out[1, i] += share * (ratio + call) * scale
            out[2, i] += mass * value
            out[3, i] += share * struck
