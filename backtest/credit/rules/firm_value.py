"""Merton's structural default: the firm fails if its assets end below its debt."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from backtest.credit.rules.base import DefaultRule, Watch, WatchContext
from backtest.errors import InputError
from backtest.market.events import Jump, Move
from backtest.market.grid import INSTANT
from backtest.market.state import BROWNIAN, State
from backtest.numerics.compiled import Level, Mask, pick
from backtest.spec.units import (
    Correlation,
    PositiveAmount,
    Probability,
    Rate,
    Volatility,
)


class FirmValue(DefaultRule):
    """Default at the end, just before the last payment, if the firm's assets are then below its debt.

    The assets follow dV / V = (rate - payout) dt + volatility dW, where W is correlated with the price's diffusion.
    """

    tag = ("kind", "firm-value")

    assets: PositiveAmount = Field(description="The value of the firm's assets at the start.")
    debt: PositiveAmount = Field(description="What it owes at the end.")
    volatility: Volatility = Field(description="The volatility of its assets.")
    correlation: Correlation = Field(
        default=0.0, description="Of its assets with the price. Below zero, it fails when prices are high."
    )
    payout: Rate = Field(default=0.0, description="The share of its assets that it pays out a year.")
    jump_loss: Probability = Field(
        default=0.0, lt=1, description="The share of its assets that it loses at each upward jump of the price."
    )

    def factors(self) -> frozenset[str]:
        return frozenset([BROWNIAN] if self.correlation else [])

    def watch(self, context: WatchContext) -> Watch:
        if self.correlation and BROWNIAN not in context.source.state.factors:
            raise InputError(
                f'The firm-value default of "{context.name}" has a `correlation` with the Brownian motion of the price,'
                " which this market does not give. Set it to 0, and tie the two with `jump_loss`."
            )
        return Firm(self, context)

    def cover(self, state: State, horizon: float, own: Level = 0.0) -> tuple[Any, Any]:
        """Return the mean and the sd of ln(assets / debt) at `horizon`, as seen from a state. Below zero it fails.

        `own` is what the firm's own risks have added to the log of its assets so far, for each path.
        """
        left = np.maximum(horizon - state.time, 0.0)
        shared = self.volatility * self.correlation * state.factors[BROWNIAN] if self.correlation else 0.0
        growth = state.rate * left - np.log(state.discount) - (self.payout + self.volatility**2 / 2) * horizon
        mean = math.log(self.assets / self.debt) + growth + shared + own
        return mean + np.zeros(len(state)), np.maximum(self.volatility * np.sqrt(left), 1e-100)

    def describe(self) -> str:
        lost = f", less {100 * self.jump_loss:.4g}% at each upward jump" if self.jump_loss else ""
        return (
            f"if its assets ({self.assets:,.10g} now, volatility {100 * self.volatility:.4g}%, correlation"
            f" {self.correlation:g} with the price{lost}) end below its debt of {self.debt:,.10g}"
        )


class Firm(Watch):
    """The watch of a `FirmValue` rule. It follows the firm's assets, which claims on the firm read for their marks."""

    def __init__(self, rule: FirmValue, context: WatchContext) -> None:
        self.rule = rule
        self._context = context
        self._stream = context.stream("assets")
        #: What its own shocks and its losses at jumps have added to the log of its assets, up to `_time`.
        self._own = np.zeros(len(context.paths))
        self._time = 0.0

    def cover(self, state: State) -> tuple[Any, Any]:
        """Return the mean and the sd of ln(assets / debt) at the end, given what has happened on each path."""
        return self.rule.cover(state, self._context.horizon, pick(self._own, state.rows))

    def at(self, jump: Jump, alive: Mask) -> Mask | None:
        if self.rule.jump_loss:
            self._own[jump.after.indices] += math.log1p(-self.rule.jump_loss) * (jump.after.price > jump.before.price)
        return None

    def during(self, move: Move, alive: Mask) -> Sequence[State]:
        end, rule, context = move.end, self.rule, self._context
        if end.rows is not None:
            return ()
        time = float(end.time)
        sd = rule.volatility * math.sqrt((1 - rule.correlation**2) * (time - self._time))
        self._own += sd * self._stream.normals(context.paths, context.grid.tick_at(time))[0]
        self._time = time
        if context.horizon - time > INSTANT:
            return ()
        log_cover, _ = self.cover(end)
        return [end.take(np.flatnonzero((log_cover < 0) & alive))]
