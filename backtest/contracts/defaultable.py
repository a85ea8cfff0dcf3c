"""Claims on the price and its running minimum, which may default."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from backtest.contracts.base import Claim, Contract, Origination, Replica
from backtest.contracts.flows import Flow
from backtest.contracts.underlying import UNDERLYING
from backtest.credit.rules import parse_rule
from backtest.credit.rules.barrier import Barrier
from backtest.credit.rules.base import DefaultRule
from backtest.credit.rules.earliest import Earliest
from backtest.credit.rules.hazard import Hazard
from backtest.errors import InputError
from backtest.market.state import MINIMUM, State
from backtest.numerics.compiled import Array, Level
from backtest.spec import Spec
from backtest.spec.base import refuse_unknown
from backtest.spec.units import Amount, PositivePrice

#: What a claim pays, from arrays of the final price and of the lowest price on the way.
Payoff = Callable[[Array, Array], Array]


class ClaimDefault(Spec):
    """The earliest of a barrier, a hazard and any other rules. A hazard's keys stand in this same table."""

    barrier: PositivePrice | None = Field(default=None, description="Default when the price first falls to this level.")
    recovery: Amount = Field(
        default=0.0, description="An amount, not a rate: the total paid at maturity after a default."
    )
    rules: tuple[Annotated[DefaultRule, PlainValidator(parse_rule)], ...] = Field(
        default=(), description="More default rules, each a table with its `kind`."
    )

    @classmethod
    def prepare_keys(cls, keys: dict[str, Any]) -> dict[str, Any]:
        refuse_unknown(keys, {*cls.model_fields, *Hazard.model_fields})
        hazard = {key: keys.pop(key) for key in list(keys) if key in Hazard.model_fields}
        if hazard and isinstance(rules := keys.get("rules", ()), list | tuple):
            keys["rules"] = (*rules, Hazard(**hazard))
        return keys

    def model_post_init(self, context: Any) -> None:
        if not self.rules and self.barrier is None:
            raise InputError(": give a `barrier`, an `intensity` or `rules`.")

    @cached_property
    def rule(self) -> DefaultRule:
        """All of its ways to default, as one rule."""
        barriers = [Barrier(barrier=self.barrier)] if self.barrier else []
        return Earliest(rules=(*self.rules, *barriers))

    def describe(self) -> str:
        """Finish the sentence "It ..."."""
        return f"defaults {self.rule.describe()}, and then pays {self.recovery:,.10g} at maturity"


class PathClaim(Claim):
    """A claim that pays once, on the final price and the minimum, unless it has defaulted and pays its recovery.

    `kinks` are the prices at which the payoff bends. `like` is the default-free sum of options with the same payoff,
    where there is one; it gives the static hedge.
    """

    hedges = (UNDERLYING,)

    def __init__(
        self,
        contract: Contract,
        origin: Origination,
        payoff: Payoff,
        kinks: tuple[float, ...],
        default: ClaimDefault | None,
        like: Claim | None = None,
        size: Level = 1.0,
    ) -> None:
        if np.ndim(origin.state.rate) or np.ndim(origin.state.dividend):
            raise InputError(": a claim that defaults or pays on the minimum needs a constant rate and dividend.")
        self.contract, self.origin, self.default = contract, origin, default
        self.payoff, self.kinks, self.like = payoff, kinks, like
        self.recovery = default.recovery if default else 0.0
        #: The paths on which it has not defaulted.
        self.alive = np.ones(len(origin.state), dtype=bool)
        self.size = like.size if like else size
        self.expiry = origin.grid.snap(contract.dates()[-1])

    def fail(self, state: State) -> None:
        self.alive[state.indices] = False

    def payment(self, state: State) -> Flow:
        promised = self.payoff(state.price, state.factors.get(MINIMUM, state.price))
        return Flow(np.where(self.alive, promised, self.recovery))

    def renew(self, state: State) -> None:
        self.expired = True
        if self.like:
            self.like.renew(state)

    def terms(self) -> dict[str, Level]:
        return self.like.terms() if self.like else {}

    def replication(self) -> Sequence[Replica]:
        replicas = self.like.replication() if self.like else ()
        return [Replica(contract, units * self.alive) for contract, units in replicas]
