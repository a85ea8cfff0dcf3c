"""Equity protection swaps (Rutkowski and Xu), and any other payoff that is piecewise linear in the return."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any, Literal

from pydantic import Field

from backtest.contracts.options import ReturnContract, Struck
from backtest.contracts.quotes import Quotes
from backtest.errors import InputError
from backtest.models.options.leg import CALL, PUT, Leg
from backtest.spec import Spec
from backtest.spec.units import Number, Return
from backtest.spec.wording import counted, percent

_STYLE_KEYS = ("lower", "upper", "protection_rate", "fee_rate")


class SwapLeg(Spec):
    """Between two returns, the provider takes a share of each gain and bears that share of each loss."""

    lower: Return | None = Field(default=None, description="The return at which the leg starts. The default is -100%.")
    upper: Return | None = Field(default=None, description="The return at which it ends. The default is no end.")
    rate: Number = Field(ge=-5, le=5, description="The provider's share. A negative one goes to the holder.")

    def model_post_init(self, context: Any) -> None:
        if self.lower is not None and self.upper is not None and self.upper <= self.lower:
            raise InputError(f"= {self.upper:g} must be above `lower`, {self.lower:g}.", "upper")


class ProtectionSwap(ReturnContract):
    """An equity protection swap: we cover part of a fund's losses, and take part of its gains as the fee.

    "buffer" covers losses past `lower`; "floor" covers losses down to `lower`. Both take their fee from gains past
    `upper`, and "floor-cap" takes it from gains up to `upper`. Any other shape that is piecewise linear in the return
    is a list of `legs`.

    >>> import backtest as bt
    >>> swap = bt.ProtectionSwap(style="buffer", lower="-5%", upper="10%", protection_rate=0.8, fee_rate=0.5, maturity=1)
    >>> swap.describe()
    'buffer swap that covers 80% of losses past -5% and takes 50% of gains past 10%, on 1 for 1 year'
    """

    tag = ("kind", "eps")

    style: Literal["buffer", "floor", "floor-cap", "legs"] = Field(
        default="legs", description='A standard shape, or "legs".'
    )
    lower: Return | None = Field(
        default=None, gt=-1, le=0, description='The loss at which cover starts or ends: "-5%".'
    )
    upper: Return | None = Field(default=None, ge=0, description='The gain at which the fee starts or ends: "10%".')
    protection_rate: Number | None = Field(default=None, ge=0, le=5, description="The share of losses that is covered.")
    fee_rate: Number | None = Field(default=None, ge=0, le=5, description="The share of gains that is taken.")
    legs: tuple[SwapLeg, ...] = Field(
        default=(), description="In place of a style: tables of `lower`, `upper` and `rate`."
    )

    def model_post_init(self, context: Any) -> None:
        if self.style == "legs" and not self.legs:
            raise InputError('is missing. Choose "buffer", "floor" or "floor-cap", or give `legs`.', "style")
        if self.style != "legs" and self.legs:
            raise InputError(f'cannot be given together with style = "{self.style}".', "legs")
        for key in _STYLE_KEYS:
            if self.legs and getattr(self, key) is not None:
                raise InputError("belongs to a style, and cannot be given together with `legs`.", key)
            if not self.legs and getattr(self, key) is None:
                raise InputError(f"is missing. {type(self).model_fields[key].description}", key)

    def _spans(self) -> list[tuple[float, float, float]]:
        """Return (from, to, provider's share) for each leg."""
        if self.legs:
            return [
                (-1.0 if leg.lower is None else leg.lower, math.inf if leg.upper is None else leg.upper, leg.rate)
                for leg in self.legs
            ]
        lower, upper, protection, fee = (getattr(self, key) for key in _STYLE_KEYS)
        return [
            (-1.0, lower, protection) if self.style == "buffer" else (lower, 0.0, protection),
            (0.0, upper, fee) if self.style == "floor-cap" else (upper, math.inf, fee),
        ]

    def return_legs(self) -> list[Leg]:
        """Return the holder's options: a put for each kink among losses, and a call for each among gains."""
        units: dict[tuple[float, float], float] = defaultdict(float)
        for start, end, share in self._spans():
            if start < 0:
                units[PUT, min(end, 0.0)] += share
                units[PUT, start] -= share
            if end > 0:
                units[CALL, max(start, 0.0)] -= share
                units[CALL, end] += share
        return [Leg(*kink, held) for kink, held in units.items() if abs(held) > 1e-14 and -1 < kink[1] < math.inf]

    def strike_legs(self, quotes: Quotes) -> Struck:
        return self.on_returns(quotes, self.return_legs())

    def describe(self) -> str:
        if self.legs:
            return f"protection swap of {counted(len(self.legs), 'leg')}, {self.describe_term()}"
        lower, upper, protection, fee = (percent(getattr(self, key)) for key in _STYLE_KEYS)
        losses = f"{protection} of losses {'past' if self.style == 'buffer' else 'down to'} {lower}"
        gains = f"{fee} of gains {'up to' if self.style == 'floor-cap' else 'past'} {upper}"
        return f"{self.style} swap that covers {losses} and takes {gains}, {self.describe_term()}"
