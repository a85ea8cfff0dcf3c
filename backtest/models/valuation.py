"""A way to value claims, with the tables that it has built."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from backtest.market.state import State
from backtest.market.volatility_shock import NO_SHOCK, VolatilityShock
from backtest.models.base import Model
from backtest.models.options import OPTION_PRICERS
from backtest.models.options.base import AtChangedState, OptionPricer
from backtest.models.options.leg import Leg

T = TypeVar("T")


class Valuation:
    """A model's prices and deltas or, with `lrm`, its locally risk-minimising values and hedge ratios.

    A strategy gets one from `Setting.valuation`, and passes it to `View.under` or `View.ratio`. One is made for a study
    and shared by its blocks, so whatever it builds is built once.

    >>> import backtest as bt
    >>> class Cautious(bt.Strategy):
    ...     def target(self, now):
    ...         high_volatility = now.setting.valuation(bt.GBM(volatility="40%"))
    ...         return now.under(high_volatility).delta
    >>> study = bt.Study(market=bt.GBM(volatility="20%"), contract=bt.Call(strike=100, maturity="1m"), paths=10)
    >>> bt.run(study.replace(strategy=Cautious())).strategies
    ['Cautious']
    """

    def __init__(
        self, model: Model, lrm: bool = False, is_belief: bool = False, shock: VolatilityShock = NO_SHOCK
    ) -> None:
        self.model = model
        self.lrm = lrm
        #: Whether it stays as it is when the market's implied volatilities move, as a strategy's own model does.
        self.is_belief = is_belief
        #: The move of implied volatilities that it already allows for.
        self.shock = shock
        self._is_refit = False
        self._built: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    @property
    def excess_return(self) -> float:
        """The expected return a year above the interest rate, as its model believes it."""
        return self.model.excess_return

    def once(self, key: Hashable, build: Callable[[], T]) -> T:
        """Return what `build` gives, calling it only the first time that this key is asked for in the study."""
        if key not in self._built:
            with self._lock:
                if key not in self._built:
                    self._built[key] = build()
        return self._built[key]

    def options(self, start: float, expiry: float) -> OptionPricer:
        """Return what values calls and puts that run between two times, in years."""
        return self.once((start, expiry), lambda: self._option_pricer(start, expiry))

    def _option_pricer(self, start: float, expiry: float) -> OptionPricer:
        make = OPTION_PRICERS.find(Leg, type(self.model))
        assert make is not None
        pricer = make(self.model, self.lrm, start, expiry)
        return pricer if self.shock == NO_SHOCK else AtChangedState(pricer, self.seen)

    def seen(self, state: State) -> State:
        """Return a state as its model reads it, after any shock to a volatility that the state holds."""
        return state if self.shock == NO_SHOCK else self.model.shocked_state(state, self.shock)

    def after(self, shock: VolatilityShock) -> Valuation:
        """Return the valuation that follows a move of the market's implied volatilities. A belief does not follow."""
        if self.is_belief:
            return self
        return self.once(("shock", shock), lambda: (Valuation(self.model.shocked(shock), self.lrm, True, shock),))[0]

    def refitted(self, first: Model, latest: Model) -> Valuation:
        """Return the valuation that follows the pricing model from its `first` fit to a later one. A belief does not."""
        if self.is_belief or self._is_refit:
            return self

        def build() -> tuple[Valuation]:
            own_drift = {} if self.model is first else {"drift": latest.rate + self.excess_return}
            valuation = Valuation(latest.model_copy(update=own_drift), self.lrm)
            valuation._is_refit = True
            return (valuation,)

        return self.once(("refit", latest), build)[0]

    def with_model(self, model: Model) -> Valuation:
        """Return the same way of valuing under a variant of its model, such as one with a bumped volatility."""
        if model is self.model:
            return self
        # In a tuple, so that its doubts, which are not the study's, stay out of `warnings`.
        return self.once(model, lambda: (Valuation(model, self.lrm, True, self.shock),))[0]

    def warnings(self) -> list[str]:
        """Return the model's doubts, and those of the tables built so far."""
        doubts = [warning for built in list(self._built.values()) for warning in getattr(built, "warnings", ())]
        return self.model.warnings(self.lrm) + doubts


class Valuations(dict[tuple[Model, bool, bool], Valuation]):
    """One valuation for each (model, lrm, is_belief) of a study, made when it is first asked for."""

    def __missing__(self, key: tuple[Model, bool, bool]) -> Valuation:
        return self.setdefault(key, Valuation(*key))
