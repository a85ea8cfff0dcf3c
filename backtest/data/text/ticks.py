"""Prices in fractions of a point: bonds in 32nds (110-12+, 110'125), grains in eighths (450'2), and 110 3/8."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from backtest.data.text.cells import Cells, Group, Place, bare, is_missing
from backtest.data.text.messages import Notes, option, quoted

#: The value of `decimal` which says that a column is in 32nds.
THIRTY_SECONDS = "32nds"

_MARK = "['\u2019\u2032-]"
_FORMS = (
    re.compile(
        rf"(?P<whole>0{{1,3}}){_MARK}(?P<ticks>00)(?:{_MARK}?(?P<code>0)|\.(?P<decimals>0{{1,3}})|(?P<half>\+))?"
    ),
    re.compile(r"(?P<whole>0{3,4}(?=['\u2019\u2032])|000(?=-)).(?P<eighths>0)"),
    re.compile(r"(?P<whole>0{1,4})[ -](?P<numerator>0{1,3})/(?P<denominator>0{1,3})"),
    re.compile(r"(?P<whole>0{1,4})"),
)
#: A third digit is the first decimal of so many eighths of a 32nd: 2 is 0.25 and 7 is 0.75. None gives 4 or 9.
_CODES = np.array([0, 1, 2, 3, np.nan, 4, 5, 6, 7, np.nan]) / 8
#: Where bonds and their futures trade, in points.
_BOND_PRICES = (30, 250)
#: Fewer than one number in three passes for 32nds, so this many different fractions are no accident.
_ENOUGH_FRACTIONS = 8


@dataclass(frozen=True)
class _Form:
    """Where the parts of a price lie among the digits of a shape."""

    parts: dict[str, slice]
    #: Whether it can also be an ordinary number, as the Swiss write 110'125.
    ambiguous: bool

    @property
    def has_fraction(self) -> bool:
        return len(self.parts) > 1


@lru_cache(maxsize=4096)
def _form(shape: str) -> _Form | None:
    text = bare(shape)
    for pattern in _FORMS:
        if match := pattern.fullmatch(text):
            parts = {}
            for name, found in match.groupdict().items():
                if found:
                    start = text.count("0", 0, match.start(name))
                    parts[name] = slice(start, start + found.count("0"))
            return _Form(parts, ambiguous=re.fullmatch("0+['\u2019]000", text) is not None)
    return None


def is_in_ticks(shape: str) -> bool:
    """Can a cell of this shape be a price with a fraction of a point?"""
    form = _form(shape)
    return form is not None and form.has_fraction


def _values(group: Group, form: _Form) -> np.ndarray:
    """Return the prices, or NaN where the fraction is impossible."""
    part = {name: group.integer(span) for name, span in form.parts.items()}
    fraction = np.zeros(len(group.rows))
    if "ticks" in part:
        ticks = part["ticks"].astype(float)
        if "code" in part:
            ticks += _CODES[part["code"]]
        elif "decimals" in part:
            span = form.parts["decimals"]
            ticks += part["decimals"] / 10 ** (span.stop - span.start)
        elif "half" in part:
            ticks += 0.5
        fraction = ticks / 32
    elif "eighths" in part:
        fraction = part["eighths"] / 8
    elif "denominator" in part:
        in_halves = np.isin(part["denominator"], 2 ** np.arange(1, 9))
        fraction = part["numerator"] / np.where(in_halves, part["denominator"], np.nan)
    return np.where(fraction < 1, part["whole"] + fraction, np.nan)


def _forms(cells: Cells) -> list[tuple[Group, _Form]]:
    return [(group, form) for group in cells.groups() if (form := _form(group.shape))]


def _column_values(count: int, forms: list[tuple[Group, _Form]]) -> np.ndarray:
    values = np.full(count, np.nan)
    for group, form in forms:
        values[group.rows] = _values(group, form)
    return values


def _plainly_in_ticks(forms: list[tuple[Group, _Form]]) -> int:
    """Count the cells that cannot be ordinary numbers."""
    return sum(len(group.rows) for group, form in forms if form.has_fraction and not form.ambiguous)


def holds_labels(cells: Cells) -> bool:
    """Is this a column of ranges or codes, such as 00-01 or 20-29, that only look like prices in 32nds?"""
    forms = _forms(cells)
    dashed = [(group, form) for group, form in forms if "ticks" in form.parts and "-" in group.shape]
    if sum(len(group.rows) for group, _ in dashed) <= len(cells) / 2:
        return False
    values = np.concatenate([_values(group, form) for group, form in dashed])
    return bool(np.mean((values >= _BOND_PRICES[0]) & (values <= _BOND_PRICES[1])) < 0.5)


def read_ticks(cells: Cells, place: Place, notes: Notes, decimal: str | None) -> np.ndarray | None:
    """Return the prices of a column in fractions of a point, NaN where missing; or None for ordinary numbers."""
    if decimal != THIRTY_SECONDS and not any(is_in_ticks(shape) for shape in cells.some_shapes()):
        return None
    forms = _forms(cells)
    values = _column_values(len(cells), forms)
    present = np.ones(len(cells), bool)
    for group in cells.groups():
        present[group.rows] = not is_missing(group.shape)
    if decimal == THIRTY_SECONDS:
        evidence = "as you asked"
    elif _plainly_in_ticks(forms) > present.sum() / 4:
        evidence = "shown by their spelling"
    elif _are_32nds_not_thousands(cells, values[present], forms, place, notes, decimal):
        evidence = "the digits after every apostrophe fit 32nds, as thousands would not"
    else:
        return None
    if (bad := present & np.isnan(values)).any():
        raise place.error(cells, np.argmax(bad), "is not a price in 32nds or eighths. Fix it, or write decimals.")
    if present.any():
        row = np.argmax(np.nan_to_num(values % 1) > 0)
        example = f"{quoted(cells[row].strip())} is {values[row]:.10g}"
        notes.choices["fractions"] = f"of a point, so {example} ({evidence})"
    return values


def _are_32nds_not_thousands(
    cells: Cells, values: np.ndarray, forms: list[tuple[Group, _Form]], place: Place, notes: Notes, decimal: str | None
) -> bool:
    """Settle whether 110'125 is 110 and 12.5/32, or 110,125. `values` are the cells read in the first way."""
    fitting = values[~np.isnan(values)]
    doubtful = [group for group, form in forms if form.ambiguous]
    if not doubtful or len(fitting) < 0.95 * len(values) or not (fitting % 1).any():
        return False
    if not _BOND_PRICES[0] <= np.median(fitting) <= _BOND_PRICES[1]:
        return False
    # Thousands that pass from 110'310 to 111'000 nearly always show a number between, which fits no 32nds.
    plain = len(np.unique(fitting % 1)) >= _ENOUGH_FRACTIONS and np.ptp(np.floor(fitting)) > 0
    if decimal:
        if plain:
            notes.warn(
                f"Column {quoted(place.column)} was read with apostrophes between thousands, but looks like prices in "
                f"32nds. If it is, use {option('decimal', THIRTY_SECONDS)}."
            )
        return False
    if not plain:
        raise place.error(
            cells,
            doubtful[0].rows[0],
            f"may be in 32nds of a point or in thousands. For 32nds use {option('decimal', THIRTY_SECONDS)}; "
            f"for thousands use {option('decimal', '.')}.",
        )
    return True
