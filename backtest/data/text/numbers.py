"""Numbers as people write them, and the choice of the decimal mark."""

# ruff: noqa: RUF001

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

import numpy as np

from backtest.data.text.cells import Cells, Group, Place, bare, is_missing
from backtest.data.text.messages import Notes, option, quoted
from backtest.data.text.ticks import read_ticks

_CODES = (
    "USD|EUR|GBP|GBX|GBp|JPY|CHF|CAD|AUD|NZD|CNY|RMB|HKD|SGD|INR|IDR|KRW|BRL|MXN|ZAR|SEK|NOK|DKK|PLN|CZK|HUF|TRY|RUB|"
    "THB|MYR|PHP|TWD|VND|ILS|AED|SAR|RON|USDT"
)
_CURRENCY = re.compile(
    rf"(?:{_CODES})(?![A-Za-z])|[A-Z]{{0,2}}\$|[£¥¢฿￥\u20a0-\u20c0]|(?:Rp|Rs|S?Fr|kr|zł|Kč|Ft|TL|RM|lei|руб)\.?|[円元원]"
)
_NUMBER = re.compile(
    r"(?P<before>[-+(]?) ?(?P<body>[.,]?0(?:[0.,' ]*0)?\.?)(?:[eE](?P<power_sign>[-+]?)(?P<power>0{1,3}))?"
    r" ?(?P<unit>%|[KMBT]|k|bn|mn)? ?(?P<after>[-)]?)(?P<late_percent>%?)"
)
_SIGNS = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-") | {"\u2019": "'", "\uff05": "%"})
_NAMES = {".": "point", ",": "comma"}
_OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True)
class Spelling:
    """How a shape reads as a number. `whole` gives the digits before the decimal mark, for each mark that fits."""

    whole: dict[str, int]
    negative: bool
    power_digits: int
    power_sign: str
    unit: str
    currency: str

    @property
    def ambiguous(self) -> bool:
        """Whether the number depends on the decimal mark, as 1.234 does."""
        return len(set(self.whole.values())) > 1


@lru_cache(maxsize=4096)
def spelling(shape: str) -> Spelling | None:
    """Return how cells of one shape read as numbers, or None if they are none."""
    if len(shape) > 100 or "0" not in shape:
        return None
    text = bare(shape).translate(_SIGNS)
    currency = _CURRENCY.search(text)
    match = _NUMBER.fullmatch(_CURRENCY.sub("", text, count=1).strip())
    if not match or match["before"] + match["after"] not in ("", "+", "-", "()"):
        return None
    if currency and "0" in text[: currency.start()] and "0" in text[currency.end() :]:
        return None
    whole = {mark: count for mark in ".," if (count := _whole_digits(match["body"], mark)) is not None}
    if not whole:
        return None
    return Spelling(
        whole,
        negative=match["before"] + match["after"] in ("-", "()"),
        power_digits=len(match["power"] or ""),
        power_sign=match["power_sign"] or "+",
        unit=match["unit"] or match["late_percent"],
        currency=currency[0] if currency else "",
    )


def _whole_digits(body: str, mark: str) -> int | None:
    whole, _, fraction = body.partition(mark)
    # Thousands come in threes, or in India in twos and then a three.
    grouped = re.fullmatch(r"0*|0{1,3}([.,' ])0{3}(?:\1[0]{3})*|0{1,2}(?:,00)+,000", whole)
    return whole.count("0") if grouped and not fraction.strip("0") else None


def _marks(group: Group, form: Spelling) -> set[str]:
    """The decimal marks that these cells allow. No group of thousands follows a leading zero or has an exponent."""
    if form.ambiguous and (form.power_digits or (group.digits[:, 0] == ord("0")).any()):
        return {min(form.whole, key=form.whole.__getitem__)}
    return set(form.whole)


def _values(group: Group, form: Spelling, mark: str) -> np.ndarray:
    """Respell the digits plainly and let numpy round them, so that every spelling gives the very same float."""
    digits, end = group.digits, group.digits.shape[1] - form.power_digits

    def letters(text: str) -> np.ndarray:
        return np.broadcast_to(np.frombuffer(text.encode(), np.uint8), (len(digits), len(text)))

    parts = [digits[:, : form.whole[mark]], letters("."), digits[:, form.whole[mark] : end]]
    if form.power_digits:
        parts += [letters("e" + form.power_sign), digits[:, end:]]
    plain = np.ascontiguousarray(np.hstack(parts))
    with np.errstate(over="ignore"):
        values = plain.view(f"S{plain.shape[1]}").ravel().astype(float)
    return 0.0 - values if form.negative else values


def plain_numbers(cells: Cells) -> np.ndarray:
    """Read a column roughly, to learn what it is: NaN where a cell is no number, a decimal point where in doubt."""
    forms = [(group, form) for group in cells.groups() if (form := spelling(group.shape))]
    mark = "," if any(_marks(*pair) == {","} for pair in forms) else "."
    values = np.full(len(cells), np.nan)
    for group, form in forms:
        values[group.rows] = _values(group, form, mark if mark in form.whole else min(form.whole))
    return np.where(np.isfinite(values), values, np.nan)


