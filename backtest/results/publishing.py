"""Moves finished files into their folder: all of them, or else none, with the earlier results as they were.

No file is deleted or written over until the new ones are all in place. The summary is what makes a folder a result, so
it leaves first and arrives last.
"""

from __future__ import annotations

import json
import os
import secrets
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from backtest.errors import InputError, ResourceError
from backtest.results import storage
from backtest.results.storage import SET_ASIDE, SUMMARY

#: Lists the earlier files and the new ones, so that a swap that was killed can be undone.
_JOURNAL = ".journal"


def publish(stage: Path, folder: Path) -> None:
    """Make the files in `stage` the results in `folder`. If that fails, both are left as they were."""
    if not folder.exists():
        with storage.writing_errors(folder):
            stage.rename(os.path.realpath(folder))
        return
    earlier = _earlier_files(folder)
    new = _summary_last(file.name for file in stage.iterdir())
    for name in new:
        if name not in earlier and os.path.lexists(folder / name):
            raise ResourceError(f"{folder / name} is not part of the earlier results, and is in the way of the new.")
    aside = folder / f"{SET_ASIDE}-{secrets.token_hex(4)}"
    try:
        storage.write_whole(aside / _JOURNAL, json.dumps({"earlier": earlier, "new": new}).encode())
        for name in reversed(earlier):
            _move(folder / name, aside / name, blame=folder / name)
        for name in new:
            _move(stage / name, folder / name, blame=folder / name)
    finally:
        _settle(aside, stage)


def recover(folder: Path) -> None:
    """Put back the results that a killed run was replacing."""
    for aside in list(folder.glob(f"{SET_ASIDE}*")):
        _settle(aside, None)


def _earlier_files(folder: Path) -> list[str]:
    """Name the files of the results in a folder. A user's folder that bears one of their names is not among them."""
    if not (folder / SUMMARY).exists():
        return []
    names = {SUMMARY, *storage.saved_files(storage.read_summary(folder)), *storage.RENDERED}
    return _summary_last(name for name in names if (folder / name).is_file())


def _summary_last(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: (name == SUMMARY, name))


def _move(file: Path, target: Path, blame: Path) -> None:
    try:
        file.rename(target)
    except OSError as error:
        raise ResourceError(f"{blame} cannot be replaced: {storage.reason(error)}") from error


def _settle(aside: Path, stage: Path | None) -> None:
    """End a swap, undoing it if it is unfinished. New files then go back to `stage`, or are dropped without one."""
    folder, journal = aside.parent, aside / _JOURNAL
    if journal.exists():
        try:
            listed = json.loads(journal.read_text(encoding="utf-8"))
            earlier, new = ([Path(name).name for name in listed[key]] for key in ("earlier", "new"))
            if not _has_arrived(new[-1], aside, earlier):
                _undo(aside, earlier, new, stage)
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(
                f"The earlier results of {folder} could not be put back ({error}). What is missing of them is in {aside}."
            ) from error
        with suppress(OSError):
            journal.unlink()
    shutil.rmtree(aside, ignore_errors=True)


def _has_arrived(name: str, aside: Path, earlier: list[str]) -> bool:
    """Whether the folder's file of this name is the new one."""
    return (aside.parent / name).exists() and (name not in earlier or (aside / name).exists())


def _undo(aside: Path, earlier: list[str], new: list[str], stage: Path | None) -> None:
    """This may itself be cut short at any point, and done again."""
    folder = aside.parent
    for name in new:
        if not _has_arrived(name, aside, earlier):
            continue
        if stage:
            (folder / name).rename(stage / name)
        else:
            (folder / name).unlink()
    for name in earlier:
        if (aside / name).exists():
            (aside / name).rename(folder / name)
