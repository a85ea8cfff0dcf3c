"""What the reader tells the user: its choices, what it skipped, its doubts and its refusals."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

MOST_LINES_LISTED = 20


@dataclass
class Notes:
    """The account of one reading, which each stage adds to."""

    choices: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, Skipped] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def skip(self, reason: str, lines: Iterable[int]) -> None:
        if ordered := sorted(map(int, lines)):
            self.skipped[reason] = Skipped(reason, len(ordered), tuple(ordered[:MOST_LINES_LISTED]))

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


@dataclass(frozen=True)
class Skipped:
    """Rows left out for one reason: how many, and the line numbers of the first twenty."""

    reason: str
    count: int
    lines: tuple[int, ...]

    def __str__(self) -> str:
        return f"{self.reason}: {self.count:,} ({'line' if self.count == 1 else 'lines'} {self._first_lines()})"

    def _first_lines(self) -> str:
        return ", ".join(map(str, self.lines[:5])) + (", ..." if self.count > 5 else "")

    def summary(self) -> dict[str, object]:
        return {"reason": self.reason, "count": self.count, "lines": list(self.lines)}


def option(name: str, value: str) -> str:
    """Spell an option for the command line and for a study."""
    word = value if value.replace("-", "").isalnum() else f'"{value}"'
    return f'--{name.replace("_", "-")} {word}, or {name} = "{value}" in a study'


def quoted(cell: object) -> str:
    """Quote a cell on one short line, with nothing in it that a terminal would act on."""
    text = str(cell)
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:80])
    return f'"{shown}{"..." if len(text) > 80 else ""}"'


def listed(items: Iterable[str], most: int = 20) -> str:
    items = list(items)
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
