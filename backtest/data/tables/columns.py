"""Which column holds the prices, or the losses."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import permutations

import numpy as np

from backtest.data.tables.layout import Layout, row_kinds
from backtest.data.text import words
from backtest.data.text.messages import Notes, listed, option, quoted
from backtest.data.text.numbers import plain_numbers
from backtest.errors import InputError

_ROLES = ("an adjusted close", "the close", "the settlement price", "the last price", "the price")
FOLLOWS_THE_CLOSE = "it follows the close of open, high, low and close, as an adjusted close does"
_PRICE_WORDS = words.ADJUSTED | words.CLOSE | words.SETTLE | words.LAST | words.PRICE | words.POWER_PRICE
_MONEY = re.compile(r"[$£¥€]|/ ?[mk]wh")
_QUANTITY = re.compile(r"demand|load|generation|volume|interest\b|strike|position|date|days|size|(?<![/\w])[mkg]wh?\b")


def _role(layout: Layout, column: int) -> int | None:
    """The place in _ROLES of what a heading names."""
    named = set(layout.words(column))
    if _is_something_else(layout, column) or named & (words.DATE | words.TIME) - {"day"}:
        return None
    # "JKSE.Adjusted" is a close, but "Seasonally adjusted" is not.
    a_close = named & (words.CLOSE | words.PRICE | words.LAST) or (len(named) <= 2 and "seasonally" not in named)
    remarks = set(words.tokens(" ".join(re.findall(r"\(.*\)", layout.headings[column]))))
    if a_close and words.ADJUSTED & (named | remarks) and not (named | remarks) & {"un", "non", "not"}:
        return 0
    for role, vocabulary in enumerate((words.CLOSE, words.SETTLE, words.LAST), 1):
        if named & vocabulary:
            return role
    # "Gold price" beside "Silver" is one series among several.
    return 4 if named & words.PRICE and named <= words.PRICE | words.QUALIFIERS else None


def _is_something_else(layout: Layout, column: int) -> bool:
    named = set(layout.words(column))
    if {"total", "return"} <= named:
        named -= {"return"}
    if named & words.ADJUSTED and named & (words.CLOSE | words.PRICE):
        named -= {"split", "splits", "dividend", "dividends"}
    return bool(named & (words.NOT_THE_CLOSE | words.NOT_A_PRICE | {"%"}))


def _is_counter(layout: Layout, column: int) -> bool:
    """Row numbers, as pandas and R write them."""
    if set(layout.words(column)) - {"index", "idx", "row", "n", "no", "nr", "obs", "x", "t"} or column > 0:
        return False
    values = plain_numbers(layout.table.column(column, layout.rows[:200]))
    steps = np.diff(values[~np.isnan(values)])
    return len(steps) > 0 and bool(np.mean(np.abs(steps) == 1) > 0.8)


def _undecided(layout: Layout, what: str, columns: list[int]) -> InputError:
    if not columns:
        return layout.error(f"no column holds {what}. The columns are {listed(map(quoted, layout.names))}.")
    if len(columns) == 1:
        return layout.error(
            f"the only column of numbers is {quoted(layout.names[columns[0]])}, which does not seem to hold {what}. "
            f"To read it all the same, use {option('column', layout.names[columns[0]])}."
        )
    return layout.error(
        f"it is not evident which column holds the {what}: {listed((quoted(layout.names[c]) for c in columns), 40)}. "
        f"Name one ({option('column', _likeliest(layout, what, columns))})."
    )


def _likeliest(layout: Layout, what: str, columns: list[int]) -> str:
    """Return the name of the column to suggest, or "NAME" if each seems to be something else."""
    wanted = words.LOSS | words.TOTAL if what == "losses" else _PRICE_WORDS

    def merit(column: int) -> tuple[int, int, bool, bool]:
        heading, named = words.fold(layout.headings[column]), set(layout.words(column))
        values = plain_numbers(layout.sample(column))
        values = values[~np.isnan(values)]
        in_money = bool(_MONEY.search(heading) or named & wanted)
        # Headings are often run together, as in "TOTALDEMAND" and "basedamage".
        in_money |= any(len(word) > 4 and word in heading for word in wanted)
        unlikely = bool(_QUANTITY.search(heading)) or (what == "prices" and _is_something_else(layout, column))
        role = _role(layout, column) if what == "prices" else None
        by_role = 0 if role is None else len(_ROLES) - role
        varies_above_zero = len(np.unique(values)) > 1 and np.mean(values > 0) > 0.9
        return in_money - 2 * unlikely, by_role, bool(varies_above_zero), bool((values % 1).any())

    best = max(columns[:200], key=merit)
    return layout.names[best] if merit(best)[0] >= 0 else "NAME"


def price_column(
    layout: Layout, taken: set[int], notes: Notes, dated_rows: Callable[[], np.ndarray]
) -> tuple[int, str]:
    """Return the column and the evidence for it.

    `taken` are the columns that make up the date, and `dated_rows` gives the rows of data, oldest first.
    """
    numeric = [c for c in layout.of_kind("number") if c not in taken and not _is_counter(layout, c)]
    if found := _by_name(layout, numeric, taken, notes):
        return found
    unknown = [column for column in numeric if not _is_something_else(layout, column)]
    if len(numeric) == 1 and (unknown or not set(layout.words(numeric[0])) <= words.NOT_A_PRICE | {"%"}):
        if not unknown:
            notes.warn(f"Column {quoted(layout.names[numeric[0]])} is the only one of numbers, but may not be a close.")
        return numeric[0], "the only column of numbers"
    if found := _close_of_bars(layout, numeric, notes, dated_rows):
        return found
    others = [set(layout.words(column)) for column in numeric if column not in unknown]
    # One word such as "LOW" may be a ticker.
    bar_parts = sum(bool(named & words.NOT_THE_CLOSE) for named in others)
    if len(unknown) == 1 and bar_parts != 1 and all(named <= words.HEADINGS | {"%"} for named in others):
        return unknown[0], "the other columns are named as something else"
    raise _undecided(layout, "prices", numeric)


def _by_name(layout: Layout, numeric: list[int], taken: set[int], notes: Notes) -> tuple[int, str] | None:
    # A close that is full of text must be refused, not passed over for another column.
    spoilt = [c for c in layout.of_kind("text") + layout.of_kind("missing") if set(layout.words(c)) <= _PRICE_WORDS]
    roles = {c: role for c in numeric + spoilt if c not in taken and (role := _role(layout, c)) is not None}
    for column in sorted(set(roles) & set(spoilt)):
        if len(roles) > 1 and (row_kinds(layout.cells(column)) == "missing").all():
            role = roles.pop(column)
            if role < min(roles.values()):
                notes.warn(f"Column {quoted(layout.names[column])} is empty, so another was used.")
    if not roles:
        return None
    best, *equals = (column for column, role in roles.items() if role == min(roles.values()))
    if equals:
        raise _undecided(layout, "prices", [best, *equals])

    def series(column: int) -> set[str]:
        """The words that say whose price it is: "VIX" in "VIX Close"."""
        return set(layout.words(column)) - words.HEADINGS - words.QUALIFIERS

    rivals = [c for c in numeric if series(c) != series(best) and not _is_something_else(layout, c)]
    rivals = [c for c in rivals if len(set(layout.sample(c).text.to_pylist())) > 1 or len(layout.rows) < 10]
    in_a_bar = any(set(layout.words(c)) & words.NOT_THE_CLOSE and series(c) == series(best) for c in numeric)
    vague = series(best) or set(layout.words(best)) <= words.VALUE | words.QUALIFIERS
    if (rivals and vague and not in_a_bar) or any(c in roles and series(c) and series(best) for c in rivals):
        raise _undecided(layout, "prices", sorted([best, *rivals]))
    if priced := [layout.names[c] for c in rivals if c not in roles and _names_a_price(layout, c)]:
        notes.warn(
            f"Column {quoted(layout.names[best])} was read, but the file also has {listed(map(quoted, priced), 5)}. "
            f"Name the one that you mean ({option('column', priced[0])})."
        )
    for column in numeric:
        says_adjusted = re.search("(?<!un)adj", words.fold(layout.headings[column]))
        if says_adjusted and roles[best] != 0 and not _is_something_else(layout, column):
            notes.warn(
                f"Column {quoted(layout.names[column])} may hold adjusted prices, which suit a backtest better. "
                f"To read it, use {option('column', layout.names[column])}."
            )
    others = listed(quoted(layout.names[column]) for column in roles if column != best)
    evidence = f"its name marks {_ROLES[roles[best]]}"
    return best, f"{evidence}; preferred to {others}" if others else evidence


def _names_a_price(layout: Layout, column: int) -> bool:
    return not (_PRICE_WORDS - words.VALUE - words.ADJUSTED).isdisjoint(layout.words(column))


def plain_close(layout: Layout) -> int | None:
    """Find a column of numbers that is named as a close and is not adjusted."""
    return next((column for column in layout.of_kind("number") if _role(layout, column) == 1), None)


def is_adjusted(layout: Layout, column: int) -> bool:
    """Is the column named as an adjusted close?"""
    return _role(layout, column) == 0


def _close_of_bars(
    layout: Layout, numeric: list[int], notes: Notes, dated_rows: Callable[[], np.ndarray]
) -> tuple[int, str] | None:
    """Find open, high, low and close by their values: two bound the others, and each open follows the last close."""
    if not 4 <= len(numeric) <= 12:
        return None
    rows = dated_rows()[-5000:]
    values = np.array([plain_numbers(layout.table.column(column, rows)) for column in numeric])
    for first in range(len(numeric) - 3):
        bars = values[:, ~np.isnan(values[first : first + 4]).any(axis=0)]
        if bars.shape[1] < 5:
            continue
        for opening, high, low, close in permutations(range(first, first + 4)):
            inner = bars[[opening, close]]
            if np.mean((bars[high] >= inner.max(axis=0)) & (bars[low] <= inner.min(axis=0))) < 0.9:
                continue
            # A volume and a column of zeros bound any prices, but not closely.
            if np.median(bars[high] - bars[low]) > 20 * np.abs(np.diff(bars[close])).mean():
                continue
            overnight = np.median(np.abs(bars[opening, 1:] - bars[close, :-1]))
            if not overnight < 0.6 * np.median(np.abs(bars[close, 1:] - bars[opening, :-1])):
                continue
            if _is_something_else(layout, numeric[close]):
                return None
            for other in set(range(len(numeric))) - {opening, high, low, close}:
                if _moves_with(bars[other], bars[close]):
                    notes.warn(
                        f"Column {quoted(layout.names[numeric[other]])} moves with the close, so it was taken for the "
                        f"adjusted close. For the plain close use {option('column', str(numeric[close] + 1))}."
                    )
                    return numeric[other], FOLLOWS_THE_CLOSE
            return numeric[close], "it lies between a high and a low, and the next open follows it"
    return None


def _moves_with(adjusted: np.ndarray, close: np.ndarray) -> bool:
    if not ((adjusted > 0) & (close > 0)).all():
        return False
    own, shared = np.abs(np.diff(np.log(adjusted / close))), np.abs(np.diff(np.log(close)))
    return bool(np.median(own) < 0.1 * np.median(shared))


def loss_column(layout: Layout, taken: set[int]) -> tuple[int, str]:
    """Return the column of losses and the evidence for it. `taken` are the columns that make up the date."""
    numeric = [c for c in layout.of_kind("number") if c not in taken and not _is_counter(layout, c)]
    not_amounts = {"id", "no", "nr", "number", "obs", "count", "ratio", "year", "date"}
    amounts = [column for column in numeric if not not_amounts & set(layout.words(column))]
    if len(amounts) == 1:
        return amounts[0], "the only column of amounts"
    named = [column for column in amounts if words.LOSS & set(layout.words(column))]
    totals = [column for column in amounts if words.TOTAL & set(layout.words(column))]
    if len(totals) == 1 and len(amounts) > 2:
        values = {column: plain_numbers(layout.sample(column)) for column in amounts}
        total = values.pop(totals[0])
        if np.mean(np.isclose(np.nansum(list(values.values()), axis=0), total, rtol=1e-3)) > 0.95:
            return totals[0], "it is the sum of the other columns"
    # "Loss" beside "Normalised loss" or "basedamage" is a choice that only the user can make.
    similar = [c for c in amounts if re.search("loss|damage|claim", words.fold(layout.headings[c]))]
    if len(named) == 1 and not totals and set(similar) <= set(named) and set(layout.words(named[0])) <= words.LOSS:
        return named[0], "its name marks a loss"
    raise _undecided(layout, "losses", amounts or numeric)
