"""One block of paths on one SimPy clock. The market, the contracts, each strategy and the marking are its processes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from backtest.credit.parties import PROVIDER
from backtest.credit.rules.base import DefaultRule, WatchContext
from backtest.engine.account import Account, Conditions, Surroundings
from backtest.engine.clock import Clock, Phase, Process
from backtest.engine.credit import Credit, Default
from backtest.engine.journal import Journal
from backtest.engine.recorder import ProcessRecord, Recorder, Thinning
from backtest.engine.setting import RunPlan, Setting
from backtest.engine.strategy import Strategy
from backtest.engine.trader import Trader
from backtest.errors import InputError
from backtest.market.events import Jump, Move
from backtest.models.base import Model
from backtest.numerics.compiled import Array, Index


@dataclass
class BlockResult:
    #: A column for each fact about the paths themselves.
    paths: dict[str, Any]
    #: By strategy, a column for each figure.
    outcomes: dict[str, dict[str, Array]]
    records: dict[str, ProcessRecord]


class Block:
    """`paths` are consecutive. With `journal` there must be just one, and each account keeps its full record."""

    def __init__(self, plan: RunPlan, pricing: Model, paths: Index, journal: bool = False) -> None:
        self.plan, self.paths, self.grid = plan, paths, plan.paths.grid
        self.clock = Clock()
        self._numbers = plan.sampling.numbers(paths)
        self.source = plan.sampling.drawn(plan.paths).source(self._numbers, plan.factors())
        self.state = self.source.state.changed(exact=True)
        self.setting = Setting(plan, pricing, self.state)
        self.credit = Credit(self._default_rules(), len(paths))
        self.setting.desk.watches = self.credit.watches
        self.conditions = Conditions(plan.costs.spread, plan.costs.option_spread)
        wanted = dict.fromkeys(indicator for strategy in plan.strategies for indicator in strategy.indicators())
        self._trackers = {each: each.track(self.source, pricing, self.grid.steps_per_year) for each in wanted}
        self._indicators = {each: next(tracker) for each, tracker in self._trackers.items()}
        self.premium = self.setting.book.premium()
        around = Surroundings(plan, self.setting, self.credit, self.conditions, self._indicators, self.premium)
        self.accounts = [_open(strategy, around, journal) for strategy in plan.strategies]
        self._traders = {account: Trader(account) for account in self.accounts if account.hedges}
        self._jumps = np.zeros(len(paths), dtype=np.int32)
        self._log_jumps = np.zeros(len(paths))
        #: By tick, a stress's stand-in for the market's own step.
        self.steps: dict[int, Callable[[int], Iterator[Move | Jump]]] = {}

    def _default_rules(self) -> dict[str, tuple[DefaultRule, WatchContext]]:
        plan, horizon, boost = self.plan, self.grid.horizon, self.plan.sampling.default_boost
        rules = {name: (party.default, horizon) for name, party in plan.counterparties.items()}
        if plan.provider:
            rules[PROVIDER] = plan.provider.default, horizon
        for entry in self.setting.book.entries:
            if rule := entry.contract.own_default():
                rules[entry.name] = rule, self.grid.snap(entry.contract.dates()[-1])
        return {
            name: (rule, WatchContext(self.source, self.grid, self._numbers, plan.seed, name, until, boost))
            for name, (rule, until) in rules.items()
        }

    def run(self, on_tick: Callable[[], None] = lambda: None) -> BlockResult:
        """Run to the end. `on_tick` is called once a tick, and may raise to abandon the run."""
        thinning = Thinning.of(self.grid, self.plan.paths.size)
        recorders = {account: Recorder(account, self.paths, thinning) for account in self.accounts}
        terms = self.setting.book.terms()
        for account, recorder in recorders.items():
            recorder.note_cost(0)
            if account.journal:
                account.journal.note(account, self.state, "premium", "", self.premium[0])
        processes = [
            self._market(),
            self._contracts(),
            *map(self._trading, self._traders),
            self._marking(recorders, on_tick),
        ]
        for process in [*processes, *(intervene(self) for intervene in self.plan.interventions)]:
            self.clock.process(process)
        self.clock.run()
        facts = {
            "path": self.paths,
            **self.plan.paths.labels(self.paths),
            "start_price": self.setting.desk.opening.price,
            "final_price": self.state.price,
            "jump_count": self._jumps,
            "premium": self.premium,
            **{f"term:{name}": np.full(len(self.paths), level) for name, level in terms.items()},
            **{name: np.full(len(self.paths), level) for name, level in self.setting.book.outcomes().items()},
            **{f"default_time:{name}": times for name, times in self.credit.times.items()},
        }
        if self.plan.sampling.weighted:
            log_weight = self.plan.sampling.log_weight(self.plan.paths, self._jumps.astype(float), self._log_jumps)
            facts["weight"] = np.exp(sum((watch.log_weight() for watch in self.credit.watches.values()), log_weight))
        outcomes = {account.strategy.name: account.outcomes(self.paths) for account in self.accounts}
        return BlockResult(facts, outcomes, {each.strategy.name: recorders[each].record for each in self.accounts})

    def open_positions(self) -> None:
        """Make the opening trades and no more, in place of `run`."""
        for trader in self._traders.values():
            trader.on_tick(0, self.state)

    def _market(self) -> Process:
        clock = self.clock
        for tick in range(1, self.grid.last + 1):
            yield clock.at(tick, Phase.MOVE)
            for event in self.steps.get(tick, self.source.advance)(tick):
                if self.credit.watches or isinstance(event, Jump):
                    clock.announce(event, Phase.MOVE, self.on_market)
                    yield clock.at(tick, Phase.NEXT_BATCH)
            yield clock.at(tick, Phase.ACCRUE)
            self.state = self.source.state
            for account in self.accounts:
                account.ledger.accrue(self.state)
            self.setting.desk.time = float(self.state.time)
            for indicator, tracker in self._trackers.items():
                self._indicators[indicator] = tracker.send(self.state)

    def on_market(self, event: Move | Jump) -> None:
        if isinstance(event, Jump):
            self._jumps[event.after.indices] += 1
            if self.plan.sampling.jump_tilt:
                self._log_jumps[event.after.indices] += np.log(event.after.price / event.before.price)
            for account in self.accounts:
                account.on_jump(event)
            for account, trader in self._traders.items():
                if account.strategy.after_jump:
                    # A default at this jump may outdate the marks that were made before it.
                    state = event.after.changed() if self.credit.watches else event.after
                    self.clock.announce(state, Phase.DEFAULT + 1, trader.react)
        for default in self.credit.defaults(event, self.grid.times[int(self.clock.now)]):
            self.clock.announce(default, Phase.DEFAULT + 2 * default.order, self.on_default)

    def on_default(self, default: Default) -> None:
        before = self.credit.record(default)
        if before is None:
            return
        name = default.name
        exposed = [account for account in self.accounts if account.exposed_to(name)]
        for account in exposed:
            account.ledger.accrue(before)
        after = before
        if self.setting.book.exposed_to(name):
            self.setting.book.fail(name, before)
            after = before.changed()
        for account in exposed:
            account.on_default(name, after)
            if account in self._traders:
                phase = Phase.DEFAULT + 2 * default.order + 1
                self.clock.announce(after.changed(), phase, self._traders[account].react)

    def _contracts(self) -> Process:
        desk = self.setting.desk
        for tick in desk.settling_ticks():
            yield self.clock.at(tick, Phase.CASH_FLOWS)
            flows = desk.settle(tick, self.state)
            self.state = self.state.changed()
            for account in self.accounts:
                account.on_cash_flows(flows, self.state)
            for account, trader in self._traders.items():
                # The expiry of one strategy's own hedge is no reason for another to trade.
                if any(
                    holding.claim.default_free() in flows or holding.claim in flows
                    for holding in account.ledger.holdings
                ):
                    trader.call_for_trade()

    def _trading(self, account: Account) -> Process:
        for tick in range(self.grid.last):
            yield self.clock.at(tick, Phase.TRADE)
            self._traders[account].on_tick(tick, self.state)
        yield self.clock.at(self.grid.last, Phase.TRADE)
        account.close(self.state)

    def _marking(self, recorders: dict[Account, Recorder], on_tick: Callable[[], None]) -> Process:
        for tick in range(self.grid.last + 1):
            yield self.clock.at(tick, Phase.MARK)
            on_tick()
            for account, recorder in recorders.items():
                if tick:
                    recorder.note_cost(tick)
                if account.netting_sets:
                    for netting_set in account.netting_sets.values():
                        netting_set.call_margin(self.state)
                    recorder.note_exposure(tick, self.state)
                if account.journal:
                    account.journal.mark(account, self.state)


def _open(strategy: Strategy, around: Surroundings, journal: bool) -> Account:
    try:
        return Account(strategy, around, Journal() if journal else None)
    except InputError as error:
        raise InputError(f'The strategy "{strategy.name}" cannot run. {error}') from error
