"""Maximum likelihood for a diffusion with Poisson jumps, given the exact density of a step and its derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from backtest.calibration.estimate import Errors, Estimate, Evidence, Law
from backtest.calibration.gbm import gain_over_normal, moment_errors
from backtest.calibration.returns import log_returns, without_stale
from backtest.numerics.compiled import Array, Mask

if TYPE_CHECKING:
    import pandas as pd

FEWEST_RETURNS = 50
#: Beyond this many jumps a step, their sum cannot be told from diffusion.
MOST_JUMPS = 5.0
#: The likelihood of a mixture is unbounded as its narrowest part closes on one return. This floor on the diffusion,
#: as a share of the typical move, shuts that spike out; a fit that rests on it must also win by SPIKE_MARGIN.
LEAST_DIFFUSION = 0.2
SPIKE_MARGIN = 3.0
#: Starts are tried on returns pooled into bins this wide, in typical moves.
BIN = 0.05
#: Positive parameters, for which an error relative to the estimate means something.
SIZES = ("volatility", "jump_intensity", "jump_sd", "up_rate", "down_rate")
# Where the diffusion's sd and the expected number of jumps stand among a step's parameters.
_SD, _JUMPS = 1, 2


class JumpStep(Law, Protocol):
    """The `Law` of a step with jumps. Its first three parameters are the diffusion's mean and sd, and the expected jumps."""

    def scores(self, moves: Array) -> tuple[Array, Array]:
        """Return the log density of each move, and its derivatives in the parameters, with shape (parameters, moves)."""

    def yearly(self, per_year: float) -> dict[str, float]:
        """Return the keys of a `[market]` table, in the order of the parameters that they come from."""


@dataclass(frozen=True)
class SearchRange:
    """Where one parameter is sought: in multiples of `unit`, or on a log scale when there is none."""

    low: float
    high: float
    unit: float | None = None

    def to_search(self, value: float) -> float:
        """Return the optimiser's coordinate for a value of the parameter, first held to the range."""
        value = min(max(value, self.low), self.high)
        return value / self.unit if self.unit else math.log(value)

    def from_search(self, position: float) -> float:
        """Return the value of the parameter at a coordinate of the optimiser's."""
        return float(position * self.unit) if self.unit else math.exp(position)


@dataclass(frozen=True)
class Family:
    """A jump model. `ranges` and `start` cover the parameters of the jump's size only."""

    #: Makes the law of a step from all its parameters, in order.
    law: Callable[..., JumpStep]
    #: Gives their ranges from the typical move and the largest.
    ranges: Callable[[float, float], Sequence[SearchRange]]
    #: Gives their first guesses from the root mean square of a jump.
    start: Callable[[float], Sequence[float]]


def most_jumps(expected: float) -> int:
    """Return a count of jumps in one step that is exceeded with probability below 1e-14."""
    count, term = 1, expected
    while term > 1e-14 or count < expected:
        count += 1
        term *= expected / count
    return count


def expected_counts(law: JumpStep, moves: Array, jumps: float) -> Array:
    """Return the number of jumps to expect in each step given its move, where `jumps` are expected beforehand."""
    # The score of a Poisson mean is E[count | move] / mean - 1.
    _, scores = law.scores(moves)
    return np.maximum(jumps * (1 + scores[_JUMPS]), 0)