def read_numbers(
    cells: Cells,
    place: Place,
    notes: Notes,
    *,
    decimal: str | None,
    others: Iterable[Cells],
    commas_separate: bool,
) -> tuple[np.ndarray, bool]:
    """Return the values, NaN where marked missing, and whether they carry a percent sign.

    `others` are the file's other columns of numbers, which may settle the decimal mark or cast doubt on it.
    `commas_separate` says that the cells stand unquoted between commas, where a decimal comma could not.
    """
    if (in_ticks := read_ticks(cells, place, notes, decimal)) is not None:
        return in_ticks, False
    forms = []
    for group in cells.groups():
        form = spelling(group.shape)
        if form and form.unit in ("", "%"):
            forms.append((group, form))
        elif not is_missing(group.shape):
            raise place.error(
                cells, group.rows[0], "is not a number. Fix it, or leave the cell empty to skip that row."
            )
    _refuse_mixed_units(cells, forms, place)
    values = np.full(len(cells), np.nan)
    written = []
    for group, form in forms:
        typed = cells.typed[group.rows]
        if typed.any():
            values[group.rows[typed]] = _values(Group(group.shape, group.rows[typed], group.digits[typed]), form, ".")
        if not typed.all():
            written.append((Group(group.shape, group.rows[~typed], group.digits[~typed]), form))

    if decimal:
        mark, evidence = decimal, "as you asked"
    else:
        mark, evidence = _settle(cells, written, values, place, notes, others, commas_separate)
    if evidence:
        notes.choices["decimal"] = f"{_NAMES[mark]} ({evidence})"
    for group, form in written:
        if mark not in _marks(group, form):
            row = group.rows[np.argmax(group.digits[:, 0] == ord("0")) if form.ambiguous else 0]
            remedy = "Write every number in the same way"
            if decimal:
                remedy += f", or use {option('decimal', _OTHER_MARK[mark])}"
            raise place.error(cells, row, f"is not a number with a decimal {_NAMES[mark]} ({evidence}). {remedy}.")
        values[group.rows] = _values(group, form, mark)
    if (huge := np.abs(values) > 1e100).any():
        raise place.error(cells, np.argmax(huge), "is too large. Fix it, or leave the cell empty to skip that row.")
    percent = any(form.unit for _, form in forms)
    if percent:
        notes.choices["unit"] = "percent, kept as printed: 5.25% is read as 5.25"
    return values, percent


def _refuse_mixed_units(cells: Cells, forms: list[tuple[Group, Spelling]], place: Place) -> None:
    with_currency = [pair for pair in forms if pair[1].currency]
    for kind, pairs in (("unit", forms), ("currency", with_currency)):
        for group, form in pairs[1:]:
            if getattr(form, kind) != getattr(pairs[0][1], kind):
                first = _example(cells, pairs[0][0])
                raise place.error(
                    cells, group.rows[0], f"is in another {kind} than {first}. Use one {kind} throughout."
                )


def _example(cells: Cells, group: Group) -> str:
    row = group.rows[np.argmax(group.digits[:, 0] == ord("0"))]
    return f"{quoted(cells[row].strip())} on line {cells.lines[row]}"


def _witnesses(forms: list[tuple[Group, Spelling]]) -> dict[str, list[Group]]:
    """The cells that allow one decimal mark only, by that mark."""
    found: dict[str, list[Group]] = {}
    for group, form in forms:
        if len(marks := _marks(group, form)) == 1:
            found.setdefault(marks.pop(), []).append(group)
    return found


def _settle(
    cells: Cells,
    forms: list[tuple[Group, Spelling]],
    typed_values: np.ndarray,
    place: Place,
    notes: Notes,
    others: Iterable[Cells],
    commas_separate: bool,
) -> tuple[str, str]:
    doubtful = [(group, form) for group, form in forms if form.ambiguous]
    witnesses = _witnesses(forms)
    if not witnesses and not doubtful:
        return ".", ""
    by_others = {}
    for column in islice(others, 50):
        column = column.take(np.flatnonzero(~column.typed))
        numbers = [(group, form) for group in column.groups() if (form := spelling(group.shape))]
        for mark, groups in _witnesses(numbers).items():
            by_others[mark] = f"shown by {_example(column, groups[0])}, in another column"
    if witnesses:
        mark = max(witnesses, key=lambda mark: sum(len(group.rows) for group in witnesses[mark]))
        shown = _example(cells, witnesses[mark][0])
        # A spreadsheet that takes 119.380 for a fraction saves it as 119.38, and leaves "8,73M" alone.
        for other in by_others.keys() - {mark}:
            notes.warn(
                f"The numbers were read with a decimal {_NAMES[mark]}, because of {shown}, but the file also has a "
                f"decimal {_NAMES[other]}, {by_others[other]}. Check them for a factor of 1,000."
            )
        return mark, f"shown by {shown}"

    # Only cells like 1.234 are left. Beside 987 that is over a thousand; beside 2 it is a little over one.
    certain = [_values(group, form, ".") for group, form in forms if not form.ambiguous]
    sizes = np.abs(np.concatenate([typed_values[~np.isnan(typed_values)], *certain]))
    by_size = {}
    if (sizes := sizes[sizes > 0]).size:
        for mark in ".,":
            size = np.median(np.abs(np.concatenate([_values(group, form, mark) for group, form in doubtful])))
            if abs(np.log10(size) - np.log10(np.median(sizes))) < 1:
                by_size[mark] = "the size of the other numbers in the column"
    if len(evidence := by_size | by_others) == 1:
        return evidence.popitem()

    group, form = doubtful[0]
    if commas_separate and "," not in evidence and all("." in group.shape for group, _ in doubtful):
        notes.warn(
            f"Numbers such as {_example(cells, group)} were read with a decimal point, since commas separate the "
            f"columns. If the point marks thousands, use {option('decimal', ',')}."
        )
        return ".", "commas separate the columns"
    point, comma = (_values(group, form, mark)[0] for mark in ".,")
    raise place.error(
        cells,
        group.rows[0],
        f"may mean {point:g} or {comma:g}, and the file does not settle its decimal mark. "
        f"For {point:g} use {option('decimal', '.')}; for {comma:g} use {option('decimal', ',')}.",
    )
