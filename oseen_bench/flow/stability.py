"""The rightmost eigenvalues of an Oseen system."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from reduction import parallel
from reduction.arrays import Sparse
from reduction.errors import SolverError
from reduction.sampling.solver import PencilSolver, pencil_solver

# In units of mean inflow / reference length. Wakes shed at 0.7 to 2 of these.
_SHIFTS = 0.1 + 1j * np.arange(0, 3.1, 0.5)


def _nearest(solver: PencilSolver, E: Sparse, shift: complex, count: int) -> np.ndarray:
    """Return the eigenvalues nearest to a shift, by shift-and-invert Arnoldi."""
    solver.factor(shift)

    def apply(x: np.ndarray) -> np.ndarray:
        return solver.solve((E @ x)[None])[0]

    n = E.shape[0]
    # Two steps rid the start of the infinite eigenvalues' vectors.
    start = apply(apply(np.random.default_rng(0).standard_normal(n)))
    operator = LinearOperator((n, n), apply, dtype=complex)
    try:
        inverted = eigs(
            operator,
            k=min(count, n - 2),
            v0=start,
            ncv=min(n, 2 * count + 40),
            tol=1e-9,
            maxiter=4,
            return_eigenvectors=False,
        )
    except ArpackNoConvergence as partial:
        inverted = partial.eigenvalues
    return shift - 1 / inverted


def rightmost_eigenvalues(E: Sparse, A: Sparse, rate: float, count: int, comm: Any) -> np.ndarray:
    """Return up to `count` eigenvalues, rightmost first, one of each conjugate pair.

    The search covers the strip |Im| < 3.25 `rate`, with shifts shared out over the ranks.
    """
    with parallel.together(comm), pencil_solver(E, A, parallel.Serial()) as solver:
        shifts = rate * _SHIFTS[comm.rank :: comm.size]
        mine = [value for shift in shifts for value in _nearest(solver, E, shift, count)]
    close = 1e-5 * rate
    distinct: list[complex] = []
    for value in sorted((v for part in comm.allgather(mine) for v in part), key=lambda v: -v.real):
        upper = complex(value.real, abs(value.imag) if abs(value.imag) > close else 0)
        if all(abs(upper - other) > close for other in distinct):
            distinct.append(upper)
    if not distinct:
        raise SolverError("No eigenvalue converged. Try a finer mesh.")
    return np.array(distinct[:count])
