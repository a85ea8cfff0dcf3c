"""A book of calls and puts that is valued as one table, however many positions it has."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pydantic import Field

from backtest.contracts.base import Claim, Flow, Origination, Written
from backtest.contracts.programmes.base import Piece, PositionResults, Programme, ProgrammeClaim
from backtest.contracts.programmes.rows import OptionRows
from backtest.contracts.strikes import struck
from backtest.contracts.underlying import UNDERLYING
from backtest.errors import InputError
from backtest.market.grid import INSTANT
from backtest.market.state import State
from backtest.models.options.leg import CALL, PUT
from backtest.numerics.compiled import Array, Index, Level, pick

#: Options x paths that are valued in one call: enough to hide Python's share, and few enough to stay in the cache.
_BATCH = 32_768


class Lines:
    """A table's rows with like ones netted. It is worked out once for a study, and shared by its blocks."""

    def __init__(self, rows: OptionRows) -> None:
        self.rows = rows
        self.net, self.line_of = rows.lines()
        given = ~np.isnan(rows.premium)
        #: For each line, the premiums that were stated, and the units that they were for.
        self.premium = np.bincount(self.line_of, np.where(given, rows.premium, 0.0))
        self.premium_units = np.bincount(self.line_of, np.where(given, rows.units, 0.0))
        self.has_premium = np.bincount(self.line_of, given) > 0


class OptionBook(Programme):
    """Calls and puts with their own dates. Like positions are netted, and all are valued by one kernel."""

    lines: Lines = Field(description="The options.")

    @cached_property
    def _dates(self) -> list[float]:
        return np.unique(self.lines.net.expiry).tolist()

    def dates(self) -> Sequence[float]:
        return self._dates

    def writing_times(self) -> Sequence[float]:
        return np.unique(self.lines.net.start).tolist()

    def longest_life(self) -> float:
        return float(np.max(self.lines.net.expiry - self.lines.net.start))

    def one_way(self) -> bool:
        units = self.lines.rows.units
        return bool((units >= 0).all() or (units <= 0).all())

    def open(self, origin: Origination) -> Claim:
        if not origin.pricing.model.storable:
            raise InputError(f'Under "{origin.pricing.model.word}", an option with dates needs a `delivery`.')
        return OptionBookClaim(self, origin)


class Batch(NamedTuple):
    """Some lines of one sign. `strike` and `units` have shape (lines, 1), or (lines, paths) where paths differ."""

    lines: Index
    sign: float
    expiry: Array
    strike: Array
    units: Array


