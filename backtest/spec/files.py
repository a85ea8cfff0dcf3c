"""File names in a study. Relative ones start at the study file, and are made absolute as they are read."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator

_folder: ContextVar[Path] = ContextVar("folder")


@contextmanager
def starting_at(folder: Path) -> Iterator[None]:
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def locate(name: Any) -> str:
    if not isinstance(name, str | os.PathLike):
        raise ValueError("is not a file name.")
    if "\0" in str(name):
        raise ValueError("holds a NUL character, which no file name can.")
    if str(name).startswith("sample:"):
        return str(name)
    try:
        return str((_folder.get(Path()) / Path(name).expanduser()).resolve())
    except (RuntimeError, OSError):
        raise ValueError("cannot be found: it names an unknown home folder, or links to itself.") from None


def by_name(digests: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Return checksums by the name of their file. Different files that share a name are numbered, so that none is lost.

    >>> by_name([("p.csv", "1f"), ("p.csv", "1f"), ("p.csv", "c4")])
    {'p.csv': '1f', 'p.csv (2)': 'c4'}
    """
    found: dict[str, str] = {}
    for name, digest in digests:
        label, number = name, 1
        while found.setdefault(label, digest) != digest:
            number += 1
            label = f"{name} ({number})"
    return found


FileName = Annotated[str, PlainValidator(locate)]
