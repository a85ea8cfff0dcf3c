"""Results go to standard output; progress, warnings and errors to standard error."""

from __future__ import annotations

import io
import json
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Annotated, Any

import typer

from backtest.errors import BacktestWarning

if TYPE_CHECKING:
    from rich.console import Console

    from backtest.reporting.content import Document, Table

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else, on standard output.")]


def tolerant_streams() -> None:
    """Print a stand-in for a character that the terminal's encoding lacks, rather than fail."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


def _console(stderr: bool = False) -> Console:
    from rich.console import Console

    return Console(stderr=stderr, highlight=False, markup=False, emoji=False)


def say(text: str = "", style: str = "", stderr: bool = False) -> None:
    """Print a line. Whatever it holds is shown as text, never as markup or a terminal's codes."""
    from backtest.reporting.terminal import plain

    console = _console(stderr)
    console.print(plain(text, style), soft_wrap=not console.is_terminal)


def complain(text: str) -> None:
    """Print an error."""
    say(f"Error: {text}", "red", stderr=True)


def warn(doubts: Iterable[str]) -> None:
    """Print some warnings."""
    for doubt in doubts:
        say(f"Warning: {doubt}", "yellow", stderr=True)


def print_json(document: Any) -> None:
    """Print one JSON object on standard output."""
    print(json.dumps(document, indent=1, allow_nan=False))


def print_tables(tables: Iterable[Table], notes: bool = False, stderr: bool = False) -> None:
    """Print some tables, and with `notes` the note under each."""
    from backtest.reporting.terminal import print_table

    for table in tables:
        print_table(_console(stderr), table, notes)


def print_document(content: Document, stderr: bool = False) -> None:
    """Print a report's title, its finding, and those of its tables that suit a terminal."""
    say(content.title, "bold", stderr)
    say(content.finding, stderr=stderr)
    if content.currency:
        say(content.currency_note, "dim", stderr)
    print_tables((table for section in content.sections for table in section.tables if table.terminal), stderr=stderr)
    say(stderr=stderr)


@contextmanager
def _warning_afterwards() -> Iterator[None]:
    try:
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", BacktestWarning)
            yield
    except EOFError as error:  # which Typer would take for the user's Ctrl-D, and print only "Aborted!"
        raise RuntimeError("A file ended too soon.") from error
    finally:
        warn(dict.fromkeys(str(each.message) for each in raised if each.category is BacktestWarning))
        for each in raised:
            if each.category is not BacktestWarning:
                warnings.showwarning(each.message, each.category, each.filename, each.lineno)


@contextmanager
def working() -> Iterator[Callable[[str, float], None] | None]:
    """Yield a progress callback, if there is a terminal to show it on.

    Meanwhile, what a user's strategy prints goes to standard error, and warnings wait until the work is done.
    """
    with redirect_stdout(sys.stderr), _warning_afterwards():
        if not sys.stderr.isatty():
            yield None
            return
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

        from backtest.reporting.terminal import plain

        columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
        with Progress(*columns, console=_console(stderr=True), transient=True) as bar:
            task, shown = bar.add_task("Preparing", total=None), ("", -1)

            def update(label: str, share: float) -> None:
                nonlocal shown
                if shown != (label, int(100 * share)):
                    shown = label, int(100 * share)
                    bar.update(task, description=plain(label).plain, total=1.001, completed=share)

            yield update
