"""The poles of a small realisation, and on which side of the axis rounding lets them be."""

import numpy as np
import scipy.linalg as la

from reduction.arrays import EPS
from reduction.realization import Realization

# A backward error of this many roundings stands for those of the entries and of the solver.
_ROUNDINGS = 20
# Rounding splits a triple pole by the cube root of itself. First-order bounds are infinite there.
_WIDEST_SPLIT = 10 * EPS ** (1 / 3)


def poles_with_bounds(system: Realization) -> tuple[np.ndarray, np.ndarray]:
    """Return the poles, and how far rounding may have moved each.

    Each diagonal block of the pencil is taken alone, so a slow pole is as certain as a fast one,
    and a chain of equal poles is not split.
    """
    found = [_of_block(*(M[np.ix_(at, at)] for M in system[:2])) for at in system.blocks()]
    poles, bounds = zip((np.empty(0, complex), np.empty(0)), *found, strict=True)
    return np.concatenate(poles), np.concatenate(bounds)


def _of_block(E: np.ndarray, A: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    explicit = np.array_equal(E, np.eye(len(E)))
    if explicit and len(A) == 2 and A[0, 0] == A[1, 1] and A[0, 1] == -A[1, 0]:
        poles = A[0, 0] + np.array([1j, -1j]) * abs(A[0, 1])
        return poles, _ROUNDINGS * EPS * np.abs(poles)
    scale = la.matrix_balance(A, permute=False, separate=True)[1][0]
    E, A = (M * scale / scale[:, None] for M in (E, A))
    poles, left, right = la.eig(A, None if explicit else E, left=True)
    mass, stiffness = (la.norm(M, 1) for M in (E, A))
    with np.errstate(all="ignore"):
        size = np.abs(poles) + stiffness / mass
        overlap = np.abs(np.sum(left.conj() * (E @ right), axis=0)) / mass
        condition = la.norm(left, axis=0) * la.norm(right, axis=0) / overlap
        bounds = size * np.minimum(_ROUNDINGS * EPS * condition, _WIDEST_SPLIT)
    return poles, np.where(np.isfinite(bounds), bounds, 0)


def verdict(poles: np.ndarray, bounds: np.ndarray) -> str:
    """Return ``"stable"``, ``"marginal"`` or ``"unstable"``."""
    if not (poles.real <= bounds).all():
        return "unstable"
    return "stable" if (poles.real < -bounds).all() else "marginal"
