"""Ways to draw paths that put more of them where the risk is. Estimates stay unbiased, and their errors honest."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import cast

import numpy as np
from pydantic import Field

from backtest.errors import InputError
from backtest.models.base import Model, PathSet, Simulation
from backtest.numerics.compiled import Array, Index
from backtest.numerics.streams import paired
from backtest.spec import Spec
from backtest.spec.units import Number, Positive


class Sampling(Spec):
    """Antithetic paths, and importance sampling of jumps and defaults. Each path then has a `weight`."""

    antithetic: bool = Field(
        default=False,
        description="Draw paths in mirrored pairs. That helps unhedged means, and does little or harm for a hedged P&L.",
    )
    jump_boost: Positive = Field(default=1.0, le=1_000, description="Draw jumps this many times as often.")
    jump_tilt: Number = Field(
        default=0.0,
        ge=-500,
        le=500,
        description="Weight a log jump z by exp(jump_tilt z). Below zero, falls are deeper.",
    )
    default_boost: Positive = Field(default=1.0, le=1_000, description="Draw hazard defaults this many times as often.")

    @property
    def moves_jumps(self) -> bool:
        """Whether jumps are drawn from another law than the market's."""
        return self.jump_boost != 1 or self.jump_tilt != 0

    @property
    def weighted(self) -> bool:
        """Whether paths have weights."""
        return self.moves_jumps or self.default_boost != 1

    def check(self, paths: PathSet) -> None:
        """Refuse what cannot be done to these paths."""
        if self.antithetic and paths.simulator is None:
            raise InputError("needs paths that a model simulates.", "antithetic")
        if self.antithetic and paths.size % 2:
            raise InputError(f"needs an even number of paths, not {paths.size:,}.", "antithetic")
        if self.weighted and self._tilted(paths) is None:
            raise InputError(': importance sampling needs the market "gbm", "merton" or "kou".')

    def _tilted(self, paths: PathSet) -> Model | None:
        return paths.simulator.tilted_jumps(self.jump_boost, self.jump_tilt) if paths.simulator else None

    def drawn(self, paths: PathSet) -> PathSet:
        """Return the paths to draw, whose jumps may differ from the market's."""
        if not self.moves_jumps:
            return paths
        return replace(cast(Simulation, paths), model=cast(Model, self._tilted(paths)))

    def numbers(self, paths: Index) -> Index:
        """Return the numbers that address some paths' random streams."""
        return paired(paths) if self.antithetic else paths

    def log_weight(self, paths: PathSet, counts: Array, log_jumps: Array) -> Array:
        """Return the log likelihood ratio of each path's jumps, from their count and the sum of their log sizes."""
        jumps = paths.simulator.process(False, 0.0, 0.0).jumps if paths.simulator and self.moves_jumps else None
        if jumps is None:
            return np.zeros(len(counts))
        each = math.log(float(jumps.moment(self.jump_tilt)) / (jumps.intensity * self.jump_boost))
        return (self.jump_boost - 1) * jumps.intensity * paths.grid.horizon + counts * each - self.jump_tilt * log_jumps

    def describe(self) -> str:
        """Say in a phrase how the paths were drawn, or nothing if they were drawn plainly."""
        phrases = {
            "antithetic pairs": self.antithetic,
            f"jumps drawn {self.jump_boost:g} times as often": self.jump_boost != 1,
            f"jump sizes tilted by {self.jump_tilt:g}": self.jump_tilt != 0,
            f"hazard defaults drawn {self.default_boost:g} times as often": self.default_boost != 1,
        }
        weights = "; every figure weights the paths to undo that" if self.weighted else ""
        return ", ".join(phrase for phrase, used in phrases.items() if used) + weights
