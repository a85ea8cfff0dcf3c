"""One strategy on one block: its holdings, and what market events, cash flows and defaults do to them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from backtest.contracts.base import Claim
from backtest.contracts.flows import Flow, Written
from backtest.credit.parties import PROVIDER, Provider
from backtest.engine.closeout import NettingSet, at_risk, wind_up
from backtest.engine.credit import Credit
from backtest.engine.daily import DayLog
from backtest.engine.indicators import Indicator
from backtest.engine.instrument import Fill, Instrument
from backtest.engine.journal import Journal, RealPrice
from backtest.engine.ledger import PARTS, Ledger
from backtest.engine.line import LedgerLine
from backtest.engine.setting import Setting
from backtest.engine.venue import Frictions, Venue
from backtest.errors import InputError
from backtest.market.events import Jump
from backtest.market.state import State
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, Index, Level, Mask, pick
from backtest.spec import suggest


@dataclass(frozen=True, kw_only=True)
class SharedByAccounts:
    """What is the same for every strategy on a block."""

    setting: Setting
    credit: Credit
    venue: Venue
    #: The latest value of each running statistic that any strategy reads.
    indicators: Mapping[Indicator, Array]
    #: What we receive for the contracts at the start.
    premium: Array
    provider: Provider | None
    #: By (strategy, counterparty): the share taken off credit-adjusted quotes where no formula gives it.
    rebates: Mapping[tuple[str, str], float]


class Touched(NamedTuple):
    """Whether any of the study's contracts, and whether any of a strategy's hedges, paid or was written at a tick."""

    contracts: bool
    hedges: bool


def hedge_figure(number: int, name: str) -> str:
    """Name the column for one of the outcomes of a unit of a strategy's n-th instrument."""
    return f"{name}:hedge {number + 1}"


