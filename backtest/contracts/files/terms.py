"""The kind of each row's contract, and the columns of its terms."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from backtest.contracts import CONTRACTS
from backtest.contracts.base import Contract
from backtest.contracts.files.cells import EMPTY, OWN_NUMBER, REFUSED, Column, groups, read_column, read_words
from backtest.contracts.files.headings import KINDS, plain_word
from backtest.contracts.files.sheet import Sheet
from backtest.data.text.messages import quoted
from backtest.numerics.compiled import Array, Mask
from backtest.spec import suggest
from backtest.spec.spelled import OnDate, Span
from backtest.spec.units import LARGEST, term_or_date

_DATED = ("start", "maturity", "repeat_until", "delivery", "delivery_start", "delivery_end")
_OWN_NUMBERS = ("strike", "start_price")
_NAMES = ("counterparty", "asset")
#: These come from `amounts`.
_NOT_TERMS = ("side", "premium", "quantity", "notional", "face")


class Kinds:
    """The class of each row's contract."""

    def __init__(self, sheet: Sheet, trades: bool) -> None:
        words = self._words(sheet, trades)
        spelled = [KINDS.get(plain_word(word or ""), plain_word(word or "")) for word in words.values]
        self.words = sorted(set(spelled) & CONTRACTS.classes.keys())
        self.classes = [CONTRACTS.find(word) for word in self.words]
        #: For each row, its place in `classes`, or one past the end if it was refused.
        self.codes = np.array([(*self.words, word).index(word) for word in spelled])[words.codes]
        unknown = self.codes == len(self.words)
        sheet.blame(unknown & (words.codes == EMPTY), "kind", "is empty. Give the kind of contract.")
        for code in np.unique(words.codes[unknown & ~sheet.refused])[:20]:
            problem = f"is not a kind of contract. {suggest(spelled[code], CONTRACTS.classes)}"
            lines = sheet.records.lines[bad := words.codes == code]
            sheet.faults.add(lines, [f"{quoted(words.values[code])} {problem}"] * 20)
            sheet.refused |= bad
        sheet.blame(unknown, "kind", "is not a kind of contract.")

    @staticmethod
    def _words(sheet: Sheet, trades: bool) -> Column:
        words = Column.empty(len(sheet))
        for name in sheet.found.get("kind", []):
            if (empty := words.codes == EMPTY).any():
                own, sheet.read_as[name] = read_words(sheet.records, name), "kind"
                filled = empty & (own.codes != EMPTY)
                words.put(filled, own.codes[filled], own.values)
        default = sheet.defaults.get("kind")
        if default is None and trades and not any(map(sheet.has, ("strike", "moneyness", "maturity", "delivery"))):
            default = "holding"
        if default is not None:
            words.put(words.codes == EMPTY, 0, [str(default)])
        elif "kind" not in sheet.found:
            raise sheet.error(
                'no column gives the kind of contract. Head one "kind", or name it: columns = { kind = "HEADING" }.'
                ' If all are alike, set defaults = { kind = "put" }.'
            )
        return words

    def flag(self, test: Callable[[type[Contract]], Any]) -> Mask:
        """Flag the rows whose class passes a test."""
        return np.array([*(bool(test(kind)) for kind in self.classes), False])[self.codes]

    def having(self, key: str) -> Mask:
        """Flag the rows whose contracts have a key."""
        return self.flag(lambda kind: key in kind.model_fields)


