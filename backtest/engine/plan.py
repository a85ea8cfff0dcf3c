"""Everything that the blocks of one run share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from backtest.contracts.base import Contract
from backtest.credit.parties import Counterparty, Provider
from backtest.engine.controls import Intervention
from backtest.engine.costs import Costs
from backtest.engine.sampling import Sampling
from backtest.engine.setting import Setting
from backtest.engine.strategy import Strategy
from backtest.market.state import State
from backtest.models.base import Model, PathSet
from backtest.models.valuation import Valuations


@dataclass(frozen=True)
class RunPlan:
    """A study made ready for the engine: its data read, its paths laid out, and nothing yet run.

    Any block of its paths can be run from it alone, on any worker.
    """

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
    interventions: Sequence[Intervention] = ()
    valuations: Valuations = field(default_factory=Valuations)
    #: Whether what is held at the end is counted at its mark, as in a dated run, and not sold.
    ends_open: bool = False
    #: How many positions the study has, and the number of the position that each of the first `contracts` is.
    #: The contracts after those are programmes, which know their own.
    position_count: int = 0
    lone_positions: Sequence[int] = ()
    #: The name and the SHA-256 of each file of positions or trades.
    files: Sequence[tuple[str, str]] = ()

    def factors(self) -> frozenset[str]:
        """Name the optional factors of the market that anything in the run reads."""
        wanted = [each.factors() for each in self.contracts]
        wanted += [each.factors() for each in self.strategies]
        wanted += [party.default.factors() for party in (*self.counterparties.values(), self.provider) if party]
        return frozenset().union(*wanted)

    def setting(self, pricing: Model, opening: State, keeps_detail: bool = False) -> Setting:
        """Open the contracts on a block of paths that starts at `opening` and is marked by `pricing`."""
        return Setting(
            paths=self.paths,
            contracts=self.contracts,
            costs=self.costs,
            counterparties=self.counterparties,
            valuations=self.valuations,
            pricing=pricing,
            opening=opening,
            keeps_detail=keeps_detail,
        )
