"""Numba's cache of compiled code, made safe to lose: whatever is wrong with it, the kernel is compiled again."""

from __future__ import annotations

import pickle
import warnings
import zlib
from contextlib import suppress
from functools import cache
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from backtest.errors import BacktestWarning


@cache
def warn_of_no_cache() -> None:
    """Say, once, that compiled code cannot be kept."""
    problem = "Compiled code cannot be saved, so each run compiles it again. Set NUMBA_CACHE_DIR to a writable folder."
    warnings.warn(problem, BacktestWarning, stacklevel=1)


class _CheckedFiles:
    """A kernel's index and code files. Code is saved with a checksum, and with the signature that it is for.

    Numba would run damaged machine code as it is. And two processes that compile at once can give one file name to
    different signatures.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def flush(self) -> None:
        self._files.flush()

    def save(self, key: Any, code: Any) -> None:
        content = dumps((key, code))
        self._files.save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        saved = self._files.load(key)
        if saved is None:
            return None
        checksum, content = saved
        if zlib.crc32(content) != checksum:
            return None
        saved_key, code = pickle.loads(content)
        return code if saved_key == key else None


class KernelCache(FunctionCache):
    """The saved code of one kernel. Making one raises RuntimeError if there is no folder that may be written to."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the saved code for a signature, or None if there is none that is sound."""
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise nearly anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, code: Any) -> None:
        """Save the code for a signature. A full disk, or an index that cannot be mended, only costs time."""
        try:
            super().save_overload(signature, code)
        except Exception:
            warn_of_no_cache()
