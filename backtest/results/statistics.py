"""Figures estimated from paths, each with its standard error where one can be trusted.

Every figure comes with its influence function: the first-order effect of each path on it. The error of a figure, or of
the difference of two on the same paths, is then the error of a mean, whatever ties the paths together. `coverage` has
the rules for when that error is given, and how far it is widened.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from backtest.errors import InputError
from backtest.market.origin import ERAS, Origin
from backtest.numerics.compiled import Array
from backtest.results import coverage

#: The figures of `Sample.estimate`, and whether more of each is better.
MEASURES = {
    "mean": True,
    "sd": False,
    "var_95": False,
    "es_95": False,
    "var_99": False,
    "es_99": False,
    "var_999": False,
    "es_999": False,
    "loss_probability": False,
}
#: A figure that is the same on this many paths is taken to be exact.
_FEWEST_FOR_EXACT = 4

#: A figure and its standard error. Either is None where the paths cannot give it.
WithError = tuple[float | None, float | None]


@dataclass(frozen=True)
class Statistic:
    """One figure of a sample, with what its error is worked out from."""

    #: None where the paths are too few to give it at all.
    value: float | None
    #: Shaped (paths,), in the figure's units. To first order, the figure's error is the mean of these.
    influence: Array | None
    #: One of `MEASURES`, or a VaR at another level. Any other smooth average counts as a "mean".
    measure: str = "mean"
    #: For a VaR or a shortfall, the share of the paths drawn that lie in its tail. For a chance, the rarer side's.
    rarity: float = 1.0
    #: For a risk on history, the sample's standard deviation. Risks are compared as multiples of it.
    spread: Statistic | None = None


@dataclass(frozen=True)
class Design:
    """How paths were drawn, which decides the error of any figure from them.

    >>> mean, error = Design().mean(np.arange(400.0))
    >>> mean, round(error, 2)
    (199.5, 5.78)
    """

    #: How many of the following paths each one shares data with, as windows of history do.
    overlap: int = 0
    #: Consecutive paths that were drawn together: 2 for antithetic pairs.
    group: int = 1
    #: Likelihood ratios under importance sampling, scaled to a mean of one.
    weights: Array | None = None
    #: Amounts of money smaller than this are rounding.
    dust: float = 0.0
    #: The history that the paths were cut from. Paths that overlap have no error bars without it.
    origin: Origin | None = None
    #: Whether the P&L may have an infinite variance. Only its quantiles and chances then have errors.
    heavy_tailed: bool = False
    #: The P&Ls of strategies that have the same one on every path only because no path reaches their loss.
    by_luck: tuple[float, ...] = ()

    @classmethod
    def of(cls, overlap: int, group: int, ratios: Array | None, dust: float, **others: Any) -> Design:
        """Make a design from likelihood ratios as they were drawn. `others` are its remaining fields."""
        if ratios is None:
            return cls(overlap, group, None, dust, **others)
        if not 0 < ratios.mean() < math.inf:
            raise InputError(": the paths' weights are all but zero. Use a smaller boost or tilt.", "sampling")
        return cls(overlap, group, ratios / ratios.mean(), dust, **others)

    def part(self, rows: slice, count: int) -> Design:
        """Return the design of some consecutive paths, out of `count`. Some of the windows hold less history."""
        weights, origin = self.weights, self.origin
        if weights is not None:
            weights = weights[rows] / weights[rows].mean()
        if origin is not None and origin.draws is None:
            share = (len(range(count)[rows]) + self.overlap) / (count + self.overlap)
            origin = replace(origin, years=share * origin.years, spans=share * origin.spans)
        return replace(self, weights=weights, origin=origin)

    def average(self, values: Array) -> float:
        """Return the mean of one value a path, allowing for the paths' weights."""
        return float(np.mean(values if self.weights is None else values * self.weights))

    def mean(self, values: Array) -> tuple[float, float | None]:
        """Return the mean of one value a path, and its standard error. For a probability, use `chance`."""
        if values.min() == values.max():
            return float(values[0]), self.error(np.zeros(len(values)))
        mean = self.average(values)
        return mean, self.error(values - mean)

    def chance(self, happened: Any) -> tuple[float, float | None]:
        """Return the probability of an event, and its standard error. One that was never seen is not known to be nil."""
        statistic = _chance(happened, self)
        return self.average(happened), self.error_of(statistic)

    def error(self, influence: Array | None) -> float | None:
        """Return the standard error of a smooth average, such as a ratio of means, from its influence function."""
        return self.error_of(Statistic(0.0, influence))

    def error_of(self, statistic: Statistic) -> float | None:
        """Return a figure's standard error, or None where `obstacle` has a reason to give none.

        It is widened so that two of them either way hold the truth at least nine times in ten.
        """
        if statistic.influence is None or self.obstacle(statistic):
            return None
        return self.widened_error(statistic.influence, statistic.measure)

    def obstacle(self, statistic: Statistic, paired: bool = False) -> str | None:
        """Say why a figure can have no error bar, as a clause that follows "because". None if it can have one.

        `paired` asks instead whether it can be compared with the same figure of another strategy.
        """
        influence = statistic.influence
        if influence is None or len(influence) < _FEWEST_FOR_EXACT:
            return "the paths are too few"
        count, is_constant = len(influence), influence.min() == influence.max()
        if is_constant and statistic.rarity == 1:
            return None
        events = statistic.rarity * count
        if not is_constant:
            # One more, for the path at the edge of a tail, which counts as in it and has no influence.
            events = min(events, coverage.events(influence) + 1)
        if self.origin is not None:
            if reason := coverage.history_obstacle(self.origin, statistic.measure, paired):
                return reason
            if count < ERAS or min(events, events / count * self.origin.spans) < coverage.FEWEST_EPISODES:
                return f"fewer than {coverage.FEWEST_EPISODES} separate episodes of the history decide the figure"
            return None
        if self.overlap:
            return "the paths overlap, in a history of unknown length"
        if self.heavy_tailed and not statistic.measure.startswith(("var_", "loss_probability")):
            return "the variance of losses is infinite"
        ranks_risk = paired and coverage.is_risk(statistic.measure)
        fewest = coverage.FEWEST_PATHS_TO_RANK_RISK if ranks_risk else coverage.FEWEST_PATHS
        if count < fewest:
            return f"there are fewer than {fewest} paths"
        if events < coverage.FEWEST_EVENTS:
            return f"fewer than {coverage.FEWEST_EVENTS} paths decide the figure"
        return None

    def widened_error(self, influence: Array, measure: str, paired: bool = False) -> float:
        """Return the standard error that an influence function gives. Ask `obstacle` first whether it can be trusted."""
        if influence.min() == influence.max() == 0:
            return 0.0
        terms = influence if self.weights is None else influence * self.weights
        if self.group > 1:
            terms = np.add.reduceat(terms, np.arange(0, len(terms), self.group)) / self.group
        terms = terms - terms.mean()
        independent = math.sqrt(float(np.einsum("i,i", terms, terms)) / (len(terms) - 1) / len(terms))
        if not independent:
            return 0.0
        if self.origin is None:
            return independent * coverage.skew_widening(terms, measure)
        # Eight eras can agree by luck, but paths that share a history never tell more than independent ones.
        error = max(coverage.era_error(terms, self.origin), independent)
        return error * coverage.history_widening(self.origin.years, measure, paired)


