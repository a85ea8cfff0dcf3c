"""The rows of a book or a blotter, read and checked, before they meet a calendar."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow.compute as pc

from backtest.contracts.base import Contract
from backtest.contracts.files.amounts import read_fees, read_premiums, read_units
from backtest.contracts.files.cells import EMPTY, OWN_NUMBER, Column, groups, members
from backtest.contracts.files.doubts import describe_reading, doubts
from backtest.contracts.files.headings import require_one
from backtest.contracts.files.keys import FileKeys
from backtest.contracts.files.sheet import Sheet
from backtest.contracts.files.terms import Kinds, read_terms
from backtest.contracts.options import ReturnContract
from backtest.contracts.terms import OptionRow
from backtest.contracts.vanilla import Vanilla
from backtest.data.records import Faults
from backtest.data.text.messages import listed, quoted
from backtest.errors import InputError
from backtest.numerics.compiled import Index, Mask
from backtest.spec.spelled import OnDate
from backtest.spec.wording import counted

#: Each distinct set of terms is checked as a contract, which takes about a tenth of a millisecond.
MAX_SHAPES = 100_000
#: A stand-in for a row's maturity, shorter than any reset.
_ANY_MATURITY = 1e-6


def size_key(kind: type[Contract]) -> str | None:
    """Return the key that a row's size goes to, if a kind of contract has one."""
    return kind.size_key or next((key for key in ("quantity", "notional") if key in kind.model_fields), None)


