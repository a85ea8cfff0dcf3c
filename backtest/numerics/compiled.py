"""How kernels are compiled, and the array types that they take."""

from __future__ import annotations

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from backtest.numerics.brackets import Bracketed
from backtest.numerics.kernel_cache import KernelCache, warn_of_no_cache

Array = NDArray[np.float64]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]
#: One number for every path, or one for each.
Level = float | Array
#: Which paths of a block: None for all of them.
Rows = Index | None

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken with IEEE arithmetic, so NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


@cache
def _edition(product: str | None) -> str:
    """Sum up the packages whose functions and constants are compiled into the kernels of the core, or of a product."""
    package = Path(__file__).parent.parent
    folders = [package / "numerics", package / "pricing"]
    if product:
        folders.append(package / "products" / product / "pricing")
    files = sorted(file for folder in folders for file in folder.rglob("*.py"))
    return f"{zlib.crc32(b''.join(file.read_bytes() for file in files)):08x}"


def _product_of(function: Callable[..., Any]) -> str | None:
    found = re.match(r"backtest\.products\.(\w+)", function.__module__)
    return found[1] if found else None


def _compile(function: F, **options: Any) -> F:
    # Numba's cache notices a change to a kernel's own file only. It files a kernel under this name.
    function.__qualname__ += f"_{_edition(_product_of(function))}"
    options = _OPTIONS | {"nogil": True, "pipeline_class": Bracketed} | options
    compiled = numba.njit(**options)(function)
    try:
        compiled._cache = KernelCache(function)  # what `cache=True` does, with our own kind of cache
    except RuntimeError:
        warn_of_no_cache()
    return compiled


def kernel(function: F) -> F:
    """Compile a loop over paths. It runs without the GIL."""
    return _compile(function)


def summing_kernel(function: F) -> F:
    """Compile a loop whose sums may be reordered, which lets them vectorise."""
    return _compile(function, fastmath={"contract", "reassoc"})


def inline(function: F) -> F:
    """Compile a function of scalars into the kernels that call it, so that their loops still vectorise."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


def at(level: Any, i: int) -> float:
    """Inside a kernel, read a `Level` for path `i`. The choice is made when the kernel compiles."""
    return level[i] if isinstance(level, np.ndarray) else level


def row(rows: Rows, i: int) -> int:
    """Inside a kernel, find the `i`-th of `rows` in its block."""
    return i if rows is None else rows[i]


@overload(at, inline="always")
def _at(level, i):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202 (Numba compares the signatures)
    return (lambda level, i: level[i]) if isinstance(level, numba.types.Array) else (lambda level, i: level)


@overload(row, inline="always")
def _row(rows, i):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    # An unsigned index spares the test for a negative one.
    if isinstance(rows, numba.types.Array):
        return lambda rows, i: np.uint64(rows[i])
    return lambda rows, i: i


def first_of(level: Any) -> float:
    """Return the first path's number in a `Level`."""
    return level.item(0) if isinstance(level, np.ndarray) else float(level)


def pick(level: Any, where: Rows) -> Any:
    """Return the part of a `Level` that belongs to some paths."""
    return level[where] if where is not None and isinstance(level, np.ndarray) else level
