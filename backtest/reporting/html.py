"""One self-contained HTML file."""

from __future__ import annotations

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from backtest.reporting import drawing
from backtest.reporting.content import Document, Number
from backtest.reporting.document import document
from backtest.results.result import Result
from backtest.results.storage import write_whole


@contextmanager
def _sparing_old_objects() -> Iterator[None]:
    """Charts make enough garbage to start full collections, each of which would walk all of Numba's objects."""
    was_frozen = gc.get_freeze_count()
    gc.freeze()
    try:
        yield
    finally:
        if not was_frozen:
            gc.unfreeze()


def render(content: Document) -> str:
    """Return a document as the text of an HTML page, with its charts drawn and embedded."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("backtest.reporting", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["figure"] = lambda cell: isinstance(cell, Number)
    environment.filters |= {"image": drawing.image, "kind": lambda part: type(part).__name__}
    content = replace(content, sections=[section for section in content.sections if not section.is_data])
    with _sparing_old_objects():
        return environment.get_template("report.html").render(document=content)


def write_html(content: Document, file: str | os.PathLike[str]) -> Path:
    """Write any document, such as a fit's or one path's, as an HTML file, and return its path."""
    write_whole(Path(file), render(content).encode("utf-8", "replace"))
    return Path(file)


def write_report(result: Result, file: str | os.PathLike[str]) -> Path:
    """Write the report of some results as one HTML file, which needs no other file and no network.

    Args:
        result: What `run` or `load_result` returned. Nothing is run again.
        file: Where to write. Missing folders are made, and a file that is already there is replaced.

    Returns:
        The path of the file.

    Raises:
        InputError: If the file cannot be written.

    >>> import tempfile
    >>> import backtest as bt
    >>> study = bt.Study(
    ...     market=bt.GBM(volatility="20%", steps_per_year=12),
    ...     contract=bt.Call(strike=100, maturity="1y"),
    ...     strategy=[{"kind": "delta"}],
    ...     paths=200,
    ... )
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bt.write_report(bt.run(study), f"{folder}/call.html").name
    'call.html'
    """
    return write_html(document(result), file)
