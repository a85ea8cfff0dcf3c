"""Counter-based random numbers: each is a pure function of (seed, source, path, index).

So a path is the same in any block, on any worker and alone, and a new source of chance disturbs no other.
The generator is Philox4x32-10 (Salmon, Moraes, Dror and Shaw, "Parallel Random Numbers: As Easy as 1, 2, 3");
normals come from the Box-Muller transform. Users rely on their seeds: a change here changes every result.
"""

from __future__ import annotations

import hashlib
import math
from typing import Any

import numpy as np

from backtest.numerics.compiled import Array, Index, at, inline, kernel
from backtest.numerics.elementary import circle, from_bits, log
from backtest.numerics.prefetch import STRIDE, fetch_ahead, stride

_LOW = np.uint64(0xFFFFFFFF)
_HALF = np.uint64(32)
_MULTIPLIERS = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_KEY_STEPS = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)
_ONE_BITS = np.uint64(0x3FF0000000000000)
#: A path number with this bit set draws the mirror image of the path without it.
_MIRROR = 1 << 62


def paired(paths: Index) -> Index:
    """Renumber paths so that each odd one mirrors the one before: its uniforms are 1 - u, and its normals -z."""
    return np.where(paths % 2 == 1, (paths - 1) | _MIRROR, paths)


class Stream:
    """One named source of chance, such as the diffusion or a party's default, under a study's seed.

    It has no state: asking again gives the same numbers. In its methods, `paths` holds path numbers, with shape
    (paths,). `index` says which of a path's draws is wanted, such as the number of the step, and is one for all
    paths or one for each. `slot` tells apart several uses of one index.

    >>> stream = Stream(seed=1, source="diffusion")
    >>> block, _ = stream.normals(np.arange(100), index=0)
    >>> alone, _ = stream.normals(np.array([42]), index=0)
    >>> bool(alone[0] == block[42])
    True
    """

    def __init__(self, seed: int, source: str) -> None:
        digest = hashlib.sha256(f"{seed}/{source}".encode()).digest()
        self._key = int.from_bytes(digest[:4], "little"), int.from_bytes(digest[4:8], "little")

    def uniforms(self, paths: Index, index: int | Index, slot: int = 0) -> tuple[Array, Array]:
        """Return two independent uniforms for each path, strictly between 0 and 1."""
        first, second = np.empty(len(paths)), np.empty(len(paths))
        _fill_uniforms(paths, index, slot, *self._key, first, second)
        return first, second

    def normals(self, paths: Index, index: int | Index, slot: int = 0) -> tuple[Array, Array]:
        """Return two independent standard normals for each path. They use up the same bits as `uniforms`."""
        first, second = np.empty(len(paths)), np.empty(len(paths))
        _fill_normals(paths, index, slot, *self._key, first, second)
        return first, second


@inline
def philox(a: Any, b: Any, c: Any, d: Any, key_a: Any, key_b: Any) -> tuple[Any, Any, Any, Any]:
    """Encrypt four 32-bit words. They travel in 64-bit lanes, where the widening multiply is one instruction."""
    for _ in range(10):
        left = (a & _LOW) * _MULTIPLIERS[0]
        right = (c & _LOW) * _MULTIPLIERS[1]
        a, b, c, d = (right >> _HALF) ^ b ^ key_a, right, (left >> _HALF) ^ d ^ key_b, left
        key_a += _KEY_STEPS[0]
        key_b += _KEY_STEPS[1]
    return a & _LOW, b & _LOW, c & _LOW, d & _LOW


@inline
def _unit(high: Any, low: Any) -> float:
    """Turn 52 random bits into the middle of one of 2^52 equal parts of (0, 1)."""
    return from_bits(np.int64(((high << _HALF | low) >> np.uint64(12)) | _ONE_BITS)) - (1 - 2.0**-53)


@inline
def _uniform_pair(path: Any, index: Any, slot: int, key_a: int, key_b: int) -> tuple[float, float]:
    wide = np.uint64(path & ~_MIRROR)
    a, b, c, d = philox(wide, wide >> _HALF, np.uint64(index), np.uint64(slot), np.uint64(key_a), np.uint64(key_b))
    return _unit(a, b), _unit(c, d)


@kernel
def _fill_uniforms(paths: Index, index: Any, slot: int, key_a: int, key_b: int, first: Array, second: Array) -> None:
    for i in range(len(paths)):
        u, v = _uniform_pair(paths[i], at(index, i), slot, key_a, key_b)
        mirrored = paths[i] & _MIRROR
        first[i] = 1 - u if mirrored else u
        second[i] = 1 - v if mirrored else v


@kernel
def _fill_normals(paths: Index, index: Any, slot: int, key_a: int, key_b: int, first: Array, second: Array) -> None:
    for start in range(0, len(paths), STRIDE):
        fetch_ahead(paths, start)
        fetch_ahead(first, start)
        fetch_ahead(second, start)
        for i in stride(start, len(paths)):
            first[i], second[i] = _uniform_pair(paths[i], at(index, i), slot, key_a, key_b)
        for i in stride(start, len(paths)):
            radius = math.sqrt(-2 * log(first[i])) * (-1.0 if paths[i] & _MIRROR else 1.0)
            across, up = circle(second[i])
            first[i], second[i] = radius * across, radius * up
