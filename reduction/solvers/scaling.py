"""Equilibrating a system, so that the units of its states, equations and time do not matter."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg

from reduction.arrays import EPS, Sparse
from reduction.system import DescriptorSystem

# Across a mesh with convection, the best scaling grows exponentially, which ruins Krylov bases.
# A pull towards the given units stops that, and still removes all but this part of the jumps
# between coupled states. It fades out for systems below `_LARGE`, which are too short to drift.
_PULL, _LARGE = 0.02, 2000
_ITERATIONS = 100
_NORM_SWEEPS = 10
# Assembled matrices hold entries that should be zero, and tails that decay without end. An entry
# that comes out this many bits too small counts half in the next pass, and smaller ones hardly.
_OUTLYING, _PASSES = 6.0, 3


def _least_squares(
    parts: list[Sparse], weights: list[np.ndarray], pull: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return exponents for rows, columns and the second part, given the entries' logarithms."""

    def like(part: Sparse, data: np.ndarray) -> Sparse:
        return sp.csr_array((data, part.indices, part.indptr), shape=part.shape)

    plain, timed = map(like, parts, weights)
    logs = [like(part, part.data * weight) for part, weight in zip(parts, weights, strict=True)]
    count, total = plain + timed, logs[0] + logs[1]
    rows, columns = ((1 + pull) * count.sum(axis=axis) + EPS for axis in (1, 0))
    across, down = (sp.csr_array(timed.sum(axis=axis)[:, None]) for axis in (1, 0))
    corner = sp.csr_array([[(1 + pull / _LARGE) * timed.sum() + EPS]])
    normal = sp.block_array(
        [
            [sp.diags_array(rows), count, across],
            [count.T, sp.diags_array(columns), down],
            [across.T, down.T, corner],
        ],
        format="csr",
    )
    target = -np.concatenate([total.sum(axis=1), total.sum(axis=0), [logs[1].sum()]])
    jacobi = sp.diags_array(1 / normal.diagonal())
    exponents = cg(normal, target, rtol=1e-4, maxiter=_ITERATIONS, M=jacobi)[0]
    return exponents[: len(rows)], exponents[len(rows) : -1], float(exponents[-1])


def _logarithmic(system: DescriptorSystem) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the exponents for rows, columns and E that bring all entries nearest to 1.

    This is Ward's (1981) least-squares problem, whose scaled matrices are the same in any units.
    """
    n, p = system.n_states, system.shape[0]
    B, B2, C = map(sp.csr_array, (system.B, system.B2, system.C))
    parts = [
        sp.block_array([[system.A, B], [C, None]], format="csr"),
        sp.block_array([[system.E, B2], [sp.csr_array((p, n)), None]], format="csr"),
    ]
    for part in parts:
        part.data = np.log2(np.abs(part.data))
    weights = [np.ones(part.nnz) for part in parts]
    for _ in range(_PASSES):
        rows, columns, time = _least_squares(parts, weights, _PULL * min(n / _LARGE, 1) ** 2)
        scaled = [
            part.data + np.repeat(rows, np.diff(part.indptr)) + columns[part.indices] + offset
            for part, offset in zip(parts, (0, time), strict=True)
        ]
        if all((bits > -_OUTLYING).all() for bits in scaled):
            break
        weights = [1 / (1 + np.square(np.square(bits.clip(max=0) / _OUTLYING))) for bits in scaled]
    return rows[:n], columns[:n], time


def scales(system: DescriptorSystem) -> tuple[np.ndarray, np.ndarray]:
    """Return the powers of two that give the rows, and the columns, a like size."""
    rows, columns, time = _logarithmic(system)
    left, right = np.exp2(rows), np.exp2(columns)
    sizes = abs(system.A) + 2**time * abs(system.E)
    for _ in range(_NORM_SWEEPS):
        left = np.divide(1, sums := sizes @ right, out=left, where=sums > 0)
        right = np.divide(1, sums := left @ sizes, out=right, where=sums > 0)
    return np.exp2(np.log2(left).round()), np.exp2(np.log2(right).round())


def equilibrated(
    system: DescriptorSystem, factors: tuple[np.ndarray, np.ndarray] | None = None
) -> DescriptorSystem:
    """Return the same H, with no rounding, from rows and columns times their `scales`."""
    left, right = factors or scales(system)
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
