"""Claims on the price and its running minimum, which may default. They are marked from a PIDE's solution."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from backtest.contracts.base import Claim, Contract, Flow
from backtest.contracts.desk import Desk
from backtest.credit.rules import parse_rule
from backtest.credit.rules.barrier import Barrier
from backtest.credit.rules.base import DefaultRule, Killing
from backtest.credit.rules.earliest import Earliest
from backtest.credit.rules.hazard import Hazard
from backtest.errors import InputError
from backtest.market.state import MINIMUM, Marks, State
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, Level, pick
from backtest.spec import Spec
from backtest.spec.base import refuse_unknown
from backtest.spec.units import Number, Positive

if TYPE_CHECKING:
    from backtest.pricing.pide import Surface

Payoff = Callable[[Array, Array], Array]


class ClaimDefault(Spec):
    """The earliest of a barrier, a hazard and any other rules. A hazard's keys stand in this same table."""

    barrier: Positive | None = Field(default=None, description="Default when the price first falls to this level.")
    recovery: Number = Field(
        default=0.0, description="An amount, not a rate: the total paid at maturity after a default."
    )
    rules: tuple[Annotated[DefaultRule, PlainValidator(parse_rule)], ...] = Field(
        default=(), description="More default rules, each a table with its `kind`."
    )

    def __init__(self, /, **keys: Any) -> None:
        refuse_unknown(keys, {*type(self).model_fields, *Hazard.model_fields})
        hazard = {key: keys.pop(key) for key in list(keys) if key in Hazard.model_fields}
        if hazard and isinstance(rules := keys.get("rules", ()), list | tuple):
            keys["rules"] = (*rules, Hazard(**hazard))
        super().__init__(**keys)
        if not self.rules and self.barrier is None:
            raise InputError(": give a `barrier`, an `intensity` or `rules`.")

    @cached_property
    def rule(self) -> DefaultRule:
        return Earliest(rules=(*self.rules, *([Barrier(barrier=self.barrier)] if self.barrier else [])))

    def describe(self) -> str:
        return f"defaults {self.rule.describe()}, and then pays {self.recovery:,.10g} at maturity"


class Solution:
    """A solved surface, and what users should know of it."""

    def __init__(self, surface: Surface, scale: float) -> None:
        self.surface = surface
        doubt = f"The claim is valued on a grid, and its value may be off by up to {surface.error:.2g}."
        self.warnings = [doubt] if surface.error > 5e-4 * scale else []


class PathClaim(Claim):
    """`like` is the default-free sum of options with the same payoff, where there is one."""

    def __init__(
        self,
        contract: Contract,
        desk: Desk,
        payoff: Payoff,
        kinks: tuple[float, ...],
        default: ClaimDefault | None,
        like: Claim | None = None,
        size: Level = 1.0,
    ) -> None:
        opening = desk.opening
        if np.ndim(opening.rate) or np.ndim(opening.dividend):
            raise InputError(": a claim that defaults or pays on the minimum needs a constant rate and dividend.")
        self._contract, self._desk, self._default = contract, desk, default
        self._payoff, self._kinks = payoff, kinks
        self._recovery = default.recovery if default else 0.0
        self._alive = np.ones(len(opening), dtype=bool)
        self.like = like
        self.size = like.size if like else size
        self.expiry = desk.grid.snap(contract.dates()[-1])

    def surface(self, valuation: Valuation) -> Surface:
        return valuation.once((self._contract, self._desk.spots), lambda: self._solve(valuation)).surface

    def _solve(self, valuation: Valuation) -> Solution:
        from backtest.pricing.pide import DefaultableClaim, solve

        killing, opening = Killing(), self._desk.opening
        if self._default:
            self._default.rule.add_to(killing)
        hazards = killing.hazards
        claim = DefaultableClaim(
            maturity=self.expiry,
            payoff=self._payoff,
            kinks=self._kinks,
            barrier=killing.barrier,
            hazard=(lambda *where: np.sum([hazard(*where) for hazard in hazards], axis=0)) if hazards else None,
            uses_minimum=MINIMUM in self._contract.factors(),
            recovery=self._recovery,
            crash=killing.crash,
            final_level=killing.final_level,
        )
        process = valuation.model.process(valuation.lrm, 0.0, self.expiry)
        surface = solve(claim, process, float(opening.rate), float(opening.dividend), self._desk.spots)
        return Solution(surface, float(np.max(self.size)) * self._desk.spots[1])

    def value(self, state: State, valuation: Valuation) -> Marks:
        if self.expired:
            return Marks(np.zeros(len(state)), (0.0,))
        minimum = state.factors.get(MINIMUM, state.price)
        value, ratio, drift = self.surface(valuation).marks(state.time, state.price, minimum)
        gone = np.flatnonzero(~pick(self._alive, state.rows))
        value[gone] = self._recovery * np.exp(-pick(state.rate * (self.expiry - state.time), gone))
        ratio[gone] = drift[gone] = 0.0
        return Marks(value, (ratio,), drift)

    def fail(self, state: State) -> None:
        self._alive[state.indices] = False

    def settle(self, state: State) -> Flow:
        self.expired = True
        if self.like:
            self.like.settle(state)
        payoff = self._payoff(state.price, state.factors.get(MINIMUM, state.price))
        return Flow(np.where(self._alive, payoff, self._recovery))

    def terms(self) -> dict[str, Level]:
        return self.like.terms() if self.like else {}

    def replication(self) -> Sequence[Contract]:
        return self.like.replication() if self.like else ()

    def replicating_units(self) -> Sequence[Level]:
        return [units * self._alive for units in self.like.replicating_units()] if self.like else ()
