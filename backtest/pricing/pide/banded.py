"""Products of a matrix over prices with the values at the nodes.

BLAS would multiply the zeros beyond a jump's reach and the unused half of the slices too. And on a busy machine its
threads, which spin between thousands of small products, make a solution several times slower.
"""

from __future__ import annotations

import numpy as np

from backtest.numerics.compiled import Array, Index, inline, summing_kernel


class Banded:
    """A square matrix that is mostly zero far from its diagonal, kept in a form that multiplies quickly.

    `spans` has, for each group of four rows, the first column that matters and one past the last.
    """

    def __init__(self, matrix: Array) -> None:
        size = len(matrix)
        magnitude = np.abs(matrix)
        significant = magnitude > 1e-17 * magnitude.max(axis=1, keepdims=True)
        # Rows and columns of zeros fill up the last group of four.
        self.matrix = np.pad(np.where(significant, matrix, 0.0), ((0, -size % 4), (0, 4)))
        used = np.count_nonzero(self.matrix.reshape(-1, 4, size + 4), axis=1) > 0
        last = size + 4 - used[:, ::-1].argmax(axis=1)
        self.spans = np.column_stack([used.argmax(axis=1), np.where(used.any(axis=1), last, 0)])

    def __matmul__(self, values: Array) -> Array:
        """Return the product where the price is at or above the minimum. The rest may be left at zero."""
        out = np.zeros_like(values)
        self.apply(values, out)
        return out

    def apply(self, values: Array, out: Array) -> None:
        """Write the product with `values` into `out`. Both have shape (prices, minima)."""
        if values.shape[1] == 1:
            _one_slice(self.matrix, self.spans, values.ravel(), out.ravel())
        else:
            _slices(self.matrix, self.spans, values, out)


@summing_kernel
def _one_slice(matrix: Array, spans: Index, values: Array, out: Array) -> None:
    for i in range(values.size):
        start, end = spans[i // 4, 0], spans[i // 4, 1]
        weights, reached = matrix[i, start:end], values[start:end]
        total = 0.0
        for k in range(reached.size):
            total += weights[k] * reached[k]
        out[i] = total


@summing_kernel
def _slices(matrix: Array, spans: Index, values: Array, out: Array) -> None:
    """Four rows by four columns at a time, so that each number loaded serves four sums."""
    size, slices = values.shape
    sums = np.empty((4, slices))
    s0, s1, s2, s3 = sums[0], sums[1], sums[2], sums[3]
    for i in range(0, size, 4):
        live = min((i + 35) // 32 * 32, slices)  # whole vectors, which are faster than a few odd numbers
        sums[:] = 0.0
        for k in range(spans[i // 4, 0], spans[i // 4, 1], 4):
            a, b, c, d = _four(matrix, i, k), _four(matrix, i + 1, k), _four(matrix, i + 2, k), _four(matrix, i + 3, k)
            k1, k2, k3 = min(k + 1, size - 1), min(k + 2, size - 1), min(k + 3, size - 1)
            for j in range(live):
                u = values[k, j], values[k1, j], values[k2, j], values[k3, j]
                s0[j] += _dot(a, u)
                s1[j] += _dot(b, u)
                s2[j] += _dot(c, u)
                s3[j] += _dot(d, u)
        for n in range(min(4, size - i)):
            for j in range(live):
                out[i + n, j] = sums[n, j]


@inline
def _four(matrix: Array, i: int, k: int) -> tuple[float, float, float, float]:
    return matrix[i, k], matrix[i, k + 1], matrix[i, k + 2], matrix[i, k + 3]


@inline
def _dot(a: tuple[float, float, float, float], b: tuple[float, float, float, float]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]