class ContractRows:
    """A file's contracts as arrays of shape (rows,), with one `Contract` for each *shape* and none for each row.

    Sums of calls and puts have the same shape if they differ only in size, premium, strike, start, maturity and
    starting price. Any other contracts have the same shape if they differ only in size and premium.
    """

    def __init__(self, options: FileKeys) -> None:
        sheet = Sheet(options)
        records = sheet.records
        self.label, self.source, self.sha256, self.lines = options.label, records.source, records.sha256, records.lines
        self.kinds = kinds = Kinds(sheet, options.holds_trades)
        _require_one_underlying(sheet, kinds, options.where or {})
        self.terms = read_terms(sheet, kinds)
        is_asset = kinds.flag(lambda kind: kind.is_asset)
        #: What we hold, negative where we have sold: units of the underlying, or a notional.
        self.units = read_units(sheet, kinds.flag(lambda kind: size_key(kind) in ("notional", "face")), is_asset)
        sizeless = kinds.flag(lambda kind: size_key(kind) is None) & (np.abs(self.units) != 1) & (self.units != 0)
        sheet.blame(sizeless, "position", "must be 1 or -1: the size of this kind of contract is in its own keys.")
        #: What the holder paid for the whole row, or NaN.
        self.premiums = self._premiums(sheet, is_asset)
        #: For a blotter, what each trade cost in fees.
        self.fees = read_fees(sheet) if options.holds_trades else np.zeros(0)
        if options.holds_trades:
            _require_dates(sheet, self.terms.get("start"))
        #: A contract of one unit for each shape, its calls and puts if it is a sum of those, and each row's shape.
        self.shapes: list[Contract] = []
        self.legs: list[list[OptionRow] | None] = []
        self.shape_of = np.zeros(len(self), np.intp)
        self._find_shapes(sheet, options.holds_trades)
        _refuse_error_cells(sheet)
        sheet.faults.refuse()
        #: The file's own columns: numbers and dates where they were read as those, and otherwise text.
        self.table = {name: sheet.typed.get(name, records.labels(name)) for name in records.names}
        self.reading = describe_reading(sheet)
        self.warnings = [f"{self.label}: {each}" for each in doubts(sheet, options)]

    def __len__(self) -> int:
        return len(self.lines)

    def column(self, key: str) -> Column:
        """Return a key's column, which is empty if the file does not give it."""
        return self.terms.get(key) or Column.empty(len(self))

    def _premiums(self, sheet: Sheet, is_asset: Mask) -> Any:
        prices = sheet.amounts("price", "price (for each unit)")
        is_forward = self.kinds.flag(lambda kind: kind.traded_as == "underlying") & self.kinds.having("strike")
        agreed = is_forward & (self.column("strike").codes == EMPTY) & ~np.isnan(prices)
        if agreed.any():
            self.terms.setdefault("strike", Column.empty(len(self))).put_numbers(agreed, prices[agreed])
        agreed |= is_forward & (self.column("strike").numbers == prices)
        if agreed.any() and (name := sheet.name("price")):
            sheet.read_as[name] = "price (for each unit; a forward's is its strike)"
        never_negative = is_asset | self.kinds.flag(lambda kind: kind.one_sided)
        return read_premiums(sheet, self.units, np.where(agreed, 0.0, prices), never_negative)

    def contract_at(self, row: int, size: float = 1.0, **changes: Any) -> Contract:
        """Return one row's contract, on the row's side and at some size. A key that is changed to None is left out."""
        kind = self.kinds.classes[self.kinds.codes[row]]
        keys = {key: column.at(row) for key, column in self.terms.items()} | changes
        keys = {key: value for key, value in keys.items() if value is not None}
        if foreign := [key for key in keys if key not in kind.model_fields]:
            raise InputError(
                f"does not apply to a {self.kinds.words[self.kinds.codes[row]]}. Leave it empty.", foreign[0]
            )
        if sized_by := size_key(kind):
            keys[sized_by] = size
        return kind(**keys, side="sold" if self.units[row] < 0 else "bought")

    def alike(self, rows: Index, but_for: Collection[str] = ()) -> list[Index]:
        """Group some rows into those of one kind and side, with the same terms."""
        columns = [self.kinds.codes, self.units < 0]
        for key, column in self.terms.items():
            if key not in but_for:
                columns += [column.codes, np.nan_to_num(column.numbers)]
        return members(groups(columns, rows)[1], rows)

    def _find_shapes(self, sheet: Sheet, trades: bool) -> None:
        is_options = self.kinds.flag(lambda kind: issubclass(kind, Vanilla | ReturnContract))
        rows = np.flatnonzero(is_options & ~sheet.refused)
        columns = [self.kinds.codes, self.units < 0, self.column("maturity").codes == EMPTY]
        columns += [column.codes for key, column in self.terms.items() if key not in ("start", "maturity")]
        others = [np.flatnonzero(~is_options & ~sheet.refused)]
        for own in self._few(sheet, members(groups(columns, rows)[1], rows)):
            stand_ins = {key: 1.0 for key, column in self.terms.items() if column.codes[own[0]] == OWN_NUMBER}
            maturity = None if self.column("maturity").codes[own[0]] == EMPTY else _ANY_MATURITY
            shape = self._checked(sheet, own, start=None, maturity=maturity, **stand_ins)
            if shape is not None and (legs := shape.option_rows()) is not None:
                self._add_shape(own, shape, list(legs))
            elif shape is not None:
                others.append(own)
        in_table = np.zeros(len(self), bool)
        in_table[rows] = True
        in_table[rest := np.sort(np.concatenate(others))] = False
        for key in ("strike", "start_price"):
            sheet.blame(in_table & (self.column(key).numbers <= 0), key, "must be above zero.")
        # The date of a trade is no part of what is traded.
        undated = {"start": None} if trades else {}
        for own in self._few(sheet, self.alike(rest, but_for=undated)):
            if (shape := self._checked(sheet, own, **undated)) is not None:
                self._add_shape(own, shape, None)

    def _few(self, sheet: Sheet, shapes: list[Index]) -> list[Index]:
        if len(shapes) > MAX_SHAPES:
            raise sheet.error(
                f"the rows have {len(shapes):,} different sets of terms, and the limit is {MAX_SHAPES:,}. Round them."
                " The sizes, strikes and dates of calls and puts do not count."
            )
        return shapes

    def _checked(self, sheet: Sheet, rows: Index, **changes: Any) -> Contract | None:
        try:
            return self.contract_at(rows[0], **changes)
        except InputError as error:
            heading = sheet.name(str(error.key[0])) if error.key else ""
            place = f"in column {quoted(heading)}, " if heading and heading != error.key[0] else ""
            self.blame(rows, f"{place}{error}", sheet.faults)
            sheet.refused[rows] = True
            return None

    def _add_shape(self, rows: Index, shape: Contract, legs: list[OptionRow] | None) -> None:
        self.shape_of[rows] = len(self.shapes)
        self.shapes.append(shape)
        self.legs.append(legs)

    def blame(self, rows: Index, problem: object, faults: Faults) -> None:
        """Record the same problem for some rows, which rise."""
        text = "".join(letter if letter.isprintable() else " " for letter in str(problem).removeprefix(": "))
        faults.add(self.lines[rows], [text] * min(len(rows), 20))

    def at_lines(self, rows: Index | Mask, noun: str) -> str:
        """Count some rows and give the first of their lines: "2 positions (lines 4, 9)"."""
        lines = self.lines[rows]
        first = ", ".join(map(str, lines[:5])) + (", ..." if len(lines) > 5 else "")
        return f"{counted(len(lines), noun)} ({'line' if len(lines) == 1 else 'lines'} {first})"

    @property
    def has_dates(self) -> bool:
        """Whether any row needs a calendar."""
        values = [value for key in ("start", "maturity") for value in self.column(key).values]
        in_shapes = any(shape.has_date() or shape.schedule.expires_on for shape in self.shapes)
        return in_shapes or any(isinstance(value, OnDate) for value in values)

    def describe(self, noun: str) -> str:
        """Say in a phrase how many rows there are of each kind and side."""
        counts = np.bincount(self.kinds.codes, minlength=len(self.kinds.words))
        kinds = ", ".join(f"{count:,} {word}" for count, word in zip(counts, self.kinds.words, strict=True) if count)
        sides = f"{np.sum(self.units > 0):,} bought and {np.sum(self.units < 0):,} sold"
        return f"{self.label}: {counted(len(self), noun)} ({kinds}), {sides}"

    def unknown_parties(self, known: Collection[str]) -> list[str]:
        """Warn of counterparties that have no table, where others have: a name may be misspelt."""
        names = sorted({shape.counterparty for shape in self.shapes if shape.counterparty} - set(known))
        if not names or not known:
            return []
        return [
            f"{self.label}: these have no [counterparty] table, and never default: {listed(map(quoted, names), 5)}."
        ]


