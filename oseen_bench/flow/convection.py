"""The convection term ((a . grad) b, phi), cell by cell in NumPy.

DOLFINx assembles no trilinear form, and takes several times as long for the vector. The
quadrature is that of `assembly.py`, so both agree to rounding.
"""

import numpy as np

from oseen_bench import stack
from oseen_bench.flow.space import DEGREE
from oseen_bench.mesh import simplex
from oseen_bench.mesh.tagged import Mesh

# The quadrature points of a batch of cells. Its work arrays then stay in the cache.
_POINTS = 2**13


class Convection:
    """The term on some `cells` of a mesh. Velocities are flat, node by node."""

    def __init__(self, mesh: Mesh, cells: slice = slice(None)) -> None:
        basix = stack.require("basix")
        kind = getattr(basix.CellType, simplex.NAMES[mesh.dim])
        points, weights = basix.make_quadrature(kind, DEGREE)
        self._table, self._size = simplex.basis(points, 1), mesh.points.size
        self._tests = np.ascontiguousarray(self._table[0].T * weights)
        nodes, count = mesh.cells[cells], _POINTS // len(points)
        # Cells come last in each array, so that every operation runs along them.
        self._dofs, self._metrics = [], []
        for batch in (nodes[start : start + count] for start in range(0, len(nodes), count)):
            tangents = simplex.jacobians(mesh.points[batch], points)
            adjugate = np.linalg.inv(tangents) * np.linalg.det(tangents)[..., None, None]
            self._metrics.append(np.ascontiguousarray(adjugate.transpose(3, 1, 2, 0)))
            self._dofs.append(mesh.dim * batch.T.copy()[:, None] + np.arange(mesh.dim)[:, None])
        self._targets = np.concatenate([np.zeros(0, int), *(dofs.ravel() for dofs in self._dofs)])

    def __call__(self, v: np.ndarray) -> np.ndarray:
        """Return ((v . grad) v, phi) for each basis function phi."""
        _, n_points, n_nodes = self._table.shape
        table, terms, at = self._table.reshape(-1, n_nodes), np.empty(len(self._targets)), 0
        for dofs, metric in zip(self._dofs, self._metrics, strict=True):
            fields = (table @ v[dofs].reshape(n_nodes, -1)).reshape(-1, n_points, *dofs.shape[1:])
            carrier = np.einsum("dqsc,qsc->dqc", metric, fields[0])
            carried = np.einsum("dqc,dqac->qac", carrier, fields[1:]).reshape(n_points, -1)
            np.matmul(self._tests, carried, out=terms[at : at + dofs.size].reshape(n_nodes, -1))
            at += dofs.size
        return np.bincount(self._targets, terms, self._size)

    def tensors(self) -> np.ndarray:
        """Return (phi_j d phi_k / d x_s, phi_i) on each cell, with the axes (cell, i, j, s, k)."""
        products = np.einsum("iq,qj,dqk->dqijk", self._tests, self._table[0], self._table[1:])
        return np.concatenate(
            [np.tensordot(metric, products, ([0, 1], [0, 1])) for metric in self._metrics], axis=1
        ).transpose(1, 2, 3, 0, 4)
