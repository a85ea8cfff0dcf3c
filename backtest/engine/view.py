"""What a strategy sees when it decides: the present and the past of some paths, read-only."""

from __future__ import annotations

from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from backtest.contracts.base import Claim
from backtest.contracts.book import Book
from backtest.engine import risks
from backtest.engine.indicators import Indicator
from backtest.engine.setting import Setting
from backtest.errors import InputError
from backtest.market.state import MINIMUM, Marks, State
from backtest.models.base import Model
from backtest.models.gbm import GBM
from backtest.models.implied import IMPLIED, ImpliedVolatility
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, Level, Mask, pick
from backtest.spec import suggest
from backtest.spec.units import Deliberate

if TYPE_CHECKING:
    from backtest.engine.account import Account

_BUMP = 5e-4
_AT_GIVEN_VOLATILITY = ImpliedVolatility()


@lru_cache(maxsize=256)
def _black_scholes(volatility: float) -> GBM:
    return GBM(volatility=Deliberate(volatility))


def _frozen(level: Any) -> Any:
    if isinstance(level, np.ndarray):
        level = level.view()
        level.flags.writeable = False
    return level


class View:
    """Arrays have one number for each path in the view: the whole block at a step, or the paths hit by an event.

    Where the contract has several hedges, or the strategy several instruments, they have a row for each.
    """

    def __init__(self, account: Account, state: State, claim: Claim | None = None) -> None:
        self._account = account
        self._state = state
        self._setting = account.setting
        self._subject: Book | Claim = account.setting.book if claim is None else claim
        self._claim = claim

    def __len__(self) -> int:
        return len(self._state)

    @property
    def setting(self) -> Setting:
        return self._setting

    @property
    def time(self) -> Level:
        """Years since the start. After a jump or a default, each path has its own."""
        return _frozen(self._state.time)

    @property
    def time_left(self) -> Level:
        """Years to the contracts' next payment."""
        running = (entry.claim.expiry for entry in self._setting.book.entries if not entry.claim.expired)
        return np.maximum(min(running, default=0.0) - self._state.time, 0.0)

    @property
    def price(self) -> Array:
        return _frozen(self._state.price)

    @property
    def minimum(self) -> Array:
        """The lowest price so far. The strategy's `factors` must name "minimum"."""
        return self.factor(MINIMUM)

    @property
    def rate(self) -> Level:
        return _frozen(self._state.rate)

    @property
    def dividend(self) -> Level:
        return _frozen(self._state.dividend)

    @property
    def discount(self) -> Level:
        """What money now is worth at the start."""
        return _frozen(self._state.discount)

    @property
    def size(self) -> Level:
        """The units of the underlying that the contracts are written on."""
        return self._mine(self._setting.book.size())

    @property
    def notional(self) -> Array:
        """What `size` was worth at the start."""
        return self._mine(self._setting.notional)

    @property
    def position(self) -> Array:
        """The units held now."""
        return self._stacked([self._mine(hedge.units).copy() for hedge in self._account.hedges])

    @property
    def pnl(self) -> Array:
        """The P&L so far, at the marks, discounted to the start."""
        return self._mine(self._account.ledger.margin) - self.residual_loss

    @property
    def residual_loss(self) -> Array:
        """The rise in the cost process so far, discounted to the start: the margin made there, less `pnl`."""
        return -self._account.ledger.parts[:, self._state.indices].sum(axis=0)

    @property
    def value(self) -> Array:
        """The pricing model's value of what we owe."""
        return _frozen(self._marks(self._setting.pricing).value)

    @property
    def delta(self) -> Array:
        """The pricing model's delta of what we owe, and so the position that offsets it."""
        return self.ratio(self._setting.pricing)

    @property
    def gamma(self) -> Array:
        """The change in `delta` for a change of one in the price."""
        return self.gamma_under(self._setting.pricing)

    @property
    def vega(self) -> Array:
        """The change in `value` for a change of one in the diffusion's volatility: 100 points of it."""
        return self.vega_under(self._setting.pricing)

    @property
    def replication(self) -> list[Level]:
        """The units of each of `Setting.replication` that cover what we owe."""
        return [self._mine(units) for units in self._setting.book.replicating_units()]

    def ratio(self, valuation: Valuation) -> Array:
        """Return the hedge under any valuation from `Setting.valuation`: its delta, or its LRM ratio."""
        return self._stacked(self._marks(valuation).ratios)

    def value_under(self, valuation: Valuation) -> Array:
        return _frozen(self._marks(valuation).value)

    def gamma_under(self, valuation: Valuation) -> Array:
        # A price that can pass through zero gives no scale there.
        step = _BUMP * np.maximum(np.abs(self._state.price), 1e-3 if self._state.log_price is None else 0.0)
        up, down = (self.at_price(self._state.price + move).ratio(valuation) for move in (step, -step))
        return (up - down) / (2 * step)

    def vega_under(self, valuation: Valuation) -> Array:
        """Return the vega. Under a stochastic variance, it is to today's volatility with the long-run level fixed."""
        believe = partial(self._setting.valuation, lrm=valuation.lrm, excess_return=valuation.model.excess_return)
        bumps, gap = risks.volatility_bumps(self._state, valuation, believe)
        up, down = (self._subject.marks(*bump).value for bump in bumps)
        return (up - down) / gap

    def exposures(self, valuation: Valuation, years: Level) -> Array:
        """Return how what we owe, and then a unit of each instrument, moves with each of the model's shocks.

        The shape is (1 + instruments, shocks, paths). The shocks are independent, and scaled so that a sum of products
        over them is a covariance over the next `years`. They cover the diffusion, the variance and jumps, not defaults.
        """
        claims = [self._subject, *(hedge.claim for hedge in self._account.hedges)]

        def worth(state: State) -> Array:
            return np.array([claim.marks(state, valuation).value for claim in claims])

        return risks.exposures(self._state, valuation.model, self._setting.desk.time, years, worth)

    def volatility_under(self, valuation: Valuation) -> Level:
        """Return the volatility of log returns that a valuation's model sees now, jumps included."""
        return np.sqrt(valuation.model.total_variance(self._state))

    def delta_under(self, model: Model) -> Array:
        """Return another model's delta."""
        return self.ratio(self._setting.valuation(model))

    def black_scholes_delta(self, volatility: Level) -> Array:
        """Return the Black-Scholes delta at a volatility, which may differ from path to path."""
        if not isinstance(volatility, np.ndarray):
            return self.delta_under(_black_scholes(volatility))
        if volatility.shape != (len(self),) or not (volatility >= 0).all():
            raise InputError(f"A volatility must be one number, or {len(self)} of them, and at least zero.")
        state = self._state.changed(factors=self._state.factors | {IMPLIED: np.array(volatility, dtype=float)})
        try:
            return View(self._account, state, self._claim).delta_under(_AT_GIVEN_VOLATILITY)
        except InputError as error:
            raise InputError(
                "It uses a volatility that differs from path to path, which works only for calls, puts and sums of them"
                " with no default of their own. Choose a strategy with one volatility."
            ) from error

    def at_price(self, price: ArrayLike) -> View:
        """Return this view as it would be if the price jumped now."""
        state = self._state.repriced(np.array(np.broadcast_to(price, len(self)), dtype=float))
        return View(self._account, state, self._claim)

    def of_instrument(self, number: int) -> View:
        """Return this view with the value and Greeks of a unit of one of the strategy's instruments."""
        return View(self._account, self._state, self._account.hedges[number].claim)

    def instrument(self, number: int, valuation: Valuation | None = None) -> Marks:
        """Return the marks of a unit of one of the strategy's instruments."""
        marks = self._account.hedges[number].claim.marks(self._state, valuation or self._setting.pricing)
        return Marks(_frozen(marks.value), tuple(map(_frozen, marks.ratios)), None, _frozen(marks.quote))

    def half_spread(self, number: int = 0) -> float:
        """Return what a trade in an instrument now pays, as a share of its price."""
        return self._account.half_spread(self._account.hedges[number])

    def defaulted(self, counterparty: str) -> Mask:
        return ~self._mine(self._account.credit.alive[counterparty])

    def factor(self, name: str) -> Array:
        """Return something else that the market tracks, such as "implied_volatility"."""
        if name not in self._state.factors:
            known = suggest(name, self._state.factors)
            raise InputError(
                f'The market has no factor "{name}". {known} A strategy\'s `factors` can ask for "minimum".'
            )
        return _frozen(self._state.factors[name])

    def indicator(self, indicator: Indicator) -> Array:
        """Return one of the strategy's `indicators`, as of the latest step."""
        return self._mine(self._account.indicators[indicator])

    def recall(self, name: str, default: float = 0.0) -> Array:
        """Return what was last remembered under a name on each path, or `default`."""
        stored = self._account.memory.get(name)
        stored = np.full(len(self), np.nan) if stored is None else self._mine(stored)
        return np.where(np.isnan(stored), default, stored)

    def remember(self, name: str, values: ArrayLike) -> None:
        """Keep a number for each path. A strategy is shared between threads, so it holds no state itself."""
        memory = self._account.memory
        if name not in memory:
            memory[name] = np.full(len(self._account.ledger.cash), np.nan)
        memory[name][self._state.indices] = values

    def _marks(self, valuation: Valuation) -> Marks:
        return self._subject.marks(self._state, valuation)

    def _mine(self, level: Any) -> Any:
        return _frozen(pick(level, self._state.rows))

    def _stacked(self, levels: Any) -> Array:
        arrays = [level if isinstance(level, np.ndarray) else np.full(len(self), level) for level in levels]
        return _frozen(arrays[0] if len(arrays) == 1 else np.array(arrays))
