"""Values options on a forward price or an average, under a mean-reverting model's pricing law."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from backtest.market.state import State
from backtest.market.volatility_shock import VolatilityShock
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Level
from backtest.products.energy.models.base import MeanReverting, Outstanding
from backtest.products.energy.models.law import pricing_law
from backtest.products.energy.pricing.options import Expectation, Terminal, Weight, expect
from backtest.products.energy.pricing.reverting import Fixing
from backtest.products.energy.pricing.spike_table import NO_SPIKES, SpikeTable, tabulate


class Partner(NamedTuple):
    """A second normal risk: a Brownian motion at `horizon` or, with `speed`, an average over the same period."""

    correlation: float
    horizon: float
    speed: float | None = None


class OptionOnAverage:
    """Expected payoffs of options on one average, alone or times a function of a `Partner`.

    Under the geometric model an average is taken as log-normal but for spikes, with its exact mean.
    """

    def __init__(
        self, model: MeanReverting, fixing: Fixing, asset: str | None, partner: Partner | None, shock: VolatilityShock
    ) -> None:
        self._volatility = float(shock.of(model.asset(asset).volatility))
        self._model, self._fixing, self._partner = model, fixing, partner
        self._own, self._spikes = model.asset(asset), model.spikes(asset)
        self._tables: dict[bool, SpikeTable] = {}
        # The more of the price the partner explains, the sharper the kink that the integral must follow.
        sd, tilt = self._risks(0.0)
        self._nodes = min(math.ceil(24 * max(abs(tilt) / max(sd, 1e-300), 1.0)), 128) if partner else 1
        self.warnings = []
        if model.positive and fixing.width:
            self.warnings.append(
                'Under "geometric-ou", options on a delivery period and default losses on one are approximate: the'
                " average is taken as log-normal between spikes. A mean P&L away from zero shows the error."
            )

    @classmethod
    def of(
        cls, valuation: Valuation, fixing: Fixing, asset: str | None, partner: Partner | None = None
    ) -> OptionOnAverage:
        """Return the one that a valuation keeps for these terms, so that its tables are built once."""
        return valuation.once(
            (fixing, asset, partner), lambda: cls(pricing_law(valuation), fixing, asset, partner, valuation.shock)
        )

    def _table(self, time: Level) -> SpikeTable:
        if not self._spikes.intensity:
            return NO_SPIKES
        today = not np.any(time)
        if today not in self._tables:

            def variance(time: Level) -> Any:
                sd, _ = self._risks(time)
                return sd**2

            self._tables[today] = tabulate(self._fixing, self._spikes, variance, self._model.positive, today)
        return self._tables[today]

    def _risks(self, time: Level) -> tuple[Any, Any]:
        """Return the diffusion's standard deviation apart from the partner, and its slope on the partner."""
        fixing, partner, speed, size = self._fixing, self._partner, self._own.reversion, self._volatility
        if self._model.positive:
            size = size / np.maximum(fixing.to_come(time), 1e-12)
        tilt = 0.0
        if partner:
            theirs = fixing.overlap(partner.speed, partner.speed, time) if partner.speed else partner.horizon - time
            shared = partner.correlation * fixing.overlap(speed, partner.speed, time)
            tilt = shared / np.sqrt(np.maximum(theirs, 1e-300))
        return size * np.sqrt(np.maximum(fixing.overlap(speed, speed, time) - tilt**2, 0.0)), size * tilt

    def expect(
        self, state: State, rest: Outstanding, sign: float, strike: Level, weight: Weight | None = None
    ) -> tuple[Expectation, Any]:
        """Return an option on the outstanding part of the average, and what spikes add to it a year, if any do."""
        intensity = self._spikes.intensity
        spikes_to_come = intensity * np.maximum(self._fixing.expiry - state.time, 0.0)
        after_a_spike = rest.mean + rest.per_spike
        sd, tilt = self._risks(state.time)
        table = self._table(state.time)
        law = Terminal(self._model.positive, rest.mean, after_a_spike, sd, tilt, spikes_to_come, state.time, table)
        nodes = 2 * self._nodes if state.exact and weight else self._nodes
        found = expect(sign, strike, law, weight, nodes)
        drift = intensity * (found.spiked - found.value) if intensity else None
        return found, drift
