"""A results folder has one writer, appears whole or not at all, and never costs someone else's files."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from backtest.errors import InputError, ResourceError
from backtest.results import publishing
from backtest.results.locks import FolderInUse, locked
from backtest.results.storage import HIDDEN, read_summary, writing_errors

_BLOCKS = f"{HIDDEN}-blocks"


@dataclass(frozen=True)
class Reservation:
    """The sole right to write results to `folder`. It can stand wherever the folder's name does."""

    folder: Path
    #: A hidden folder in which to write them first. `open_stage` makes it.
    stage: Path

    def __fspath__(self) -> str:
        return str(self.folder)

    def open_stage(self, overwrite: bool) -> Path:
        """Make the stage and return it, unless the folder holds something that may not be replaced."""
        with writing_errors(self.folder):
            _check_free(self.folder, overwrite)
            self.stage.mkdir()
        return self.stage

    def publish(self, overwrite: bool) -> None:
        """Move the stage's files into the folder. If that fails, both are left as they were."""
        with writing_errors(self.folder):
            _check_free(self.folder, overwrite)
            publishing.publish(self.stage, self.folder)

    def publish_elsewhere(self) -> Path | None:
        """Move the stage's files to a new folder beside the reserved one, or else inside it. Return where, or None."""
        place = Path(os.path.realpath(self.folder))
        for name in (place, place / "new"):
            with suppress(InputError), reserve_new(name, first=2) as other:
                publishing.publish(self.stage, other.folder)
                return other.folder
        return None


@contextmanager
def reserve(folder: str | os.PathLike[str]) -> Iterator[Reservation]:
    """Keep other runs from a folder, and mend what a killed one left there. A reservation passes through as it is."""
    if isinstance(folder, Reservation):
        yield folder
        return
    folder = Path(folder)
    with locked(folder) as workspace:
        with writing_errors(folder):
            publishing.recover(folder)
        yield Reservation(folder, workspace)


@contextmanager
def reserve_new(folder: Path, first: int = 1) -> Iterator[Reservation]:
    """Reserve the first of folder, folder-2, folder-3... that has no results, no unfinished run and no writer."""
    for number in count(first):
        candidate = _numbered(folder, number)
        if not _is_unused(candidate):
            continue
        with ExitStack() as stack:
            try:
                reservation = stack.enter_context(reserve(candidate))
            except FolderInUse:
                continue
            if _is_unused(candidate):  # another run may have come and gone meanwhile
                yield reservation
                return


def unfinished_folders(folder: Path) -> list[Path]:
    """Return those of folder, folder-2, folder-3... that have an unfinished run, with the highest number first."""
    numbers = {1}
    with suppress(OSError):
        for entry in folder.parent.iterdir():
            if ending := re.search(r"-([0-9]+)$", entry.name):
                numbers.add(int(ending[1]))
    candidates = [_numbered(folder, number) for number in sorted(numbers, reverse=True) if number]
    with writing_errors(folder):
        return [candidate for candidate in candidates if checkpoint_folder(candidate).exists()]


@contextmanager
def staged(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a hidden folder to write in, whose files become `folder` if no error comes first."""
    with reserve(folder) as reservation, writing_errors(folder):
        yield reservation.open_stage(overwrite)
        reservation.publish(overwrite)


def checkpoint_folder(folder: Path) -> Path:
    """Return where an unfinished run for a folder keeps its blocks: inside it or, until it exists, beside it."""
    beside = folder.parent / f"{_BLOCKS}-{folder.name}"
    return folder / _BLOCKS if folder.is_dir() and not beside.exists() else beside


def _numbered(folder: Path, number: int) -> Path:
    return folder.parent / f"{folder.name}-{number}" if number > 1 else folder


def _is_empty(folder: Path) -> bool:
    if not folder.exists():
        return True
    return folder.is_dir() and all(entry.name.startswith(HIDDEN) for entry in folder.iterdir())


def _is_unused(folder: Path) -> bool:
    with writing_errors(folder):
        return _is_empty(folder) and not checkpoint_folder(folder).exists()


def _check_free(folder: Path, overwrite: bool) -> None:
    if _is_empty(folder):
        return
    if not folder.is_dir():
        raise ResourceError(f"{folder} is a file. Name a folder for the results.")
    try:
        read_summary(folder)
    except InputError:
        raise ResourceError(f"{folder} holds other files. Name a new or empty folder for the results.") from None
    if not overwrite:
        raise ResourceError(f"{folder} holds earlier results. Name another folder, or replace them with --overwrite.")
