"""Block classical Gram-Schmidt with reorthogonalisation.

A pass removes the span of the old basis V from a whole block X, by X - (X V*) V, and then
orthonormalises the block's vectors among themselves. Normalising magnifies what rounding has left
of the old span, so passes repeat until one no longer shortens any vector much. That is the
criterion of Daniel, Gragg, Kaufman and Stewart (Math. Comp. 30, 1976). A Krylov vector overlaps
most with those just before it, so a cheap pass over those comes first, and often spares a full one.
Vectors are rows, and each rank holds some of their entries.
"""

import itertools
from typing import Any

import numpy as np

from reduction.linalg.arrays import EPS
from reduction.parallel import spread

# BLAS is a third faster on such flat matrices if it gets them in pieces that fit in the cache.
_PIECE = 2**17


def lengths(rows: np.ndarray, comm: Any, counted: np.ndarray | None = None) -> np.ndarray:
    """Return the Euclidean length of each row, or of its `counted` entries; collective."""
    part = rows if counted is None else rows * counted
    return np.sqrt(spread.total(comm, np.vecdot(part, part).real))


def _project_out(rows: np.ndarray, basis: np.ndarray, comm: Any) -> np.ndarray:
    """Take the span of `basis` out of `rows` in place, and return the coefficients."""
    step = 1 + _PIECE // (len(basis) or 1)
    pieces = [slice(k, k + step) for k in range(0, basis.shape[1] or 1, step)]
    products = sum(rows[..., at].conj() @ basis[:, at].T for at in pieces)
    coefficients = spread.total(comm, products).conj()
    for at in pieces if len(basis) else ():
        rows[..., at] -= coefficients @ basis[:, at]
    return coefficients.T


def _among_themselves(
    rows: np.ndarray, negligible: np.ndarray, counted: np.ndarray | None, comm: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the orthonormal rows, their triangle, and what is negligible in their new scale."""
    R, kept = np.zeros((len(rows), len(rows)), rows.dtype), list[float]()
    for k, row in enumerate(rows):
        done = len(kept)
        for _ in range(2 if done else 0):
            R[:done, k] += _project_out(row, rows[:done], comm)
        length = lengths(row, comm)
        if (length if counted is None else lengths(row, comm, counted)) > negligible[k]:
            R[done, k] = length
            np.divide(row, length, out=rows[done])
            kept.append(negligible[k] / length)
    return rows[: len(kept)], R[: len(kept)], np.array(kept)


def orthonormalise(
    block: np.ndarray,
    basis: np.ndarray,
    negligible: np.ndarray,
    comm: Any,
    counted: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Extend an orthonormal basis by what is new in a block; collective.

    Parameters
    ----------
    block, basis : ndarray, (b, n) and (k, n)
    negligible : ndarray, (b,)
        A vector is deflated, and gives no new one, if what is left of it is no longer than this.
    counted : ndarray of bool, (n,)
        The entries that count in that test. By default all do.

    Returns
    -------
    Q : ndarray, (r, n)
        The new basis vectors, with r <= b.
    R : ndarray, (k + r, b)
        Column j holds the coordinates of ``block[j]`` in the old vectors and then the new ones.
    """
    Q, start = np.array(block, order="C"), max(len(basis) - 2 * len(block), 0)
    old, new = np.zeros((len(basis), len(Q)), Q.dtype), np.eye(len(Q))
    # What is left after two total cancellations is nothing but rounding.
    negligible = np.maximum(negligible, EPS**2 * lengths(Q, comm))
    for count in itertools.count():
        overlap = _project_out(Q, basis[start:], comm)
        old[start:] += overlap @ new
        lost, start = np.linalg.norm(overlap) if count else 1, 0
        # Unit rows stay orthonormal among themselves to the square of what they lose.
        if lost > np.sqrt(EPS):
            Q, R, negligible = _among_themselves(Q, negligible, counted, comm)
            new = R @ new
        if not (lost > np.sqrt(1 / 2) and len(basis)):
            break
    return Q, np.vstack([old, new])
