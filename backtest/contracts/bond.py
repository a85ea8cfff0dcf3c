"""A zero-coupon bond whose issuer can fail."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from backtest.contracts.base import Claim, Contract, Flow, percent, years
from backtest.contracts.desk import Desk
from backtest.credit.rules import parse_rule
from backtest.credit.rules.base import DefaultRule
from backtest.credit.rules.firm_value import Firm, FirmValue
from backtest.errors import InputError
from backtest.market.state import Marks, State
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, pick
from backtest.spec.units import Positive, Probability, Term


class Bond(Contract):
    """Pays `face` at maturity, unless its issuer has failed.

    With a firm-value issuer it is Merton's bond, which then pays face x assets / debt. With a hazard it pays
    face x recovery, also at maturity.
    """

    tag = ("kind", "bond")
    one_sided = True

    maturity: Term = Field(description="The time to its payment.")
    face: Positive = Field(default=100.0, description="What it promises.")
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

    def factors(self) -> frozenset[str]:
        return self.issuer.factors()

    def own_default(self) -> DefaultRule | None:
        return self.issuer

    def open(self, desk: Desk) -> Claim:
        return _Bond(self, desk)

    def describe(self) -> str:
        paid = "its assets" if isinstance(self.issuer, FirmValue) else percent(self.recovery)
        return (
            f"bond of {self.face:,.10g} for {years(self.maturity)}, whose issuer defaults {self.issuer.describe()},"
            f" and then pays {paid}"
        )


class _Bond(Claim):
    size = 0.0

    def __init__(self, contract: Bond, desk: Desk) -> None:
        self._contract, self._desk = contract, desk
        self._alive = np.ones(len(desk.opening), dtype=bool)
        self.expiry = desk.grid.snap(contract.maturity)

    def _expected(self, state: State) -> tuple[Array, Array | None]:
        """Return the share of its face that it is expected to pay, and what a default is expected to do to that."""
        from scipy.special import log_ndtr, ndtr

        issuer, recovery = self._contract.issuer, self._contract.recovery
        if isinstance(issuer, FirmValue):
            firm = next(each for each in self._desk.watches.values() if isinstance(each, Firm) and each.rule is issuer)
            mean, sd = firm.cover(state)
            return ndtr(mean / sd) + np.exp(mean + sd**2 / 2 + log_ndtr(-mean / sd - sd)), None
        now, then = issuer.survival(state.time), issuer.survival(self.expiry)
        assert now is not None and then is not None
        at_stake = (1 - recovery) * pick(self._alive, state.rows) * then / np.maximum(now, 1e-300)
        return recovery + at_stake, -issuer.intensity_at(state.time) * at_stake

    def value(self, state: State, valuation: Valuation) -> Marks:
        if self.expired:
            return Marks(np.zeros(len(state)), ())
        share, drift = self._expected(state)
        safe = self._contract.face * np.exp(-state.rate * (self.expiry - state.time))
        return Marks(safe * share, (), None if drift is None else safe * drift)

    def fail(self, state: State) -> None:
        self._alive[state.indices] = False

    def settle(self, state: State) -> Flow:
        self.expired = True
        return Flow(self._contract.face * self._expected(state)[0])

    def details(self) -> dict[str, dict[str, float | None]]:
        share = float(self._expected(self._desk.opening)[0][0])
        spread = float(-np.log(share) / self.expiry) if share else None
        return {"credit": {"expected_share_lost": 1 - share, "credit_spread": spread}}

    def hedges(self) -> Sequence[Contract]:
        return ()