def _require_one_underlying(sheet: Sheet, kinds: Kinds, where: Collection[str]) -> None:
    delivered = (
        any(map(sheet.has, ("delivery", "delivery_start")))
        or kinds.flag(
            lambda kind: "asset" in kind.model_fields and not issubclass(kind, Vanilla) and kind.traded_as == "option"
        ).any()
    )
    if "asset" in sheet.found and not delivered:
        # Only energy has further assets. In any other file, that heading names the underlying.
        sheet.found.setdefault("underlying", sheet.found.pop("asset"))
    for key in ("underlying", "currency"):
        if name := sheet.name(key):
            sheet.warnings += require_one(sheet.records, key, name, where)
            sheet.read_as[name] = key


def _require_dates(sheet: Sheet, dates: Column | None) -> None:
    if dates is None:
        raise sheet.error(
            'no column gives the date of a trade. Head one "date", or set columns = { start = "HEADING" }.'
        )
    sheet.blame(dates.codes == EMPTY, "start", "is empty. Give the date of the trade.")
    if name := sheet.name("start"):
        sheet.read_as[name] = sheet.read_as[name].replace("start", "trade date")


def _refuse_error_cells(sheet: Sheet) -> None:
    """The reader takes #N/A and #REF! for empty cells, and here an empty cell has a meaning of its own."""
    for name in sheet.read_as:
        is_error = np.asarray(pc.match_substring_regex(sheet.records.labels(name), "^#[A-Z/0]{3,}[!?]?$"))
        problem = "is a spreadsheet's error. Mend it, or leave the cell empty."
        sheet.records.blame(is_error & ~sheet.refused, name, problem, sheet.faults)
