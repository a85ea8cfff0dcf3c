"""Keeps a long run's finished blocks, so that it can go on after Ctrl-C or a kill."""

from __future__ import annotations

import hashlib
import io
import json
import shutil
import threading
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from backtest.engine.block import BlockResult
from backtest.engine.plan import RunPlan
from backtest.engine.recorder import Exposure, ProcessRecord
from backtest.errors import InputError, ResourceError
from backtest.results import storage
from backtest.results.folders import checkpoint_folder
from backtest.runner.fingerprints import fingerprints

#: Blocks that finish sooner than this after the start are cheaper to run again than to save.
QUIET_SECONDS = 1.5
_MANIFEST = "manifest.json"
#: The parts of a run's identity, as a refusal names them.
_PARTS = {
    "study": "the study",
    "data": "its data or a strategy's code",
    "versions": "the software",
}


class CannotResume(ResourceError):
    """The unfinished run in a folder is not the one that was asked for. Its blocks are left as they are."""

    @classmethod
    def because(cls, reason: str, out: Path) -> CannotResume:
        """Make one from the end of the sentence "It cannot be resumed, as..."."""
        return cls(
            f"The run for {out} cannot be resumed, as {reason}. Undo that, or start again with --out {out} and"
            " --overwrite in place of --resume."
        )


class Checkpoint:
    """The finished blocks of a run, in a hidden folder. It holds plain arrays, and opening it runs no code.

    Each block's name is a hash of all that it depends on, so no run can take up a block of another, whatever else fails.

    Args:
        out: The folder for the results, which the caller has reserved.
        identity: All that the results depend on, or None if some of that cannot be compared. Then nothing is kept.
    """

    def __init__(self, out: Path, identity: dict[str, Any] | None) -> None:
        self.out = out
        self.folder = checkpoint_folder(out)
        self._identity = json.loads(json.dumps(identity))
        self._started = time.monotonic()
        self._labels: Counter[str] = Counter()
        self._lock = threading.Lock()

    def begin(self, resume: bool, overwrite: bool) -> None:
        """Take up the blocks of an unfinished run, discard them, or refuse to do either unasked."""
        if resume and self._identity is None:
            raise InputError("A study that holds objects from Python cannot be resumed, as a change would go unseen.")
        if not (self.folder / _MANIFEST).exists():
            self.discard()
        elif resume:
            self._check_unchanged()
        elif overwrite:
            self.discard()
        else:
            raise ResourceError(
                f"An unfinished run was to be saved in {self.out}. Finish it with --resume, or start again with --overwrite."
            )

    def _check_unchanged(self) -> None:
        try:
            saved = dict(json.loads((self.folder / _MANIFEST).read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            self._write_manifest()  # the blocks' own names still say whose they are
            return
        for part, words in _PARTS.items():
            if saved.get(part) != self._identity[part]:
                raise CannotResume.because(f"{words} has changed", self.out)

    def name_pass(self, label: str, plan: RunPlan) -> str:
        """Name one pass over the paths. A study makes the same passes each time, so they get the same names."""
        with self._lock:
            self._labels[label] += 1
            repeat = self._labels[label]
        # A sweep may read files that the study itself does not.
        depends_on = json.dumps([self._identity, fingerprints(plan), label, repeat])
        return hashlib.sha256(depends_on.encode()).hexdigest()[:16]

    def load(self, name: str) -> BlockResult | None:
        """Return a saved block, or None if it is missing or damaged."""
        try:
            with (self.folder / f"{name}.npz").open("rb") as file, np.load(file, allow_pickle=False) as saved:
                if saved.zip.testzip() is not None:
                    return None
                return _unpack(json.loads(str(saved["shape"])), saved)
        except Exception:  # a damaged archive can raise nearly anything, and the block can be run again
            return None

    def has(self, name: str) -> bool:
        """Whether a block of this name was saved."""
        return (self.folder / f"{name}.npz").exists()

    def save(self, name: str, result: BlockResult) -> None:
        """Keep a block, once the run has lasted long enough for that to be worth the time."""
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
        storage.write_whole(self.folder / _MANIFEST, json.dumps(self._identity).encode())

    def discard(self) -> None:
        """Remove every saved block."""
        shutil.rmtree(self.folder, ignore_errors=True)


_CLASSES = {each.__name__: each for each in (BlockResult, ProcessRecord, Exposure)}


def _pack(value: Any, arrays: dict[str, Any]) -> Any:
    """Return a value's shape, with each array moved to `arrays` and replaced by its name there."""
    if isinstance(value, dict):
        return {key: _pack(item, arrays) for key, item in value.items()}
    if type(value).__name__ in _CLASSES:
        return [type(value).__name__, _pack(vars(value), arrays)]
    name = f"a{len(arrays)}"
    arrays[name] = value
    return name


def _unpack(shape: Any, arrays: Any) -> Any:
    if isinstance(shape, dict):
        return {key: _unpack(item, arrays) for key, item in shape.items()}
    if isinstance(shape, list):
        kind, fields = shape
        return _CLASSES[kind](**_unpack(fields, arrays))
    return arrays[shape]
