"""A zero-coupon bond whose issuer can fail."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from backtest.contracts.base import Claim, Contract, Origination
from backtest.contracts.flows import Flow
from backtest.credit.rules import parse_rule
from backtest.credit.rules.base import DefaultRule
from backtest.credit.rules.firm_value import Firm, FirmValue
from backtest.errors import InputError
from backtest.market.state import State
from backtest.spec.units import Maturity, PositiveAmount, Probability
from backtest.spec.wording import percent, years


class Bond(Contract):
    """A zero-coupon bond: pays `face` at maturity, unless its issuer has failed.

    With a firm-value issuer it is Merton's bond, which then pays face x assets / debt. With a hazard it pays
    face x recovery, also at maturity.

    >>> import backtest as bt
    >>> bond = bt.Bond(maturity="2y", issuer={"kind": "hazard", "intensity": "5%"}, side="bought")
    >>> round(bt.price(bt.Study(market=bt.GBM(volatility="20%"), contract=bond))["value"], 3)
    90.484
    """

    tag = ("kind", "bond")
    one_sided = True
    size_key = "face"

    maturity: Maturity = Field(description="The time to its payment.")
    face: PositiveAmount = Field(default=100.0, description="What it promises.")
    issuer: Annotated[DefaultRule, PlainValidator(parse_rule)] = Field(
        description='How the issuer defaults: a table with kind = "firm-value" or "hazard".'
    )
    recovery: Probability = Field(default=0.0, description="With a hazard: the share of `face` paid after a default.")

    def model_post_init(self, context: Any) -> None:
        if not isinstance(self.issuer, FirmValue):
            if self.issuer.survival(0.0) is None:
                raise InputError('must be "firm-value", or a hazard that does not depend on prices.', "issuer")
        elif self.recovery:
            raise InputError("does not apply: a firm's bondholders recover its assets. Leave it out.", "recovery")
        elif self.issuer.jump_loss:
            raise InputError("has no place in Merton's bond. Leave it out.", "issuer", "jump_loss")

    def dates(self) -> Sequence[float]:
        return (self.maturity,)

    def longest_life(self) -> float:
        """It holds no option, so no implied volatility has to reach its maturity."""
        return 0.0

    def factors(self) -> frozenset[str]:
        return self.issuer.factors()

    def own_default(self) -> DefaultRule | None:
        return self.issuer

    def open(self, origin: Origination) -> Claim:
        return BondClaim(self, origin)

    def describe(self) -> str:
        paid = "its assets" if isinstance(self.issuer, FirmValue) else percent(self.recovery)
        return (
            f"bond of {self.face:,.10g} for {years(self.maturity)}, whose issuer defaults {self.issuer.describe()},"
            f" and then pays {paid}"
        )


class BondClaim(Claim):
    """A bond on a block. No instrument hedges it."""

    size = 0.0

    def __init__(self, contract: Bond, origin: Origination) -> None:
        self.contract, self._watches = contract, origin.watches
        #: The paths on which its issuer has not failed.
        self.alive = np.ones(len(origin.state), dtype=bool)
        self.expiry = origin.grid.snap(contract.maturity)

    def firm(self) -> Firm | None:
        """Return what follows the issuer's assets, if the issuer is a firm."""
        watches = self._watches.values()
        return next((each for each in watches if isinstance(each, Firm) and each.rule is self.contract.issuer), None)

    def fail(self, state: State) -> None:
        self.alive[state.indices] = False

    def payment(self, state: State) -> Flow:
        if firm := self.firm():
            log_cover, _ = firm.cover(state)
            return Flow(self.contract.face * np.exp(np.minimum(log_cover, 0.0)))
        return Flow(self.contract.face * np.where(self.alive, 1.0, self.contract.recovery))
