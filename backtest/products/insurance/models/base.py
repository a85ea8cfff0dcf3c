"""What the two markets with insured losses share."""

from __future__ import annotations

from typing import ClassVar

from backtest.models.base import Model
from backtest.products.insurance.models.loss_fit import LossModel


class LossMarket(Model):
    """A market with insured losses, which cannot be traded. Its price is that of the insurer's assets."""

    has_lrm = False
    words: ClassVar[dict[str, str]] = {
        "price": "Assets",
        "driver_label": "Return of the assets",
        "trading": "Load",
        "trading_cost": "Load",
        "trading_meaning": "what the hedges cost beyond their expected payout, with any spreads and fees",
        "turnover": "",
        "exposure": "",
    }

    def losses_from_file(self) -> LossModel | None:
        """Return the frequency and the severity that it took from a loss file, or None if it has no file."""
        return None
