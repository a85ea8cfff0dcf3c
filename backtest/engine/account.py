"""One strategy on one block: its holdings, and what market events, cash flows and defaults do to them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from backtest.contracts.base import Claim, Flow
from backtest.credit.parties import PROVIDER
from backtest.engine.closeout import NettingSet, at_risk, wind_up
from backtest.engine.credit import Credit
from backtest.engine.indicators import Indicator
from backtest.engine.journal import Journal
from backtest.engine.ledger import PARTS, Holding, Ledger
from backtest.engine.setting import RunPlan, Setting
from backtest.engine.strategy import Instrument, Strategy
from backtest.errors import InputError
from backtest.market.events import Jump
from backtest.market.state import State
from backtest.numerics.compiled import Array, Index, Level, Mask, pick
from backtest.spec import suggest


@dataclass
class Conditions:
    """The state of trading on a block, which stresses change."""

    spread: float
    option_spread: float
    halted: bool = False


@dataclass(eq=False)
class Hedge(Holding):
    is_option: bool = False
    spread: float | None = None


@dataclass
class Surroundings:
    """What the accounts of a block share."""

    plan: RunPlan
    setting: Setting
    credit: Credit
    conditions: Conditions
    indicators: Mapping[Indicator, Array]
    premium: Array


def hedge_figure(number: int, name: str) -> str:
    """Name the column for one of the outcomes of a unit of a strategy's n-th instrument."""
    return f"{name}:hedge {number + 1}"