def read_terms(sheet: Sheet, kinds: Kinds) -> dict[str, Column]:
    """Return a column for each key of the rows' contracts that the file or the defaults give."""
    keys = dict.fromkeys(key for kind in kinds.classes for key in kind.model_fields if key not in _NOT_TERMS)
    # A forward's one date is its `delivery`, and files head it as they do an option's.
    delivers = kinds.having("delivery") & ~kinds.having("maturity")
    terms = {key: _read(sheet, key, kinds.having(key)) for key in keys if key != "maturity" and sheet.has(key)}
    if sheet.has("maturity") and ("maturity" in keys or delivers.any()):
        terms["maturity"] = maturity = _read(sheet, "maturity", kinds.having("maturity") | delivers)
        _require_later(sheet, terms.get("start"), maturity)
        if delivers.any():
            delivery = terms.setdefault("delivery", Column.empty(len(sheet)))
            moved = delivers & (delivery.codes == EMPTY) & (maturity.codes > OWN_NUMBER)
            delivery.put(moved, maturity.codes[moved], maturity.values)
            maturity.codes[delivers] = EMPTY
    if "delivery" in keys and (sheet.has("delivery_start") or sheet.has("delivery_end")):
        _add_periods(sheet, terms.setdefault("delivery", Column.empty(len(sheet))), kinds.having("delivery"))
    is_asset = kinds.flag(lambda kind: kind.is_asset)
    # On a row of shares, brokers write a strike of zero, and their own name.
    if "strike" in terms and (zero := is_asset & (terms["strike"].numbers == 0)).any():
        terms["strike"].codes[zero], terms["strike"].numbers[zero] = EMPTY, np.nan
    if "counterparty" in terms:
        terms["counterparty"].codes[is_asset] = EMPTY
    return terms


def _read(sheet: Sheet, key: str, applies: Mask) -> Column:
    column = Column.empty(len(sheet))
    if name := sheet.name(key):
        sheet.read_as[name] = key
        if key in _NAMES:
            column = read_words(sheet.records, name)
        else:
            column = read_column(
                sheet.records, name, sheet.faults, dated=key in _DATED, own_numbers=key in _OWN_NUMBERS
            )
            sheet.refused |= column.codes == REFUSED
            _keep_typed(sheet, name, column)
    if key in sheet.defaults:
        column.put(applies & (column.codes == EMPTY), 0, [sheet.defaults[key]])
    if key in ("start", "maturity"):
        _to_times(sheet, key, column)
    if key in _OWN_NUMBERS:
        sheet.blame(np.abs(column.numbers) > LARGEST, key, f"is beyond {LARGEST:.0e}, the limit for any number.")
    return column


def _keep_typed(sheet: Sheet, name: str, column: Column) -> None:
    values = column.values[OWN_NUMBER + 1 :]
    if values and all(isinstance(value, OnDate) for value in values):
        sheet.typed[name] = column.each(lambda value: np.datetime64(getattr(value, "date", "NaT"), "D"))
    elif all(type(value) is float for value in values):
        listed = column.each(lambda value: np.nan if value is None else value)
        sheet.typed[name] = np.where(column.codes == OWN_NUMBER, column.numbers, listed)


def _to_times(sheet: Sheet, key: str, column: Column) -> None:
    """Turn a column's values into terms and dates."""
    for code, value in enumerate(column.values[OWN_NUMBER + 1 :], start=OWN_NUMBER + 1):
        try:
            time = term_or_date(value)
            if time < 0 or (time == 0 and key == "maturity"):
                raise ValueError("must be above zero.")
        except ValueError as error:
            sheet.blame(column.codes == code, key, str(error))
            time = 1.0
        column.values[code] = time
    bare = [value for value in column.values[OWN_NUMBER + 1 :] if value and not isinstance(value, Span | OnDate)]
    if bare and (name := sheet.name(key)):
        sheet.read_as[name] = f"{key} (a bare number is in years)"
        if max(bare) > 10 or plain_word(name) != key:
            sheet.warnings.append(
                f"Bare numbers in {sheet.heading(key)}, such as {max(bare):g}, are read as years. For months or days,"
                ' write "6m" or "30cd".'
            )


def _require_later(sheet: Sheet, start: Column | None, maturity: Column) -> None:
    def days(column: Column) -> Array:
        return column.each(lambda value: float(value) if isinstance(value, OnDate) else np.nan)

    if start is not None:
        sheet.blame(days(maturity) < days(start), "maturity", f"is before the row's {sheet.heading('start')}.")


def _add_periods(sheet: Sheet, delivery: Column, applies: Mask) -> None:
    first, last = (_read(sheet, key, applies) for key in ("delivery_start", "delivery_end"))
    has_first, has_last = first.codes != EMPTY, last.codes != EMPTY
    sheet.blame(has_first & ~has_last, "delivery_end", "is empty, though delivery has a start.")
    sheet.blame(has_last & ~has_first, "delivery_start", "is empty, though delivery has an end.")
    both = has_first & has_last
    rows, group = groups([first.codes, last.codes], np.flatnonzero(both))
    delivery.put(both, group, [(first.at(row), last.at(row)) for row in rows])
