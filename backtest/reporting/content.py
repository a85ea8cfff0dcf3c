"""What a report is made of. HTML, the workbook, CSV and the terminal all render these same pieces."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from backtest.results.words import decimals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MISSING = "\N{EN DASH}"
BULLET = "\n- "


def _rounded(number: float, places: int) -> str:
    # Adding zero turns -0.0 into 0.0.
    return f"{round(number, places) + 0.0:,.{places}f}"


@dataclass(frozen=True)
class Number:
    """A table's cell that holds a figure, its standard error, and how to round both. A `Style` makes them.

    A `value` of None is a figure that the paths cannot give. With `percent`, the value is a share: 0.05 shows as 5%.
    """

    value: float | None
    error: float | None = None
    decimals: int = 2
    percent: bool = False
    #: If given, text shows it in millions, to so many places. A workbook still holds the whole number.
    millions: int | None = None
    #: Whether it is an estimate whose error cannot be told, and so must not be taken for exact.
    withheld: bool = False

    def _spell(self, number: float) -> str:
        if self.millions is not None:
            return f"{_rounded(number / 1e6, self.millions)}m"
        if self.percent:
            return f"{_rounded(100 * number, self.decimals)}%"
        return _rounded(number, self.decimals)

    def __str__(self) -> str:
        return MISSING if self.value is None or math.isnan(self.value) else self._spell(self.value)

    @property
    def error_text(self) -> str:
        """The standard error after a plus-minus sign, or nothing for a figure that is exact to the digits shown."""
        if self.withheld:
            return "\N{PLUS-MINUS SIGN}?"
        if self.error is None or self.value is None or self._spell(self.error) == self._spell(0.0):
            return ""
        return f"\N{PLUS-MINUS SIGN}{self._spell(self.error)}"


@dataclass(frozen=True)
class Style:
    """A way to round figures. Call it with a value, and any standard error, to make a `Number`.

    >>> share = Style(decimals=1, percent=True)(0.1234, error=0.002)
    >>> print(share, share.error_text)
    12.3% ±0.2%
    """

    decimals: int = 2
    percent: bool = False
    millions: int | None = None

    @classmethod
    def fitting(cls, values: Iterable[float | None], digits: int = 4) -> Style:
        """Return the style that shows the largest of some values to so many significant digits.

        >>> print(Style.fitting([123.456, 0.5])(0.5))
        0.5
        """
        top = max((abs(value) for value in values if value is not None and not math.isnan(value)), default=0.0)
        return cls(decimals(top, digits) if top else 2)

    def __call__(self, value: float | None, error: float | None = None) -> Number:
        known = None if value is None or math.isnan(value) else float(value)
        return Number(known, error, self.decimals, self.percent, self.millions)

    def of(self, figures: dict[str, float | None], key: str) -> Number:
        """Take a figure and its `_se` from a table of the summary."""
        if f"{key}_se" not in figures:
            return self(figures.get(key))
        return self.estimate(figures.get(key), figures[f"{key}_se"])

    def estimate(self, value: float | None, error: float | None) -> Number:
        """Make a number that should have an error, and mark it if that was withheld."""
        number = self(value, error)
        return replace(number, withheld=number.value is not None and error is None)


PERCENT = Style(1, percent=True)
FINE_PERCENT = Style(2, percent=True)
WHOLE = Style(0)


class Day(str):
    """A cell that holds a date, spelled like 2008-09-15. A workbook has it as a real date."""

    __slots__ = ()


#: In text, whatever follows a line break is shown smaller.
Cell = str | Number


@dataclass(frozen=True)
class Table:
    """A titled table of a report. Each row has a cell for each of `columns`, and the `note` goes underneath."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    #: Whether `backtest run` prints it too.
    terminal: bool = False
    #: Whether the HTML shows it only on request, as for long ones.
    folded: bool = False
    #: False for an extract, where the workbook and the CSV files have the whole.
    exported: bool = True

    def is_numeric(self, column: int) -> bool:
        """Say whether a column, counted from 0, holds any figure, and so is aligned to the right."""
        return any(isinstance(row[column], Number) for row in self.rows)


@dataclass(frozen=True)
class Chart:
    """A chart of a report, not yet drawn.

    `draw` fills an empty Matplotlib figure, and is called only for the HTML. `height` is in inches, of a width of nine.
    """

    title: str
    caption: str
    draw: Callable[[Figure], None]
    height: float = 3.4


@dataclass(frozen=True)
class Listing:
    """Text to copy as it is, such as a command."""

    title: str
    text: str
    folded: bool = False


@dataclass(frozen=True)
class Section:
    """A titled part of a report. A string among `parts` is a paragraph. The title also names its sheet in the workbook."""

    title: str
    parts: Sequence[str | Table | Chart | Listing] = field(default_factory=list)
    #: Whether it is one long table to filter and sum, which the HTML leaves out.
    is_data: bool = False

    @property
    def tables(self) -> list[Table]:
        """The tables among its parts, which are what the workbook and the CSV files hold."""
        return [part for part in self.parts if isinstance(part, Table) and part.exported]


@dataclass(frozen=True)
class Document:
    """A whole report: what was found and what to beware of, and then its sections in order."""

    title: str
    description: str
    #: The headline, and then a line for each further point, which starts with `BULLET`.
    finding: str
    warnings: Sequence[str]
    sections: Sequence[Section]
    #: The study's label for its amounts, if it has one.
    currency: str = ""

    @property
    def currency_note(self) -> str:
        """The sentence that names the currency, or nothing."""
        return f"Amounts are in {self.currency}." if self.currency else ""

    @property
    def headline(self) -> str:
        """The opening sentences of the finding."""
        return self.finding.split(BULLET)[0]

    @property
    def points(self) -> list[str]:
        """The further points of the finding, without their bullets."""
        return self.finding.split(BULLET)[1:]
