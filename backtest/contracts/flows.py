"""The cash that a claim moves at one of its dates."""

from __future__ import annotations

from typing import NamedTuple

from backtest.numerics.compiled import Array, Level


class Flow(NamedTuple):
    """Cash to the holder of one unit of a claim, in the money of the day, shaped (paths,)."""

    amount: Array
    #: Whether it ends the position. A hedge that rolls must then be bought again.
    final: bool = True


class Written(NamedTuple):
    """What a claim that is a whole programme takes on at a date. Amounts are for one unit of it, in the money of the day."""

    #: What its holder pays for the new contracts, and how much of that is above their marks.
    premium: Level
    above_mark: Level
    #: The value that a spread is charged on, if the programme is a hedge: bought and sold, added together.
    gross: Level = 0.0
