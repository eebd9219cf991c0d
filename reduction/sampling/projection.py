"""The two-sided projection of a system on Krylov bases that all shifts share.

H is approximated by C V (W^T (sE - A) V)^-1 W^T (B + s B2) + D. Its error is the product of the
errors of the primal and the adjoint solution, so each basis needs only half the digits.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from reduction import spread
from reduction.arrays import Sparse
from reduction.sampling.basis import Basis
from reduction.sampling.direct import times
from reduction.sampling.estimate import Estimate, Estimator, Matrices
from reduction.sampling.groups import Groups
from reduction.system import DescriptorSystem

# The estimate leaves out this part of each shift's vectors.
_NEWEST = 1 / 8
# A rank holds new vectors whole for the products with E and A, but no more entries than this.
_WHOLE_ENTRIES = 2**21
# A Schur form serves points within this factor of those that it was made for.
_REACH = 10.0
# Absolute values are taken of so many entries of a basis at once, which then stay in the cache.
_CACHED = 2**16


def _absolute_product(basis: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return abs(basis) @ rows.T."""
    step, result = max(1, _CACHED // len(basis)), np.zeros((len(basis), len(rows)))
    for start in range(0, basis.shape[1], step):
        result += np.abs(basis[:, start : start + step]) @ rows[:, start : start + step].T
    return result


def _some_rows(matrix: Sparse, rows: slice) -> Sparse:
    """Return a range of a matrix's rows, on the same storage."""
    pointers = matrix.indptr[rows.start : rows.stop + 1]
    part = sp.csr_array((len(pointers) - 1, matrix.shape[1]), dtype=matrix.dtype)
    entries = slice(pointers[0], pointers[-1])
    part.data, part.indices = matrix.data[entries], matrix.indices[entries]
    part.indptr = pointers - pointers[0]
    return part


class Projection:
    """The growing projected system. All methods are collective over all groups."""

    def __init__(self, system: DescriptorSystem, capacity: int, groups: Groups) -> None:
        self._system, self._world, self.capacity = system, groups.storage, capacity
        n, dtype = system.n_states, float if system.is_real else complex
        self._V, self._W = (Basis(n, capacity, dtype, self._world) for _ in range(2))
        share = self._V.share
        self._rows = [_some_rows(spread.rows_of(M), groups.stored(n)) for M in (system.E, system.A)]
        self._ports = system.B[share], system.B2[share], system.C.T[share]
        p, m = system.shape
        shapes = (
            (capacity, capacity),
            (capacity, capacity),
            (capacity, m),
            (capacity, m),
            (p, capacity),
        )
        self._values, self._sizes = (
            Matrices(*(np.zeros(shape, kind) for shape in shapes)) for kind in (dtype, float)
        )
        self._origins: list[int] = []
        self._exhausted: set[int] = set()
        self._estimator: Estimator | None = None

    @property
    def size(self) -> int:
        """The dimension of either basis."""
        return self._V.size

    @property
    def is_full(self) -> bool:
        """Whether no more vectors fit."""
        return self.size >= self.capacity

    def clear(self) -> None:
        """Forget all vectors."""
        for basis in (self._V, self._W):
            basis.size = 0
            basis.coordinates[:] = 0
        self._origins, self._estimator = [], None

    def extend(self, primal: np.ndarray, adjoint: np.ndarray, origin: int, last: bool) -> None:
        """Add as many vectors as fit, given by their shares.

        `origin` numbers their shift, and `last` says that it has no more to give.
        """
        if last and max(len(primal), len(adjoint)) <= self.capacity - self.size:
            self._exhausted.add(origin)
        count = min(max(len(primal), len(adjoint)), self.capacity - self.size)
        # A side that has run out is complete, and any vectors may follow.
        primal, adjoint = (
            np.pad(rows[:count], ((0, max(count - len(rows), 0)), (0, 0)))
            for rows in (primal, adjoint)
        )
        step = max(2, _WHOLE_ENTRIES // self._system.n_states)
        for start in range(0, count, step):
            self._extend(primal[start : start + step], adjoint[start : start + step])
        self._origins += [origin] * count
        self._estimator = None

    def _extend(self, primal: np.ndarray, adjoint: np.ndarray) -> None:
        V, W = self._V.extend(primal), self._W.extend(adjoint)
        self._project(self._values, V, W, lambda M: M, lambda basis, rows: basis @ rows.T)
        self._project(self._sizes, np.abs(V), np.abs(W), abs, _absolute_product)

    def _project(
        self,
        small: Matrices,
        V: np.ndarray,
        W: np.ndarray,
        entries: Callable[[Any], Any],
        product: Callable[[np.ndarray, np.ndarray], np.ndarray],
    ) -> None:
        """Fill in the rows and columns of the newest vectors V and W."""
        r, old, total = self.size, self.size - len(V), self._V.total
        new, whole = slice(old, r), spread.joined(self._world, V)
        pencil = [entries(rows) for rows in self._rows]
        images = np.vstack([times(rows, whole) for rows in pencil])
        small.E[:r, new], small.A[:r, new] = np.hsplit(total(product(self._W.rows, images)), 2)
        if old:
            images = np.vstack([total(times(rows.T, W))[:, self._V.share] for rows in pencil])
            rows = total(product(self._V.rows[:old], images)).T
            small.E[new, :old], small.A[new, :old] = np.vsplit(rows, 2)
        B, B2, Ct = map(entries, self._ports)
        small.B[new], small.B2[new], small.C[:, new] = total(W @ B), total(W @ B2), total(V @ Ct).T

    def _settled(self) -> np.ndarray:
        """Return which vectors are not among the newest of their shift."""
        origins, settled = np.array(self._origins), np.ones(self.size, bool)
        # Complete bases leave only rounding to estimate, which a mere rotation shows.
        lagging = set(self._origins) - self._exhausted or set(self._origins)
        for origin in lagging if self.size < self._system.n_states else ():
            mine = np.flatnonzero(origins == origin)
            settled[mine[-max(2, round(_NEWEST * len(mine))) :]] = False
        return settled

    def _estimator_near(self, shift: float) -> Estimator:
        if self._estimator is None or not 1 / _REACH < shift / self._estimator.shift < _REACH:
            r, kept = self.size, self._settled()
            full, sizes = (
                Matrices(E[:r, :r].copy(), A[:r, :r].copy(), B[:r], B2[:r], C[:, :r])
                for E, A, B, B2, C in (self._values, self._sizes)
            )
            spans = (
                np.linalg.qr(each.coordinates[:r, :r][:, kept])[0] for each in (self._V, self._W)
            )
            self._estimator = Estimator(full, full.restricted(*spans), sizes, self._system.D, shift)
        return self._estimator

    def poles(self) -> np.ndarray:
        """Return the poles that the last evaluation has found."""
        return np.empty(0, complex) if self._estimator is None else self._estimator.poles

    def evaluate(self, s: np.ndarray, tol: float) -> Estimate:
        """Return H with its error, which is infinite where the projection fails."""
        world, sizes = self._world, np.abs(s[s != 0])
        shift = 1.01 * float(np.exp(np.log(sizes).mean())) if len(sizes) else 1.0
        with np.errstate(all="ignore"):
            try:
                mine = self._estimator_near(shift)(s[world.rank :: world.size], tol)
            except np.linalg.LinAlgError:
                mine = None
        result, eliminations = np.full((3, len(s), *self._system.shape), np.nan, complex), 0
        for rank, part in enumerate(world.allgather(mine)):
            if part is not None:
                result[:, rank :: world.size] = part[:3]
                eliminations += part.eliminations
        result[:, ~np.isfinite(result).all(axis=0)] = [[0], [np.inf], [0]]
        return Estimate(result[0], result[1].real, result[2].real, eliminations)
