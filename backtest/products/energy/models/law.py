"""The law that values contracts on energy."""

from __future__ import annotations

from backtest.contracts.delivery import NEEDS_ENERGY
from backtest.errors import InputError
from backtest.models.valuation import Valuation
from backtest.products.energy.models.base import MeanReverting


def pricing_law(valuation: Valuation) -> MeanReverting:
    """Return the valuation's model with its prices of risk worked in."""
    model = valuation.model
    if not isinstance(model, MeanReverting):
        raise InputError(NEEDS_ENERGY.format(model=model.word))
    if valuation.lrm:
        raise InputError(f'The model "{model.word}" has no LRM hedge. Use kind = "minimum-variance".')
    # In a tuple, as a valuation reads the `warnings` of whatever it has built.
    return valuation.once("pricing law", lambda: (model.risk_neutral(),))[0]
