"""The quadratic reference simplex, in the node order of VTK: corners, then edge midpoints."""

import functools
from typing import Any

import numpy as np

from oseen_bench.stack import require

NAMES = {1: "interval", 2: "triangle", 3: "tetrahedron"}
_EDGES = np.array([[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]])
# In this order a facet's own orientation points out of a positive cell.
_FACET_CORNERS = {2: [[0, 1], [1, 2], [2, 0]], 3: [[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]]}


def edges(dim: int) -> np.ndarray:
    """Return the two corners of each edge."""
    return _EDGES[: dim * (dim + 1) // 2]


def nodes_of(corners: list[int], dim: int) -> list[int]:
    """Return the nodes of the simplex that some of a cell's corners span, in that order."""
    middles = {frozenset(edge): dim + 1 + k for k, edge in enumerate(edges(dim).tolist())}
    return corners + [
        middles[frozenset((corners[a], corners[b]))] for a, b in edges(len(corners) - 1)
    ]


def facets(dim: int) -> np.ndarray:
    """Return the nodes of each facet of a cell."""
    return np.array([nodes_of(corners, dim) for corners in _FACET_CORNERS[dim]])


def nodes(dim: int) -> np.ndarray:
    """Return the coordinates of the nodes."""
    corners = np.eye(dim + 1, dim, -1)
    return np.vstack([corners, corners[edges(dim)].mean(axis=1)])


@functools.cache
def element(dim: int) -> Any:
    """Return Basix's quadratic Lagrange element."""
    basix = require("basix")
    return basix.create_element(basix.ElementFamily.P, getattr(basix.CellType, NAMES[dim]), 2)


def basix_order(dim: int) -> np.ndarray:
    """Return which of our nodes each of Basix's is."""
    return np.abs(element(dim).points[:, None] - nodes(dim)).sum(axis=2).argmin(axis=1)


def basis(at: np.ndarray, derivatives: int = 0) -> np.ndarray:
    """Return the basis and its derivatives at reference points: (derivative, point, node)."""
    dim = at.shape[-1]
    table = element(dim).tabulate(derivatives, np.ascontiguousarray(at.reshape(-1, dim), float))
    return table[..., 0][..., np.argsort(basix_order(dim))]


def jacobians(coordinates: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Return the tangents (count, points, dim, space) of simplices (count, nodes, space)."""
    # Differences lose no digits on a mesh far from the origin.
    return np.einsum("dpn,cns->cpds", basis(at, 1)[1:], coordinates - coordinates[:, :1])


def is_curved(coordinates: np.ndarray) -> np.ndarray:
    """Return which cells (count, nodes, dim) have a midpoint that is not midway."""
    dim = coordinates.shape[-1]
    bulge = coordinates[:, dim + 1 :] - coordinates[:, edges(dim)].mean(axis=2)
    return np.abs(bulge).max(axis=(1, 2)) > 1e-9 * np.ptp(coordinates, axis=1).max(axis=1)


def identify(corners: np.ndarray) -> np.ndarray:
    """Number simplices from 0 in the order of their sorted corners; equal ones get one number."""
    rows = np.sort(corners, axis=1)
    order = np.lexsort(rows.T[::-1])
    numbers = np.empty(len(rows), np.int64)
    numbers[order] = np.cumsum(np.diff(rows[order], axis=0, prepend=-1).any(axis=1)) - 1
    return numbers
