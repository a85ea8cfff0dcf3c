"""Fitting the polynomial cells of an `OptionTable` to exact values.

A *span* covers an octave of time left, or a half, quarter or eighth of one. Within it, a point's place is

    z = (x - slope t) / width,   x = ln(F/K).

The cells cut each octave of 1 + |z| into 2^level equal parts, so they are fine at the strike, coarse far from it, and
found from the bits of a float. They hold the call where z < 0 and the put elsewhere: a kink at z = 0 harms neither.
Each cell is fitted one degree too high in both z and t. The terms then dropped measure its error, and a cell that
misses the tolerance is filled with NaN, which sends its paths to the exact formulas.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from backtest.numerics.compiled import Array, Index
from backtest.pricing.european import quickest
from backtest.pricing.levy import Levy
from backtest.pricing.wings import FARTHEST, reach, wings_at_expiry

#: Coefficients of a cell's polynomials in z and in t.
PLACE_TERMS, TIME_TERMS = 4, 6
#: An octave of time is cut into at most 2^TIME_LEVEL spans.
TIME_LEVEL = 3

_COARSEST, _FINEST = 3, 6
_LOG_TAIL = -17.0  # log of the size below which a wing is taken as zero
_TIME_SHARE = 0.6  # of the tolerance, that the fit in time may use up


def basis(terms: int) -> tuple[Array, Array, Array]:
    """Return Chebyshev's extreme points on [0, 1], and two maps from values there.

    The first gives the powers of (point - 1/2) of the fit less its last Chebyshev term; the second gives that term.
    """
    points = -np.cos(np.pi * np.arange(terms + 1) / terms)
    to_chebyshev = np.linalg.inv(chebyshev.chebvander(points, terms))
    to_powers = np.zeros((terms, terms))
    for n in range(terms):
        to_powers[: n + 1, n] = chebyshev.cheb2poly(np.eye(n + 1)[n]) * 2.0 ** np.arange(n + 1)
    return (points + 1) / 2, to_powers @ to_chebyshev[:-1], to_chebyshev[-1]


_PLACES, _PLACE_POWERS, _PLACE_REST = basis(PLACE_TERMS)
_TIMES, _TIME_POWERS, _TIME_REST = basis(TIME_TERMS)


def cell_nodes(limit: float, level: int) -> tuple[Array, Index]:
    """Return the nodes of the cells that cover z from 0 to `limit`, and which belong to each. Neighbours share one."""
    index = np.arange((math.ceil(math.log2(1 + limit)) + 1) << level)
    edges = np.ldexp(1 + (index % 2**level) / 2**level, index >> level) - 1
    edges = edges[: np.searchsorted(edges, limit) + 1]
    places = np.append(edges[:-1, None] + np.diff(edges)[:, None] * _PLACES[:-1], edges[-1])
    return places, PLACE_TERMS * np.arange(len(edges) - 1)[:, None] + np.arange(PLACE_TERMS + 1)


@dataclass(frozen=True)
class Span:
    """The fitted cells for the times left from `start` to `end` years.

    A point's place is z = (x - `slope` t) / `width`, and each octave of 1 + |z| has 2^`level` cells.
    """

    start: float
    end: float
    slope: float
    width: float
    level: int
    #: [cell, side (put, call), power of t, mark, power of z]. The last cell serves all that lies beyond the others.
    cells: Array
    #: [cell, side, mark], as multiples of the tolerance.
    place_error: Array
    time_error: Array

    @property
    def error(self) -> Array:
        """The whole error by [cell, side, mark]. Above 1, a cell has missed the tolerance."""
        return self.place_error + self.time_error


def tolerance(process: Levy) -> Array:
    """Return the errors allowed in value / strike, in the ratio, and in jump drift / strike."""
    assert process.jumps is not None
    # The jump drift is of the order of the distance jumped in a year.
    distance = math.sqrt(process.jumps.intensity * process.jumps.cumulants[1])
    # Where the ratio steps inside a cell, the dropped term shows only a quarter or so of the error.
    return np.array([1e-6, 2e-5, 2e-5 * max(1.0, distance)])


def fit_expiry(process: Levy) -> Span:
    """Fit the span of no length that serves at expiry itself."""
    coarsest = _fit(process, octave=0.0, start=0.0, end=0.0, slope=0.0, level=_COARSEST)
    return _refined(process, 0.0, coarsest)


def fit_octave(process: Levy, octave: float) -> list[Span]:
    """Return spans that cover the times left from `octave` / 2 to `octave`, halving any that is too long to fit."""
    assert process.jumps is not None
    # With few jumps to come, the sharp features drift with the path that has none. With many, they stay at the forward.
    slopes = [process.jump_growth + process.volatility**2 / 2, 0.0]
    if process.jumps.intensity * octave > 2:
        slopes.reverse()

    def cover(start: float, end: float) -> list[Span]:
        trials = []
        for slope in slopes:
            trials.append(_fit(process, octave, start, end, slope, _COARSEST))
            if trials[-1].time_error.max() < _TIME_SHARE:
                return [_refined(process, octave, trials[-1])]
        if end - start > octave / 2 ** (TIME_LEVEL + 1):
            middle = (start + end) / 2
            return cover(start, middle) + cover(middle, end)
        least_bad = min(trials, key=lambda span: np.sum(span.time_error > _TIME_SHARE))
        return [_refined(process, octave, least_bad)]

    return cover(octave / 2, octave)


def _refined(process: Levy, octave: float, span: Span) -> Span:
    """Halve a span's cells for as long as that could bring one within the tolerance."""
    while span.level < _FINEST and np.any((span.error > 1) & (span.time_error < _TIME_SHARE)):
        span = _fit(process, octave, span.start, span.end, span.slope, span.level + 1)
    return span


