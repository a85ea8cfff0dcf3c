"""Wrong-way risk in reinsurance: default set off by the very loss that was covered."""

from __future__ import annotations

import numpy as np
from pydantic import Field

from backtest.credit.rules.base import DefaultRule, Watch, WatchContext
from backtest.errors import InputError
from backtest.market.events import Jump
from backtest.numerics.compiled import Mask
from backtest.products.insurance.models.factors import EXPECTED_LOSS, LOSS
from backtest.spec.units import PositiveAmount, Probability


class LargeLoss(DefaultRule):
    """Default, with some probability, at each event that costs us at least a threshold."""

    tag = ("kind", "catastrophe")

    threshold: PositiveAmount = Field(description="Our gross loss from the one event.")
    probability: Probability = Field(default=1.0, description="The chance of default at each such event.")

    def watch(self, context: WatchContext) -> Watch:
        for factor in (LOSS, EXPECTED_LOSS):
            if factor in context.source.state.factors:
                return _Events(self, context, factor)
        raise InputError(
            f'The default rule "catastrophe" of {context.name} needs the market "catastrophe" or "asset-loss".'
            ' For a fall in prices, use "crash".'
        )

    def describe(self) -> str:
        chance = f"with probability {100 * self.probability:.4g}% " if self.probability < 1 else ""
        return f"{chance}at each event that costs us {self.threshold:,.10g} or more"


class _Events(Watch):
    """Tosses a coin at each event that is large enough. Each path counts its own, so they are the same in any block."""

    def __init__(self, rule: LargeLoss, context: WatchContext, factor: str) -> None:
        self._rule, self._factor = rule, factor
        self._paths = context.paths
        self._stream = context.stream("catastrophe")
        self._seen = np.zeros(len(context.paths), dtype=np.intp)

    def at(self, jump: Jump, alive: Mask) -> Mask:
        before, after = jump.before.factors[self._factor], jump.after.factors[self._factor]
        # Adding, as the market did, lets a loss of exactly the threshold count.
        hit = after >= before + self._rule.threshold
        rows = jump.after.indices[hit]
        hit[hit] = self._stream.uniforms(self._paths[rows], self._seen[rows])[0] < self._rule.probability
        self._seen[rows] += 1
        return hit
