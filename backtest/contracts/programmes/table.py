"""A book of calls and puts that is valued as one table, however many positions it has."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property

import numpy as np
from pydantic import Field

from backtest.contracts.base import Claim, Origination
from backtest.contracts.flows import Flow, Written
from backtest.contracts.programmes.base import Piece, PositionResults, Programme, ProgrammeClaim
from backtest.contracts.programmes.rows import OptionRows
from backtest.contracts.strikes import struck
from backtest.contracts.underlying import UNDERLYING
from backtest.errors import InputError
from backtest.market.grid import TimeGrid
from backtest.market.state import State
from backtest.models.options.base import OptionPricer
from backtest.models.options.many import BATCH, ManyOptions
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, Index, Level, pick


class Lines:
    """A table's rows with like ones netted. It is worked out once for a study, and shared by its blocks."""

    def __init__(self, rows: OptionRows) -> None:
        self.rows = rows
        self.net, self.line_of = rows.lines()
        given = ~np.isnan(rows.premium)
        #: For each line, the premiums that were stated, and the units that they were for.
        self.premium = np.bincount(self.line_of, np.where(given, rows.premium, 0.0))
        self.premium_units = np.bincount(self.line_of, np.where(given, rows.units, 0.0))
        self.has_premiums = bool(given.any())
        self.longest_life = float(np.max(self.net.expiry - self.net.start))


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
        return self.lines.longest_life

    def lives(self) -> tuple[Array, Array]:
        return self.lines.net.start, self.lines.net.expiry

    def one_way(self) -> bool:
        units = self.lines.rows.units
        return bool((units >= 0).all() or (units <= 0).all())

    def open(self, origin: Origination) -> Claim:
        if not origin.pricing.model.storable:
            raise InputError(f'Under "{origin.pricing.model.word}", an option with dates needs a `delivery`.')
        return OptionBookClaim(self, origin)


def _by_tick(times: Array, grid: TimeGrid) -> dict[int, Index]:
    """Return the places of some times, grouped by their ticks."""
    order = np.argsort(times, kind="stable")
    distinct, firsts = np.unique(times[order], return_index=True)
    groups: dict[int, Index] = {}
    for time, places in zip(distinct.tolist(), np.split(order, firsts[1:]), strict=True):
        if (tick := grid.tick_at(time)) > grid.last:
            break
        groups[tick] = np.concatenate([groups[tick], places]) if tick in groups else places
    return groups


class _Shelf:
    """The open lines whose terms are the same on every path, packed side by side so that a kernel can run along them.

    A line that expires leaves its place, with no units, to the next that is written. So a day's work grows with what
    changes, and not with what is open.
    """

    def __init__(self, lines: int) -> None:
        #: Rows of signs, expiries, strikes, units and sizes.
        self._terms = np.empty((5, lines))
        self._place_of = np.empty(lines, dtype=np.intp)
        self._free = np.empty(0, dtype=np.intp)
        self._used = 0

    def put(self, lines: Index, terms: Array) -> None:
        places, self._free = self._free[: len(lines)], self._free[len(lines) :]
        if more := len(lines) - len(places):
            places = np.concatenate([places, np.arange(self._used, self._used + more)])
            self._used += more
        self._place_of[lines], self._terms[:, places] = places, terms

    def remove(self, lines: Index) -> None:
        places = self._place_of[lines]
        self._terms[3:, places] = 0.0
        self._free = np.concatenate([self._free, places])
        if len(self._free) == self._used:
            self._free, self._used = self._free[:0], 0

    def options(self) -> ManyOptions | None:
        terms = self._terms[:, : self._used]
        return ManyOptions(terms[0], terms[1], terms[2, :, None], terms[3, :, None]) if self._used else None

    def size_and_life(self) -> tuple[float, float]:
        expiries, sizes = self._terms[1, : self._used], self._terms[4, : self._used]
        return float(sizes.sum()), float(sizes @ expiries)