def _fit(process: Levy, octave: float, start: float, end: float, slope: float, level: int) -> Span:
    """Fit one span at one level, and measure the error of each cell."""
    assert process.jumps is not None
    jump_size = math.sqrt(process.jumps.cumulants[1] / process.jumps.intensity)
    width = max(process.volatility * math.sqrt(end) or jump_size / 4, 1e-5)
    needed = reach(process, end, _LOG_TAIL) + abs(slope) * end
    places, members = cell_nodes(min(needed, FARTHEST / 2) / width, level)
    # The first node stands just clear of the kink.
    places = np.maximum(places * width, 1e-11)
    times = start + (end - start) * _TIMES if end else np.zeros(1)
    marks = _exact(process, octave, places, times, slope)
    nodes = marks[..., members]  # mark, side, t, cell, z

    allowed = tolerance(process)
    place_error = np.abs(nodes @ _PLACE_REST).max(axis=2).T / allowed
    in_place = nodes @ _PLACE_POWERS.T
    cells = np.zeros((len(members) + 1, 2, TIME_TERMS, 3, PLACE_TERMS))
    if end:
        time_error = np.abs(np.tensordot(nodes, _TIME_REST, (2, 0))).max(axis=3).T / allowed
        cells[:-1] = np.tensordot(in_place, _TIME_POWERS, (2, 1)).transpose(2, 1, 4, 0, 3)
    else:
        time_error = np.zeros_like(place_error)
        cells[:-1, :, :1] = in_place.transpose(3, 1, 2, 0, 4)
    cells[:-1][~np.all(place_error + time_error <= 1, axis=2)] = np.nan
    if needed > FARTHEST / 2:
        cells[-1] = np.nan
    return Span(start, end, slope, width, level, cells, place_error, time_error)


def _exact(process: Levy, octave: float, places: Array, times: Array, slope: float) -> Array:
    """Return [mark, side, time, place]: the put at x = slope t + place, and the call at x = slope t - place."""
    x = np.clip(slope * times[:, None] + np.array([places, -places])[:, None], -FARTHEST, FARTHEST)
    if octave:
        marks = quickest(process, octave)(x.ravel(), np.broadcast_to(times[:, None], x.shape).flatten())
    else:
        marks = wings_at_expiry(process, x.ravel())
    marks = marks[:3].reshape(3, *x.shape)
    forwards = np.array([-1.0 * (x[0] < 0), x[1] >= 0])
    marks[0] += forwards * np.expm1(x)
    marks[1] += forwards
    marks[2] += forwards * np.exp(x) * process.jump_growth
    return marks
