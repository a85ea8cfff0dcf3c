"""The asset itself, as a hedge."""

from __future__ import annotations

from collections.abc import Sequence

from backtest.contracts.base import Claim, Contract, Origination
from backtest.errors import InputError
from backtest.market.grid import TimeGrid


class Underlying(Contract):
    """One unit of the asset. It pays the dividend, and costs the borrow fee when it is sold short."""

    traded_as = "underlying"
    is_asset = True
    needs_volatility = False

    def dates(self) -> Sequence[float]:
        return ()

    def open(self, origin: Origination) -> Claim:
        if not origin.pricing.model.storable:
            raise InputError(f'Under the model "{origin.pricing.model.word}", the underlying cannot be held.')
        return AssetClaim(origin.grid)

    def describe(self) -> str:
        return "underlying"


UNDERLYING = Underlying()


class AssetClaim(Claim):
    """A unit of the asset on a block. It never expires, and the ledger pays its dividends as they accrue."""

    hedges = (UNDERLYING,)

    def __init__(self, grid: TimeGrid) -> None:
        self.grid = grid
