"""Kou's model by the threshold method of Gunawan, Margaretha and Winayaka,
"Investment-Risk Protection Rider for Unit-Linked Insurance".

With m and s the mean and standard deviation of all log returns, a jump is a return outside m +- k s.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.calibration import goodness
from backtest.calibration.estimate import Errors, Estimate, Evidence
from backtest.calibration.gbm import normal_fit
from backtest.calibration.kou import LEAST_UP_RATE, KouStep
from backtest.calibration.likelihood import FEWEST_RETURNS, MOST_JUMPS
from backtest.calibration.returns import ROUNDING, log_returns, without_stale
from backtest.errors import InputError
from backtest.numerics.compiled import Array, Mask

if TYPE_CHECKING:
    import pandas as pd

#: The thresholds that are tried, in standard deviations.
GRID = tuple(tenths / 10 for tenths in range(5, 41))
FEWEST_JUMPS = 5
RESAMPLES = 200


def implied_step(
    *, mean: float, sd: float, cutoff: float, observed: float, up_probability: float, up_rate: float, down_rate: float
) -> KouStep:
    """Complete the model of a step from the `observed` jumps in it, which are only those larger than `cutoff`.

    jumps = observed / (p exp(-up_rate cutoff) + (1 - p) exp(-down_rate cutoff)), and the diffusion's mean is what
    keeps the mean log return at `mean`.
    """
    p = up_probability
    visible = p * math.exp(-up_rate * cutoff) + (1 - p) * math.exp(-down_rate * cutoff)
    jumps = observed / visible if visible else math.inf
    return KouStep(mean - jumps * (p / up_rate - (1 - p) / down_rate), sd, jumps, p, up_rate, down_rate)


@dataclass(frozen=True)
class Split:
    """Log returns, parted into jumps and the rest at `threshold` standard deviations."""

    moves: Array
    threshold: float
    #: The threshold as a log return.
    cutoff: float
    #: Which moves are jumps up, and which down.
    up: Mask
    down: Mask

    @classmethod
    def at(cls, moves: Array, threshold: float) -> Split:
        """Split the moves at `threshold` standard deviations on each side of their mean."""
        cutoff = threshold * float(moves.std(ddof=1))
        centred = moves - moves.mean()
        return cls(moves, threshold, cutoff, up=centred > cutoff, down=centred < -cutoff)

    @property
    def jumps(self) -> Mask:
        """Which moves are jumps, either way."""
        return self.up | self.down

    @property
    def rest(self) -> Array:
        """The moves that are not jumps, and so are taken as the diffusion."""
        return self.moves[~self.jumps]

    def usable(self, fewest: int) -> bool:
        """Say whether each side has `fewest` jumps, and a diffusion is left."""
        rest = self.rest
        return bool(min(self.up.sum(), self.down.sum(), len(rest)) >= fewest and np.ptp(rest) > ROUNDING)

    def excesses(self, side: Mask) -> Array:
        """Return how far each jump passes the cutoff. An exponential has no memory, so these share its rate."""
        return np.abs(self.moves[side] - self.moves.mean()) - self.cutoff

    def step(self) -> KouStep:
        """Return Kou's model of one step: the diffusion from the rest, and each rate from its side's mean excess."""
        return implied_step(
            mean=float(self.moves.mean()),
            sd=float(self.rest.std(ddof=1)),
            cutoff=self.cutoff,
            observed=float(self.jumps.mean()),
            up_probability=float(self.up.sum() / self.jumps.sum()),
            up_rate=1 / float(self.excesses(self.up).mean()),
            down_rate=1 / float(self.excesses(self.down).mean()),
        )

    def normality(self) -> float:
        """Return the p-value of the Kolmogorov-Smirnov test that the rest is normal."""
        return goodness.kolmogorov_smirnov(self.rest, normal_fit(self.rest))["p_value"]


def candidates(moves: Array) -> list[Split]:
    """Split at each threshold of the grid that leaves enough jumps on both sides."""
    tried = (Split.at(moves, threshold) for threshold in GRID)
    splits = [split for split in tried if split.usable(FEWEST_JUMPS)]
    if not splits:
        raise InputError(
            f"No threshold from {GRID[0]:g} to {GRID[-1]:g} standard deviations leaves {FEWEST_JUMPS} jumps on each "
            "side and a diffusion between them. Use a longer period, or fit by likelihood."
        )
    return splits


def checked_step(split: Split) -> KouStep:
    """Return the fitted step, or refuse one that no study could use."""
    step = split.step()
    if step.up_rate < LEAST_UP_RATE:
        raise InputError(
            f"The threshold method gives up_rate = {step.up_rate:.3g}: rises so large that the price has next to no "
            f"finite variance (it needs at least {LEAST_UP_RATE}). Check the largest rises, or fit by likelihood."
        )
    if step.jumps > MOST_JUMPS:
        raise InputError(
            f"The returns beyond {split.threshold:g} standard deviations die out too fast to be exponential jumps: "
            f"they would imply {step.jumps:.3g} jumps in every step. Fit by likelihood, or fit gbm."
        )
    return step


def _bootstrap_errors(split: Split, per_year: float) -> Errors:
    """Resample the returns, holding the threshold in standard deviations fixed."""
    keys = list(split.step().yearly(per_year))
    random = np.random.default_rng(0)
    again = (Split.at(random.choice(split.moves, len(split.moves)), split.threshold) for _ in range(RESAMPLES))
    draws = np.array([list(each.step().yearly(per_year).values()) for each in again if each.usable(1)])
    # The intensity is exponential in the rates, so a few resamples would swamp a standard deviation.
    low, high = np.quantile(draws, [0.1587, 0.8413], axis=0, method="nearest").tolist()
    return {key: (b - a) / 2 if math.isfinite(b - a) else None for key, a, b in zip(keys, low, high, strict=True)}


def _grid_row(split: Split, returns: pd.Series, per_year: float) -> dict[str, Any]:
    counts = goodness.poisson_counts(split.jumps.astype(float), goodness.years_of(returns, per_year))
    return {
        "threshold": split.threshold,
        "jumps": int(split.jumps.sum()),
        "normality_p_value": split.normality(),
        "poisson_p_value": counts["p_value"],
    }


def estimate(prices: pd.Series, steps_per_year: float) -> Estimate:
    """Fit at the threshold that leaves the most nearly normal rest."""
    returns, per_year, warnings = without_stale(log_returns(prices, at_least=FEWEST_RETURNS), steps_per_year)
    splits = candidates(returns.to_numpy())
    best = max(splits, key=Split.normality)
    step = checked_step(best)
    if best is splits[0] or best is splits[-1]:
        warnings += (
            f"The threshold of {best.threshold:g} standard deviations is at the edge of those that could be tried, "
            "so the data do not settle it. Fit by likelihood.",
        )

    def evidence() -> Evidence:
        mean = float(best.moves.mean())
        bounds = np.array([mean - best.cutoff, mean + best.cutoff])
        below, above = step.tails(bounds)
        diagnostics = {
            "threshold": best.threshold,
            "jump_below": float(bounds[0]),
            "jump_above": float(bounds[1]),
            "intensity": {"observed": float(best.jumps.mean()) * per_year, "implied": step.jumps * per_year},
            "threshold_grid": [_grid_row(split, returns, per_year) for split in splits],
        }
        doubts: tuple[str, ...] = ()
        if best.normality() < 0.01:
            doubts = ("No threshold leaves a normal diffusion, as this method assumes. Fit by likelihood.",)
        errors = _bootstrap_errors(best, per_year)
        chance_beyond = float(below[0] + above[1])
        return Evidence(errors, best.jumps.astype(float), chance_beyond, diagnostics, doubts)

    return Estimate(step.yearly(per_year), step, returns, per_year, evidence, warnings)
