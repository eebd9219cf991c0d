"""Equilibrating a system, so that the units of its states, equations and time do not matter."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg

from reduction.arrays import Sparse
from reduction.system import DescriptorSystem

# Across a mesh with convection, the best scaling grows exponentially, which ruins Krylov bases.
# A pull towards the given units stops that, and still removes all but this part of the jumps
# between coupled states. It fades out for systems below `_LARGE`, which are too short to drift.
_PULL, _LARGE = 0.02, 2000
_ITERATIONS = 100
_NORM_SWEEPS = 10
_ROUNDING = 1e-9


def _logarithmic(system: DescriptorSystem) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the exponents for rows, columns and E that bring all entries nearest to 1.

    This is Ward's (1981) least-squares problem, whose scaled matrices are the same in any units.
    """
    n, p = system.n_states, system.shape[0]
    ports = [sp.csr_array(M) for M in (system.B, system.B2, system.C)]
    plain = sp.block_array([[system.A, ports[0]], [ports[2], None]], format="csr")
    timed = sp.block_array([[system.E, ports[1]], [sp.csr_array((p, n)), None]], format="csr")
    logs = [M.copy() for M in (plain, timed)]
    for log, M in zip(logs, (plain, timed), strict=True):
        log.data, M.data = np.log2(np.abs(M.data)), np.ones(M.nnz)
    count, total = plain + timed, logs[0] + logs[1]
    across, down = (sp.csr_array(timed.sum(axis=axis)[:, None]) for axis in (1, 0))
    pull = _PULL * min(n / _LARGE, 1) ** 2
    rows, columns = ((1 + pull) * np.maximum(count.sum(axis=axis), 1) for axis in (1, 0))
    normal = sp.block_array(
        [
            [sp.diags_array(rows), count, across],
            [count.T, sp.diags_array(columns), down],
            [across.T, down.T, sp.csr_array([[(1 + pull / _LARGE) * max(timed.nnz, 1)]])],
        ],
        format="csr",
    )
    target = -np.concatenate([total.sum(axis=1), total.sum(axis=0), [logs[1].sum()]])
    jacobi = sp.diags_array(1 / normal.diagonal())
    exponents = cg(normal, target, rtol=1e-4, maxiter=_ITERATIONS, M=jacobi)[0]
    return exponents[:n], exponents[n + p : 2 * n + p], float(exponents[-1])


def _scales(system: DescriptorSystem) -> tuple[np.ndarray, np.ndarray]:
    """Return factors for rows and columns: by logarithms, and from there by norms."""
    rows, columns, time = _logarithmic(system)
    left, right = np.exp2(rows), np.exp2(columns)
    sizes = abs(system.A) + 2**time * abs(system.E)
    for _ in range(_NORM_SWEEPS):
        left = np.divide(1, sums := sizes @ right, out=left, where=sums > 0)
        right = np.divide(1, sums := left @ sizes, out=right, where=sums > 0)
    return left, right


def _significant(matrix: Sparse, right: np.ndarray) -> Sparse:
    """Return a matrix without the entries that, once scaled, are rounding in their row."""
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    sizes = np.abs(matrix.data) * right[matrix.indices]
    kept = sizes > _ROUNDING * (abs(matrix) @ right)[rows]
    return sp.csr_array((matrix.data * kept, matrix.indices, matrix.indptr), shape=matrix.shape)


def equilibrated(system: DescriptorSystem) -> DescriptorSystem:
    """Return the same H from rows and columns of like size. Powers of two scale without rounding."""
    left, right = _scales(system)
    # Assembled matrices hold many entries that should be zero, and those mislead the logarithms.
    clean = replace(system, **{k: _significant(getattr(system, k), right) for k in "EA"})
    if clean.A.nnz + clean.E.nnz < system.A.nnz + system.E.nnz:
        left, right = _scales(clean)
    left, right = (np.exp2(np.log2(scale).round()) for scale in (left, right))
    L, R = sp.diags_array(left), sp.diags_array(right)
    return replace(
        system,
        E=L @ system.E @ R,
        A=L @ system.A @ R,
        B=L @ system.B,
        B2=L @ system.B2,
        C=system.C * right,
    )


def rates(system: DescriptorSystem) -> tuple[float, float]:
    """Guess the slowest and the fastest rate of an equilibrated system, from its rows."""
    mass, stiffness = (abs(M).sum(axis=1) for M in (system.E, system.A))
    both = (mass > 0) & (stiffness > 0)
    found = stiffness[both] / mass[both] if both.any() else np.ones(1)
    return float(found.min()), float(found.max())
