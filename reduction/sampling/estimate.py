"""H from a small projected system, with an estimate of its error.

The estimate is the change on leaving out the newest vectors of every shift, plus what rounding in
the projected matrices can do. It may be tried with several numbers of them, since one change can be
small by chance. The `state_change` is the relative change of the primal solution times that
of the adjoint.
"""

import contextlib
from collections import ChainMap
from typing import Any, NamedTuple

import numpy as np

from reduction.linalg.arrays import EPS
from reduction.linalg.error_measure import ratio, relative_bound
from reduction.sampling.small_pencil import SmallPencil

_SAFETY = 10.0
# An estimate within this factor of the small solves' errors may be due to them.
_IN_THE_WAY = 5 * _SAFETY
# Entries of the solutions that are worked on at once.
_CHUNK = 2**19

Spans = tuple[np.ndarray, np.ndarray]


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
    """Arrays of the shape (N, p, m). `rounding` is a part of `error`."""

    H: np.ndarray
    error: np.ndarray
    rounding: np.ndarray
    state_change: np.ndarray
    eliminated: np.ndarray


class _Solved(NamedTuple):
    """H - D, the error of the small solve in it, and the primal and adjoint coefficients."""

    H: np.ndarray
    error: np.ndarray
    y: np.ndarray
    z: np.ndarray


class Estimator:
    """A projection and its lagged ones on some `spans`, in Schur forms for points near `shift`.

    The ranks of `comm` share the making of those forms. After that each evaluates on its own.
    """

    def __init__(
        self,
        full: Matrices,
        spans: list[Spans],
        sizes: Matrices,
        D: np.ndarray,
        shift: float,
        comm: Any,
    ) -> None:
        systems, self._spans = [full, *(full.restricted(*pair) for pair in spans)], spans[0]
        self._forms = list(zip(systems, _pencils(systems, shift, comm), strict=True))
        self._squares = Matrices(*(size**2 for size in sizes))
        self._D, self.shift, self.poles = D, shift, self._forms[0][1].poles
        # The states are those of one mixture of the inputs, and one of the outputs.
        lengths = np.linalg.norm(full.B, axis=0), np.linalg.norm(full.C, axis=1)
        self._mixes = [
            (np.sqrt(1 + np.arange(len(x))) / np.where(x, x, 1))[:, None] for x in lengths
        ]

    def __call__(self, s: np.ndarray, tol: float, may_eliminate: bool) -> Estimate:
        """Evaluate at the points s, by the Schur forms or, where `tol` needs it, by elimination."""
        shape = len(s), *self._D.shape
        found = Estimate(np.empty(shape, complex), *np.empty((4, *shape)))
        chunk = max(1, _CHUNK // (len(self._squares.A) * max(self._D.shape)))
        for start in range(0, len(s), chunk):
            at = np.arange(start, min(start + chunk, len(s)))
            for eliminate in (False, True)[: 1 + may_eliminate]:
                part, noise = self._estimate(s[at], eliminate)
                for whole, values in zip(found, part, strict=True):
                    whole[at] = values
                # Elimination helps only where the small solves are what stands in the way.
                sizes = part.error, part.error - part.rounding, noise
                estimate, change, noise = (
                    relative_bound(size, part.H, each_port=True) for size in sizes
                )
                beyond = (change > _IN_THE_WAY * noise) & (noise < 1)
                blocked = ~(noise < tol / _IN_THE_WAY) & ~beyond
                if not len(at := at[blocked & ~(estimate <= tol)]):
                    break
        return found

    def _estimate(self, s: np.ndarray, eliminate: bool) -> tuple[Estimate, np.ndarray]:
        """Return the estimate, and the errors of the small solves in it."""
        fine, mixes = _solve(*self._forms[0], s, eliminate), self._mixes
        if eliminate:
            solved = [_solve(*form, s, True) for form in self._forms[1:]]
            rough = [(each.H, each.error) for each in solved]
            solutions = solved[0].y @ mixes[0], solved[0].z @ mixes[1]
        else:
            # A lagged projection is taken to be as hard to solve as the full one.
            rough = [(pencil.response(s), fine.error) for _, pencil in self._forms[1:]]
            pencil = self._forms[1][1]
            solutions = pencil.states(s, mixes[0]), pencil.adjoints(s, mixes[1])
        state_change = np.ones((len(s), 1, 1))
        for x, mix, span, lagged in zip(fine[2:], mixes, self._spans, solutions, strict=True):
            moved = (mixed := x @ mix) - np.tensordot(span, lagged, 1)
            state_change[:, 0] *= ratio(
                np.linalg.norm(moved, axis=0), np.linalg.norm(mixed, axis=0)
            )
        H, rounding = fine.H + self._D, fine.error + self._rounding(s, fine)
        change = _SAFETY * np.abs([fine.H - each[0] for each in rough]).max(axis=0)
        noise = fine.error + np.max([each[1] for each in rough], axis=0)
        return Estimate(H, change + rounding, rounding, state_change, np.array(eliminate)), noise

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
        # The entries are long sums. Twice this root is a typical error, and four times a large one.
        return 4 * EPS * np.sqrt(variance)


def _pencils(systems: list[Matrices], shift: float, comm: Any) -> list[SmallPencil]:
    """Give each rank all Schur forms, or raise `LinAlgError` on all."""
    mine = {}
    with contextlib.suppress(np.linalg.LinAlgError):
        for k in range(comm.rank, len(systems), comm.size):
            mine[k] = SmallPencil(*systems[k], shift)
    found = ChainMap(*comm.allgather(mine))
    if len(found) < len(systems):
        raise np.linalg.LinAlgError("A projected pencil is singular.")
    return [found[k] for k in range(len(systems))]


def _solve(small: Matrices, pencil: SmallPencil, s: np.ndarray, eliminate: bool) -> _Solved:
    """Solve, and correct H by the adjoint solution times the residual."""
    b = small.B[:, None] + s[:, None] * small.B2[:, None]
    if eliminate:
        y, z = pencil.solve_by_elimination(s, b, small.C.T)
    else:
        y, z = pencil.states(s, np.eye(b.shape[2])), pencil.adjoints(s, np.eye(len(small.C)))
    correction = z.transpose(1, 2, 0) @ pencil.residual(s, b, y).transpose(1, 0, 2)
    return _Solved(small.C @ y.transpose(1, 0, 2) + correction, np.abs(correction), y, z)
