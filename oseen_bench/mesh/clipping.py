"""Integrals of the basis over the part of a cell that lies in a box, which no form can give.

Cells are cut into simplices along the faces of the box. That is exact on straight cells. A
curved cell is first replaced by small straight pieces.
"""

import itertools

import numpy as np

from oseen_bench.mesh import simplex
from oseen_bench.mesh.tagged import Mesh
from oseen_bench.stack import require

_PIECES_A_SIDE = {2: 16, 3: 6}
# A curved cell reaches at most this fraction of its size beyond its nodes.
_BULGE = 0.1


def cells_in_box(mesh: Mesh, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the straight cells that lie wholly in a box, and the others that may reach into it."""
    nodes = mesh.points[mesh.cells]
    least, most = nodes.min(axis=1), nodes.max(axis=1)
    pad = _BULGE * (most - least)
    close = np.flatnonzero(((least - pad <= high) & (most + pad >= low)).all(axis=1))
    whole = ((low <= least) & (most <= high)).all(axis=1)[close] & ~simplex.is_curved(nodes[close])
    return close[whole], close[~whole]


def clipped_integrals(
    mesh: Mesh, cells: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Return each node's basis function, integrated over what a box holds of some cells."""
    basix, dim = require("basix"), mesh.dim
    nodes = mesh.points[mesh.cells[cells]]
    curved, pieces = simplex.is_curved(nodes), []
    for chosen, steps in ((~curved, 1), (curved, _PIECES_A_SIDE[dim])):
        at = _lattice(dim, steps)
        x = (simplex.basis(at)[0] @ nodes[chosen]).reshape(-1, *at.shape)
        # A corner of a piece holds its place, its reference coordinates and its cell.
        columns = x, np.broadcast_to(at, x.shape), cells[chosen, None, None, None] + 0 * x[..., :1]
        pieces.append(np.concatenate(columns, axis=-1).reshape(-1, dim + 1, 2 * dim + 1))
    kept = np.concatenate(pieces)
    for axis in range(dim):
        kept = _clip(_clip(kept, axis, low[axis], 1), axis, high[axis], -1)

    points, weights = basix.make_quadrature(getattr(basix.CellType, simplex.NAMES[dim]), 2)
    spans = kept[:, 1:] - kept[:, :1]
    at = kept[:, :1, dim:-1] + points @ spans[..., dim:-1]
    values = simplex.basis(at)[0].reshape(len(kept), len(points), mesh.cells.shape[1])
    integrals = np.abs(np.linalg.det(spans[..., :dim]))[:, None] * (weights @ values)
    owners = mesh.cells[kept[:, 0, -1].astype(int)]
    return np.bincount(owners.ravel(), integrals.ravel(), len(mesh.points))


def _lattice(dim: int, steps: int) -> np.ndarray:
    """Return Kuhn's subdivision of the reference simplex: (steps^dim, dim + 1, dim)."""
    cubes = np.array(list(itertools.product(range(steps), repeat=dim)))
    paths = np.array([np.tri(dim + 1, dim, -1)[:, p] for p in itertools.permutations(range(dim))])
    ordered = (cubes[:, None, None] + paths).reshape(-1, dim + 1, dim) / steps
    pieces = -np.diff(ordered, append=0)
    return pieces[(pieces >= 0).all(axis=(1, 2))]


def _clip(pieces: np.ndarray, axis: int, bound: float, sign: int) -> np.ndarray:
    """Keep what lies on one side of a plane, by halving simplices at the edges that cross it."""
    kept = [pieces[:0]]
    while len(pieces):
        depth = sign * (pieces[..., axis] - bound)
        inside = depth.min(axis=1) >= 0
        kept.append(pieces[inside])
        crossing = ~inside & (depth.max(axis=1) > 0)
        pieces, depth = pieces[crossing], depth[crossing]
        each, a, b = np.arange(len(pieces)), depth.argmin(axis=1), depth.argmax(axis=1)
        part = depth[each, a] / (depth[each, a] - depth[each, b])
        cut = pieces[each, a] + part[:, None] * (pieces[each, b] - pieces[each, a])
        cut[:, axis] = bound
        halves = np.stack([pieces, pieces])
        halves[0, each, a] = halves[1, each, b] = cut
        pieces = halves.reshape(-1, *pieces.shape[1:])
    return np.concatenate(kept)
