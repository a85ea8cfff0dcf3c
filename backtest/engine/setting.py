"""What a run is made of: the `RunPlan` that all blocks share, and the `Setting` that a strategy sees of one."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from backtest.contracts.base import Contract
from backtest.contracts.book import Book
from backtest.contracts.desk import Desk
from backtest.contracts.hedge_option import HedgeOption
from backtest.credit.parties import Counterparty, Provider
from backtest.engine.clock import Process
from backtest.engine.costs import Costs
from backtest.engine.sampling import Sampling
from backtest.engine.strategy import Strategy
from backtest.errors import InputError
from backtest.market.source import PathSet
from backtest.market.state import State
from backtest.models.base import Model
from backtest.models.heston.model import Heston
from backtest.models.valuation import Valuation

if TYPE_CHECKING:
    from backtest.engine.block import Block


class Valuations(dict[tuple[Model, bool], Valuation]):
    """One valuation for each (model, lrm) of a study."""

    def __missing__(self, key: tuple[Model, bool]) -> Valuation:
        return self.setdefault(key, Valuation(*key))


@dataclass(frozen=True)
class RunPlan:
    paths: PathSet
    contracts: Sequence[Contract]
    strategies: Sequence[Strategy]
    costs: Costs
    seed: int
    counterparties: Mapping[str, Counterparty] = field(default_factory=dict)
    provider: Provider | None = None
    sampling: Sampling = field(default_factory=Sampling)
    #: By (strategy, counterparty): the share taken off credit-adjusted quotes where no formula gives it.
    rebates: Mapping[tuple[str, str], float] = field(default_factory=dict)
    #: More processes for each block's clock, such as stresses.
    interventions: Sequence[Callable[[Block], Process]] = ()
    valuations: Valuations = field(default_factory=Valuations)

    def factors(self) -> frozenset[str]:
        parties = [*self.counterparties.values(), *([self.provider] if self.provider else [])]
        readers = [*self.contracts, *self.strategies, *(party.default for party in parties)]
        return frozenset().union(*(reader.factors() for reader in readers))  # type: ignore[attr-defined]


def _require_factors(model: Model, opening: State) -> None:
    if isinstance(model, Heston):
        model.require_variance(opening)


class Setting:
    """The study as a strategy may know it before any price moves."""

    def __init__(self, plan: RunPlan, pricing: Model, opening: State) -> None:
        _require_factors(pricing, opening)
        self._plan = plan
        self.costs = plan.costs
        self.counterparties = plan.counterparties
        self.grid = plan.paths.grid
        #: The valuation that quotes options and, unless a strategy says otherwise, marks the contract.
        self.pricing = plan.valuations[pricing, False]
        half_spread = plan.costs.option_spread / 2
        self.desk = Desk(opening, self.grid, self.pricing, half_spread, plan.paths.spots, plan.counterparties)
        self.book = Book(plan.contracts, self.desk)
        #: The value at the start of the underlying that the contracts are written on, for each path.
        self.notional = self.book.size() * abs(opening.price)
        self._beliefs: dict[tuple[Model | None, bool, float | None], Valuation] = {}

    @property
    def hedges(self) -> Sequence[Contract]:
        """The instruments that `View.delta` is in units of."""
        return self.book.hedges

    def hedges_of(self, contract: Contract) -> Sequence[Contract]:
        """Return the instruments that another contract's ratios are in units of."""
        return self.desk.claim(contract).hedges()

    def option(self, terms: HedgeOption) -> Contract:
        """Return an option for an `Instrument`, struck relative to each path's price and renewed when it expires."""
        payments = (contract.dates() for contract in self._plan.contracts)
        return terms.contract(self.grid, max(payments, key=lambda dates: (dates[-1], -len(dates))))

    @property
    def replication(self) -> Sequence[Contract]:
        """The instruments that replicate the contracts."""
        for entry in self.book.entries:
            if not entry.claim.replication():
                raise InputError(f"Nothing that can be bought replicates the {entry.contract.describe()}.")
        return self.book.replication

    def valuation(self, model: Model | None = None, lrm: bool = False, excess_return: float | None = None) -> Valuation:
        """Return values under another belief. Spot, rate and dividend are always the market's."""
        key = model, lrm, excess_return
        if key not in self._beliefs:
            pricing = self.pricing.model
            if model is not None and model.drift is not None and not isinstance(self.desk.opening.rate, float):
                raise InputError("A model's `drift` cannot be fixed while the rate changes. Use `excess_return`.")
            rate = self.desk.opening.rate if isinstance(self.desk.opening.rate, float) else 0.0
            believed = pricing if model is None else model
            _require_factors(believed, self.desk.opening)
            if excess_return is None:
                own = model is not None and model.drift is not None
                excess_return = (believed.drift or 0.0) - rate if own else pricing.excess_return
            if model is not None or excess_return != pricing.excess_return:
                carry = {"spot": pricing.spot, "rate": pricing.rate, "dividend": pricing.dividend}
                believed = believed.model_copy(update=carry | {"drift": pricing.rate + excess_return})
            self._beliefs[key] = self._plan.valuations[believed, lrm]
        return self._beliefs[key]
