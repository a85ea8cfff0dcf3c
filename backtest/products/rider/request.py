"""The `[rider]` table of a study."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from backtest.contracts.base import Contract
from backtest.contracts.collar import Collar
from backtest.errors import InputError
from backtest.spec.units import Count, Return, Spread, Term
from backtest.study.extension import Extension

MAX_CAPS = 50


class Rider(Extension):
    """Which cap can be offered on a collar: by year, by hedge, and within the insurer's requirements.

    Caps are compared over the contract's first period. Returns and losses are discounted shares of the notional.
    """

    uses_costs = True

    caps: tuple[Return, ...] = Field(
        default=(), max_length=MAX_CAPS, description="The caps to compare. The default is three around the contract's."
    )
    required_return: Return | None = Field(default=None, description='The lowest mean P&L to accept, such as "0.5%".')
    shortfall_limit: Spread | None = Field(default=None, description="The highest expected shortfall to accept.")
    shortfall: Literal["es_95", "es_99"] = Field(default="es_95", description="The expected shortfall to use.")
    years: Term | None = Field(default=None, description="How far to project the cap. The default is the maturity.")
    paths: Count | None = Field(default=None, description="Simulated paths for all this. The default is the study's.")

    def check(self, contracts: Sequence[Contract]) -> None:
        self.collar(contracts)

    def rerun_paths(self) -> int | None:
        return self.paths

    def collar(self, contracts: Sequence[Contract]) -> Collar:
        """Return the contract that this is about, or refuse a study that has none."""
        collar = contracts[0]
        if len(contracts) > 1 or not isinstance(collar, Collar) or collar.side != "sold":
            raise InputError('needs a study of one contract, which we sold, with kind = "collar".', "rider")
        for cap in self.caps:
            if cap < collar.floor:
                raise InputError(f"has {cap:g}, which is below the floor, {collar.floor:g}.", "rider", "caps")
        if self.years and collar.reset == "never":
            raise InputError('needs a contract that resets. Set its reset = "1y".', "rider", "years")
        return collar
