"""File names in a study. Relative ones start at the study file, and are made absolute as they are read."""

from __future__ import annotations

import os
from collections.abc import Iterator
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


FileName = Annotated[str, PlainValidator(locate)]