def _chance(happened: Any, design: Design) -> Statistic:
    chance, share = design.average(happened), float(np.mean(happened))
    return Statistic(chance, happened - chance, "loss_probability", rarity=min(share, 1 - share))


class Sample:
    """The P&L of each path, shaped (paths,). VaR and expected shortfall are losses: positive when money is lost.

    >>> sample = Sample(-np.arange(1.0, 101), Design())
    >>> sample.measured("es_95")  # five paths give a figure, but no error bar
    (98.0, None)
    """

    def __init__(self, pnl: Array, design: Design) -> None:
        self.pnl, self.design = pnl, design

    @cached_property
    def _quantile(self) -> Callable[[float], float]:
        """Return the P&L that a given share of the paths' weight falls below, counting from the worst."""
        count, weights = len(self.pnl), self.design.weights
        if weights is None:
            ordered = np.sort(self.pnl)
            return lambda share: float(ordered[min(int(share * count + 1e-9), count - 1)])
        order = np.argsort(self.pnl)
        below = np.cumsum(weights[order]) / count
        return lambda share: float(self.pnl[order[min(int(np.searchsorted(below, share, "right")), count - 1)]])

    @cached_property
    def _is_exact(self) -> bool:
        """Whether every path has the same P&L, to rounding."""
        return bool(np.ptp(self.pnl) <= self.design.dust)

    def estimate(self, measure: str) -> Statistic:
        """Return one of `MEASURES`, or a VaR or shortfall at another level, such as "var_995"."""
        if measure == "mean":
            mean = self.design.average(self.pnl)
            statistic = Statistic(mean, self.pnl - mean)
        elif measure == "loss_probability":
            statistic = _chance(self.pnl < -self.design.dust, self.design)
        elif measure == "sd":
            statistic = self._sd()
        else:
            statistic = self._tail(measure)
        if self._is_exact and statistic.influence is not None:
            # With luck, what decides the figure is an event that was never seen.
            rarity = 0.0 if self.pnl[0] in self.design.by_luck else 1.0
            statistic = Statistic(statistic.value, np.zeros(len(self.pnl)), measure, rarity)
        if self.design.origin is not None and coverage.is_risk(measure):
            statistic = replace(statistic, spread=self._sd())
        return statistic

    def _sd(self) -> Statistic:
        count = len(self.pnl)
        if count < 2:
            return Statistic(None, None, "sd")
        squares = (self.pnl - self.design.average(self.pnl)) ** 2
        variance = self.design.average(squares)
        sd = math.sqrt(variance * count / (count - 1))
        if not sd:
            return Statistic(0.0, np.zeros(count), "sd")
        return Statistic(sd, (squares - variance) / (2 * sd), "sd")

    def _tail(self, measure: str) -> Statistic:
        kind, digits = measure.split("_")
        pnl, share = self.pnl, 1 - int(digits) / 10 ** len(digits)
        if share * len(pnl) + 1e-9 < 1:
            return Statistic(None, None, measure)
        edge = self._quantile(share)
        # Importance sampling draws more than its share of paths in the tail.
        drawn = share if self.design.weights is None else float(np.mean(pnl <= edge))
        rarity = drawn + 1e-12
        if kind == "es":
            # Rockafellar and Uryasev's form is the exact mean of the worst share, ties and fractions included.
            excess = np.maximum(edge - pnl, 0.0) / share
            beyond = self.design.average(excess)
            return Statistic(beyond - edge, excess - beyond, measure, rarity)
        reach = min(2 * math.sqrt(share * (self.design.overlap + 1) / len(pnl)), 0.9 * share)
        sparsity = (self._quantile(share + reach) - self._quantile(share - reach)) / (2 * reach)
        return Statistic(0.0 - edge, sparsity * ((pnl < edge) - share), measure, rarity)

    def measured(self, measure: str) -> WithError:
        """Return a measure and its error. The influence, as large as the sample, is let go before the next is made."""
        statistic = self.estimate(measure)
        return statistic.value, self.design.error_of(statistic)

    def describe(self) -> dict[str, float | None]:
        """Return every measure, its standard error under the same name with `_se`, and the extremes."""
        figures: dict[str, float | None] = {}
        for measure in MEASURES:
            figures[measure], figures[f"{measure}_se"] = self.measured(measure)
        return figures | {"min": float(self.pnl.min()), "max": float(self.pnl.max())}
