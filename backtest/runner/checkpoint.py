"""Keeps a long run's finished blocks, so that it can go on after Ctrl-C or a kill."""

from __future__ import annotations

import hashlib
import io
import json
import shutil
import threading
import time
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from backtest.engine.block import BlockResult
from backtest.engine.recorder import Exposure, ProcessRecord
from backtest.errors import InputError
from backtest.results import storage

#: Blocks that finish sooner than this after the start are cheaper to run again than to save.
QUIET_SECONDS = 1.5
_MANIFEST = "manifest.json"


class Checkpoint:
    """A hidden folder beside the results to come. It holds plain arrays, and opening it runs no code."""

    def __init__(self, out: Path, stage: Path) -> None:
        self.folder = storage.checkpoint_folder(out)
        self._stage = stage
        self._identity: dict[str, Any] | None = None
        self._started = time.monotonic()
        self._labels: Counter[str] = Counter()
        self._lock = threading.Lock()

    def begin(self, identity: dict[str, Any] | None, resume: bool, overwrite: bool) -> None:
        """`identity` is all that the results depend on, or None if some of that cannot be compared."""
        self._identity = identity
        if resume and identity is None:
            raise InputError("A study that holds objects from Python cannot be resumed, as a change would go unseen.")
        if not (self.folder / _MANIFEST).exists():
            self.discard()
            return
        if not (resume or overwrite):
            raise InputError(
                "An unfinished run was to be saved in this folder. Finish it with --resume, or start again with --overwrite."
            )
        try:
            saved = json.loads((self.folder / _MANIFEST).read_text(encoding="utf-8"))
        except ValueError:
            saved = {}
        changed = [part for part, now in (identity or {}).items() if saved.get(part) != json.loads(json.dumps(now))]
        if resume and changed:
            what = {"study": "the study", "data": "its data or a strategy file", "versions": "the software"}[changed[0]]
            raise InputError(f"The run cannot be resumed, as {what} has changed. Start again with --overwrite.")
        # A killed run could not clear its half-written results away.
        if (stale := Path(str(saved.get("stage"))).name).startswith(".partial-") and stale != self._stage.name:
            shutil.rmtree(self.folder.parent / stale, ignore_errors=True)
        if resume:
            self._write_manifest()
        else:
            self.discard()

    def name_pass(self, label: str) -> str:
        """Name one pass over the paths. A study makes the same passes each time, so they get the same names."""
        with self._lock:
            self._labels[label] += 1
            return hashlib.sha256(f"{self._labels[label]} {label}".encode(errors="replace")).hexdigest()[:16]

    def load(self, name: str) -> BlockResult | None:
        """Return a saved block, or None if it is missing or a crash has cut it short."""
        try:
            with np.load(self.folder / f"{name}.npz", allow_pickle=False) as saved:
                return _unpack(json.loads(str(saved["shape"])), saved)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def has(self, name: str) -> bool:
        return (self.folder / f"{name}.npz").exists()

    def save(self, name: str, result: BlockResult) -> None:
        if self._identity is None or time.monotonic() - self._started < QUIET_SECONDS:
            return
        with self._lock:
            if not (self.folder / _MANIFEST).exists():
                self._write_manifest()
        arrays: dict[str, Any] = {}
        content = io.BytesIO()
        np.savez(content, shape=json.dumps(_pack(result, arrays)), **arrays)
        storage.write_whole(self.folder / f"{name}.npz", content.getbuffer())

    def _write_manifest(self) -> None:
        manifest = (self._identity or {}) | {"stage": self._stage.name}
        storage.write_whole(self.folder / _MANIFEST, json.dumps(manifest).encode())

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


_CLASSES = {each.__name__: each for each in (BlockResult, ProcessRecord, Exposure)}


def _pack(value: Any, arrays: dict[str, Any]) -> Any:
    """Return a value's shape, with each array moved to `arrays` and replaced by its name there."""
    if isinstance(value, dict):
        return {key: _pack(item, arrays) for key, item in value.items()}
    if type(value).__name__ in _CLASSES:
        return [type(value).__name__, _pack(vars(value), arrays)]
    arrays[name := f"a{len(arrays)}"] = value
    return name


def _unpack(shape: Any, arrays: Any) -> Any:
    if isinstance(shape, dict):
        return {key: _unpack(item, arrays) for key, item in shape.items()}
    return _CLASSES[shape[0]](**_unpack(shape[1], arrays)) if isinstance(shape, list) else arrays[shape]