class OptionBookClaim(ProgrammeClaim):
    """The table on a block: which lines are open, and the prices at which they were written.

    A line that is written at one price on every path is *fixed*. Any other *floats*: its strike and units are worked out
    from its tick's prices whenever they are needed, so that memory does not grow as lines x paths.
    """

    hedges = (UNDERLYING,)
    contract: OptionBook

    def __init__(self, contract: OptionBook, origin: Origination) -> None:
        self.contract, self._origin = contract, origin
        net = self._net = contract.lines.net
        self._to_write, self._to_expire = _by_tick(net.start, origin.grid), _by_tick(net.expiry, origin.grid)
        #: Each line's strike, which is NaN while it floats, and how many options one of its units is.
        self._strike, self._scale = net.strike.copy(), np.ones(len(net))
        self._is_open = np.zeros(len(net), dtype=bool)
        self._open_count = 0
        #: The lines that expire at the tick being settled, and what they pay.
        self._due, self._paid = np.empty(0, dtype=np.intp), np.zeros(len(origin.state))
        self._shelf = _Shelf(len(net))
        self._floating = np.empty(0, dtype=np.intp)
        self._written_at: dict[float, Array] = {}
        #: For each line, summed over the paths: its discounted mark when written, its payoff, and that first discount.
        self._detail = np.zeros((3, len(net))) if origin.keeps_detail else None
        if 0 in self._to_write:
            self.above_mark = self.write(0, origin.state).above_mark

    def options_under(self, valuation: Valuation) -> OptionPricer:
        """Return a valuation's pricer for any of the table's options."""
        if valuation.model.varies_in_time:
            return valuation.options(0.0, self.contract.dates()[-1])
        return valuation.options(0.0, self.contract.lines.longest_life)

    def open_options(self, state: State) -> Iterator[ManyOptions]:
        """Yield all that is open, on a state's paths."""
        if fixed := self._shelf.options():
            yield fixed
        if len(self._floating):
            yield from (options for _, options, _ in self._batches(self._floating, state))

    def expiring(self, after: float, until: float) -> OptionBookClaim:
        """Return a copy that holds just the open lines that expire between two times. It is only for marking."""
        part, net = copy(self), self._net
        part._is_open = self._is_open & (net.expiry > after) & (net.expiry <= until)
        part._floating, part._shelf = self._floating[part._is_open[self._floating]], _Shelf(len(net))
        part._shelve(np.flatnonzero(part._is_open & ~np.isnan(self._strike)))
        part.expired = not part._is_open.any()
        return part

    def _batches(self, lines: Index, state: State) -> Iterator[tuple[Index, ManyOptions, Array]]:
        """Yield some lines in groups, each with its options and with how many of them one of a line's units is."""
        net, most, fixed, floating = self._net, max(BATCH // len(state), 1), lines, lines[:0]
        if self._written_at:
            floats = np.isnan(self._strike[lines])
            fixed, floating = lines[~floats], lines[floats]
        for first in range(0, len(fixed), most):
            some = fixed[first : first + most]
            yield self._batch(some, self._strike[some][:, None], self._scale[some][:, None])
        for first in range(0, len(floating), most):
            some = floating[first : first + most]
            price = np.array([pick(self._written_at[time], state.rows) for time in net.start[some].tolist()])
            strike = struck(net.sign[some, None], net.moneyness[some, None], net.step[some, None], price)
            yield self._batch(some, strike, np.where(net.per_price[some, None], 1 / price, 1.0))

    def _batch(self, lines: Index, strike: Array, scale: Array) -> tuple[Index, ManyOptions, Array]:
        net = self._net
        return lines, ManyOptions(net.sign[lines], net.expiry[lines], strike, net.units[lines][:, None] * scale), scale

    def _values(self, lines: Index, state: State) -> Iterator[tuple[Index, Array]]:
        """Yield some lines in groups, with the pricing model's value of one of each's units, shaped (lines, paths)."""
        pricer = self.options_under(self._origin.marker.current(self._origin.pricing))
        for some, options, scale in self._batches(lines, state):
            yield some, scale * pricer.values(state, options)

    @property
    def expiry(self) -> float:  # type: ignore[override]
        return float(self._net.expiry.min(initial=np.inf, where=self._is_open))

    def _size_and_life(self) -> tuple[Level, Level]:
        size: Level
        timed: Level
        size, timed = self._shelf.size_and_life()
        for lines, options, scale in self._batches(self._floating, self._origin.state):
            sizes = np.abs(self._net.size[lines]) * scale.T
            size, timed = size + sizes.sum(axis=1), timed + sizes @ options.expiry
        return size, timed

    @property
    def size(self) -> Level:  # type: ignore[override]
        return self._size_and_life()[0]

    def size_times_expiry(self) -> Level:
        return self._size_and_life()[1]

    def writing_ticks(self) -> Sequence[int]:
        return list(self._to_write)

    def write(self, tick: int, state: State) -> Written:
        new = self._to_write.pop(tick)
        fixed, unset = new, np.isnan(self._strike[new])
        if unset.any():
            self._set_strikes(new[unset], state)
            fixed = new[~np.isnan(self._strike[new])]
        self._shelve(fixed)
        self._is_open[new] = True
        self._open_count += len(new)
        return self._premium_for(new, state)

    def _shelve(self, fixed: Index) -> None:
        net, scale = self._net, self._scale[fixed]
        units, sizes = net.units[fixed] * scale, np.abs(net.size[fixed]) * scale
        self._shelf.put(fixed, np.array([net.sign[fixed], net.expiry[fixed], self._strike[fixed], units, sizes]))

    def _set_strikes(self, lines: Index, state: State) -> None:
        net, price = self._net, float(state.price.min())
        if price <= 0:
            raise InputError(f"A strike by moneyness cannot be set from a price of {price:g}.")
        if state.price.max() == price:
            self._strike[lines] = struck(net.sign[lines], net.moneyness[lines], net.step[lines], price)
            self._scale[lines] = np.where(net.per_price[lines], 1 / price, 1.0)
        else:
            self._written_at |= dict.fromkeys(net.start[lines].tolist(), state.price)
            self._floating = np.concatenate([self._floating, lines])

    def _premium_for(self, new: Index, state: State) -> Written:
        table, mirrors = self.contract.lines, self.contract.mirrors
        marks: Level = 0.0
        above: Level = 0.0
        gross: Level = 0.0
        for lines, values in self._values(new, state):
            units = self._net.units[lines]
            marks = marks + units @ values
            if mirrors:
                gross = gross + np.abs(units) @ values
            elif table.has_premiums:
                above = above + table.premium[lines].sum() - table.premium_units[lines] @ values
            if self._detail is not None:
                discounts = state.discount + np.zeros(len(state))
                self._detail[0, lines], self._detail[2, lines] = values @ discounts, discounts.sum()
        return Written(marks + above, above, gross)

    def pieces(self, state: State, only_new: bool) -> list[Piece]:
        lines, found = np.flatnonzero(self._is_open), []
        if only_new:
            lines = lines[self._net.start[lines] == self._net.start[lines[-1]]]
        for some, values in self._values(lines, state):
            net, each = self._net, values[:, 0] / self._scale[some]
            columns = (
                net.sign[some],
                self._strike[some],
                net.expiry[some],
                net.units[some] * self._scale[some],
                each,
                each,
            )
            found += [Piece("call" if sign > 0 else "put", *row) for sign, *row in np.column_stack(columns).tolist()]
        return found

    def observe(self, state: State) -> None:
        self._due = self._to_expire.pop(self._origin.grid.tick_at(float(state.time)))
        self._paid = np.zeros(len(state))
        for lines, options, scale in self._batches(self._due, state):
            payoffs = scale * options.payoffs(state.price)
            self._paid += self._net.units[lines] @ payoffs
            if self._detail is not None:
                self._detail[1, lines] = payoffs @ (state.discount + np.zeros(len(state)))

    def payment(self, state: State) -> Flow:
        return Flow(self._paid, final=False)

    def renew(self, state: State) -> None:
        due = self._due
        self._is_open[due] = False
        self._open_count -= len(due)
        if self._written_at:
            due = due[~np.isnan(self._strike[due])]
            self._floating = self._floating[self._is_open[self._floating]]
            self._written_at = {time: self._written_at[time] for time in self._net.start[self._floating].tolist()}
        self._shelf.remove(due)
        self.expired = not self._open_count and not self._to_write

    def position_results(self, state: State) -> PositionResults:
        """Return each row's result, once a block that keeps detail has reached its last state."""
        assert self._detail is not None
        rows, line_of = self.contract.lines.rows, self.contract.lines.line_of
        closing = np.zeros(len(self._net))
        for lines, values in self._values(np.flatnonzero(self._is_open), state):
            closing[lines] = (values * state.discount).sum(axis=1)
        marks, payoffs, discounts = self._detail[:, line_of]
        paid = np.where(np.isnan(rows.premium), rows.units * marks, rows.premium * discounts)
        return PositionResults(
            rows.position, -paid, rows.units * payoffs, rows.units * closing[line_of], -rows.units * marks
        )
