"""What a strategy sees when it decides: the present and the past of some paths, read-only."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from backtest.contracts.base import Claim
from backtest.engine.account import Account
from backtest.engine.indicators import Indicator
from backtest.engine.setting import Setting
from backtest.errors import InputError
from backtest.market.state import IMPLIED, MINIMUM, State
from backtest.market.volatility_shock import NO_SHOCK
from backtest.models.base import Model
from backtest.models.gbm import GBM
from backtest.models.implied import ImpliedVolatility
from backtest.models.marks import NO_GREEKS, Greek, Greeks, Marks
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, Level, Mask, pick
from backtest.spec import suggest
from backtest.spec.units import Deliberate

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
    """What a strategy sees when it decides: the market, what we owe and what we hold, on some paths. It is read-only.

    Arrays have shape (paths,), for the whole block at a step, or for the paths hit by a jump or a default. Where the
    contracts have several hedges, or the strategy several instruments, `delta`, `gamma` and `position` have a row for
    each. The value and the Greeks are of what we owe, so `delta` is the position that offsets it. `under`, `at_price` and
    `instrument` return the same view with one thing changed, and can be chained.

    >>> import backtest as bt
    >>> class CrashProof(bt.Strategy):
    ...     def target(self, now):
    ...         crashed = now.at_price(0.8 * now.price)
    ...         return (now.value - crashed.value) / (now.price - crashed.price)
    >>> study = bt.Study(market=bt.GBM(volatility="20%"), contract=bt.Put(strike=100, maturity="1m"), paths=10)
    >>> bt.run(study.replace(strategy=CrashProof())).strategies
    ['CrashProof']
    """

    def __init__(
        self, account: Account, state: State, subject: Claim | None = None, valuation: Valuation | None = None
    ) -> None:
        self._account = account
        self._state = state
        self._setting = account.setting
        #: The claim that the value and the Greeks are of, and the valuation that they are under.
        self._subject = subject or account.setting.book
        self._valuation = account.setting.desk.marker.current(valuation or account.setting.pricing)

    def __len__(self) -> int:
        return len(self._state)

    @property
    def setting(self) -> Setting:
        """The parts of the study that do not move."""
        return self._setting

    # The market

    @property
    def time(self) -> Level:
        """Years since the start. After a jump or a default, each path has its own."""
        return _frozen(self._state.time)

    @property
    def date(self) -> Any:
        """The date, as a NumPy datetime64: in a dated run, or in a study with `as_of`. Like `time`, it may be an array."""
        if self._setting.calendar.first is None:
            raise InputError("It reads `now.date`, which needs market.windows = false, or the study's `as_of`.")
        return self._setting.calendar.dates_at(self._state.time)

    @property
    def price(self) -> Array:
        """The underlying's price."""
        return _frozen(self._state.price)

    @property
    def minimum(self) -> Array:
        """The lowest price so far. The strategy's `factors` must name "minimum"."""
        return self.factor(MINIMUM)

    @property
    def rate(self) -> Level:
        """The interest rate, continuous and yearly."""
        return _frozen(self._state.rate)

    @property
    def dividend(self) -> Level:
        """The dividend yield, continuous and yearly."""
        return _frozen(self._state.dividend)

    @property
    def discount(self) -> Level:
        """What money now is worth at the start."""
        return _frozen(self._state.discount)

    @property
    def volatility(self) -> Level:
        """The yearly volatility of log returns that the view's model sees now, jumps included."""
        return np.sqrt(self._valuation.model.total_variance(self._valuation.seen(self._state)))

    @property
    def return_variance(self) -> float:
        """The yearly variance of simple returns under the view's model, which must know it ahead."""
        time = self._latest_tick_time()
        try:
            return self._valuation.model.process(False, time, time).variance
        except InputError:
            raise InputError(
                f'Its formula needs a variance that is known ahead, which the model "{self._valuation.model.word}" does'
                ' not have. Give it a `belief` with the model "gbm", "merton" or "kou".'
            ) from None

    def factor(self, name: str) -> Array:
        """Return something else that the market tracks, such as "implied_volatility" or "variance"."""
        if name not in self._state.factors:
            known = suggest(name, self._state.factors)
            raise InputError(
                f'The market has no factor "{name}". {known} A strategy\'s `factors` can ask for "minimum".'
            )
        level, shock = self._state.factors[name], self._setting.desk.marker.shock
        return _frozen(shock.of(level) if name == IMPLIED and shock != NO_SHOCK else level)

    def indicator(self, indicator: Indicator) -> Array:
        """Return one of the strategy's `indicators`, as of the latest step."""
        return self._mine(self._account.indicators[indicator])

    def defaulted(self, counterparty: str) -> Mask:
        """Flag the paths on which a counterparty has failed."""
        return ~self._mine(self._account.credit.alive[counterparty])

    # What we owe

    @property
    def time_left(self) -> Level:
        """Years to the contracts' next payment."""
        return np.maximum(self._setting.book.expiry - self._state.time, 0.0)

    @property
    def mean_time_left(self) -> Level:
        """Years to the contracts' next payments, averaged by their sizes, so that a small one counts for little."""
        return np.maximum(self._mine(self._setting.book.mean_expiry) - self._state.time, 0.0)

    @property
    def size(self) -> Level:
        """The units of the underlying that the contracts are written on, with like contracts netted."""
        return self._mine(self._subject.size)

    @property
    def holding(self) -> Array:
        """The units of the asset that the study's holdings come to now, after any reinvestment. Positive is long."""
        lines = [line for line in self._account.contracts if line.is_asset]
        return sum((self._mine(line.units) * line.claim.size for line in lines), np.zeros(len(self)))

    @property
    def notional(self) -> Array:
        """What `size` was worth at the start."""
        return self._mine(self._setting.notional)

    @property
    def value(self) -> Array:
        """The value of what we owe, in the money of the day."""
        return _frozen(self._marks().value)

    @property
    def delta(self) -> Array:
        """The units of `Setting.hedges` that offset what we owe. Under an LRM valuation, it is the LRM ratio."""
        return self._stacked(self._marks().ratios)

    @property
    def gamma(self) -> Array:
        """The change in `delta` for a rise of one in the price."""
        return self._stacked(self._greek("gamma"))

    @property
    def vega(self) -> Array:
        """The change in `value` for a rise of one, or 100 points, in the diffusion's volatility.

        Under a stochastic variance, it is to today's volatility with the long-run level fixed.
        """
        return self._stacked([self._greek("vega")])

    @property
    def theta(self) -> Array:
        """The change in `value` as a year passes, with the market standing still."""
        return self._stacked([self._greek("theta")])

    @property
    def rho(self) -> Array:
        """The change in `value` for a rise of one, or 100 points, in the interest rate."""
        return self._stacked([self._greek("rho")])

    @property
    def replication(self) -> list[Level]:
        """The units of each of `Setting.replication` that cover what we owe."""
        return [self._mine(replica.units) for replica in self._setting.book.replication()]

    def ratio(self, valuation: Valuation) -> Array:
        """Return the hedge under any valuation from `Setting.valuation`. It is `under(valuation).delta`."""
        return self.under(valuation).delta

    def delta_under(self, model: Model) -> Array:
        """Return another model's delta."""
        return self.ratio(self._setting.valuation(model))

    def black_scholes_delta(self, volatility: Level) -> Array:
        """Return the Black-Scholes delta at a yearly volatility: one number, or one for each path."""
        if not isinstance(volatility, np.ndarray):
            return self.delta_under(_black_scholes(volatility))
        if volatility.shape != (len(self),) or not (volatility >= 0).all():
            raise InputError(f"A volatility must be one number, or {len(self)} of them, and at least zero.")
        state = self._state.changed(factors=self._state.factors | {IMPLIED: np.array(volatility, dtype=float)})
        try:
            return View(self._account, state, self._subject).delta_under(_AT_GIVEN_VOLATILITY)
        except InputError as error:
            raise InputError(
                "It uses a volatility that differs from path to path, which works only for calls, puts and sums of them"
                " with no default of their own. Choose a strategy with one volatility."
            ) from error

    def exposures(self, years: Level) -> Array:
        """Return how what we owe, and then a unit of each instrument, moves with each of the model's shocks.

        The shape is (1 + instruments, shocks, paths). The shocks are independent, and scaled so that a sum of products
        over them is a covariance over the next `years`. They cover the diffusion, the variance and jumps, not defaults.
        """
        claims = [self._subject, *(hedge.claim for hedge in self._account.hedges)]

        def worth(state: State) -> Array:
            return np.array([self._marks_at(claim, state).value for claim in claims])

        return self._valuation.model.exposures(self._state, self._latest_tick_time(), years, worth)

    # What we hold

    @property
    def position(self) -> Array:
        """The units held now, positive for long."""
        return self._stacked([self._mine(hedge.units).copy() for hedge in self._account.hedges])

    @property
    def pnl(self) -> Array:
        """The P&L so far, at the marks, discounted to the start."""
        return self._mine(self._account.ledger.margin) - self.residual_loss

    @property
    def residual_loss(self) -> Array:
        """The rise in the cost process so far, discounted to the start: the margin made there, less `pnl`."""
        return -self._account.ledger.parts[:, self._state.indices].sum(axis=0)

    def half_spread(self, number: int = 0) -> float:
        """Return what a trade in one of the strategy's instruments now pays, as a share of its price."""
        return self._account.venue.frictions(self._account.hedges[number]).half_spread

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

    # The same view, with one thing changed

    def under(self, valuation: Valuation) -> View:
        """Return this view with its value, Greeks and volatility under a valuation from `Setting.valuation`."""
        return View(self._account, self._state, self._subject, valuation)

    def at_price(self, price: ArrayLike) -> View:
        """Return this view as it would be if the price jumped now, to one number or to one for each path."""
        state = self._state.repriced(np.array(np.broadcast_to(price, len(self)), dtype=float))
        return View(self._account, state, self._subject, self._valuation)

    def instrument(self, number: int) -> View:
        """Return this view with the value and Greeks of one unit, held long, of one of the strategy's instruments."""
        return View(self._account, self._state, self._account.hedges[number].claim, self._valuation)

    def _marks(self, greeks: Greeks = NO_GREEKS) -> Marks:
        return self._marks_at(self._subject, self._state, greeks)

    def _marks_at(self, claim: Claim, state: State, greeks: Greeks = NO_GREEKS) -> Marks:
        marks = self._setting.desk.marker.marks(claim, state, self._valuation, greeks)
        line = self._account.reinvested
        if line is None or claim is not self._setting.book:
            return marks
        # The book has the holding at its first size, and each strategy's cash has added to it or taken from it since.
        added = (self._mine(line.units) - 1) * line.claim.size
        return marks._replace(value=marks.value - added * state.price, ratios=(marks.ratios[0] - added,))

    def _greek(self, name: Greek) -> Any:
        return getattr(self._marks(frozenset([name])), name)

    def _latest_tick_time(self) -> float:
        grid = self._setting.grid
        return float(grid.times[grid.tick_before(float(np.min(self._state.time)))])

    def _mine(self, level: Any) -> Any:
        return _frozen(pick(level, self._state.rows))

    def _stacked(self, levels: Any) -> Array:
        arrays = [level if np.ndim(level) else np.full(len(self), level) for level in levels]
        return _frozen(arrays[0] if len(arrays) == 1 else np.array(arrays))
