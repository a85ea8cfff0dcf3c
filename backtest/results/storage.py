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


def _occupants(folder: Path) -> list[str]:
    return [entry.name for entry in folder.iterdir() if not entry.name.startswith(".partial")]


def check_free(folder: Path, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    if not folder.exists() or not _occupants(folder):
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
        raise InputError(f"{target} cannot be written: {error.strerror or error}. Nothing was saved.") from error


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
    earlier = [SUMMARY, *read_summary(folder)["files"], *RENDERED] if _occupants(folder) else []
    for name in earlier:
        (folder / Path(str(name)).name).unlink(missing_ok=True)
    for file in sorted(stage.iterdir(), key=lambda file: file.name == SUMMARY):
        file.replace(folder / file.name)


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
