"""The names of saved files, and how one file is read or written."""

from __future__ import annotations

import json
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from backtest.errors import InputError, ResourceError

FORMAT_VERSION = 1
SUMMARY = "summary.json"
PATHS = "paths.parquet"
#: What a report adds to a results folder.
RENDERED = ("report.html", "report.xlsx")
#: Starts the name of everything that is not finished.
HIDDEN = ".partial"
#: Starts the name of the folder in which earlier results wait while new ones take their place.
SET_ASIDE = f"{HIDDEN}-earlier"


def read_summary(folder: Path) -> dict[str, Any]:
    """Return a folder's `summary.json`, if a run of this or an earlier release wrote it."""
    file = folder / SUMMARY
    try:
        summary = json.loads(file.read_text(encoding="utf-8"), parse_constant=_refuse_constant)
    except FileNotFoundError:
        if any(folder.glob(f"{SET_ASIDE}*")):
            raise InputError(
                f"The results in {folder} are being replaced. If that run was killed, this puts the earlier ones back:"
                f" backtest report {folder}"
            ) from None
        raise InputError(f"{folder} holds no results: it has no {SUMMARY}. Name a folder that a run wrote.") from None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{file} cannot be read: {error}") from None
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if not isinstance(version, int) or not isinstance(summary.get("files"), list):
        raise InputError(f"{file} was not written by a run of this program.")
    if version > FORMAT_VERSION:
        raise InputError(f"{file} has format {version}, and this release reads up to {FORMAT_VERSION}. Upgrade it.")
    return summary


def _refuse_constant(word: str) -> None:
    raise ValueError(f"it holds {word}, which no run writes.")


def saved_files(summary: dict[str, Any]) -> list[str]:
    """Name the files that were saved with a summary. Whatever it says, none lies outside its folder."""
    return [Path(str(name)).name for name in summary["files"]]


def reason(error: OSError) -> str:
    """Say in a sentence or two why a file could not be written, moved or removed."""
    said = f"{error.strerror or error}."
    if isinstance(error, PermissionError):
        return f"{said} If a program such as Excel has it open, close it."
    return said


@contextmanager
def writing_errors(target: Path) -> Iterator[None]:
    """Turn a failure of the disk into a refusal that names the file or folder being written."""
    if "\0" in str(target):
        raise InputError(f"{str(target)!r} holds a NUL character, which no file name can.")
    try:
        yield
    except OSError as error:
        raise ResourceError(f"{target} cannot be written: {reason(error)} Nothing was saved there.") from error


def write_whole(file: Path, content: bytes | memoryview) -> None:
    """Write one file, so that a reader finds the old one or the new one."""
    draft = file.parent / f"{HIDDEN}-{secrets.token_hex(4)}"
    with writing_errors(file):
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(content)
            draft.replace(file)
        finally:
            with suppress(OSError):
                draft.unlink(missing_ok=True)
