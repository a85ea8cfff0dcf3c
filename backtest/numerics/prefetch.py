"""Asks for memory before a loop reaches it.

A block's arrays leave the core's own cache between steps. The processor fetches ahead for reads, but a loop that fills
two new arrays at once stalls on each store, and takes twice as long.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from backtest.numerics.compiled import inline

#: Paths that a loop takes between calls of `fetch_ahead`.
STRIDE = 64
_AHEAD = 256
_LINE = 8  # numbers in a cache line


@intrinsic
def fetch(_context: Any, array: Any, _index: Any) -> Any:
    """Start to load one cache line. The index may be past the end: a prefetch never faults."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data, word = context.make_array(array)(context, builder, arguments[0]).data, ir.IntType(32)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(prefetch, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.none(array, types.intp), emit


@inline
def fetch_ahead(array: Any, start: int) -> None:
    """Fetch the stride that a loop now at `start` will soon reach."""
    for offset in range(_AHEAD, _AHEAD + STRIDE, _LINE):
        fetch(array, start + offset)


@inline
def stride(start: int, size: int) -> Any:
    """Return the paths of one stride. They are unsigned, which spares the test for a negative index."""
    return range(np.uint64(start), np.uint64(min(start + STRIDE, size)))
