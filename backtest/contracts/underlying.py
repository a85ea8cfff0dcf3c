"""The asset itself, as a hedge."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from backtest.contracts.base import Claim, Contract
from backtest.errors import InputError
from backtest.market.state import Marks, State
from backtest.models.valuation import Valuation

if TYPE_CHECKING:
    from backtest.contracts.desk import Desk


class Underlying(Contract):
    """One unit of the asset. It pays the dividend, and costs the borrow fee when it is sold short."""

    traded_as = "underlying"
    is_asset = True

    def dates(self) -> Sequence[float]:
        return ()

    def open(self, desk: Desk) -> Claim:
        if not desk.pricing.model.storable:
            raise InputError(f'Under the model "{desk.pricing.model.word}", the underlying cannot be held.')
        return _Asset(desk)

    def describe(self) -> str:
        return "underlying"


class _Asset(Claim):
    def __init__(self, desk: Desk) -> None:
        self._desk = desk

    def value(self, state: State, valuation: Valuation) -> Marks:
        model, time = valuation.model, self._desk.time
        growth = valuation.once(("jump growth", model.regime(time)), lambda: model.jump_growth(valuation.lrm, time))
        return Marks(state.price, (1.0,), None, None, growth)


UNDERLYING = Underlying()
