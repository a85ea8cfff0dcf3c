"""Contracts whose life depends on the model: an option on a price that cannot be stored is not one on a share."""

from collections.abc import Callable
from typing import Any

from backtest.contracts.base import Claim, Contract, Origination
from backtest.spec.registry import PairRegistry

#: By contract and pricing model, the claim that takes the place of the contract's usual one.
CLAIMS: PairRegistry[Callable[[Any, Origination], Claim]] = PairRegistry(
    [],
    products=[
        "products.energy.pricers:CLAIMS",
    ],
)


def special_claim(contract: Contract, origin: Origination) -> Claim | None:
    """Return the claim that a product line opens for a contract under the pricing model, if one does."""
    kind = CLAIMS.find(type(contract), type(origin.pricing.model))
    return None if kind is None else kind(contract, origin)
