"""The `[sweep]`, `[reverse_stress]`, `[tune]` and `[solve]` tables of a study."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import product
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from backtest.errors import InputError
from backtest.results.statistics import MEASURES
from backtest.spec import Spec, suggest
from backtest.spec.base import show
from backtest.spec.files import locate
from backtest.spec.units import Amount, Count, Number, When, number, term

MAX_POINTS = 500
MAX_CANDIDATES = 100

#: Dotted study keys, and the values that each takes.
SweepGrid = dict[str, list[Any]]


def _measure(value: Any) -> str:
    if not isinstance(value, str) or value not in MEASURES:
        raise ValueError(f"is not a measure. {suggest(value, MEASURES)}")
    return value


def amount_of(value: Any) -> float | None:
    """Read a number with any unit, or return None for a word."""
    for read in (number, term):
        with suppress(ValueError):
            return read(value)
    return None


def _range(value: Any) -> tuple[float, float]:
    if isinstance(value, list | tuple) and len(value) == 2:
        low, high = map(amount_of, value)
        if low is not None and high is not None and low < high:
            return low, high
    raise ValueError("must be two numbers, the lower first: [0, 0.2].")


Measure = Annotated[str, PlainValidator(_measure)]
Range = Annotated[tuple[float, float], PlainValidator(_range)]


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield a table's values under dotted keys, since TOML reads a dotted key without quotes as nested tables."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def read_grid(table: Any) -> SweepGrid:
    """Read one `[sweep]` table: dotted study keys, each with the list of values to try."""
    if not isinstance(table, Mapping) or not table:
        raise InputError(f'= {show(table)} must be a table of keys and lists, such as "costs.spread" = [0, 0.001].')
    grid = {}
    for key, given in _flattened(table):
        values = given.tolist() if hasattr(given, "tolist") else given
        if not isinstance(values, list | tuple | range) or not values:
            raise InputError(f"= {show(given)} must be a list of the values to try.", key)
        if len(values) > MAX_POINTS:
            raise InputError(f"has {len(values):,} values, and the limit is {MAX_POINTS}.", key)
        grid[key] = [locate(value) for value in values] if key.endswith(".file") else list(values)
    return grid


def points(grids: tuple[SweepGrid, ...]) -> list[dict[str, Any]]:
    """Return every combination of each grid's values, with the last key changing fastest."""
    count = sum(math.prod(map(len, grid.values())) for grid in grids)
    if count > MAX_POINTS:
        raise InputError(f"has {count:,} points, and the limit is {MAX_POINTS}. Use fewer values.", "sweep")
    return [dict(zip(grid, values, strict=True)) for grid in grids for values in product(*grid.values())]


ShockKind = Literal["gap down", "gap up", "volatility", "implied volatility", "spread", "option spread"]


class ReverseStress(Spec):
    """Finds the smallest shock of each kind at which each strategy's loss passes a limit.

    Each kind is tried alone, then with each counterparty failing in it, and with all of them. All else is held fixed.
    """

    limit: Amount = Field(description="The loss that must not be passed, as a positive amount.")
    measure: Measure = Field(default="es_95", description='How the loss is measured. "mean" is the mean loss.')
    shocks: tuple[ShockKind, ...] | None = Field(
        default=None, min_length=1, description='The kinds to try. The default is all but "option spread".'
    )
    at: When | None = Field(default=None, description="When they strike. The default is halfway to the horizon.")
    paths: Count = Field(default=10_000, description="The search uses at most this many of the simulated paths.")


class Tune(Spec):
    """Chooses a strategy's parameter on one set of paths, and judges the choice on another."""

    strategy: str = Field(description="The strategy's name.")
    parameter: str = Field(description='One of its keys, such as "band", "every" or "hedge_ratio".')
    values: tuple[Any, ...] | None = Field(
        default=None, min_length=2, max_length=MAX_CANDIDATES, description="The values to try."
    )
    between: Range | None = Field(default=None, description="In place of `values`: the range to search.")
    objective: Measure = Field(default="es_95", description='The measure to lower or, for "mean", to raise.')

    def model_post_init(self, context: Any) -> None:
        if (self.values is None) == (self.between is None):
            raise InputError("or `between` must be given, and not both.", "values")

    @property
    def key(self) -> str:
        """The dotted study key of the parameter."""
        return f"strategy.{self.strategy}.{self.parameter}"


class Solve(Spec):
    """Finds the value of a numeric key at which a measure of one strategy's P&L meets a target."""

    key: str = Field(description='A dotted study key, such as "contract.premium" or "contract.cap".')
    strategy: str = Field(description="The name of the strategy whose P&L is measured.")
    measure: Measure = Field(default="mean", description='What must meet the target, such as "mean" or "es_99".')
    target: Number = Field(default=0.0, description="Its wanted value. VaR and shortfall are positive for a loss.")
    between: Range | None = Field(
        default=None, description="The range to search. The default widens from the study's own value."
    )
