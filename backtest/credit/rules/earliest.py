"""Several ways to default."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field, PlainValidator

from backtest.credit.rules import parse_rule
from backtest.credit.rules.base import DefaultRule, Killing, Watch, WatchContext
from backtest.market.events import Jump, Move
from backtest.market.state import State
from backtest.numerics.compiled import Level, Mask


class Earliest(DefaultRule):
    """Default as soon as any of several rules says so."""

    tag = ("kind", "earliest")

    rules: tuple[Annotated[DefaultRule, PlainValidator(parse_rule)], ...] = Field(
        min_length=1, description="The rules, each a table with its `kind`."
    )

    def watch(self, context: WatchContext) -> Watch:
        return _Any([rule.watch(context.part(number)) for number, rule in enumerate(self.rules)])

    def factors(self) -> frozenset[str]:
        return frozenset().union(*(rule.factors() for rule in self.rules))

    def survival(self, time: Level) -> Level | None:
        chances = [chance for rule in self.rules if (chance := rule.survival(time)) is not None]
        return math.prod(chances) if len(chances) == len(self.rules) else None

    def intensity_at(self, time: Level) -> Level:
        return sum(rule.intensity_at(time) for rule in self.rules)

    def lowest_start(self) -> float:
        return max(rule.lowest_start() for rule in self.rules)

    def can_fail_in_gap(self, fall: float, price: float) -> bool:
        return any(rule.can_fail_in_gap(fall, price) for rule in self.rules)

    def add_to(self, killing: Killing) -> None:
        for rule in self.rules:
            rule.add_to(killing)

    def describe(self) -> str:
        return ", or ".join(rule.describe() for rule in self.rules)


class _Any(Watch):
    """Passes every event to the watch of each rule, and reports the defaults of them all."""

    def __init__(self, watches: list[Watch]) -> None:
        self._watches = watches

    def during(self, move: Move, alive: Mask) -> Sequence[State]:
        return [state for watch in self._watches for state in watch.during(move, alive)]

    def at(self, jump: Jump, alive: Mask) -> Mask | None:
        hits = [hit for watch in self._watches if (hit := watch.at(jump, alive)) is not None]
        return np.any(hits, axis=0) if hits else None

    def log_weight(self) -> Level:
        return sum(watch.log_weight() for watch in self._watches)
