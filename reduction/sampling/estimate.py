"""H from a small projected system, with an estimate of its error.

The estimate is the change on leaving out the newest vectors of every shift, plus what rounding in
the projected matrices can do. It may be tried with several numbers of them, since one change can be
small by chance.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np

from reduction.arrays import EPS
from reduction.sampling.direct import strict_estimate
from reduction.sampling.small_pencil import SmallPencil

_SAFETY = 10.0
# An estimate within this factor of the small solves' errors may be due to them.
_IN_THE_WAY = 5 * _SAFETY
# Entries of the solutions that are worked on at once.
_CHUNK = 2**19


class Matrices(NamedTuple):
    """A projected system; or the same sums of products, but of absolute values."""

    E: np.ndarray
    A: np.ndarray
    B: np.ndarray
    B2: np.ndarray
    C: np.ndarray

    def restricted(self, X: np.ndarray, Y: np.ndarray) -> "Matrices":
        """Return the projection on the columns of X, along those of Y."""
        E, A, B, B2, C = self
        return Matrices(Y.T @ E @ X, Y.T @ A @ X, Y.T @ B, Y.T @ B2, C @ X)


class Estimate(NamedTuple):
    """H, each entry's error, rounding's part in that, and where it took elimination: (N, p, m)."""

    H: np.ndarray
    error: np.ndarray
    rounding: np.ndarray
    eliminated: np.ndarray


_Care = Enum("_Care", "PLAIN REFINED ELIMINATED")


class _Solved(NamedTuple):
    """H - D, the error of the small solve in it, and the primal and adjoint coefficients."""

    H: np.ndarray
    error: np.ndarray
    y: np.ndarray
    z: np.ndarray


class Estimator:
    """The `full` projection and the `lagged` ones, in Schur forms that suit points near `shift`."""

    def __init__(
        self, full: Matrices, lagged: list[Matrices], sizes: Matrices, D: np.ndarray, shift: float
    ) -> None:
        self._forms = [(small, SmallPencil(*small, shift)) for small in (full, *lagged)]
        self._squares = Matrices(*(size**2 for size in sizes))
        self._D, self.shift, self.poles = D, shift, self._forms[0][1].poles

    def __call__(self, s: np.ndarray, tol: float, eliminate: bool) -> Estimate:
        """Evaluate at the points s, with no more care than `tol` needs, or `eliminate` allows."""
        shape = len(s), *self._D.shape
        H, (error, rounding, eliminated) = np.empty(shape, complex), np.empty((3, *shape))
        chunk = max(1, _CHUNK // (len(self._squares.A) * max(self._D.shape)))
        for start in range(0, len(s), chunk):
            at = np.arange(start, min(start + chunk, len(s)))
            for care in list(_Care)[: 2 + eliminate]:
                eliminated[at] = care is _Care.ELIMINATED
                fine = _solve(*self._forms[0], s[at], care)
                if care is _Care.PLAIN:
                    # A lagged projection is taken to be as hard to solve as the full one.
                    rough = [(pencil.response(s[at]), fine.error) for _, pencil in self._forms[1:]]
                else:
                    rough = [_solve(*form, s[at], care)[:2] for form in self._forms[1:]]
                noise = fine.error + np.max([each[1] for each in rough], axis=0)
                H[at], rounding[at] = fine.H + self._D, fine.error + self._rounding(s[at], fine)
                change = _SAFETY * np.abs([fine.H - each[0] for each in rough]).max(axis=0)
                error[at] = change + rounding[at]
                # Take more care only where the small solves are what stands in the way.
                estimate, change, noise = (
                    strict_estimate(x, H[at]) for x in (error[at], change, noise)
                )
                blocked = ~(noise < tol / _IN_THE_WAY) & ~(change > _IN_THE_WAY * noise)
                if not len(at := at[blocked & ~(estimate <= tol)]):
                    break
        return Estimate(H, error, rounding, eliminated)

    def response(self, s: np.ndarray) -> np.ndarray:
        """Return H alone, at a tenth of the cost and with no care."""
        chunks = np.array_split(s, 1 + len(s) * len(self._squares.A) * self._D.shape[1] // _CHUNK)
        return np.concatenate([self._forms[0][1].response(z) for z in chunks]) + self._D

    def _rounding(self, s: np.ndarray, solved: _Solved) -> np.ndarray:
        """Estimate what a rounding error in every entry of the matrices does to H."""
        (E, A, B, B2, C), square = self._squares, np.abs(s)[:, None] ** 2
        y, z = np.abs(solved.y) ** 2, np.abs(solved.z) ** 2
        terms = square * (np.tensordot(E, y, 1) + B2[:, None]) + np.tensordot(A, y, 1) + B[:, None]
        variance = z.transpose(1, 2, 0) @ terms.transpose(1, 0, 2) + C @ y.transpose(1, 0, 2)
        return 2 * EPS * np.sqrt(variance)


def _solve(small: Matrices, pencil: SmallPencil, s: np.ndarray, care: _Care) -> _Solved:
    b = small.B[:, None] + s[:, None] * small.B2[:, None]
    if care is _Care.ELIMINATED:
        y, z = pencil.solve_by_elimination(s, b, small.C.T)
    else:
        y, z = pencil.states(s), pencil.adjoints(s)
    if care is _Care.REFINED:
        y += pencil.solve(s, pencil.residual(s, b, y))
    correction = z.transpose(1, 2, 0) @ pencil.residual(s, b, y).transpose(1, 0, 2)
    return _Solved(small.C @ y.transpose(1, 0, 2) + correction, np.abs(correction), y, z)
