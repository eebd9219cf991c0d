"""The block Krylov sequence at one shift: the state there, and its derivatives in s.

With K = shift E - A and T = K^-1 E, the state is x = K^-1 (B + shift B2), and its derivatives span
the Krylov space of T on K^-1 (E x - B2). The adjoint sequence has C^T and the transposed pencil.
"""

import numpy as np

from reduction.linalg.arnoldi import Arnoldi
from reduction.linalg.arrays import times
from reduction.linalg.gram_schmidt import lengths
from reduction.linalg.pencil import PencilSolver
from reduction.parallel import spread
from reduction.system import DescriptorSystem

# A vector is dropped if less than this part of it is new, in the states that E acts on. Rounding in
# the rest would else make the projection singular. H's error is the square of what is lost.
_DEFLATION = 1e-6
# More inputs or outputs than this, and than the other side has, are served by mixtures of them.
_WIDEST = 8


def widths(system: DescriptorSystem) -> tuple[int, int]:
    """Return the numbers of right-hand sides in a primal and in an adjoint solve."""
    p, m = system.shape
    widest = max(_WIDEST, min(p, m))
    return min(m, widest), min(p, widest)


def _real_rows(rows: np.ndarray) -> np.ndarray:
    """Split each row into two real ones with the same span, the longer ones first."""
    # This phase makes the parts orthogonal. Else the small one is lost in the large, and with it
    # the top of a constrained system's band.
    turned = rows * np.exp(-0.5j * np.angle(np.einsum("ij,ij->i", rows, rows)))[:, None]
    return np.vstack([turned.real, turned.imag])


class KrylovSequence:
    """Primal or, with `flip`, adjoint vectors at the shift of `solver`; collective over its ranks.

    The first are the solutions at the shift, which may be `known`. The inputs are mixed at random,
    by the `seed`, so that the newest vectors of different shifts belong to no one input.
    """

    def __init__(
        self,
        system: DescriptorSystem,
        solver: PencilSolver,
        flip: bool,
        seed: int,
        known: np.ndarray | None = None,
    ) -> None:
        assert solver.shift is not None
        E, comm = system.E.T if flip else system.E, spread.comm_of(system.E)
        mine, s = spread.range_of(system.E), solver.shift
        dynamic = (abs(E).sum(axis=0) > 0)[mine]
        b = system.C if flip else (system.B + s * system.B2).T
        mix = np.random.default_rng(seed).normal(size=(len(b), widths(system)[flip]))
        if known is None and mix.shape[1] == len(b):
            known = solver.solve(b, flip)
        # A weak response would be lost in a mixture with strong ones.
        size = (
            np.linalg.norm(b, axis=1) if known is None else lengths(known[:, mine], comm, dynamic)
        )
        mix = np.linalg.qr(mix)[0].T / np.where(size > 0, size, 1)
        x = solver.solve(mix @ b, flip) if known is None else mix @ known

        def apply(rows: np.ndarray) -> np.ndarray:
            return solver.solve(times(E, spread.joined(comm, rows)), flip)[:, mine]

        if system.is_real and s.imag:
            # The imaginary part is a divided difference of the state, as its derivative is.
            sizes = lengths(x[:, mine], comm, dynamic)
            self._arnoldi = Arnoldi(apply, s, x.imag[:, mine], comm, _DEFLATION, dynamic, sizes)
            self._waiting = _real_rows(x)[:, mine]
        else:
            slope = solver.solve(times(E, x) - (0 if flip else mix @ system.B2.T), flip)
            x, slope = (x.real, slope.real) if system.is_real else (x, slope)
            self._arnoldi = Arnoldi(apply, s, slope[:, mine], comm, _DEFLATION, dynamic)
            self._waiting = np.vstack([x[:, mine], self._arnoldi.basis])

    def take(self, count: int) -> np.ndarray:
        """Return this rank's rows of the next vectors; fewer than `count` if they run out."""
        parts = [self._waiting]
        while sum(map(len, parts)) < count and not self._arnoldi.is_invariant:
            parts.append(self._arnoldi.step())
        taken, self._waiting = np.split(np.vstack(parts), [count])
        return taken
