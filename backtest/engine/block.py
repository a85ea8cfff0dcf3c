"""One block of paths on one SimPy clock. The market, the contracts, each strategy and the marking are its processes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from backtest.credit.parties import PROVIDER
from backtest.credit.rules.base import DefaultRule, WatchContext
from backtest.engine.account import Account, SharedByAccounts
from backtest.engine.clock import Clock, Phase, Process
from backtest.engine.controls import Step
from backtest.engine.credit import Credit, Default
from backtest.engine.plan import RunPlan
from backtest.engine.recorder import ProcessRecord, Recorder, Thinning
from backtest.engine.strategy import Strategy
from backtest.engine.trader import Trader
from backtest.engine.venue import Venue
from backtest.errors import InputError
from backtest.market.events import Jump, Move
from backtest.market.volatility_shock import VolatilityShock
from backtest.models.base import Model
from backtest.numerics.compiled import Array, Index


@dataclass
class BlockResult:
    """What is kept of a block once it has run."""

    #: A column for each fact about the paths themselves.
    paths: dict[str, Any]
    #: By strategy, a column for each figure.
    outcomes: dict[str, dict[str, Array]]
    records: dict[str, ProcessRecord]


class Block:
    """Runs some of a plan's paths side by side, with every strategy on the same prices and defaults.

    It wires the parts together and keeps the order of events. The `Source` makes prices, `Credit` finds the defaults
    that they bring, the `Desk` settles contracts, and each strategy has an `Account` and a `Trader`. Making a block opens
    the contracts; `run` then plays the clock to the end. To a stress it offers the levers of `Controls`.

    `paths` are consecutive, and `pricing` marks them. With `journal` there must be just one, and each account keeps its
    full record. With `detail`, or a journal of a dated run, the result of each position is kept too.
    """

    def __init__(
        self, plan: RunPlan, pricing: Model, paths: Index, journal: bool = False, detail: bool = False
    ) -> None:
        self.plan, self.paths, self.grid = plan, paths, plan.paths.grid
        self.clock = Clock()
        self._numbers = plan.sampling.numbers(paths)
        self.source = plan.sampling.drawn(plan.paths).source(self._numbers, plan.factors())
        #: The whole block at the latest tick. At the start it asks for formulas, as premiums are set there.
        self.state = self.source.state.changed(exact=True)
        self.setting = plan.setting(pricing, self.state, detail or (journal and self.grid.dated))
        self._keeps_days = journal and self.grid.dated
        self.credit = Credit(self._default_rules(), len(paths))
        self.setting.desk.watch(self.credit.watches)
        self.venue = Venue(plan.costs)
        wanted = dict.fromkeys(indicator for strategy in plan.strategies for indicator in strategy.indicators())
        self._trackers = {each: each.track(self.source, pricing, self.grid.steps_per_year) for each in wanted}
        self._indicators = {each: next(tracker) for each, tracker in self._trackers.items()}
        self.premium = self.setting.book.premium()
        shared = SharedByAccounts(
            setting=self.setting,
            credit=self.credit,
            venue=self.venue,
            indicators=self._indicators,
            premium=self.premium,
            provider=plan.provider,
            rebates=plan.rebates,
        )
        #: One for each of the plan's strategies, in their order.
        self.accounts = [_open_account(strategy, shared, journal) for strategy in plan.strategies]
        pairs = zip(plan.strategies, self.accounts, strict=True)
        self._traders = {account: Trader(strategy, account) for strategy, account in pairs if account.hedges}
        self._jump_counts = np.zeros(len(paths), dtype=np.int32)
        self._log_jumps = np.zeros(len(paths))
        self._replaced_steps: dict[int, Step] = {}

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
        for account, recorder in recorders.items():
            recorder.note_cost(0)
            if account.journal:
                account.journal.note(self.state, "premium", "", self.premium[0])
        self.clock.process(self._market())
        self.clock.process(self._contracts())
        for account in self._traders:
            self.clock.process(self._trading(account))
        if self.setting.reinvests:
            self.clock.process(self._reinvesting())
        self.clock.process(self._marking(recorders, on_tick))
        for intervention in self.plan.interventions:
            self.clock.process(intervention(self))
        self.clock.run()
        for account in self.accounts:
            account.leave_open()
        outcomes = {account.name: account.outcomes(self.paths) for account in self.accounts}
        records = {account.name: recorder.record for account, recorder in recorders.items()}
        return BlockResult(self._path_facts(), outcomes, records)

    def _path_facts(self) -> dict[str, Any]:
        book, sampling, count = self.setting.book, self.plan.sampling, len(self.paths)
        facts = {
            "path": self.paths,
            **self.plan.paths.labels(self.paths),
            "start_price": self.setting.desk.opening.price,
            "final_price": self.state.price,
            "jump_count": self._jump_counts,
            "premium": self.premium,
            **{f"term:{name}": np.full(count, level) for name, level in book.terms().items()},
            **{name: np.full(count, level) for name, level in book.outcomes().items()},
            **{f"default_time:{name}": times for name, times in self.credit.times.items()},
        }
        if sampling.weighted:
            log_weight = sampling.log_weight(self.plan.paths, self._jump_counts.astype(float), self._log_jumps)
            facts["weight"] = np.exp(sum((watch.log_weight() for watch in self.credit.watches.values()), log_weight))
        return facts

    def open_positions(self) -> None:
        """Make the opening trades and no more, in place of `run`."""
        for trader in self._traders.values():
            trader.on_tick(0, self.state)

    # The processes on the clock

    def _market(self) -> Process:
        clock, desk, marker = self.clock, self.setting.desk, self.setting.desk.marker
        for tick in range(1, self.grid.last + 1):
            yield clock.at(tick, Phase.MOVE)
            step = self._replaced_steps.get(tick, self.source.advance)
            for event in step(tick):
                if self.credit.watches or isinstance(event, Jump):
                    clock.announce(event, Phase.MOVE, self._on_market)
                    yield clock.at(tick, Phase.NEXT_BATCH)
            yield clock.at(tick, Phase.ACCRUE)
            self.state = self.source.state
            if tick in self.plan.paths.refits:
                marker.refit(self.setting.pricing.model, self.plan.paths.refits[tick])
            changing = desk.changing_at(tick)
            if self._keeps_days and not changing:
                marker.wants_greeks_at = self.state
            for account in self.accounts:
                account.ledger.accrue(self.state, changing)
            for indicator, tracker in self._trackers.items():
                self._indicators[indicator] = tracker.send(self.state)

    def _contracts(self) -> Process:
        desk = self.setting.desk
        for tick in desk.settling_ticks():
            yield self.clock.at(tick, Phase.CASH_FLOWS)
            flows = desk.settle(tick, self.state)
            written = desk.write(tick, self.state)
            if self._keeps_days:
                desk.marker.wants_greeks_at = self.state
            for account in self.accounts:
                # The expiry of one strategy's own hedge is no reason for another to trade.
                touched, trader = account.on_cash_flows(flows, written, self.state), self._traders.get(account)
                if trader and (touched.hedges or (touched.contracts and trader.strategy.trades_after_payment)):
                    trader.call_for_trade()

    def _reinvesting(self) -> Process:
        for tick in range(self.grid.last):
            for phase in (Phase.REINVEST, Phase.TRADE_DONE):
                yield self.clock.at(tick, phase)
                for account in self.accounts:
                    account.reinvest(self.state)

    def _trading(self, account: Account) -> Process:
        for tick in range(self.grid.last):
            yield self.clock.at(tick, Phase.TRADE)
            self._traders[account].on_tick(tick, self.state)
        if not self.plan.ends_open:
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
                        netting_set.call_margin(self.state, self._next_chance_to_call(tick))
                    recorder.note_exposure(tick, self.state)
                if account.journal:
                    account.journal.mark(self.state)
                if account.days:
                    account.days.note(self.state)

    def _next_chance_to_call(self, tick: int) -> float | None:
        """Return when prices are next seen, or None where they are followed continuously."""
        if not self.plan.paths.watch_interval:
            return None
        return float(self.grid.times[min(tick + 1, self.grid.last)])

    # What they announce

    def _on_market(self, event: Move | Jump) -> None:
        if isinstance(event, Jump):
            self._on_jump(event)
        for default in self.credit.defaults(event, self.grid.times[int(self.clock.now)]):
            self.clock.announce(default, Phase.DEFAULT + 2 * default.order, self._on_default)

    def _on_jump(self, jump: Jump) -> None:
        rows = jump.after.indices
        self._jump_counts[rows] += 1
        if self.plan.sampling.jump_tilt:
            self._log_jumps[rows] += np.log(jump.after.price / jump.before.price)
        for account in self.accounts:
            account.on_jump(jump)
        for trader in self._traders.values():
            if trader.strategy.after_jump:
                self.clock.announce(jump.after, Phase.DEFAULT + 1, trader.react)

    def _on_default(self, default: Default) -> None:
        name, state = default.name, self.credit.record(default)
        if state is None:
            return
        exposed = [account for account in self.accounts if account.exposed_to(name)]
        for account in exposed:
            account.ledger.accrue(state)
        if self.setting.book.exposed_to(name):
            self.setting.book.note_default(name, state)
        for account in exposed:
            account.on_default(name, state)
            if account in self._traders:
                self.clock.announce(state, Phase.DEFAULT + 2 * default.order + 1, self._traders[account].react)

    # The levers of `Controls`

    def replace_step(self, tick: int, step: Step) -> None:
        """Have the step that ends at a tick made by `step`, in place of the market's own."""
        self._replaced_steps[tick] = step

    def shock_volatility(self, shock: VolatilityShock) -> None:
        """Move the implied volatilities at which everything is marked and quoted. `remark` books the effect."""
        self.setting.desk.marker.shock_volatility(shock)

    def before_shock(self) -> None:
        """Fix the collateral that is held now, for any default that comes with what is about to strike."""
        for account in self.accounts:
            account.before_sudden_move(self.state)

    def remark(self) -> None:
        """Book the new marks after a change to the source's parameters, and set the rates that accrue from here."""
        self.state = self.source.state.changed(exact=self.state.exact)
        for account in self.accounts:
            account.ledger.accrue(self.state)

    def deliver_jump(self) -> None:
        """Deliver, as one jump of every path, the move that has just been made to the source."""
        before, self.state = self.state, self.source.state.changed(exact=self.state.exact)
        self._on_market(Jump(before, self.state))

    def deliver_default(self, name: str) -> None:
        """Make a party fail on every path, after any jump and before any trade that reacts to it."""
        self.clock.announce(Default(name, self.state), Phase.DEFAULT, self._on_default)

    def note(self, event: str, detail: str) -> None:
        """Write a line in the journal of any path that is being explained."""
        for account in self.accounts:
            if account.journal:
                account.journal.note(self.state, event, detail, 0.0)


def _open_account(strategy: Strategy, shared: SharedByAccounts, journal: bool) -> Account:
    try:
        marking = strategy.marking(shared.setting)
        return Account(strategy.name, strategy.instruments(shared.setting), marking, shared, journal)
    except InputError as error:
        raise InputError(f'The strategy "{strategy.name}" cannot run. {error}') from error