class Account:
    """Everything that one strategy owns and owes on one block of paths.

    It holds the study's contracts and the strategy's hedges in a `Ledger`, and turns each event into entries there: a
    jump, a payment, a default or a trade. It decides nothing: the `Trader` says when to trade, and to what.
    `marking` is the valuation that marks the contracts. With `journal`, the block has one path, and all is recorded.
    """

    def __init__(
        self, name: str, instruments: Sequence[Instrument], marking: Valuation, shared: SharedByAccounts, journal: bool
    ) -> None:
        self.name, self.marking, self._shared = name, marking, shared
        self.setting, self.credit, self.venue = shared.setting, shared.credit, shared.venue
        self.indicators = shared.indicators
        desk, paths = self.setting.desk, len(shared.premium)
        self.contracts = [
            LedgerLine(
                name=entry.name,
                claim=entry.marked,
                marker=desk.marker,
                valuation=marking,
                units=np.full(paths, entry.contract.direction),
                counterparty=entry.contract.counterparty,
                is_asset=entry.contract.is_asset,
            )
            for entry in self.setting.book.entries
        ]
        self.hedges = [self._open_hedge(instrument) for instrument in instruments]
        self.instruments = instruments
        lines = [*self.contracts, *self.hedges]
        self.ledger = Ledger(desk.opening, shared.premium, lines, self.setting.costs, desk.origin.keeps_detail)
        self.journal = Journal(self.ledger, self.setting.grid.dated) if journal else None
        #: In a dated run that is being recorded: each day's Greeks, and what each side made.
        self.days = DayLog(self.ledger, self.setting) if journal and self.setting.grid.dated else None
        entries = zip(self.setting.book.entries, self.contracts, strict=True)
        #: The holding that takes all cash, if there is one.
        self.reinvested = next((line for entry, line in entries if entry.contract.reinvests), None)
        self.netting_sets: dict[str, NettingSet] = {}
        for party_name, party in self.setting.counterparties.items():
            if theirs := [holding for holding in self.ledger.holdings if holding.counterparty == party_name]:
                self.netting_sets[party_name] = NettingSet(party, theirs, self.setting.pricing)
        #: What each counterparty's default has cost, discounted.
        self.default_losses = {party: np.zeros(paths) for party in self.netting_sets}
        #: And the cash that its close-out brought in.
        self.close_outs = {party: np.zeros(paths) for party in self.netting_sets}
        #: The paths on which hedging has ended, once there are any.
        self.stopped: Mask | None = None
        #: What the strategy has asked to `remember`.
        self.memory: dict[str, Array] = {}

    def _open_hedge(self, instrument: Instrument) -> LedgerLine:
        setting, contract, party = self.setting, instrument.contract, instrument.counterparty
        if party is not None and party not in setting.counterparties:
            raise InputError(f'The counterparty "{party}" has no table. {suggest(party, setting.counterparties)}')
        if party is not None and contract.is_programme:
            contract.require_plain_terms(party, setting.counterparties[party])
        return LedgerLine(
            name=contract.describe(),
            claim=setting.desk.claim(contract),
            marker=setting.desk.marker,
            # The asset's price needs no model, but what jumps are expected to do to it must match the contract's marks.
            valuation=self.marking if contract.is_asset else setting.pricing,
            units=np.zeros(len(setting.desk.opening)),
            counterparty=party,
            is_hedge=True,
            is_asset=contract.is_asset,
            is_option=contract.traded_as == "option",
            spread=instrument.spread,
        )

    def trade(self, hedge: LedgerLine, state: State, target: Array, frictions: Frictions | None = None) -> bool:
        """Trade to a position, except with a counterparty in default. Return whether `target` was finite."""
        if hedge.claim.expired:
            return True
        frictions = frictions or self.venue.frictions(hedge)
        if hedge.counterparty is None and not self.journal:
            return self._fill(hedge, state, target, frictions)
        held = hedge.units.copy() if state.rows is None else hedge.units[state.rows]
        if hedge.counterparty is not None:
            target = np.where(pick(self.credit.alive[hedge.counterparty], state.rows), target, held)
        trading_before = self.ledger.part["trading"].item(0)
        finite = self._fill(hedge, state, target, frictions)
        if self.journal:
            cost = trading_before - self.ledger.part["trading"].item()
            self.journal.trade(hedge, state, (hedge.units - held).item(), frictions, cost)
        if hedge.counterparty and self.setting.counterparties[hedge.counterparty].quotes == "credit-adjusted":
            self._adjust_for_credit(hedge, hedge.counterparty, state, held)
        return finite

    def replay_fill(self, hedge: LedgerLine, state: State, fill: Fill) -> None:
        """Make a trade that was really done. Its price is kept only in the market that it was done in."""
        free = fill.opening or fill.settles_at is not None
        frictions = Frictions(0.0, 0.0, 0.0) if free else self.venue.frictions(hedge)
        if fill.price is not None and self.setting.grid.dated and self.venue.as_it_was:
            mark = float(hedge.marks(state).value[0]) if fill.settles_at is None else fill.settles_at
            frictions = Frictions(0.0, 0.0, 0.0, slippage=float(np.sign(fill.units)) * (fill.price - mark))
            if self.journal:
                real = RealPrice(fill.line, fill.units, fill.price, mark, float(state.price[0]), hedge.is_option)
                self.journal.real_prices.append(real)
        frictions = frictions._replace(per_trade=frictions.per_trade + fill.fee)
        if fill.settles_at is None:
            self.trade(hedge, state, hedge.units + fill.units, frictions)
            return
        cost = np.full(len(state), abs(fill.units) * frictions.slippage + fill.fee) * state.discount
        self.ledger.receive(state.indices, -cost, "trading")
        if self.journal:
            self.journal.last_day_trade(hedge, state, fill, float(cost[0]))

    def reinvest(self, state: State) -> None:
        """Put all spare cash into the holding that takes it, or sell some of that to meet a debt."""
        if self.reinvested is None:
            return
        if state.price.min() <= 0:
            raise InputError(f"A holding cannot be reinvested at a price of {state.price.min():g}.")
        self.ledger.reinvest(self.reinvested)

    def _fill(self, hedge: LedgerLine, state: State, target: Array, frictions: Frictions) -> bool:
        if isinstance(self.ledger.book_size, float) and not self.ledger.book_size:
            self.ledger.book_size = self.setting.book.size + 0.0
        if hedge.claim.load:
            bought = np.maximum(target - hedge.units[state.indices], 0.0)
            self.ledger.receive(state.indices, -hedge.claim.load * bought, "trading")
        return self.ledger.trade(hedge, state, target, frictions)

    def _adjust_for_credit(self, hedge: LedgerLine, name: str, state: State, held: Array) -> None:
        """Take the expected default loss off what we buy, and our own off what we sell. Marks stay default-free."""
        party, provider, rows = self.setting.counterparties[name], self._shared.provider, state.indices
        before, after = held * hedge.booked[rows], hedge.units[rows] * hedge.booked[rows]
        rebate = np.zeros(len(state))
        if at_risk(hedge, party):
            share: Level | None = self._shared.rebates.get((self.name, name))
            if share is None:
                share = party.loss_share(state.time, hedge.claim.expiry)
            assert share is not None
            rebate += share * (np.maximum(after, 0) - np.maximum(before, 0))
        if provider and at_risk(hedge, provider):
            own = provider.loss_share(state.time, hedge.claim.expiry)
            assert own is not None
            rebate += own * (np.minimum(after, 0) - np.minimum(before, 0))
        self.ledger.receive(rows, rebate, "event_premium")
        if self.journal and rebate[0]:
            self.journal.note(state, "credit adjustment", name, rebate[0])

    def before_sudden_move(self, state: State) -> None:
        """Fix the collateral held at a state, as that is all there is if a party fails in the move that follows."""
        for netting_set in self.netting_sets.values():
            netting_set.before_sudden_move(state)

    def on_jump(self, jump: Jump) -> None:
        """Book a jump of some paths."""
        self.before_sudden_move(jump.before)
        self.ledger.jump(jump.before, jump.after)
        if self.journal:
            self.journal.jump(jump)

    def on_cash_flows(self, flows: Mapping[Claim, Flow], written: Mapping[Claim, Written], state: State) -> Touched:
        """Take the payments, the premiums of new contracts, and then the marks after them.

        Anything that the marks did not foresee is diffusion.
        """
        ledger, rows, amounts = self.ledger, state.indices, []
        touched: list[LedgerLine] = []
        for holding in ledger.holdings:
            claim = holding.claim.default_free()
            if claim in flows:
                paid = state.discount * flows[claim].amount
                amounts.append(("payment", holding.name, holding.units[0] * paid[0]))
                if flows[claim].final and holding.is_hedge:
                    ledger.release(holding, rows, paid, "diffusion")
                else:
                    ledger.collect(holding, rows, holding.units * paid)
            if claim in written:
                amounts += self._take_on(holding, written[claim], state)
            if claim in flows or claim in written:
                touched.append(holding)
        ledger.revalue(state, "diffusion")
        if self.journal:
            self.journal.cash_flows(state, amounts)
        return Touched(any(not each.is_hedge for each in touched), any(each.is_hedge for each in touched))

    def _take_on(self, holding: LedgerLine, written: Written, state: State) -> list[tuple[str, str, float]]:
        """Book the new contracts of a programme that we hold, and return the first path's cash flows for the journal."""
        ledger, rows, scale = self.ledger, state.indices, holding.units * state.discount
        ledger.collect(holding, rows, -scale * (written.premium - written.above_mark))
        ledger.add_margin(-scale * written.above_mark)
        amounts = [("written", holding.name, float((-scale * written.premium)[0]))]
        if holding.is_hedge:
            frictions, turnover = self.venue.frictions(holding), np.abs(scale) * written.gross
            cost = turnover * frictions.half_spread + (turnover > 0) * state.discount * frictions.per_trade
            ledger.receive(rows, -cost, "trading")
            ledger.turnover += turnover
            ledger.trades += turnover > 0
            amounts.append(("spread", holding.name, -float(cost[0])))
            if self.journal:
                self.journal.renewal(holding, state, frictions.per_trade if turnover[0] else 0.0, float(cost[0]))
        return amounts

    def exposed_to(self, name: str) -> bool:
        """Return whether a party's default touches this account."""
        return name == PROVIDER or name in self.netting_sets or self.setting.book.exposed_to(name)

    def on_default(self, name: str, state: State) -> None:
        """Book a default, once the ledger has accrued to it and the book has taken note of it."""
        ledger, rows, detail = self.ledger, state.indices, name
        first_cash = ledger.cash[0]
        ledger.revalue(state, "default")
        if name in self.netting_sets:
            before = ledger.cash[rows]
            loss = self.netting_sets[name].close_out(ledger, state)
            self.close_outs[name][rows] = ledger.cash[rows] - before
            self.default_losses[name][rows] = loss
            if self.journal:
                detail = f"{name}, leaving {np.ravel(loss / state.discount)[0]:,.6g} unpaid"
        if name == PROVIDER and self._shared.provider:
            wind_up(ledger, state, self._shared.provider, self.setting.counterparties, self.setting.pricing)
            self._stop(state, np.ones(len(state), dtype=bool))
        elif self.setting.book.exposed_to(name):
            self._stop(state, self.setting.book.finished(state))
        if self.journal:
            self.journal.note(state, "default", detail, ledger.cash[0] - first_cash)

    def _stop(self, state: State, ended: Mask) -> None:
        if self.stopped is None:
            self.stopped = np.zeros(len(self.ledger.cash), dtype=bool)
        self.stopped[state.indices] |= ended

    def leave_open(self) -> None:
        """End with whatever is held counted at its mark. The ledger's cash is then the P&L."""
        for holding in self.ledger.holdings:
            self.ledger.cash += holding.units * holding.booked

    def close(self, state: State) -> None:
        """Sell whatever is still held at the end. Claims on a counterparty in default are settled at their marks."""
        for hedge in self.hedges:
            self.trade(hedge, state, np.zeros(len(state)))
            if hedge.counterparty is not None:
                self.ledger.release(hedge, state.indices, hedge.booked, "diffusion")

    def outcomes(self, paths: Index) -> dict[str, Array]:
        """Return the columns of the results, each discounted and with a number for each of the block's `paths`."""
        ledger = self.ledger
        if not np.isfinite(ledger.cash).all():
            raise InputError(
                f'The P&L of "{self.name}" overflowed on path {paths[~np.isfinite(ledger.cash)][0]}.'
                " Check the sizes of the volatility, the jumps and the positions."
            )
        columns = {"pnl": ledger.cash, "residual_loss": ledger.margin - ledger.cash}
        columns |= zip(PARTS, (ledger.margin, *ledger.parts), strict=True)
        columns |= {"turnover": ledger.turnover, "trades": ledger.trades}
        columns |= {f"default_loss:{name}": loss for name, loss in self.default_losses.items()}
        columns |= {f"close_out:{name}": cash for name, cash in self.close_outs.items()}
        for number, hedge in enumerate(self.hedges):
            if hedge.claim.load is not None:
                figures = hedge.claim.outcomes().items()
                columns |= {hedge_figure(number, name): np.full(len(paths), level) for name, level in figures}
        return columns
