"""What a strategy may know of a study before any price moves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from backtest.contracts.base import Contract
from backtest.contracts.book import Book
from backtest.contracts.desk import Desk
from backtest.contracts.hedge_option import HedgeOption
from backtest.contracts.programmes.timetable import Timetable
from backtest.contracts.trade import Trade
from backtest.credit.parties import Counterparty
from backtest.engine.blotter import Blotter
from backtest.engine.costs import Costs
from backtest.engine.instrument import Instrument
from backtest.errors import InputError
from backtest.market.state import IMPLIED, VARIANCE, State
from backtest.models.base import Model, PathSet
from backtest.models.valuation import Valuation, Valuations
from backtest.numerics.compiled import Array

if TYPE_CHECKING:
    from backtest.engine.fills import Fills

#: Formulas divide by the notional, which is zero where contracts cancel or none is yet written.
_LEAST_NOTIONAL = 1e-100


class Setting:
    """The parts of a study that do not move: what can be traded, at what cost, how often, and how it may be valued.

    A strategy is given it in `instruments` and `marking`, and finds it again as `View.setting`.

    >>> import backtest as bt
    >>> class DeltaAndAPut(bt.Strategy):
    ...     def instruments(self, setting):
    ...         put = setting.option(bt.HedgeOption(kind="put", moneyness="90%"))
    ...         return [bt.Instrument(setting.hedges[0]), bt.Instrument(put)]
    ...
    ...     def target(self, now):
    ...         return [now.delta - now.instrument(1).delta, 1.0]
    >>> study = bt.Study(market=bt.GBM(volatility="20%"), contract=bt.Put(strike=100, maturity="1m"), paths=10)
    >>> bt.run(study.replace(strategy=DeltaAndAPut())).strategies
    ['DeltaAndAPut']
    """

    def __init__(
        self,
        *,
        paths: PathSet,
        contracts: Sequence[Contract],
        costs: Costs,
        counterparties: Mapping[str, Counterparty],
        valuations: Valuations,
        pricing: Model,
        opening: State,
        keeps_detail: bool = False,
    ) -> None:
        pricing.require_factors(opening)
        self._contracts, self._valuations, self._costs = contracts, valuations, costs
        self._beliefs: dict[tuple[Model | None, bool, float | None], Valuation] = {}
        self.counterparties = counterparties
        self.grid, self.calendar = paths.grid, paths.calendar
        #: Whether the volatility that marks options changes from day to day, in the market as it is.
        self.volatility_moves = bool(paths.refits or {IMPLIED, VARIANCE} & opening.factors.keys())
        #: The valuation that quotes options and, unless a strategy says otherwise, marks the contracts.
        self.pricing = valuations[pricing, False, False]
        self.desk = Desk(opening, paths, self.pricing, costs.option_spread / 2, counterparties, keeps_detail)
        self.book = Book(contracts, self.desk)
        self._opening_notional = self.book.size * abs(opening.price)

    @property
    def notional(self) -> Array:
        """The underlying that the contracts are written on, at the starting price. A programme's is of what it holds now."""
        if not any(contract.is_programme for contract in self._contracts):
            return np.maximum(self._opening_notional, _LEAST_NOTIONAL)
        return np.maximum(self.book.size * abs(self.desk.opening.price), _LEAST_NOTIONAL)

    @property
    def reinvests(self) -> bool:
        """Whether a holding among the contracts takes all cash, so that what a hedge costs is met by selling it."""
        return any(contract.reinvests for contract in self._contracts)

    @property
    def costs(self) -> Costs:
        """The study's `[costs]`. For the spread of the moment, which a stress may widen, see `View.half_spread`."""
        return self._costs

    @property
    def horizon(self) -> float:
        """The length of the run, in years."""
        return self.grid.horizon

    @property
    def steps_per_year(self) -> float:
        """How many times a year prices are seen, and trades can be made."""
        return self.grid.steps_per_year

    @property
    def hedges(self) -> Sequence[Contract]:
        """The contracts' usual hedge, which `View.delta` is in units of: the underlying or, for energy, forwards."""
        return self.book.hedges

    def hedges_of(self, contract: Contract) -> Sequence[Contract]:
        """Return the instruments that another contract's delta is in units of, such as one of `replication`."""
        return self.desk.claim(contract).hedges

    def option(self, terms: HedgeOption) -> Contract:
        """Return an option for an `Instrument`, struck relative to each path's price and renewed when it expires."""
        schedules = [contract.dates() or (self.horizon,) for contract in self._contracts]
        longest = max(schedules, key=lambda dates: (dates[-1], -len(dates)))
        return terms.contract(self.grid, self.calendar, longest)

    def trades(self, trade: Trade) -> list[Instrument]:
        """Return the instruments that carry out a stated trade: one, or one for each of the layers that overlap.

        Each holds one unit of the trade's contract at a time, and `View.size` of it is zero between writings.
        """
        timetable = Timetable(self.calendar, self.horizon, self.grid.nearest)
        lanes = self.pricing.once(
            (trade, self.grid.times.tobytes(), self.calendar.first), lambda: trade.lanes(timetable)
        )
        return [Instrument(lane, trade.contract.counterparty, trade.spread) for lane in lanes]

    def replay(self, blotter: Blotter) -> list[Instrument]:
        """Return the instruments of a blotter. Its trades in them are made before the strategy is asked for a target."""
        return self.fills(blotter).instruments

    def fills(self, blotter: Blotter) -> Fills:
        """Return a blotter on this run's clock. It is worked out once for a study."""
        from backtest.engine.fills import Fills  # it needs pandas, which is slow to import

        key = blotter.rows, self.grid.times.tobytes(), self.calendar.first, tuple(self.counterparties)
        return self.pricing.once(key, lambda: Fills(blotter.rows, self.calendar, self.grid, self.counterparties))

    @cached_property
    def replication(self) -> Sequence[Contract]:
        """The instruments that replicate the contracts. `View.replication` gives the units of each."""
        for entry in self.book.entries:
            if not entry.claim.replication():
                raise InputError(f"Nothing that can be bought replicates the {entry.contract.describe()}.")
        return [replica.contract for replica in self.book.replication()]

    def valuation(self, model: Model | None = None, lrm: bool = False, excess_return: float | None = None) -> Valuation:
        """Return a way to value, for `View.under`. With no arguments it is the pricing model's.

        `model` is another belief, whose spot, rate and dividend are always the market's. With `lrm`, values and deltas
        are the locally risk-minimising ones. `excess_return` is the yearly expected return above the rate that they
        assume; the default is the model's own.
        """
        key = model, lrm, excess_return
        if key not in self._beliefs:
            self._beliefs[key] = self._valuations[self._believed(model, excess_return), lrm, model is not None]
        return self._beliefs[key]

    def _believed(self, model: Model | None, excess_return: float | None) -> Model:
        pricing, opening = self.pricing.model, self.desk.opening
        own_excess = pricing.excess_return
        if model is not None:
            model.require_factors(opening)
            if model.drift is not None:
                if not isinstance(opening.rate, float):
                    raise InputError("A model's `drift` cannot be fixed while the rate changes. Use `excess_return`.")
                own_excess = model.drift - opening.rate
        excess_return = own_excess if excess_return is None else excess_return
        if model is None and excess_return == pricing.excess_return:
            return pricing
        carry = {"spot": pricing.spot, "rate": pricing.rate, "dividend": pricing.dividend}
        return (model or pricing).model_copy(update=carry | {"drift": pricing.rate + excess_return})
