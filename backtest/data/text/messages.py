"""What the reader tells the user: its choices, what it skipped, its doubts and its refusals."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from heapq import nsmallest

MOST_LINES_LISTED = 20


@dataclass
class Notes:
    """The account of one reading, which each stage adds to."""

    choices: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, Skipped] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def skip(self, reason: str, lines: Collection[int]) -> None:
        """Record the lines that were left out for one reason, if there are any."""
        if len(lines):
            self.skipped[reason] = Skipped(reason, len(lines), tuple(map(int, nsmallest(MOST_LINES_LISTED, lines))))

    def warn(self, warning: str) -> None:
        """Record a doubt, once."""
        if warning not in self.warnings:
            self.warnings.append(warning)


@dataclass(frozen=True)
class Skipped:
    """Rows left out for one reason: how many, and the line numbers of the first twenty."""

    reason: str
    count: int
    lines: tuple[int, ...]

    def __str__(self) -> str:
        noun = "line" if self.count == 1 else "lines"
        more = ", ..." if self.count > 5 else ""
        return f"{self.reason}: {self.count:,} ({noun} {', '.join(map(str, self.lines[:5]))}{more})"

    def summary(self) -> dict[str, object]:
        """Return the same as plain values, ready for JSON."""
        return {"reason": self.reason, "count": self.count, "lines": list(self.lines)}


def option(name: str, value: str) -> str:
    """Spell an option for the command line and for a study."""
    word = value if value.replace("-", "").isalnum() else f'"{value}"'
    return f'--{name.replace("_", "-")} {word}, or {name} = "{value}" in a study'


def where_option(column: str, value: str) -> str:
    """Spell the option that keeps just the rows with one value, for the command line and for a study."""
    pair = f"{column}={value}"
    word = pair if re.fullmatch(r"[\w=.-]+", pair) else quoted(pair)
    key = column if re.fullmatch("[A-Za-z0-9_-]+", column) else quoted(column)
    return f"--where {word}, or where = {{ {key} = {quoted(value)} }} in a study"


def quoted(cell: object) -> str:
    """Quote a cell on one short line, with nothing in it that a terminal would act on."""
    text = str(cell)
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:80])
    return f'"{shown}{"..." if len(text) > 80 else ""}"'


def listed(items: Iterable[str], most: int = 20) -> str:
    """Join the first `most` items with commas, and count the rest."""
    items = list(items)
    shown = ", ".join(items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "1,200 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
