"""Differences and interpolation on uneven nodes. All are in the price itself, so a linear value has no error."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from backtest.numerics.compiled import Array, Index


def first_differences(nodes: Array) -> Array:
    """Return the weights of the node below, the node and the node above in the slope at each inner node.

    The shape is (3, nodes - 2). On even nodes they are the central difference:

    >>> first_differences(np.array([1.0, 2.0, 3.0])).ravel().tolist()
    [-0.5, 0.0, 0.5]
    """
    down, up = np.diff(nodes[:-1]), np.diff(nodes[1:])
    return np.array([-up / (down * (down + up)), (up - down) / (down * up), down / (up * (down + up))])


def second_differences(nodes: Array) -> Array:
    """Return the weights of the node below, the node and the node above in the curvature at each inner node.

    >>> second_differences(np.array([1.0, 2.0, 3.0])).ravel().tolist()
    [1.0, -2.0, 1.0]
    """
    down, up = np.diff(nodes[:-1]), np.diff(nodes[1:])
    return 2 * np.array([1 / (down * (down + up)), -1 / (down * up), 1 / (up * (down + up))])


def polynomial_weights(nodes: Array, points: Array, slope: bool = False) -> Array:
    """Return the weights that give, at each point, the value or slope of the polynomial through its row of nodes."""
    span = nodes[:, -1:] - nodes[:, :1]
    powers = ((nodes - points[:, None]) / span)[:, :, None] ** np.arange(nodes.shape[1])
    coefficients: np.ndarray = np.linalg.inv(powers)
    return coefficients[:, 1] / span if slope else coefficients[:, 0]


def slope_matrix(nodes: Array) -> Array:
    """Return the square matrix that turns values at the nodes into slopes there, each from five neighbouring nodes."""
    rows = np.arange(nodes.size)
    columns = np.clip(rows - 2, 0, nodes.size - 5)[:, None] + np.arange(5)
    matrix = np.zeros((nodes.size, nodes.size))
    matrix[rows[:, None], columns] = polynomial_weights(nodes[columns], nodes, slope=True)
    return matrix


def cubics(nodes: Array, breaks: Sequence[int] | Index = ()) -> tuple[Index, Array]:
    """Return for each cell the first of its four nodes, and those nodes followed by their Lagrange factors.

    The four stay on one side of each node in `breaks`, unless the nodes end too soon after it.
    """
    cells = np.arange(nodes.size - 1)
    edges = np.unique([0, *(node for node in breaks if node < nodes.size - 1), nodes.size - 1])
    part = np.searchsorted(edges, cells, side="right")
    first = np.clip(np.maximum(np.minimum(cells - 1, edges[part] - 3), edges[part - 1]), 0, nodes.size - 4)
    four = nodes[first[:, None] + np.arange(4)]
    products = np.prod(four[:, :, None] - four[:, None, :] + np.eye(4), axis=2)
    return first, np.hstack([four, 1 / products])