class OptionBookClaim(ProgrammeClaim):
    """The table on a block: which lines are open, and the prices at which they were written."""

    hedges = (UNDERLYING,)
    contract: OptionBook

    def __init__(self, contract: OptionBook, origin: Origination) -> None:
        self.contract, self._origin = contract, origin
        net = self._net = contract.lines.net
        #: Lines are in order of writing, so each tick writes a range of them.
        times, firsts = np.unique(net.start, return_index=True)
        ends = [*firsts[1:], len(net)]
        self._to_write = {origin.grid.tick_at(t): np.arange(a, b) for t, a, b in zip(times, firsts, ends, strict=True)}
        # Lines that are written at one price on every path have their terms fixed in these. The others keep NaN for
        # a strike, and look up the prices of their tick.
        self._strike, self._scale = net.strike.copy(), np.ones(len(net))
        self._written_at: dict[float, Array] = {}
        self._detail = np.zeros((3, len(net))) if origin.keeps_detail else None
        self._set_open(np.empty(0, dtype=np.intp))
        if 0 in self._to_write:
            self.above_mark = self.write(0, origin.state).above_mark

    def _set_open(self, lines: Index) -> None:
        self.open_lines, self._expiries = lines, self._net.expiry[lines]
        self.expiry = float(self._expiries.min(initial=np.inf))
        self.expired = not len(lines) and not self._to_write
        self._whole_block: list[Batch] | None = None
        self.__dict__.pop("_size_and_life", None)
        if self._written_at:
            in_use = set(self._net.start[lines].tolist())
            self._written_at = {time: price for time, price in self._written_at.items() if time in in_use}

    def _prices_at_writing(self, lines: Index, state: State) -> Array:
        return np.array([pick(self._written_at[time], state.rows) for time in self._net.start[lines].tolist()])

    def batches(self, state: State, lines: Index | None = None) -> Iterator[Batch]:
        """Yield some lines, by default all that are open, in groups that can be valued in one call on a state's paths."""
        if lines is not None or state.rows is not None or self._written_at:
            yield from self._batches(state, self.open_lines if lines is None else lines)
            return
        if self._whole_block is None:
            self._whole_block = list(self._batches(state, self.open_lines))
        yield from self._whole_block

    def _batches(self, state: State, lines: Index) -> Iterator[Batch]:
        net, most = self._net, max(_BATCH // len(state), 1)
        is_call = net.sign[lines] > 0
        for sign, own in ((CALL, lines[is_call]), (PUT, lines[~is_call])):
            floats = np.isnan(self._strike[own]) if self._written_at else None
            fixed = own if floats is None else own[~floats]
            for first in range(0, len(fixed), most):
                some = fixed[first : first + most]
                units = net.units[some] * self._scale[some]
                yield Batch(some, sign, net.expiry[some], self._strike[some][:, None], units[:, None])
            floating = own[:0] if floats is None else own[floats]
            for first in range(0, len(floating), most):
                some = floating[first : first + most]
                price = self._prices_at_writing(some, state)
                strike = struck(sign, net.moneyness[some, None], net.step[some, None], price)
                units = net.units[some, None] / np.where(net.per_price[some, None], price, 1.0)
                yield Batch(some, sign, net.expiry[some], strike, units)

    def _per_unit(self, batch: Batch, amounts: Array, state: State) -> Array:
        """Turn amounts for one option, shaped (lines, paths), into amounts for one of each line's `units`."""
        lines = batch.lines
        if batch.strike.shape[1] == 1:
            return amounts * self._scale[lines, None]
        return amounts / np.where(self._net.per_price[lines, None], self._prices_at_writing(lines, state), 1.0)

    def _values(self, lines: Index, state: State) -> Iterator[tuple[Batch, Array]]:
        """Yield batches, each with the pricing model's value for one of each line's `units`, shaped (lines, paths)."""
        pricer = self._origin.marker.pricer(self, self._origin.pricing)
        for batch in self._batches(state, lines):
            yield batch, self._per_unit(batch, pricer.unit_values(batch, state), state)  # type: ignore[attr-defined]

    @cached_property
    def _size_and_life(self) -> tuple[Level, Level]:
        net, lines, whole = self._net, self.open_lines, self._origin.state
        sizes = np.abs(net.size[lines]) * self._scale[lines]
        floats = np.isnan(self._strike[lines]) & net.per_price[lines]
        size: Level = float(sizes[~floats].sum())
        timed: Level = float(sizes[~floats] @ self._expiries[~floats])
        for line, each in zip(lines[floats], sizes[floats], strict=True):
            own = each / self._prices_at_writing(np.array([line]), whole)[0]
            size, timed = size + own, timed + own * net.expiry[line]
        return size, timed

    @property
    def size(self) -> Level:  # type: ignore[override]
        return self._size_and_life[0]

    def size_times_expiry(self) -> Level:
        return self._size_and_life[1]

    def writing_ticks(self) -> Sequence[int]:
        return list(self._to_write)

    def write(self, tick: int, state: State) -> Written:
        new, net = self._to_write.pop(tick), self._net
        floating = new[np.isnan(self._strike[new])]
        if len(floating) and state.price.min() <= 0:
            raise InputError(f"A strike by moneyness cannot be set from a price of {state.price.min():g}.")
        if len(floating) and np.ptp(state.price) == 0:
            price = float(state.price[0])
            self._strike[floating] = struck(net.sign[floating], net.moneyness[floating], net.step[floating], price)
            self._scale[floating] = np.where(net.per_price[floating], 1 / price, 1.0)
        elif len(floating):
            self._written_at[float(net.start[new[0]])] = state.price
        self._set_open(np.concatenate([self.open_lines, new]))
        return self._premium_for(new, state)

    def _premium_for(self, new: Index, state: State) -> Written:
        lines, mirrors = self.contract.lines, self.contract.mirrors
        marks, above, gross = np.zeros((3, len(state)))
        for batch, values in self._values(new, state):
            units = self._net.units[batch.lines]
            marks += units @ values
            gross += np.abs(units) @ values
            if not mirrors and lines.has_premium[batch.lines].any():
                above += lines.premium[batch.lines].sum() - lines.premium_units[batch.lines] @ values
            if self._detail is not None:
                self._detail[0, batch.lines] = (values * state.discount).sum(axis=1)
                self._detail[2, batch.lines] = np.broadcast_to(state.discount, len(state)).sum()
        return Written(marks + above, above, gross)

    def pieces(self, state: State, only_new: bool) -> list[Piece]:
        lines, found = self.open_lines, []
        if only_new:
            lines = lines[self._net.start[lines] == self._net.start[lines[-1]]]
        for batch, values in self._values(lines, state):
            name, each = "call" if batch.sign == CALL else "put", values[:, 0] / self._scale[batch.lines]
            columns = batch.strike[:, 0], batch.expiry, batch.units[:, 0], each, each
            found += [Piece(name, *row) for row in np.column_stack(columns).tolist()]
        return found

    def _due(self, state: State) -> Index:
        return self.open_lines[self._expiries <= state.time + INSTANT]

    def payment(self, state: State) -> Flow:
        amount = np.zeros(len(state))
        for batch in self._batches(state, self._due(state)):
            amount += (batch.units * np.maximum(batch.sign * (state.price - batch.strike), 0.0)).sum(axis=0)
        return Flow(amount, final=False)

    def renew(self, state: State) -> None:
        for batch in self._batches(state, self._due(state)) if self._detail is not None else ():
            payoffs = self._per_unit(batch, np.maximum(batch.sign * (state.price - batch.strike), 0.0), state)
            self._detail[1, batch.lines] = (payoffs * state.discount).sum(axis=1)  # type: ignore[index]
        self._set_open(self.open_lines[self._expiries > state.time + INSTANT])

    def position_results(self, state: State) -> PositionResults:
        """Return each row's result, once a block that keeps detail has reached its last state."""
        assert self._detail is not None
        rows, line_of = self.contract.lines.rows, self.contract.lines.line_of
        closing = np.zeros(len(self._net))
        for batch, values in self._values(self.open_lines, state):
            closing[batch.lines] = (values * state.discount).sum(axis=1)
        marks, payoffs, discounts = self._detail[:, line_of]
        paid = np.where(np.isnan(rows.premium), rows.units * marks, rows.premium * discounts)
        return PositionResults(rows.position, -paid, rows.units * payoffs, rows.units * closing[line_of])
