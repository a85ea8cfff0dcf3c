"""The market's past moves, and today's market after each of them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from backtest.errors import InputError
from backtest.history.market import History
from backtest.market.state import IMPLIED, State
from backtest.market.volatility_shock import LEAST_SHARE
from backtest.models.base import Market, Model
from backtest.models.carry import CarryOnly
from backtest.models.implied import ImpliedVolatility
from backtest.numerics.compiled import Array, Index
from backtest.spec.wording import counted
from backtest.study.requests.risk import Risk

#: Observations a year, below which one observation is plainly more than a day.
_FEWEST_A_YEAR = 200
#: Days for which a daily series may go without a value: a weekend, and holidays that the prices do not share.
_LONGEST_BREAK = 5


def daily_history(market: Market) -> History:
    """Return a market whose daily moves are on record, and refuse any other."""
    if not isinstance(market, History):
        raise InputError(
            f'= "{market.word}" has no last date and no past moves to measure risk by. Use "history", with a file of'
            " prices. For the VaR of simulated paths to their horizon, use `backtest run`.",
            "market",
            "model",
        )
    if not market.with_past.loaded.values.index.normalize().is_unique:
        raise InputError(": a VaR needs one price a day. To average each day's, set daily = true.", "market")
    if market.frequency < _FEWEST_A_YEAR:
        problem = f": a VaR needs daily prices, and {market.loaded.name} has {market.frequency:g} a year."
        raise InputError(problem, "market")
    return market


def copies(state: State, count: int) -> State:
    """Return the state of a block of one path, so many times over. Every pricer takes each copy for that path."""
    return state.take(np.zeros(count, dtype=np.intp))


class Moves(NamedTuple):
    """Changes of the market, each over the same number of days. Arrays have shape (moves,)."""

    #: The observation at which each ends.
    ends: Index
    #: Simple returns or, where `in_money`, changes in the price.
    price: Array
    in_money: bool
    #: A share of the volatility, or what is added to it, and what is added to the rate. None where it is held fixed.
    volatility: Array | None
    rate: Array | None


class MarketRecord:
    """What a history has recorded of the price, and of the volatility and the rate where those move marks.

    It reaches back before `market.start`. A position in it counts observations from the first of the file.
    """

    def __init__(self, history: History, pricing: Model, request: Risk, fixed_rate: bool = False) -> None:
        whole = history.with_past
        self.dates = whole.loaded.values.index.to_numpy().astype("datetime64[D]")
        self._prices, self._pricing = whole.prices, pricing
        self._relative_volatility = request.volatility_moves == "relative"
        series = {key: joined.values for key, joined in whole.joined.items()}
        self.volatility = series.get(IMPLIED) if isinstance(pricing, ImpliedVolatility) else None
        self.rate = None if fixed_rate else series.get("rate")
        used = {IMPLIED: self.volatility, "rate": self.rate}
        self._in_gap = {
            key: joined.ages > max(_LONGEST_BREAK, 2 * joined.spacing)
            for key, joined in whole.joined.items()
            if used.get(key) is not None
        }
        self._known = np.ones(len(self.dates), dtype=bool)
        if self.volatility is not None:
            self._known &= self.volatility > 0
        if self.rate is not None:
            self._known &= np.isfinite(self.rate)

    def position(self, date: Any) -> int:
        """Return the position of one of its dates."""
        return int(np.searchsorted(self.dates, np.datetime64(date, "D")))

    def ends(self, now: int, days: int, count: int) -> Index:
        """Return where the last `count` moves over `days` end, up to `now`: fewer, if the record is too short."""
        ends = np.arange(max(now - count + 1, days), now + 1)
        return ends[self._known[ends] & self._known[ends - days]]

    def gap_doubts(self, first: int, last: int) -> list[str]:
        """Warn of each series that has a gap between two positions, as its moves there are not on record."""
        found = []
        for key, in_gap in self._in_gap.items():
            dates = self.dates[first : last + 1][(in_gap & self._known)[first : last + 1]]
            if len(dates):
                found.append(
                    f"The VaR looks back on a gap in market.{key}: its value is out of date on {counted(len(dates), 'date')},"
                    f" from {dates[0]} to {dates[-1]}. It stands still there and then leaps, so VaR and shortfall miss"
                    " what it really did."
                )
        return found

    def moves(self, ends: Index, days: int) -> Moves:
        """Return the moves over `days` that end at some positions."""
        before, after = self._prices[ends - days], self._prices[ends]
        in_money = not self._pricing.positive or min(before.min(), after.min()) <= 0
        if in_money and self._pricing.positive and not isinstance(self._pricing, CarryOnly):
            first = self.dates[np.concatenate([(ends - days)[before <= 0], ends[after <= 0]]).min()]
            raise InputError(
                f'reaches back to a price of zero or less, on {first}, which the pricing model "{self._pricing.word}"'
                " cannot have. Shorten it.",
                "risk",
                "lookback",
            )
        volatility = rate = None
        if self.volatility is not None:
            volatility = self.volatility[ends] - self.volatility[ends - days]
            if self._relative_volatility:
                volatility /= self.volatility[ends - days]
        if self.rate is not None:
            rate = self.rate[ends] - self.rate[ends - days]
        return Moves(ends, after - before if in_money else after / before - 1, in_money, volatility, rate)

    def scenarios(self, state: State, now: int, moves: Moves) -> State:
        """Return the market at `now` as it is, and then after each move, as the paths of one state. No time passes."""

        def after_none(changes: Array) -> Array:
            return np.concatenate([[0.0], changes])

        same = copies(state, len(moves.ends) + 1)
        if moves.in_money:
            rebasing = state.price[0] / self._prices[now] if self._prices[now] else 1.0
            moved = same.changed(log_price=None).repriced(same.price + rebasing * after_none(moves.price))
        else:
            moved = same.repriced(same.price * (1 + after_none(moves.price)))
        if moves.volatility is not None:
            level = same.factors[IMPLIED]
            added = after_none(moves.volatility) * (level if self._relative_volatility else 1.0)
            moved = moved.changed(factors=moved.factors | {IMPLIED: np.maximum(level + added, LEAST_SHARE * level)})
        if moves.rate is not None:
            moved = moved.changed(rate=same.rate + after_none(moves.rate))
        return moved


def fixed_volatility_doubt(history: History, pricing: Model) -> str:
    """Say why a VaR of options leaves out moves in volatility."""
    if history.implied_volatility:
        cause = f'options are marked by the model "{pricing.word}", which does not read market.implied_volatility'
        remedy = "Leave out [pricing]"
    else:
        cause, remedy = "the market has no series of it", "Give market.implied_volatility, such as the VIX,"
    return (
        f"VOLATILITY IS HELD FIXED in VaR and shortfall, because {cause}. They leave out all vega risk, which is often"
        f" most of the risk of hedged options. {remedy} to count it."
    )
