"""The two-sided projection of a system on Krylov bases that all shifts share.

H is approximated by C V (W^T (sE - A) V)^-1 W^T (B + s B2) + D. Its error is the product of the
errors of the primal and the adjoint solution, so each basis needs only half the digits.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp

from reduction.linalg.arrays import Sparse, times
from reduction.parallel import spread
from reduction.sampling.basis import Basis
from reduction.sampling.estimate import Estimate, Estimator, Matrices, Spans
from reduction.sampling.groups import Groups
from reduction.sampling.magnitudes import Magnitudes
from reduction.system import DescriptorSystem

# The estimate leaves out this part of each shift's vectors.
# That is a whole step's, unless those are more than the second part.
_NEWEST, _OF_A_STEP = 1 / 8, 1 / 4
# With so many entries in H, their changes are not all small by chance.
_MANY = 4
# New vectors are taken in by batches of so many entries, and so many vectors.
_BATCH_ENTRIES, _BATCH = 2**21, (8, 32)
# A rank holds them whole for the products with E and A, but only so many entries at once.
_WHOLE_ENTRIES = 2**19
# A Schur form serves points within this factor of those that it was made for.
_REACH = 300.0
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
    """The growing projected system. All methods are collective over all groups.

    It holds up to `capacity` vectors a side, of which one step gives `block`.
    """

    def __init__(self, system: DescriptorSystem, capacity: int, block: int, groups: Groups) -> None:
        self._system, self._world, self.capacity = system, groups.storage, capacity
        self._block = block
        held, dtype = spread.range_of(system.A), float if system.is_real else complex
        stored = groups.stored(held.stop - held.start)
        share = slice(held.start + stored.start, held.start + stored.stop)
        self._V, self._W = (Basis(share, capacity, dtype, self._world) for _ in range(2))
        self._rows = [_some_rows(spread.rows_of(M), stored) for M in (system.E, system.A)]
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
        self._magnitudes = Magnitudes(system, capacity, share, self._world)
        # How many vectors have their sizes entry by entry; None while the bound serves.
        self._exact_sizes: int | None = None
        self._origins: list[int] = []
        self._waiting: list[tuple[np.ndarray, np.ndarray]] = []
        self._exhausted: set[int] = set()
        self._estimator: Estimator | None = None

    @property
    def size(self) -> int:
        """The dimension of either basis."""
        return len(self._origins)

    @property
    def is_full(self) -> bool:
        """Whether no more vectors fit."""
        return self.size >= self.capacity

    def clear(self) -> None:
        """Forget all vectors."""
        for basis in (self._V, self._W):
            basis.size = 0
            basis.coordinates[:] = 0
        self._origins, self._waiting, self._estimator = [], [], None
        self._exact_sizes = None if self._exact_sizes is None else 0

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
        self._waiting.append((primal, adjoint))
        self._origins += [origin] * count
        self._estimator = None

    def _take_in(self) -> None:
        """Project on the vectors that wait. Many at once take fewer passes over the bases."""
        if not self._waiting:
            return
        (primal, adjoint), self._waiting = map(np.vstack, zip(*self._waiting, strict=True)), []
        for part in self._batches(0, len(primal)):
            V, W = self._V.extend(primal[part]), self._W.extend(adjoint[part])
            new = slice(self._V.size - len(V), self._V.size)
            self._project_pencil(self._values, new, False)
            self._project_ports(self._values, new, V, W, self._ports)
            V, W = np.abs(V), np.abs(W)
            self._project_ports(self._sizes, new, V, W, map(abs, self._ports))
            self._magnitudes.add(new, V, W)

    def sharpen(self) -> bool:
        """Estimate rounding entry by entry from now on, at some cost; say whether that is new."""
        if new := self._exact_sizes is None:
            self._exact_sizes, self._estimator = 0, None
        return new

    def _batches(self, start: int, stop: int) -> list[slice]:
        step = int(np.clip(_BATCH_ENTRIES // self._system.n_states, *_BATCH))
        return [slice(k, min(k + step, stop)) for k in range(start, stop, step)]

    def _project_ports(
        self, small: Matrices, new: slice, V: np.ndarray, W: np.ndarray, ports: Iterable[np.ndarray]
    ) -> None:
        (B, B2, Ct), total = ports, self._V.total
        small.B[new], small.B2[new], small.C[:, new] = total(W @ B), total(W @ B2), total(V @ Ct).T

    def _project_pencil(self, small: Matrices, new: slice, absolute: bool) -> None:
        """Fill in the rows and columns of some vectors, up to the diagonal."""
        total, pencil, V, W = self._V.total, self._rows, self._V.rows[new], self._W.rows[new]
        if absolute:
            pencil, V, W = [abs(rows) for rows in pencil], np.abs(V), np.abs(W)

        def products(basis: np.ndarray, images: list[list[np.ndarray]]) -> list[np.ndarray]:
            rows = np.vstack([pair[k] for k in (0, 1) for pair in images])
            return np.hsplit(
                total(_absolute_product(basis, rows) if absolute else basis @ rows.T), 2
            )

        upper, older = slice(new.stop), slice(new.start)
        few = 1 + len(V) * self._system.n_states * (self._world.size > 1) // _WHOLE_ENTRIES
        images = [
            [times(rows, whole) for rows in pencil]
            for whole in (
                spread.joined(self._world, part) for part in np.array_split(V, min(few, len(V)))
            )
        ]
        small.E[upper, new], small.A[upper, new] = products(self._W.rows[upper], images)
        if new.start:
            images = [
                [total(times(rows.T, part))[:, self._V.share].copy() for rows in pencil]
                for part in np.array_split(W, min(few, len(W)))
            ]
            small.E.T[older, new], small.A.T[older, new] = products(self._V.rows[older], images)

    def _update_sizes(self) -> None:
        r = self.size
        if self._exact_sizes is None:
            self._sizes.E[:r, :r], self._sizes.A[:r, :r] = self._magnitudes.bounds(r)
            return
        for new in self._batches(self._exact_sizes, r):
            self._project_pencil(self._sizes, new, True)
        self._exact_sizes = r

    def _lagged(self, part: float) -> Spans:
        """Return the coordinates of both bases without this part of each shift's newest vectors."""
        origins, settled = np.array(self._origins), np.ones(self.size, bool)
        # Complete bases leave only rounding to estimate, which a mere rotation shows.
        lagging = set(self._origins) - self._exhausted or set(self._origins)
        for origin in lagging if self.size < self._system.n_states else ():
            mine = np.flatnonzero(origins == origin)
            newest = max(2, _NEWEST * len(mine), min(self._block, _OF_A_STEP * len(mine)))
            settled[mine[-round(part * newest) :]] = False
        coordinates = (each.coordinates[: self.size, : self.size] for each in (self._V, self._W))
        X, Y = (np.linalg.qr(each[:, settled])[0] for each in coordinates)
        return X, Y

    def _estimator_near(self, shift: float) -> Estimator:
        if self._estimator is None or not 1 / _REACH < shift / self._estimator.shift < _REACH:
            self._take_in()
            self._update_sizes()
            r = self.size
            full, sizes = (
                Matrices(E[:r, :r].copy(), A[:r, :r].copy(), B[:r], B2[:r], C[:, :r])
                for E, A, B, B2, C in (self._values, self._sizes)
            )
            lagged = [self._lagged(part) for part in (1, 0.5)[: 1 + (self._system.D.size < _MANY)]]
            self._estimator = Estimator(full, lagged, sizes, self._system.D, shift, self._world)
        return self._estimator

    def poles(self) -> np.ndarray:
        """Return the poles that the last evaluation has found."""
        return np.empty(0, complex) if self._estimator is None else self._estimator.poles

    def _shared(
        self, s: np.ndarray, count: int, work: Callable[[Estimator, np.ndarray], Any]
    ) -> np.ndarray:
        """Share out the points for work that gives so many arrays (N, p, m); NaN if it fails."""
        world, sizes = self._world, np.abs(s[s != 0])
        shift = 1.01 * float(np.exp(np.log(sizes).mean())) if len(sizes) else 1.0
        mine, result = (
            s[world.rank :: world.size],
            np.empty((count, len(s), *self._system.shape), complex),
        )
        with np.errstate(all="ignore"):
            try:
                estimator = self._estimator_near(shift)
                part = work(estimator, mine) if len(mine) else 0
            except np.linalg.LinAlgError:
                part = np.nan
        for rank, each in enumerate(world.allgather(part)):
            result[:, rank :: world.size] = each
        return result

    def response(self, s: np.ndarray) -> np.ndarray:
        """Return H quickly, with no estimate and perhaps few digits."""
        return self._shared(s, 1, Estimator.response)[0]

    def evaluate(self, s: np.ndarray, tol: float, eliminate: bool) -> Estimate:
        """Return H with its error, which is infinite where the projection fails."""
        found = self._shared(s, 5, lambda estimator, z: estimator(z, tol, eliminate))
        found[:, ~np.isfinite(found).all(axis=0)] = [[0], [np.inf], [0], [np.inf], [0]]
        return Estimate(found[0], *found[1:].real)
