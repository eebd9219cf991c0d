"""Solving a small dense pencil at many points at once."""

import numpy as np
import scipy.linalg as la

from reduction.linalg.schur import complex_schur


class SmallPencil:
    """Solves (sE - A) y = b for N values of s in O(r^2) each, from one Schur form.

    With K = shift E - A and K^-1 E = U T U*, the matrix is K U (I + (s - shift) T) U*. That is
    accurate in norm only. Right-hand sides and solutions have the shape (r, N, columns).
    """

    def __init__(
        self,
        E: np.ndarray,
        A: np.ndarray,
        B: np.ndarray,
        B2: np.ndarray,
        C: np.ndarray,
        shift: float,
    ) -> None:
        self._E, self._A, self._shift = E, A, shift
        M, inverse = np.hsplit(np.linalg.solve(shift * E - A, np.hstack([E, np.eye(len(E))])), 2)
        T, U = complex_schur(M)
        # In the reverse order of the unknowns, T is lower triangular.
        self._lower, self._transposed, U = T[::-1, ::-1].copy(), T.T.copy(), U[:, ::-1]
        self._U, self._left = U.copy(), U.conj().T @ inverse
        self._B, self._B2, self._C = self._left @ B, self._left @ B2, C @ self._U
        self.poles = shift - 1 / T.diagonal()[T.diagonal() != 0]

    def _substituted(self, lower: np.ndarray, s: np.ndarray, b: np.ndarray) -> np.ndarray:
        offsets = np.repeat(s - self._shift, b.shape[2])
        _substitute(lower, offsets, b.reshape(len(b), len(offsets)))
        return b

    def _turned_states(self, s: np.ndarray, B: np.ndarray, B2: np.ndarray) -> np.ndarray:
        return self._substituted(self._lower, s, B[:, None] + s[:, None] * B2[:, None])

    def response(self, s: np.ndarray) -> np.ndarray:
        """Return C y for b = B + s B2, with the shape (N, p, m)."""
        return _apply(self._C, self._turned_states(s, self._B, self._B2)).transpose(1, 0, 2)

    def states(self, s: np.ndarray, mix: np.ndarray) -> np.ndarray:
        """Solve for b = (B + s B2) `mix`."""
        return _apply(self._U, self._turned_states(s, self._B @ mix, self._B2 @ mix))

    def adjoints(self, s: np.ndarray, mix: np.ndarray) -> np.ndarray:
        """Solve the transposed system for C^T `mix`."""
        c = np.repeat((self._C.T @ mix)[::-1, None], len(s), axis=1)
        return _apply(self._left[::-1].T.copy(), self._substituted(self._transposed, s, c))

    def residual(self, s: np.ndarray, b: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return b - (sE - A) y."""
        return b - s[:, None] * _apply(self._E, y) + _apply(self._A, y)

    def solve_by_elimination(
        self, s: np.ndarray, b: np.ndarray, c: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Solve for b, and the transpose for c, by one LU a point; this respects graded entries."""
        factor, solve = la.get_lapack_funcs(("getrf", "getrs"), dtype=complex)
        y, z = np.empty(b.shape, complex), np.empty((*b.shape[:2], c.shape[1]), complex)
        for k, point in enumerate(s):
            lu, pivots, _ = factor((point * self._E - self._A).T, overwrite_a=True)
            y[:, k] = solve(lu, pivots, b[:, k], trans=1)[0]
            z[:, k] = solve(lu, pivots, c)[0]
        return y, z


def _substitute(L: np.ndarray, offset: np.ndarray, y: np.ndarray) -> None:
    """Solve (I + offset L) x = y in place, with a lower triangular L and one offset a column."""
    if len(L) == 1:
        y /= 1 + offset * L[0, 0]
    elif len(L):
        half = len(L) // 2
        _substitute(L[:half, :half], offset, y[:half])
        y[half:] -= offset * (L[half:, :half] @ y[:half])
        _substitute(L[half:, half:], offset, y[half:])


def _apply(matrix: np.ndarray, y: np.ndarray) -> np.ndarray:
    columns = np.ascontiguousarray(y).reshape(len(y), y.shape[1] * y.shape[2])
    real = not np.iscomplexobj(matrix)
    product = (matrix @ columns.view(float)).view(complex) if real else matrix @ columns
    return product.reshape(len(matrix), *y.shape[1:])