class Search:
    """The search for the parameters of one family that make a sample of moves most likely.

    A *point* holds the parameters in the coordinates of their `SearchRange`, which are all of about unit scale.
    """

    def __init__(self, family: Family, moves: Array) -> None:
        self.family, self.moves = family, moves
        lower, self.centre, upper = np.quantile(moves, [0.25, 0.5, 0.75])
        # One crash can be most of the variance, so the scale comes from the quartiles (1.349 sd apart if normal).
        self.typical = max(float(upper - lower) / 1.349, 0.01 * float(moves.std()))
        largest = float(np.abs(moves).max())
        self.ranges = [
            SearchRange(-2 * largest, 2 * largest, self.typical),
            SearchRange(LEAST_DIFFUSION * self.typical, 2 * largest),
            SearchRange(0.01 / len(moves), MOST_JUMPS),
            *family.ranges(self.typical, largest),
        ]
        self.bounds = np.array([(each.to_search(each.low), each.to_search(each.high)) for each in self.ranges])

    def values(self, point: Array) -> list[float]:
        """Return the parameters of one step at a point."""
        return [each.from_search(position) for each, position in zip(self.ranges, point, strict=True)]

    def law(self, point: Array) -> JumpStep:
        """Return the law of one step at a point."""
        return self.family.law(*self.values(point))

    def loss(self, point: Array, moves: Array, weights: Array) -> tuple[float, Array]:
        """Return minus the weighted log-likelihood, and its gradient."""
        values = self.values(point)
        log_density, scores = self.family.law(*values).scores(moves)
        stretch = [each.unit or value for each, value in zip(self.ranges, values, strict=True)]
        return -float(log_density @ weights), -(scores @ weights) * stretch

    def at_bounds(self, point: Array) -> Mask:
        """Say for each parameter whether a point lies at either end of its range."""
        return (np.abs(self.bounds - point[:, None]) < 1e-4).any(axis=1)

    def starts(self) -> list[Array]:
        """Return three first guesses, which give the sample's variance to rare, occasional or constant jumps."""
        variance = float(self.moves.var())
        rare = max(0.005, 1 / len(self.moves))
        points = []
        for jumps, diffusion_share in ((rare, 1.0), (0.1, 0.85), (1.0, 0.55)):
            sd = diffusion_share * self.typical
            size = math.sqrt(max(variance - sd**2, 0.1 * variance) / jumps)
            values = (self.centre, sd, jumps, *self.family.start(size))
            points.append(np.array([each.to_search(v) for each, v in zip(self.ranges, values, strict=True)]))
        return points

    def climb(self, start: Array, moves: Array, weights: Array, tolerance: float) -> tuple[Array, float]:
        """Return the nearest peak of the likelihood from `start`, and the `loss` there."""
        from scipy.optimize import minimize

        options = {"ftol": tolerance, "gtol": 1e-7, "maxiter": 500, "maxcor": 20}
        found = minimize(
            self.loss, start, (moves, weights), method="L-BFGS-B", jac=True, bounds=self.bounds, options=options
        )
        return found.x, float(found.fun)

    def maximum(self) -> Array:
        """Return the most likely point: climb from each start on pooled moves, then polish the best on the moves
        themselves.
        """
        count = len(self.moves)
        _, bins, sizes = np.unique(np.round(self.moves / (BIN * self.typical)), return_inverse=True, return_counts=True)
        pooled = np.bincount(bins, self.moves) / sizes
        peaks = [self.climb(start, pooled, sizes / count, 1e-10) for start in self.starts()]

        def penalised_loss(peak: tuple[Array, float]) -> float:
            point, mean_loss = peak
            return mean_loss * count + SPIKE_MARGIN * self.at_bounds(point)[_SD]

        best, _ = min(peaks, key=penalised_loss)
        return self.climb(best, self.moves, np.full(count, 1 / count), 1e-11)[0]

    def standard_errors(self, point: Array, per_year: float) -> Errors:
        """Invert the observed information and carry it to yearly units, holding parameters at a bound fixed."""
        keys = list(self.law(point).yearly(per_year))
        fixed = self.at_bounds(point)
        ones = np.ones(len(self.moves))
        step = 1e-5

        def slopes(function: Callable[[Array], Array]) -> Array:
            shifts = step * np.eye(len(point))[~fixed]
            return np.array([(function(point + shift) - function(point - shift)) / (2 * step) for shift in shifts])

        information = slopes(lambda at: self.loss(at, self.moves, ones)[1])[:, ~fixed]
        curvatures, axes = np.linalg.eigh((information + information.T) / 2)
        if curvatures[0] <= 1e-10 * curvatures[-1]:
            return dict.fromkeys(keys)
        yearly = slopes(lambda at: np.array(list(self.law(at).yearly(per_year).values())))
        errors = np.sqrt((1 / curvatures) @ (axes.T @ yearly) ** 2)
        return {key: None if held else float(error) for key, held, error in zip(keys, fixed, errors, strict=True)}


def maximise(family: Family, prices: pd.Series, steps_per_year: float) -> Estimate:
    """Fit a jump model to the log returns of `prices` by maximum likelihood, and warn of what they do not settle."""
    returns, per_year, warnings = without_stale(log_returns(prices, at_least=FEWEST_RETURNS), steps_per_year)
    moves = returns.to_numpy()
    search = Search(family, moves)
    point = search.maximum()
    law = search.law(point)
    parameters = law.yearly(per_year)
    held = [key for key, bound in zip(parameters, search.at_bounds(point), strict=True) if bound]
    warnings += tuple(
        f"{key} = {parameters[key]:.4g} is at the edge of the range searched, so the data do not settle it. "
        "Fit a longer period or a simpler model, or set it by judgement."
        for key in held
    )

    def evidence() -> Evidence:
        from scipy.special import chdtri

        expected = search.values(point)[_JUMPS]
        errors = search.standard_errors(point, per_year)
        vague = [key for key in SIZES if (errors.get(key) or 0) > parameters.get(key, math.inf) / 2]
        # A likelihood-ratio test at 1%, of the parameters that a normal law lacks.
        gain_needed = chdtri(len(point) - 2, 0.01)
        doubts: tuple[str, ...] = ()
        if gain_over_normal(float(law.log_density(moves).sum()), moves) < gain_needed:
            errors = dict.fromkeys(parameters)
            doubts = (
                "The returns show no clear sign of jumps, so the jump parameters and their split from volatility "
                "are not identified. Fit gbm, or use a longer period or more frequent prices.",
            )
        elif all(error is None for error in errors.values()):
            doubts = (
                "The likelihood is flat around this fit, so the parameters are not identified one by one. "
                "Fit a longer period or a simpler model.",
            )
        elif vague:
            doubts = (
                f"The standard error is more than half the estimate for {', '.join(vague)}. Fit a longer period, "
                "or run the study over a range of values.",
            )
        errors["drift"] = errors["drift"] or moment_errors(moves, per_year)["drift"]
        return Evidence(errors, expected_counts(law, moves, expected), expected, warnings=doubts)

    return Estimate(parameters, law, returns, per_year, evidence, warnings)
