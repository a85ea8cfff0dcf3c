"""One writer for a folder at a time, on any system and on shared drives.

A writer first leaves an empty file named after its process, and then looks for those of others. Of two that start
together, at least one sees the other and steps back. No lock of the operating system is needed, and the file of a
process that was killed is simply passed over.
"""

from __future__ import annotations

import hashlib
import os
import re
import secrets
import shutil
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path

import psutil

from backtest.errors import ResourceError
from backtest.results.storage import HIDDEN, writing_errors

#: A writer touches its file this often. One on another machine counts as gone once it has long been silent.
_HEARTBEAT_SECONDS = 5
SILENT_SECONDS = 60
_ATTEMPTS = 6
_MARKER = re.compile(r"(?P<machine>\w{8})-(?P<pid>\d{1,10})-(?P<started>\d+)-\w+")


class FolderInUse(ResourceError):
    """Another run is writing to the folder."""


@contextmanager
def locked(folder: Path) -> Iterator[Path]:
    """Keep other writers from a folder, which need not exist yet. Yield a name for this writer's own hidden folder."""
    with writing_errors(folder):
        place = Path(os.path.realpath(folder))
        # Until the folder exists, its writers meet beside it.
        inside, beside = place / f"{HIDDEN}-runs", place.parent / f"{HIDDEN}-runs-{place.name}"
        home = inside if place.is_dir() else beside
        new_parents = list(takewhile(lambda parent: not parent.exists(), home.parents))
    marker = home / f"{_machine()}-{os.getpid()}-{int(psutil.Process().create_time())}-{secrets.token_hex(3)}"
    workspace = marker.with_suffix(".files")
    try:
        with writing_errors(folder):
            _acquire(marker, [inside, beside], folder)
        with _heartbeat(marker):
            yield workspace
    finally:
        _remove(workspace)
        _remove(marker)
        for empty in (inside, beside, *new_parents):
            with suppress(OSError):
                empty.rmdir()


def _acquire(marker: Path, homes: list[Path], folder: Path) -> None:
    for _ in range(_ATTEMPTS):
        now = _announce(marker)
        others = [entry for home in homes for entry in _entries(home) if entry != marker]
        rival = next((entry for entry in others if _is_alive(entry, now)), None)
        if rival is None:
            for leftover in others:
                _remove(leftover)
            return
        marker.unlink()
        time.sleep(secrets.randbelow(40) / 1000)  # the rival may be stepping back too
    assert rival is not None
    machine, pid, *_ = rival.name.split("-")
    problem = f"{folder} is in use by another run (process {pid}). Wait for it, or name another folder."
    if machine != _machine():
        problem += f" That run is on another machine or container. If it was killed, wait {SILENT_SECONDS} seconds."
    raise FolderInUse(problem)


def _announce(marker: Path) -> float:
    """Make the marker, and return the time by the clock of its drive."""
    for _ in range(_ATTEMPTS):
        with suppress(FileNotFoundError, FileExistsError):  # a writer that is leaving removes the empty folders
            marker.parent.mkdir(parents=True, exist_ok=True)
            marker.touch()
            break
    return marker.stat().st_mtime


def _entries(home: Path) -> list[Path]:
    try:
        return list(home.iterdir())
    except OSError:
        return []


def _remove(entry: Path) -> None:
    shutil.rmtree(entry, ignore_errors=True)
    with suppress(OSError):
        entry.unlink()


def _machine() -> str:
    """Name the set of processes whose numbers mean the same as ours. Each container has its own."""
    name = f"{socket.gethostname()} {sys.platform}"
    with suppress(OSError):
        name += str(Path("/proc/self/ns/pid").readlink())
    return hashlib.sha256(os.fsencode(name)).hexdigest()[:8]


def _is_alive(marker: Path, now: float) -> bool:
    owner = _MARKER.fullmatch(marker.name)
    if owner is None:
        return False
    if owner["machine"] == _machine():
        try:
            process = psutil.Process(int(owner["pid"]))
            if process.status() == psutil.STATUS_ZOMBIE:
                return False
            if abs(process.create_time() - int(owner["started"])) < 2:
                return True
            # Either its number has gone to another process, or the clock has been set. The heartbeat tells which.
        except psutil.NoSuchProcess:
            return False
        except psutil.AccessDenied:
            pass
    try:
        return now - marker.stat().st_mtime < SILENT_SECONDS
    except FileNotFoundError:
        return False


@contextmanager
def _heartbeat(marker: Path) -> Iterator[None]:
    finished = threading.Event()

    def beat() -> None:
        while not finished.wait(_HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(marker)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