class Account:
    def __init__(self, strategy: Strategy, around: Surroundings, journal: Journal | None) -> None:
        self.strategy, self.journal = strategy, journal
        self.setting, self.credit, self.indicators = around.setting, around.credit, around.indicators
        self._plan, self.conditions = around.plan, around.conditions
        setting, opening = self.setting, self.setting.desk.opening
        self.marking = strategy.marking(setting)
        self.contracts = [
            Holding(
                entry.name,
                entry.marked,
                self.marking,
                np.full(len(opening), entry.contract.direction),
                entry.contract.counterparty,
            )
            for entry in setting.book.entries
        ]
        self.hedges = [self._hedge(instrument) for instrument in strategy.instruments(setting)]
        holdings: list[Holding] = [*self.contracts, *self.hedges]
        self.ledger = Ledger(opening, around.premium, holdings, setting.costs)
        self.netting_sets = {
            name: NettingSet(party, theirs, self.contracts, setting.pricing)
            for name, party in setting.counterparties.items()
            if (theirs := [holding for holding in holdings if holding.counterparty == name])
        }
        #: What each counterparty's default has cost, discounted.
        self.default_losses = {name: np.zeros(len(opening)) for name in self.netting_sets}
        #: And the cash that its close-out brought in.
        self.close_outs = {name: np.zeros(len(opening)) for name in self.netting_sets}
        #: The paths on which hedging has ended, once there are any.
        self.stopped: Mask | None = None
        self.memory: dict[str, Array] = {}

    def _hedge(self, instrument: Instrument) -> Hedge:
        setting, contract, name = self.setting, instrument.contract, instrument.counterparty
        if name is not None and name not in setting.counterparties:
            raise InputError(f'The counterparty "{name}" has no table. {suggest(name, setting.counterparties)}')
        is_asset = contract.is_asset
        # The asset's price needs no model, but what jumps are expected to do to it must match the contract's marks.
        valuation = self.marking if is_asset else setting.pricing
        position = contract.describe(), setting.desk.claim(contract), valuation, np.zeros(len(setting.desk.opening))
        is_option = contract.traded_as == "option"
        return Hedge(*position, name, is_asset, is_option=is_option, spread=instrument.spread)

    def half_spread(self, hedge: Hedge) -> float:
        usual = self.conditions.option_spread if hedge.is_option else self.conditions.spread
        return (usual if hedge.spread is None else hedge.spread) / 2

    def trade(self, hedge: Hedge, state: State, target: Array) -> bool:
        """Trade to a position, except with a counterparty in default. Return whether `target` was finite."""
        if hedge.claim.expired:
            return True
        if hedge.counterparty is None and not self.journal:
            return self._fill(hedge, state, target)
        held = hedge.units.copy() if state.rows is None else hedge.units[state.rows]
        if hedge.counterparty is not None:
            target = np.where(pick(self.credit.alive[hedge.counterparty], state.rows), target, held)
        paid = self.ledger.part["trading"].item(0)
        finite = self._fill(hedge, state, target)
        if self.journal:
            self.journal.trade(
                self, hedge, state, (hedge.units - held).item(), paid - self.ledger.part["trading"].item()
            )
        if hedge.counterparty and self.setting.counterparties[hedge.counterparty].quotes == "credit-adjusted":
            self._adjust_for_credit(hedge, hedge.counterparty, state, held)
        return finite

    def _fill(self, hedge: Hedge, state: State, target: Array) -> bool:
        per_unit = 0.0 if hedge.is_option else self.setting.costs.per_unit
        if hedge.claim.load:
            bought = np.maximum(target - hedge.units[state.indices], 0.0)
            self.ledger.receive(state.indices, -hedge.claim.load * bought, "trading")
        return self.ledger.trade(hedge, state, target, self.half_spread(hedge), per_unit)

    def _adjust_for_credit(self, hedge: Hedge, name: str, state: State, held: Array) -> None:
        """Take the expected default loss off what we buy, and our own off what we sell. Marks stay default-free."""
        party, provider, rows = self.setting.counterparties[name], self._plan.provider, state.indices
        before, after = held * hedge.booked[rows], hedge.units[rows] * hedge.booked[rows]
        rebate = np.zeros(len(state))
        if at_risk(hedge, party):
            share: Level | None = self._plan.rebates.get((self.strategy.name, name))
            share = party.loss_share(state.time, hedge.claim.expiry) if share is None else share
            assert share is not None
            rebate += share * (np.maximum(after, 0) - np.maximum(before, 0))
        if provider and at_risk(hedge, provider):
            own = provider.loss_share(state.time, hedge.claim.expiry)
            assert own is not None
            rebate += own * (np.minimum(after, 0) - np.minimum(before, 0))
        self.ledger.receive(rows, rebate, "event_premium")
        if self.journal and rebate[0]:
            self.journal.note(self, state, "credit adjustment", name, rebate[0])

    def on_jump(self, jump: Jump) -> None:
        self.ledger.jump(jump.before, jump.after)
        if self.journal:
            self.journal.jump(self, jump)

    def on_cash_flows(self, flows: Mapping[Claim, Flow], state: State) -> None:
        """Take the flows, then the marks after them. Anything that the marks did not foresee is diffusion."""
        ledger, rows, amounts = self.ledger, state.indices, []
        for holding in ledger.holdings:
            flow = flows.get(holding.claim.default_free()) or flows.get(holding.claim)
            if flow is None:
                continue
            paid = state.discount * flow.amount
            amounts.append((holding.name, holding.units[0] * paid[0]))
            if flow.final and isinstance(holding, Hedge):
                ledger.release(holding, rows, paid, "diffusion")
            else:
                ledger.receive(rows, holding.units * paid, "diffusion")
        ledger.revalue(state, "diffusion")
        if self.journal:
            self.journal.cash_flows(self, state, amounts)

    def exposed_to(self, name: str) -> bool:
        return name == PROVIDER or name in self.netting_sets or self.setting.book.exposed_to(name)

    def on_default(self, name: str, state: State) -> None:
        """Book a default, once the ledger has accrued to it and the book has taken note of it."""
        cash, detail = self.ledger.cash[0], name
        self.ledger.revalue(state, "default")
        if name in self.netting_sets:
            before = self.ledger.cash[state.indices]
            loss = self.netting_sets[name].close_out(self.ledger, state)
            self.close_outs[name][state.indices] = self.ledger.cash[state.indices] - before
            self.default_losses[name][state.indices] = loss
            detail = f"{name}, leaving {np.ravel(loss / state.discount)[0]:,.6g} unpaid" if self.journal else name
        if name == PROVIDER and self._plan.provider:
            wind_up(self.ledger, state, self._plan.provider, self.setting.counterparties, self.setting.pricing)
            self._stop(state, np.ones(len(state), dtype=bool))
        elif self.setting.book.exposed_to(name):
            self._stop(state, self.setting.book.finished(state))
        if self.journal:
            self.journal.note(self, state, "default", detail, self.ledger.cash[0] - cash)

    def _stop(self, state: State, ended: Mask) -> None:
        if self.stopped is None:
            self.stopped = np.zeros(len(self.ledger.cash), dtype=bool)
        self.stopped[state.indices] |= ended

    def close(self, state: State) -> None:
        """Sell whatever is still held at the end. Claims on a counterparty in default are settled at their marks."""
        for hedge in self.hedges:
            self.trade(hedge, state, np.zeros(len(state)))
            if hedge.counterparty is not None:
                self.ledger.release(hedge, state.indices, hedge.booked, "diffusion")

    def outcomes(self, paths: Index) -> dict[str, Array]:
        ledger = self.ledger
        if not np.isfinite(ledger.cash).all():
            raise InputError(
                f'The P&L of "{self.strategy.name}" overflowed on path {paths[~np.isfinite(ledger.cash)][0]}.'
                " Check the sizes of the volatility, the jumps and the positions."
            )
        return {
            "pnl": ledger.cash,
            "residual_loss": ledger.margin - ledger.cash,
            **dict(zip(PARTS, (ledger.margin, *ledger.parts), strict=True)),
            "turnover": ledger.turnover,
            "trades": ledger.trades,
            **{f"default_loss:{name}": loss for name, loss in self.default_losses.items()},
            **{f"close_out:{name}": cash for name, cash in self.close_outs.items()},
            **{
                hedge_figure(number, name): np.full(len(paths), level)
                for number, hedge in enumerate(self.hedges)
                if hedge.claim.load is not None
                for name, level in hedge.claim.outcomes().items()
            },
        }
