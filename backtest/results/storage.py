"""A results folder appears whole or not at all, and never at the cost of someone else's files."""

from __future__ import annotations

import json
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from backtest.errors import InputError

FORMAT_VERSION = 1
SUMMARY = "summary.json"
PATHS = "paths.parquet"
#: What a report adds to a results folder.
RENDERED = ("report.html", "report.xlsx")
#: Lists the files that are being replaced, for as long as that takes.
_MOVING = ".partial-moving"


def read_summary(folder: Path) -> dict[str, Any]:
    file = folder / SUMMARY
    try:
        summary = json.loads(file.read_text(encoding="utf-8"))
    except FileNotFoundError:
        raise InputError(f"{folder} holds no results: it has no {SUMMARY}. Name a folder that a run wrote.") from None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{file} cannot be read: {error}") from None
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if not isinstance(version, int) or not isinstance(summary.get("files"), list):
        raise InputError(f"{file} was not written by a run of this program.")
    if version > FORMAT_VERSION:
        raise InputError(f"{file} has format {version}, and this release reads up to {FORMAT_VERSION}. Upgrade it.")
    return summary


def _debris(folder: Path) -> list[str]:
    """Name the files of a run that was killed while it moved them in, and of the results that it was replacing."""
    try:
        return (folder / _MOVING).read_text(encoding="utf-8").splitlines()
    except (OSError, ValueError):
        return []


def _occupants(folder: Path) -> list[str]:
    return [entry.name for entry in folder.iterdir() if not entry.name.startswith(".partial")]


def _cut_short(folder: Path) -> bool:
    return bool(_debris(folder)) and not (folder / SUMMARY).exists()


def check_free(folder: Path, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    if not folder.exists() or not _occupants(folder) or _cut_short(folder):
        return
    try:
        read_summary(folder)
    except InputError:
        raise InputError(f"{folder} holds other files. Name a new or empty folder for the results.") from None
    if not overwrite:
        raise InputError(f"{folder} holds earlier results. Name another folder, or replace them with --overwrite.")


def checkpoint_folder(folder: Path) -> Path:
    """Return where an unfinished run for a folder keeps its blocks: beside its staged files."""
    beside = folder.parent / f".partial-blocks-{folder.name}"
    return folder / ".partial-blocks" if folder.is_dir() and not beside.exists() else beside


def default_folder(folder: Path, resume: bool) -> Path:
    """Return the first of folder, folder-2, folder-3... that is free or, to resume, the last that is unfinished."""
    unfinished = None
    for number in count(1):
        candidate = folder.with_name(f"{folder.name}-{number}") if number > 1 else folder
        if checkpoint_folder(candidate).exists():
            unfinished = candidate
        elif not candidate.exists() or (candidate.is_dir() and not _occupants(candidate)):
            break
    return unfinished if resume and unfinished else candidate


@contextmanager
def writing_errors(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror or error}. Nothing was saved there.") from error


@contextmanager
def staged(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a hidden folder to write in, whose files become `folder` if no error comes first."""
    with writing_errors(folder):
        check_free(folder, overwrite)
        stage = (folder if folder.exists() else folder.parent) / f".partial-{secrets.token_hex(4)}"
        stage.mkdir(parents=True)
        try:
            yield stage
            check_free(folder, overwrite)
            _publish(stage, folder)
        finally:
            shutil.rmtree(stage, ignore_errors=True)


def _publish(stage: Path, folder: Path) -> None:
    if not folder.exists():
        stage.rename(folder)
        return
    # The summary is what makes a folder a result, so it goes first and arrives last.
    earlier = _debris(folder)
    if (folder / SUMMARY).exists():
        earlier = [SUMMARY, *read_summary(folder)["files"], *RENDERED]
    earlier = [Path(str(name)).name for name in earlier]
    files = sorted(stage.iterdir(), key=lambda file: file.name == SUMMARY)
    for file in files:
        if file.name not in earlier and (folder / file.name).exists():
            raise InputError(
                f"{folder / file.name} is not part of the earlier results. Move it, or name another folder."
            )
    write_whole(folder / _MOVING, "\n".join([*earlier, *(file.name for file in files)]).encode())
    for name in earlier:
        (folder / name).unlink(missing_ok=True)
    for file in files:
        file.replace(folder / file.name)
    (folder / _MOVING).unlink()


def write_whole(file: Path, content: bytes | memoryview) -> None:
    """Write one file, so that a reader finds the old one or the new one."""
    draft = file.with_name(f".partial-{secrets.token_hex(4)}")
    with writing_errors(file):
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(content)
            draft.replace(file)
        finally:
            with suppress(OSError):
                draft.unlink(missing_ok=True)
