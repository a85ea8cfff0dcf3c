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


@dataclass(frozen=True)
class Number:
    """A figure with its standard error. None is a figure that the paths cannot give."""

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
            return f"{round(number / 1e6, self.millions) + 0.0:,.{self.millions}f}m"
        shown = round(number * (100 if self.percent else 1), self.decimals) + 0.0
        return f"{shown:,.{self.decimals}f}{'%' * self.percent}"

    def __str__(self) -> str:
        return MISSING if self.value is None or math.isnan(self.value) else self._spell(self.value)

    @property
    def error_text(self) -> str:
        """Empty for a figure that is exact to the digits shown."""
        if self.withheld:
            return "\N{PLUS-MINUS SIGN}?"
        if self.error is None or self.value is None or self._spell(self.error) == self._spell(0.0):
            return ""
        return f"\N{PLUS-MINUS SIGN}{self._spell(self.error)}"


@dataclass(frozen=True)
class Style:
    """Makes numbers that are rounded alike."""

    decimals: int = 2
    percent: bool = False
    millions: int | None = None

    @classmethod
    def fitting(cls, values: Iterable[float | None], digits: int = 4) -> Style:
        """Show the largest of some values to so many digits."""
        top = max((abs(value) for value in values if value is not None and not math.isnan(value)), default=0.0)
        return cls(decimals(top, digits) if top else 2)

    def __call__(self, value: float | None, error: float | None = None) -> Number:
        known = value is not None and not math.isnan(value)
        return Number(float(value) if known else None, error, self.decimals, self.percent, self.millions)  # type: ignore[arg-type]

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

#: In text, whatever follows a line break is shown smaller.
Cell = str | Number


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    #: Whether `backtest run` prints it too.
    terminal: bool = False
    #: Whether the HTML shows it only on request, as for long ones.
    folded: bool = False

    def is_numeric(self, column: int) -> bool:
        return any(isinstance(row[column], Number) for row in self.rows)


@dataclass(frozen=True)
class Chart:
    """`draw` fills an empty figure, and is called only for the HTML. `height` is in inches, of a width of nine."""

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
    """A string among `parts` is a paragraph. The title also names the section's sheet in the workbook."""

    title: str
    parts: Sequence[str | Table | Chart | Listing] = field(default_factory=list)

    @property
    def tables(self) -> list[Table]:
        return [part for part in self.parts if isinstance(part, Table)]


@dataclass(frozen=True)
class Document:
    title: str
    description: str
    #: The headline, and then a line for each further point, which starts with `BULLET`.
    finding: str
    warnings: Sequence[str]
    sections: Sequence[Section]

    @property
    def headline(self) -> str:
        return self.finding.split(BULLET)[0]

    @property
    def points(self) -> list[str]:
        return self.finding.split(BULLET)[1:]
