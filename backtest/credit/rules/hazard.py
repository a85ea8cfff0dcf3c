"""Default at a random time, with an intensity that may depend on time, price and the running minimum."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from backtest.credit.rules.base import DefaultRule, Killing, Timer, Watch, WatchContext
from backtest.errors import InputError
from backtest.market.events import Move
from backtest.market.state import MINIMUM, State
from backtest.numerics.compiled import Array, Level, Mask, pick
from backtest.spec.units import CreditSpread, NonNegative, Positive, Probability, Term, read_as

_FORM_KEYS = {"exp-gap": {"gap_decay"}, "inverse-gap": {"gap_decay", "gap_offset"}, "exp-price": {"price_decay"}}


def _curve(kind: Any, callables: bool = False) -> PlainValidator:
    """Return a validator for one level of the field type `kind`, or a term structure of them, or maybe a function."""

    def read(value: Any) -> Any:
        if value is None or (callables and callable(value)):
            return value
        if not isinstance(value, list | tuple):
            return read_as(kind, value)
        if not value or not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in value):
            raise ValueError('must be a number, or pairs of a time and the level until then: [["1y", 0.02], ...].')
        pairs = tuple((read_as(Term, until), read_as(kind, level)) for until, level in value)
        if any(early[0] >= late[0] for early, late in pairwise(pairs)):
            raise ValueError("must list its times in rising order.")
        return pairs

    return PlainValidator(read)


class Hazard(DefaultRule):
    """Default at a random time, at an intensity a year that may depend on time and on prices.

    The intensity is `intensity` times a form in the price x and its running minimum y.
    "exp-gap" is exp(-gap_decay (x - y)), "inverse-gap" is 1 / (gap_decay (x - y) + gap_offset), and "exp-price" is
    exp(-price_decay x). With none of those keys, default is independent of prices.
    """

    tag = ("kind", "hazard")
    dependent_keys: ClassVar[dict[str, tuple[str, ...]]] = {"credit_spread": ("spread_recovery",)}

    intensity: Annotated[Any, _curve(NonNegative, callables=True)] = Field(
        default=None,
        description='Defaults a year: a number; a term structure, [["1y", 0.02], ["5y", 0.03]], whose last level'
        " runs on; or from Python a function of arrays (time, price, minimum).",
    )
    credit_spread: Annotated[Any, _curve(CreditSpread)] = Field(
        default=None,
        description="In place of `intensity`: a spread, or forward spreads, equal to intensity x (1 - recovery).",
    )
    spread_recovery: Probability | None = Field(
        default=None,
        lt=1,
        description="The recovery rate that `credit_spread` assumes. A counterparty's own is the default.",
    )
    form: Literal["exp-gap", "inverse-gap", "exp-price"] | None = Field(
        default=None, description="The dependence on prices. The default follows from the keys given."
    )
    gap_decay: NonNegative | None = Field(default=None, description="Per unit of price above the running minimum.")
    gap_offset: Positive | None = Field(default=None, description='The constant of "inverse-gap".')
    price_decay: NonNegative | None = Field(default=None, description="Per unit of price.")

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.intensity is None) == (self.credit_spread is None):
            raise InputError("or `credit_spread` must be given, and not both.", "intensity")
        if self.credit_spread is not None and self.spread_recovery is None:
            raise InputError("is missing. A credit spread implies an intensity only with it.", "spread_recovery")
        if self._keys and self._keys not in _FORM_KEYS.values():
            raise InputError(": give gap_decay, or gap_decay with gap_offset, or price_decay.")
        if self.form and _FORM_KEYS[self.form] != self._keys:
            raise InputError(f'= "{self.form}" takes {" and ".join(sorted(_FORM_KEYS[self.form]))}.', "form")
        return self

    @cached_property
    def _keys(self) -> set[str]:
        return {key for key in ("gap_decay", "gap_offset", "price_decay") if getattr(self, key) is not None}

    @cached_property
    def _pieces(self) -> tuple[Array, Array, Array]:
        """The start of each constant piece, its intensity, and the integrated intensity up to its start."""
        given = self.intensity if self.credit_spread is None else self.credit_spread
        untils, levels = np.array(given if isinstance(given, tuple) else [(1.0, given)], dtype=float).T
        if self.credit_spread is not None:
            levels = levels / (1 - (self.spread_recovery or 0.0))
        starts = np.concatenate([[0.0], untils[:-1]])
        return starts, levels, np.concatenate([[0.0], np.cumsum(levels[:-1] * np.diff(starts))])

    @property
    def independent(self) -> bool:
        """Whether default is independent of prices."""
        return not (callable(self.intensity) or self.gap_decay or self.gap_offset or self.price_decay)

    def integrated(self, time: Level) -> Any:
        """Return the integral of the term structure of intensities up to a time in years."""
        starts, levels, before = self._pieces
        piece = np.searchsorted(starts, time, side="right") - 1
        return before[piece] + levels[piece] * (time - starts[piece])

    def intensity_at(self, time: Level) -> Level:
        starts, levels, _ = self._pieces
        return levels[np.searchsorted(starts, time, side="right") - 1]

    def survival(self, time: Level) -> Level | None:
        return np.exp(-self.integrated(time)) if self.independent else None

    def shape(self, time: Level, price: Array, minimum: Array) -> Array:
        """Return the part of the intensity that is not a term structure, shaped as `price` and `minimum` broadcast."""
        shape = np.ones(np.broadcast_shapes(np.shape(price), np.shape(minimum)))
        if self.gap_decay is not None:
            gap = self.gap_decay * (price - minimum)
            shape = 1 / (gap + self.gap_offset) if self.gap_offset else np.exp(-gap)
        elif self.price_decay:
            shape *= np.exp(np.minimum(-self.price_decay * price, 700))
        if callable(self.intensity):
            return shape * self._call(time, price, minimum, shape.shape)
        return shape

    def _call(self, time: Level, price: Array, minimum: Array, shape: tuple[int, ...]) -> Array:
        try:
            given = np.broadcast_to(np.asarray(self.intensity(time, price.copy(), minimum.copy()), dtype=float), shape)
        except Exception as error:
            raise InputError(f"The intensity function failed with {type(error).__name__}: {error}") from error
        if not (np.isfinite(given) & (given >= 0)).all():
            raise InputError("The intensity function returned a negative or non-finite number.")
        return given

    def factors(self) -> frozenset[str]:
        return frozenset([MINIMUM] if callable(self.intensity) or self.gap_decay else [])

    def watch(self, context: WatchContext) -> Watch:
        # A path defaults once its integrated intensity passes this exponential draw.
        budget = -np.log(context.stream("hazard").uniforms(context.paths, 0)[0]) / context.boost
        if not self.independent:
            return _Integrator(self, budget, context)
        starts, levels, before = self._pieces
        piece = np.searchsorted(before, budget) - 1
        with np.errstate(divide="ignore", over="ignore"):
            times = starts[piece] + (budget - before[piece]) / levels[piece]
        return _Countdown(times, budget, self.integrated(context.horizon), context)

    def add_to(self, killing: Killing) -> None:
        def intensity(time: Level, price: Array, minimum: Array) -> Array:
            level = 1.0 if callable(self.intensity) else self.intensity_at(time)
            return level * self.shape(time, price, minimum)

        killing.hazards.append(intensity)

    def describe(self) -> str:
        if callable(self.intensity):
            return "at an intensity given by a function"
        _, intensities, _ = self._pieces
        levels = ", then ".join(f"{level:.4g}" for level in intensities)
        if self.independent:
            return f"at an intensity of {levels} a year, whatever prices do"
        if self.gap_offset:
            form = f"/ ({self.gap_decay:g} (price - minimum) + {self.gap_offset:g})"
        elif self.gap_decay:
            form = f"x exp(-{self.gap_decay:g} (price - minimum))"
        else:
            form = f"x exp(-{self.price_decay:g} price)"
        return f"at an intensity of {levels} {form} a year"


def _log_weight(budget: Array, spent: Level, boost: float) -> Level:
    """A path defaults once it has spent its budget of integrated intensity, which is exponential with mean 1 / boost."""
    return (boost - 1) * np.minimum(budget, spent) - np.log(boost) * (budget <= spent)


class _Countdown(Timer):
    """The watch of a hazard that is independent of prices, whose default times are known from the start."""

    def __init__(self, times: Array, budget: Array, spent: float, context: WatchContext) -> None:
        super().__init__(times, context.stream("hazard point"))
        self._budget, self._spent, self._boost = budget, spent, context.boost

    def log_weight(self) -> Level:
        return _log_weight(self._budget, self._spent, self._boost)


class _Integrator(Watch):
    """Spends each path's exponential budget by the trapezoid rule, so its error shrinks with the step."""

    def __init__(self, rule: Hazard, budget: Array, context: WatchContext) -> None:
        self._rule = rule
        self._drawn, self._budget, self._boost = budget, budget.copy(), context.boost
        self._stream = context.stream("hazard point")

    def log_weight(self) -> Level:
        return _log_weight(self._drawn, self._drawn - self._budget, self._boost)

    def _shape(self, state: State) -> Array:
        return self._rule.shape(state.time, state.price, state.factors.get(MINIMUM, state.price))

    def during(self, move: Move, alive: Mask) -> Sequence[State]:
        rule, start, end = self._rule, move.start, move.end
        length = end.time - start.time
        weight = length if callable(rule.intensity) else rule.integrated(end.time) - rule.integrated(start.time)
        spent = weight * (self._shape(start) + self._shape(end)) / 2
        rows = slice(None) if end.rows is None else end.rows
        budget = self._budget[rows].copy()
        self._budget[rows] = budget - spent
        where = np.flatnonzero((spent >= budget) & alive)
        if not len(where):
            return ()
        times = pick(start.time, where) + pick(length, where) * budget[where] / spent[where]
        return [move.between(where, times, self._stream)]
